"""The parts of a coordinate system, as Geosoft's formats state them."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyproj

# Geosoft's names for EPSG's units of length.
_UNITS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ftUS"}


def length_unit(crs: "pyproj.CRS") -> tuple[str, float]:
    """The name of the coordinates' unit and its length in m; for degrees, ``dega`` and 1."""
    if not crs.is_projected:
        return "dega", 1.0
    axis = crs.axis_info[0]
    return _UNITS.get(axis.unit_name, axis.unit_name), axis.unit_conversion_factor


def geographic_name(crs: "pyproj.CRS") -> str:
    """Geosoft names a datum after its geographic system in EPSG."""
    base = crs.geodetic_crs
    assert base is not None
    # An ellipsoid alone would match many datums.
    is_named = base.datum is not None and not base.datum.name.lower().startswith("unknown")
    code = base.to_epsg(min_confidence=60) if is_named else None
    return base.from_epsg(code).name if code else base.name


def eccentricity(crs: "pyproj.CRS") -> float:
    geod = crs.get_geod()
    assert geod is not None
    return math.sqrt(geod.es)
