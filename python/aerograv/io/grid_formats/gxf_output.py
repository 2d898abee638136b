"""Grids as GXF, revision 3."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...data.coordinates.geometry import SEMI_MAJOR_AXIS
from ...errors import InputError, warn
from ...runtime import report_progress
from ..files.source import FilePath
from .band import GridBand
from .geosoft_names import eccentricity, geographic_name, length_unit

if TYPE_CHECKING:
    import pyproj

# The value that marks a missing node.
_DUMMY = -1e32
# All values are equally long, since GDAL takes any start of the dummy, such as -1, for it.
_NUMBER = "%15.7e"
# The most characters that GXF allows in a line.
_LINE_LENGTH = 80
# The values that then fit into one.
_VALUES_PER_LINE = 5
# EPSG's codes for the origin's latitude and longitude, the scale, and false easting and northing.
_NATURAL_ORIGIN = (8801, 8802, 8805, 8806, 8807)
# Those for two standard parallels, and for the false origin's latitude, longitude, x and y.
_FALSE_ORIGIN = (8823, 8824, 8821, 8822, 8826, 8827)
# GXF's name and the parameters in its order, by EPSG's name of a method.
_METHODS = {
    "Transverse Mercator": ("Transverse Mercator", _NATURAL_ORIGIN),
    "Lambert Conic Conformal (1SP)": ("Lambert Conic Conformal (1SP)", _NATURAL_ORIGIN),
    "Lambert Conic Conformal (2SP)": ("Lambert Conic Conformal (2SP)", _FALSE_ORIGIN),
    "Mercator (variant A)": ("Mercator (1SP)", _NATURAL_ORIGIN),
    "Oblique Stereographic": ("Oblique Stereographic", _NATURAL_ORIGIN),
    "Polar Stereographic (variant A)": ("Polar Stereographic", _NATURAL_ORIGIN),
    "Polar Stereographic (variant B)": ("Polar Stereographic", (8832, 8833, 8805, 8806, 8807)),
    "Albers Equal Area": ("*Albers Conic", _FALSE_ORIGIN),
}
# EPSG's code for the scale, which is 1 where a method has none.
_SCALE = 8805
# Significant digits, good to 0.1 mm. GDAL drops a projection whose line exceeds 120 characters.
_PARAMETER_DIGITS = 12


def check_gxf_holds(crs: str, path: FilePath) -> None:
    from ...data.coordinates.systems import crs_named

    system = crs_named(crs)
    if _method(system) is None:
        raise InputError(f"GXF cannot state {system.name}; write .grd, .ers, .tif or .nc", path)


def write_gxf(band: GridBand, path: Path) -> None:
    from ...data.coordinates.systems import crs_named

    crs = crs_named(band.crs)
    method, (unit, metres) = _method(crs), length_unit(crs)
    assert method is not None and crs.ellipsoid is not None
    name, datum = crs.name, geographic_name(crs)
    is_converted = metres != 1 and any(method[-2:])
    if is_converted:
        warn(
            f"the coordinates in GXF are metres, and not {crs.axis_info[0].unit_name} as in "
            f"{crs.name}, since programs disagree on the unit of its false easting and northing"
        )
        band, unit, metres = replace(band, x=band.x * metres, y=band.y * metres), "m", 1.0
    if crs.is_projected and (is_converted or not crs.to_epsg(min_confidence=100)):
        name = f"{datum} / *{method[0].lstrip('*')}"  # a star marks what is in no table
    east, north = band.steps
    objects: dict[str, list[tuple]] = {
        "TITLE": [(band.name,)],
        "POINTS": [(len(band.x),)],
        "ROWS": [(len(band.y),)],
        "PTSEPARATION": [(east,)],
        "RWSEPARATION": [(north,)],
        "XORIGIN": [(band.x[0],)],
        "YORIGIN": [(band.y[0],)],
        "ROTATION": [(0,)],
        "SENSE": [(1,)],
        "TRANSFORM": [(1, 0, band.unit) if band.unit else (1, 0)],
        "UNIT_LENGTH": [(unit, metres)],
        "MAP_PROJECTION": [
            (name,),
            (_datum_name(crs), crs.ellipsoid.semi_major_metre, eccentricity(crs), 0),
            method,
        ],
    }
    whole, rest = divmod(len(band.x), _VALUES_PER_LINE)
    counts = [_VALUES_PER_LINE] * whole + [rest] * bool(rest)
    layout = "".join(" ".join([_NUMBER] * count) + "\n" for count in counts)
    with path.open("w", encoding="ascii", errors="replace", newline="") as file:
        for label, lines in objects.items():
            file.writelines([f"#{label}\n", *map(_line, lines)])
        file.write(f"#DUMMY\n{(_NUMBER % _DUMMY).strip()}\n#GRID\n")
        for number, row in enumerate(band.filled(_DUMMY)):
            report_progress("writing", number / len(band.y))
            file.write(layout % tuple(row.tolist()))


def _datum_name(crs: "pyproj.CRS") -> str:
    """GDAL finds the shift of an old datum only by its full name. The short one is in the name of
    the system too."""
    from ...data.coordinates.systems import MAX_AXIS_DIFFERENCE_M

    assert crs.ellipsoid is not None and crs.datum is not None
    is_old = abs(crs.ellipsoid.semi_major_metre - SEMI_MAJOR_AXIS) > MAX_AXIS_DIFFERENCE_M
    return crs.datum.name if is_old else geographic_name(crs)


def _method(crs: "pyproj.CRS") -> tuple | None:
    """The projection's name and its parameters in degrees and metres, if GXF can state them."""
    if crs.is_bound or crs.prime_meridian is None or crs.prime_meridian.longitude:
        return None
    if not crs.is_projected:
        return ("Geographic",)
    conversion = crs.coordinate_operation
    is_mirrored = any(axis.direction == "west" for axis in crs.axis_info)
    if conversion is None or conversion.method_name not in _METHODS or is_mirrored:
        return None
    stated = {_SCALE: 1.0}
    for each in conversion.params:
        value = float(each.value) * each.unit_conversion_factor
        stated[int(each.code)] = math.degrees(value) if each.unit_category == "angular" else value
    name, codes = _METHODS[conversion.method_name]
    return name, *(float(f"{stated[code]:.{_PARAMETER_DIGITS}g}") for code in codes)


def _line(fields: tuple) -> str:
    """A backslash continues a line that would be too long."""
    words = [
        '"' + re.sub(r'["\\\x00-\x1f]', " ", each) + '"'
        if isinstance(each, str)
        else f"{each:.15g}"
        for each in fields
    ]
    text, room = ",".join(words), _LINE_LENGTH - 1
    lines: list[str] = []
    while len(text) > _LINE_LENGTH:
        end = text.rfind(",", 0, room) + 1 or len(text[:room].rstrip())
        lines, text = [*lines, text[:end]], text[end:]
    return "\\\n".join([*lines, text]) + "\n"
