"""Coordinate reference systems, and the way from each to longitude and latitude on WGS 84."""

from typing import Any

import pyproj

from ...errors import InputError, warn


def crs_named(name: Any, source: str | None = None) -> pyproj.CRS:
    try:
        return pyproj.CRS(name)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the CRS {str(name)[:80]!r} is not known", source) from None


def horizontal(crs: pyproj.CRS) -> pyproj.CRS:
    return crs.sub_crs_list[0] if crs.is_compound else crs.to_2d()


def vertical(crs: pyproj.CRS) -> tuple[str, float] | None:
    """The datum of its heights, "geoid" or "ellipsoid", and the metres upwards in one unit."""
    if len(crs.axis_info) < 3:
        return None
    axis = crs.axis_info[2]
    sign = -1 if axis.direction == "down" else 1
    return "geoid" if crs.is_compound else "ellipsoid", sign * axis.unit_conversion_factor


def unprojection(crs: pyproj.CRS, geographic: pyproj.CRS) -> pyproj.Transformer:
    """To longitude and latitude on its own datum."""
    return pyproj.Transformer.from_crs(horizontal(crs), horizontal(geographic), always_xy=True)


def to_wgs84(crs: pyproj.CRS, source: str | None = None) -> pyproj.Transformer:
    crs = horizontal(crs)
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{crs.name} is neither geographic nor projected", source)
    figure = crs.ellipsoid
    # A sphere, or an ellipsoid of today's size, is taken to be centred.
    centred = figure is None or abs(figure.semi_major_metre - 6_378_137) < 1.5
    centred = centred or (figure is not None and not figure.inverse_flattening)
    try:
        try:
            return pyproj.Transformer.from_crs(crs, 4326, always_xy=True, allow_ballpark=centred)
        except pyproj.exceptions.ProjError:
            rough = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{crs.name} is not a system of the Earth", source) from None
    warn(f"no datum shift is known for {crs.name}, so places may be wrong by some hundred metres")
    return rough
