"""GXF, the text format in which Geosoft's programs and geological surveys exchange grids."""

import re

import numpy as np

from ...data.base.arrays import Floats
from ...data.grids.source_grid import SourceGrid
from ...errors import InputError, warn
from ..files.source import FilePath
from ..reader import GridFormat, GridOptions, InputFile
from .gxf_header import GxfHeader
from .lattice import check_count, check_shape, could_be_degrees, grid_from_origin
from .text_values import is_dummy, parse_values

# The label after which the values follow.
_GRID_LABEL = re.compile(r"(?im)^[ \t]*#GRID[ \t]*$\n?")
# For each #SENSE: whether the stored rows run north or south, and the signs of the steps in x and y
# that lead away from the first stored node.
_SENSES = {
    1: (False, 1, 1),
    -1: (True, 1, 1),
    2: (True, 1, -1),
    -2: (False, 1, -1),
    3: (False, -1, -1),
    -3: (True, -1, -1),
    4: (True, -1, 1),
    -4: (False, -1, 1),
}
# The base of compressed values.
_BASE = 90
# The character that stands for their digit 0.
_ZERO = ord("%")
# More digits than this are beyond a double's precision.
_MAX_DIGITS = 8


def read_gxf(file: InputFile, options: GridOptions) -> SourceGrid:
    text, path = file.utf8.decode(), file.path
    if (label := _GRID_LABEL.search(text)) is None:
        raise InputError("there is no #GRID line; is the file cut off?", path)
    header = GxfHeader(text[: label.start()], path)
    shape = check_shape(header.number("ROWS"), header.number("POINTS"), path)
    sense = header.choice("SENSE", _SENSES, default=1)
    digits = header.choice("GTYPE", range(_MAX_DIGITS + 1), default=0)
    scale, offset, unit = header.transform()
    body, line = text[label.end() :], text.count("\n", 0, label.end()) + 1
    if digits:
        values = _decompressed(body, digits, shape, path, line)
    else:
        values = _plain(body, header, path, line)
        check_count(len(values), shape, path)
    with np.errstate(over="ignore"):
        values = (values * scale + offset).reshape(shape)
    grid = _placed(values, sense, header)
    if unit:
        grid.attrs["units"] = unit
    grid.axis_unit_metres = header.unit_metres()
    if options.with_crs:
        grid.crs = header.crs()
    elif grid.axis_unit_metres == 1 and could_be_degrees(grid.x, grid.y):
        grid.axis_unit_metres = None  # metres are also written when the system is unknown
    return grid


def _placed(values: Floats, sense: int, header: GxfHeader) -> SourceGrid:
    path = header.path
    placing = {"XORIGIN": 0.0, "YORIGIN": 0.0, "PTSEPARATION": 1.0, "RWSEPARATION": 1.0}
    if absent := [f"#{key} as {each:g}" for key, each in placing.items() if key not in header]:
        warn(f"{path}: the header does not place the grid fully, so it takes {', '.join(absent)}")
    x, y, dx, dy = (header.number(key, default) for key, default in placing.items())
    by_columns, east, north = _SENSES[sense]
    if by_columns:
        values, dx, dy = values.T, dy, dx
    if min(east, north) < 0:
        warn(
            f"{path}: the origin is taken as the south-west node, as GXF defines it. With #SENSE "
            f"{sense}, programs built on GDAL mean the first stored node; check where the grid lies"
        )
    rotation = header.number("ROTATION", 0.0)
    return grid_from_origin(values[::north, ::east], (x, y), (dx, dy), path, rotation)


def _plain(body: str, header: GxfHeader, path: FilePath, line: int) -> Floats:
    dummy = None
    if "DUMMY" in header:
        word = " ".join(header.fields("DUMMY"))
        if re.fullmatch(r"\*+|[A-Za-z]+", word):
            body = re.sub(rf"(?<![^\s,]){re.escape(word)}(?![^\s,])", "nan", body)
        else:
            dummy = header.number("DUMMY")
    values = parse_values(body.replace(",", " "), path, line)
    values[is_dummy(values, dummy)] = np.nan
    return values


def _decompressed(
    body: str, digits: int, shape: tuple[int, int], path: FilePath, line: int
) -> Floats:
    """Groups of digits. One that starts with ! is missing, and one that starts with a quotation
    mark is followed by a count and by the value to repeat."""
    body = re.sub(r"(?m)^\$.*", "", body)  # comments
    if stray := re.search(r'[^!"%-~ \t\n]', body):
        line += body.count("\n", 0, stray.start())
        raise InputError(f"{stray[0]!r} is no digit of a compressed value", path, line)
    codes = np.frombuffer(body.encode().translate(None, b" \t\n"), np.uint8)
    if len(codes) % digits:
        raise InputError(
            f"the compressed values are not all {digits} characters long; is the file cut off?",
            path,
        )
    groups = codes.reshape(-1, digits)
    numbers = np.zeros(len(groups))
    for column in groups.T:
        numbers = numbers * _BASE + (column.astype(float) - _ZERO)
    missing, repeats = groups[:, 0] == ord("!"), groups[:, 0] == ord('"')
    runs = np.flatnonzero(repeats)
    if (
        (groups[~(missing | repeats)] < _ZERO).any()
        or (np.diff(runs, append=len(groups)) < 3).any()
        or missing[runs + 1].any()
    ):
        raise InputError("the compressed values are damaged or cut off", path)
    numbers[missing] = np.nan
    counts = np.ones(len(groups))
    counts[runs], counts[runs + 1], counts[runs + 2] = 0, 0, numbers[runs + 1]
    check_count(counts.sum(), shape, path)
    return np.repeat(numbers, counts.astype(int))


def _is_gxf(file: InputFile) -> bool:
    labels = re.findall(r"(?im)^[ \t]*#(POIN(?=TS|\b)|ROWS|GRID)(?:TS)?[ \t]*$", file.head_text)
    return file.suffix == ".gxf" or len({label.upper() for label in labels}) > 1


FORMATS = [GridFormat(name="GXF grid", recognises=_is_gxf, read=read_gxf)]
