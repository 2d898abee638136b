"""The signal's local strength and strike, and what the data resolve of it, as a grid."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.coordinates.geometry import wrap_longitude
from ...data.coordinates.points import Points
from ...data.grids.nodes import GridNodes
from ...errors import InputError
from ...interface.fields import Field
from ...reference.ellipsoid import GRS80

if TYPE_CHECKING:
    import xarray as xr

_NODES = 200  # along the longer side
# Under this anisotropy, the spectrum has no direction worth the name.
_LEAST_ANISOTROPY = 0.1
# Where the data resolve this many times less than is usual, there are none.
_BEYOND_DATA = 5.0


def signal_map(field: Field, observations: pd.DataFrame, metadata: dict[str, Any]) -> "xr.Dataset":
    plane, latitude = field.signal_covariance.frame.plane, observations["latitude"].to_numpy()
    longitude = observations["longitude"].to_numpy()
    longitude = wrap_longitude(
        longitude, float(wrap_longitude(np.array(plane.longitude), longitude[0]))
    )
    shrunk = np.cos(np.radians(latitude.mean()))
    step = max(np.ptp(longitude) * shrunk, np.ptp(latitude), 1e-6) / _NODES
    nodes = GridNodes(
        *(
            np.linspace(
                axis.min(), max(axis.max(), axis.min() + each), int(np.ptp(axis) / each) + 2
            )
            for axis, each in ((longitude, step / shrunk), (latitude, step))
        )
    )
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
        "strike": np.where(anisotropy > _LEAST_ANISOTROPY, strike, np.nan),
    }
    inside = resolved > usual / _BEYOND_DATA
    return nodes.dataset(
        {name: np.where(inside, values, np.nan) for name, values in variables.items()},
        {"quantity": "resolved_wavelength", **metadata},
    )
