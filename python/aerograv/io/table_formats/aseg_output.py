"""Writing ASEG-GDF2. A blank precedes every cell, so rows can be split by width or at blanks."""

import json
import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..files.source import sibling
from .aligned_cells import Cells, word_cells
from .aseg import TEXT_NULL
from .field_names import in_ascii
from .fields import Column, FieldLayout, LocatedTable, field_of, row_chunks

if TYPE_CHECKING:
    import pyproj

# The characters of a comment record, after its type.
_COMMENT_WIDTH = 76
# The widest field that readers take.
_MAX_WIDTH = 9999
# The number of a projection's parameters in the PROJ record.
_PARAMETERS = 7
# EPSG's codes of those parameters, in the record's order: standard parallels, the origin's
# latitude and longitude, azimuth and skew, scale, and false easting and northing.
_PARAMETER_ORDER = (
    "8823 8824 8832 8801 8811 8821 8802 8812 8822 8833 8813 8814 8805 8815 8806 8816 8826 8807 "
    "8817 8827"
)


def write_aseg(table: LocatedTable, dat: Path, dfn: Path, des: Path, met: Path, prj: Path) -> None:
    """The last two files are written only if the table has places."""
    fields = [_with_room_for_null(field_of(column, in_ascii)) for column in table.columns]
    nulls = [_null(field) for field in fields]
    widths = [max(field.width, len(null)) + 1 for field, null in zip(fields, nulls, strict=True)]
    axes = dict(zip(table.axes, "XY", strict=False))
    definitions = [
        _definition(column, fields[i], widths[i], nulls[i], axes.get(i))
        for i, column in enumerate(table.columns)
    ]
    lines = ["DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76", *_numbered("", definitions)]
    if table.crs is not None:
        parts = _projection(table.crs)
        stated = [f"{name}:{form}:NAME={value}" for name, form, value in parts]
        lines += _numbered("PROJ", ["RT:A4", *stated])
        _write_lines(met, ["PROJ" + "".join(_in_field(value, form) for _, form, value in parts)])
        prj.write_text(_wkt(table.crs) + "\n", "utf-8")
    _write_lines(dfn, lines)
    _write_lines(des, _description(table))
    with dat.open("wb") as file:
        for _, rows in row_chunks(fields, widths, nulls, table.size):
            file.write(rows.data)


def check_neighbours(path: Path) -> None:
    """Refuses a name under which the set would spoil other files, or be mixed up with them."""
    if shapes := sibling(path, ".shp"):
        cause = f"its .prj would replace that of {shapes.name}; choose another name"
        raise InputError(cause, path)
    for suffix in (".dat", ".dfn", ".des", ".met", ".prj"):
        own = path if path.suffix.lower() == suffix else path.with_suffix(suffix)
        other = sibling(path, suffix)
        if other and not (own.exists() and other.samefile(own)):
            cause = f"readers would take {other.name} for a part of it; choose another name"
            raise InputError(cause, path)


def _with_room_for_null(field: FieldLayout) -> FieldLayout:
    """Whole numbers with gaps get a decimal, since readers' integers cannot be missing."""
    if field.kind != "I" or not field.missing.any():
        return field

    def cells(rows: slice, width: int) -> Cells:
        whole = field.cells(rows, width - 2)
        return np.hstack([whole, word_cells([".0"], 2).repeat(len(whole), axis=0)])

    return FieldLayout("F", field.width + 2, 1, field.missing, field.null, cells)


def _null(field: FieldLayout) -> str:
    return TEXT_NULL if field.null is None else f"{field.null:.{field.decimals}f}"


def _definition(column: Column, field: FieldLayout, width: int, null: str, axis: str | None) -> str:
    if width > _MAX_WIDTH:
        raise InputError(
            f"column {column.header!r} has text of {field.width:,} characters, which is too long "
            "for ASEG-GDF2; write CSV or Geosoft XYZ"
        )
    form = f"{field.kind}{width}" + f".{field.decimals}" * (field.kind == "F")
    # A comma parts a unit from a remark, as in "m, above the ellipsoid".
    unit = ", ".join(map(_plain, re.split("[,;]", column.unit)))
    attributes = {"UNIT": unit, "NULL": null, "AXIS": axis, "NAME": _plain(column.description)}
    stated = ",".join(f"{key}={text}" for key, text in attributes.items() if text)
    return f"{column.name}:{form}:{stated}"


