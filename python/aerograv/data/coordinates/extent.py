"""The region of the DEM that a set of points needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ..base.units import Region
from .geometry import MEAN_RADIUS, LocalPlane, wrap_longitude

# The least margin, in degrees of latitude. Residual terrain further away attracts by some 0.1 mGal,
# and so smoothly that a fit absorbs it.
_MIN_MARGIN_DEGREES = 0.5


def region_around(tables: Sequence[Any], radius: float = 0.0) -> Region:
    """The limits of the tables' points, widened by at least ``radius`` metres."""
    if not tables:
        raise InputError("there are no places to take a DEM's region from")
    longitude, latitude = (
        np.concatenate([np.asarray(table[name], dtype=float) for table in tables])
        for name in ("longitude", "latitude")
    )
    known = np.isfinite(longitude + latitude)
    longitude, latitude = longitude[known], latitude[known]
    margin = max(np.degrees(1.02 * radius / MEAN_RADIUS), _MIN_MARGIN_DEGREES)
    south, north = max(latitude.min() - margin, -90.0), min(latitude.max() + margin, 90.0)
    stride = len(longitude) // 10_000 + 1
    longitude = wrap_longitude(
        longitude, LocalPlane.around(longitude[::stride], latitude[::stride]).longitude
    )
    margin /= max(np.cos(np.radians(max(-south, north))), 1e-9)
    if np.ptp(longitude) + 2 * margin >= 360:
        return Region(-180.0, 180.0, south, north)
    return Region(longitude.min() - margin, longitude.max() + margin, south, north)
