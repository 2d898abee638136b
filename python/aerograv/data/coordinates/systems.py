"""Coordinate reference systems, and the way from each to longitude and latitude on WGS 84."""

from typing import Any

import pyproj

from ...errors import InputError, warn
from .geometry import SEMI_MAJOR_AXIS

#: An ellipsoid whose semi-major axis differs from GRS80's by more is a local one, not geocentric.
MAX_AXIS_DIFFERENCE_M = 1.5


def crs_named(name: Any, source: str | None = None) -> pyproj.CRS:
    try:
        return pyproj.CRS(name)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the CRS {str(name)[:80]!r} is not known", source) from None


def horizontal(crs: pyproj.CRS) -> pyproj.CRS:
    return crs.sub_crs_list[0] if crs.is_compound else crs.to_2d()


def vertical(crs: pyproj.CRS) -> tuple[str, float] | None:
    """The datum of a system's heights, "geoid" or "ellipsoid", and the metres upwards in one unit.
    ``None`` for a 2-D system."""
    if len(crs.axis_info) < 3:
        return None
    axis = crs.axis_info[2]
    sign = -1 if axis.direction == "down" else 1
    return "geoid" if crs.is_compound else "ellipsoid", sign * axis.unit_conversion_factor


def unprojection(crs: pyproj.CRS, geographic: pyproj.CRS) -> pyproj.Transformer:
    """The transformer from a system to longitude and latitude on the same datum."""
    return pyproj.Transformer.from_crs(horizontal(crs), horizontal(geographic), always_xy=True)


def to_wgs84(crs: pyproj.CRS, source: str | None = None) -> pyproj.Transformer:
    crs = horizontal(crs)
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{crs.name} is neither geographic nor projected", source)
    ellipsoid = crs.ellipsoid
    # A sphere, or an ellipsoid of today's size, is taken to be geocentric.
    geocentric = (
        ellipsoid is None
        or abs(ellipsoid.semi_major_metre - SEMI_MAJOR_AXIS) < MAX_AXIS_DIFFERENCE_M
    )
    geocentric = geocentric or (ellipsoid is not None and not ellipsoid.inverse_flattening)
    try:
        try:
            return pyproj.Transformer.from_crs(crs, 4326, always_xy=True, allow_ballpark=geocentric)
        except pyproj.exceptions.ProjError:
            ballpark = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{crs.name} is not a system of the Earth", source) from None
    warn(f"no datum shift is known for {crs.name}, so places may be wrong by some hundred metres")
    return ballpark