def _plain(text: str) -> str:
    """Without the marks that part a definition."""
    return re.sub(r"[\x00-\x20\x7f,:;=]+", " ", in_ascii(text)).strip()


def _numbered(record: str, definitions: list[str]) -> list[str]:
    numbered = enumerate([*definitions, "END DEFN"], 1)
    return [f"DEFN {number} ST=RECD,RT={record};{text}" for number, text in numbered]


def _projection(crs: "pyproj.CRS") -> list[tuple[str, str, str]]:
    """The name, format and value of each field of the PROJ record, in degrees and metres."""
    # A name that no register has could be matched to some other system.
    name = crs.name if crs.to_authority() else "user-defined (see the .prj file)"
    flat = crs.sub_crs_list[0] if crs.is_compound else crs
    flat = (flat.is_bound and flat.source_crs) or flat
    assert flat.ellipsoid and flat.prime_meridian and flat.geodetic_crs
    meridian = flat.prime_meridian.longitude * float(flat.prime_meridian.unit_conversion_factor)
    conversion = flat.coordinate_operation
    method, values = "Geographic", []
    if flat.is_projected and conversion:
        order = {code: place for place, code in enumerate(_PARAMETER_ORDER.split())}
        method = conversion.method_name
        for each in sorted(conversion.params, key=lambda each: order.get(each.code, len(order))):
            value = float(each.value) * each.unit_conversion_factor
            values.append(np.degrees(value) if each.unit_category == "angular" else value)
    texts = [*map(_number, values), *[""] * _PARAMETERS][:_PARAMETERS]
    return [
        ("COORDSYS", "A40", _plain(name)),
        ("DATUM", "A40", _plain(flat.geodetic_crs.name)),
        ("MAJ_AXIS", "D12.1", _number(round(flat.ellipsoid.semi_major_metre, 3))),
        ("INVFLATT", "D14.9", _number(flat.ellipsoid.inverse_flattening)),
        ("PRIMEMER", "F10.1", _number(round(np.degrees(meridian), 5))),
        ("PROJMETH", "A30", _plain(method)),
        *((f"PARAM{number}", "D14.0", text) for number, text in enumerate(texts, 1)),
    ]


def _number(value: float) -> str:
    """In at most 13 characters, with a point."""
    return np.format_float_positional(round(value, 11 - len(f"{abs(value):.0f}")), trim="0")


def _in_field(text: str, form: str) -> str:
    width = int(form[1:].partition(".")[0])
    return text[:width].ljust(width) if form[0] == "A" else text.rjust(width)


def _wkt(crs: "pyproj.CRS") -> str:
    """WKT 1, which most programs read, unless it cannot state this system."""
    import pyproj

    try:
        old = crs.to_wkt("WKT1_GDAL")
        if old and pyproj.CRS(old).equals(crs, ignore_axis_order=True):
            return old
        if old and (code := crs.to_authority()) and pyproj.CRS(old).to_authority() == code:
            return old
    except pyproj.exceptions.CRSError:
        pass
    return crs.to_wkt()


def _description(table: LocatedTable) -> list[str]:
    lines = [*table.remarks, f"Records: {table.size}"]
    if table.crs is not None:
        x, y = (table.columns[index].name for index in table.axes)
        lines.append(f"Coordinates: {x} and {y}, in {table.crs.name}")
    lines += [
        f"Field {each.name}"
        + f" [{each.unit}]" * bool(each.unit)
        + f" {json.dumps(each.description)}" * bool(each.description)
        for each in table.columns
    ]
    wrapped = (
        textwrap.wrap(in_ascii(line), _COMMENT_WIDTH - 1, subsequent_indent="  ") for line in lines
    )
    return [f"COMM {part}" for parts in wrapped for part in parts]


def _write_lines(path: Path, lines: list[str]) -> None:
    path.write_bytes("".join(f"{line}\n" for line in lines).encode("ascii"))
