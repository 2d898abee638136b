"""The signal's local strength and strike, and what the data resolve of it, as a grid."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.coordinates.points import Points
from ...errors import InputError
from ...interface.fields import Field
from ...reference.ellipsoid import GRS80
from .data_area import data_limits, in_data_convention, nodes_over

if TYPE_CHECKING:
    import xarray as xr

# The nodes along the map's longer side.
_LONG_SIDE_NODES = 200
# Under this anisotropy, the spectrum has no meaningful strike.
_MIN_ANISOTROPY = 0.1
# Places whose resolved wavelength is this many times the usual one have no data, and are blank.
_MAX_RESOLUTION_LOSS = 5.0


def signal_map(field: Field, observations: pd.DataFrame, metadata: dict[str, Any]) -> "xr.Dataset":
    plane = field.signal_covariance.frame.plane
    limits = data_limits(observations, in_data_convention(plane.longitude, observations))
    cos_latitude = np.cos(np.radians(observations["latitude"].to_numpy().mean()))
    step = max(np.ptp(limits[:2]) * cos_latitude, np.ptp(limits[2:]), 1e-6) / _LONG_SIDE_NODES
    nodes = nodes_over(limits, (step / cos_latitude, step))
    points = Points.of(*nodes.flat(), 0.0)
    if (local := field.local_signal(points)) is None:
        raise InputError(
            "this solution holds no map of the signal: fit it again with lsc or rlsc, and leave "
            "their setting 'adaptive' on, with scalar gravity alone"
        )
    resolved, strength, cosine, sine = local
    ahead = GRS80.displaced(points, 10.0, 0.0)
    east, north = np.subtract(
        plane.project(ahead.longitude, ahead.latitude), plane.project(*nodes.flat())
    )
    # The strike runs across the waves, and counts clockwise from north.
    strike = np.degrees(np.arctan2(north, east) - np.arctan2(sine, cosine) / 2 + np.pi / 2) % 180
    anisotropy = np.hypot(cosine, sine)
    usual = np.sum(resolved**2) / max(np.sum(resolved), 1e-300)
    variables = {
        "resolved_wavelength": 1 / np.maximum(resolved, 1e-30),
        "signal_strength": np.exp(strength / 2),
        "anisotropy": anisotropy,
        "strike": np.where(anisotropy > _MIN_ANISOTROPY, strike, np.nan),
    }
    inside = resolved > usual / _MAX_RESOLUTION_LOSS
    return nodes.dataset(
        {name: np.where(inside, values, np.nan) for name, values in variables.items()},
        {"quantity": "resolved_wavelength", **metadata},
    )
