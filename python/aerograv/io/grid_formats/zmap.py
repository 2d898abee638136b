"""ZMap's text grids: a header between two @, then columns from the west, each from the north."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ...data.base.arrays import Flags, Floats
from ...data.base.units import ARC_SECONDS_PER_DEGREE
from ...data.grids.source_grid import SourceGrid
from ...errors import InputError, warn
from ..files.source import FilePath
from ..reader import GridFormat, GridOptions, InputFile
from .lattice import NO_CRS_NOTE, check_count, check_shape, grid_from_origin
from .text_values import in_pieces, is_dummy, parse_number, parse_values

# The header's first line: a name, the kind, and the number of values in a line.
_FIRST_LINE = re.compile(r"(?im)^[ \t]*@.*,[ \t]*GRID[ \t]*(?:,.*)?$")
# The line that ends the header.
_LAST_LINE = re.compile(r"(?m)^[ \t]*@.*\n?")
# A comment. Some programs put one after the header, with a plus sign.
_COMMENT = re.compile(r"(?m)^[ \t]*(?:!|\+[ \t]*[A-Za-z]).*")
# No field is wider, in characters.
_MAX_WIDTH = 99
# Spacings that differ by a smaller fraction are equal, since the limits are rounded.
_SAME_SPACING = 1e-5


@dataclass(frozen=True)
class _FieldLayout:
    width: int
    null: float | None
    null_text: str
    decimals: int
    #: The characters before the first field of a line.
    margin: int


def read_zmap(file: InputFile, options: GridOptions) -> SourceGrid:
    text, path = file.utf8.decode(), file.path
    first = _FIRST_LINE.search(text)
    if first is None:
        raise InputError("a ZMap grid needs a line such as '@name, GRID, 5'", path)
    if (last := _LAST_LINE.search(text, first.end())) is None:
        raise InputError("no @ ends the header; is the file cut off?", path)
    lines = _COMMENT.sub("", text[first.end() : last.start()]).split("\n")
    records = [
        (number, [field.strip() for field in line.split(",")])
        for number, line in enumerate(lines, text.count("\n", 0, first.end()) + 1)
        if line.strip()
    ]
    if len(records) < 2:
        raise InputError("the header lacks the layout of the values, or the grid's limits", path)
    layout = _layout(*records[0], path)
    line, fields = records[1]
    if len(fields := list(filter(None, fields))) != 6:
        raise InputError("the rows, the columns and four limits are expected here", path, line)
    rows, columns, west, east, south, north = (parse_number(each, path, line) for each in fields)
    shape = check_shape(rows, columns, path)
    if not (west < east and south < north):
        raise InputError("each second limit must exceed the first", path, line)
    body = _COMMENT.sub("", text[last.end() :]).rstrip().removesuffix("@")
    values = _values(body, layout, shape, path, text.count("\n", 0, last.end()) + 1)
    by_gdal = "created by gdal" in text[: first.start()].lower()
    edges = _limits_are_edges(np.array([east - west, north - south]), shape, by_gdal, path)
    dx, dy = (east - west) / (columns - 1 + edges), (north - south) / (rows - 1 + edges)
    origin = west + edges * dx / 2, south + edges * dy / 2
    grid = grid_from_origin(values.reshape(shape[::-1]).T[::-1], origin, (dx, dy), path)
    grid.notes += [f"the limits are taken as {'cell edges' if edges else 'nodes'}", NO_CRS_NOTE]
    return grid


def _layout(line: int, fields: list[str], path: FilePath) -> _FieldLayout:
    if any(fields[5:]):
        raise InputError("the layout of the values has more than five fields", path, line)
    width, null, null_text, decimals, start = (fields + [""] * 4)[:5]
    counts = [parse_number(each or "0", path, line) for each in (width, decimals, start)]
    if not all(count in range(_MAX_WIDTH + 1) for count in counts):
        raise InputError("the width, the decimals or the first column is impossible", path, line)
    return _FieldLayout(
        int(counts[0]),
        parse_number(null, path, line) if null else None,
        null_text,
        int(counts[1]),
        max(int(counts[2]) - 1, 0),
    )


def _values(
    body: str, layout: _FieldLayout, shape: tuple[int, int], path: FilePath, line: int
) -> Floats:
    """Blanks usually part the values. Only if they do not, the fields' width does."""
    if layout.margin:
        body = re.sub(rf"(?m)^.{{1,{layout.margin}}}", "", body)
    body = body.replace(",", " ")
    try:
        values, whole = _parse(body, layout, path, line)
        check_count(len(values), shape, path)
    except InputError:
        if (parted := _parted(body, layout.width)) is None:
            raise
        values, whole = _parse(parted, layout, path, line)
        check_count(len(values), shape, path)
    values[is_dummy(values, layout.null)] = np.nan
    if layout.decimals and (whole := whole & (np.abs(values) > 0)).any():
        _place_decimal_points(values, whole, layout, path)
    return values


def _parse(body: str, layout: _FieldLayout, path: FilePath, line: int) -> tuple[Floats, Flags]:
    """The values, and which of them are written without a point."""
    if layout.null_text:
        body = re.sub(rf"(?<!\S){re.escape(layout.null_text)}(?!\S)", "nan", body)
    values = parse_values(body, path, line)
    if body.count(".") == len(values):
        return values, np.zeros(len(values), bool)
    words = (word for piece in in_pieces(body) for word in piece.split())
    return values, np.fromiter((word.lstrip("+-").isdigit() for word in words), bool, len(values))


def _parted(body: str, width: int) -> str | None:
    """The text with a blank between its fields, and NaN in the empty ones. It is ``None`` unless
    each line is made of whole fields with one word in each."""
    lines = []
    for line in body.split("\n"):
        line = line.rstrip()
        if not width or len(line) % width:
            return None
        fields = [line[at : at + width].strip() or "nan" for at in range(0, len(line), width)]
        lines.append(" ".join(fields))
        if len(lines[-1].split()) != len(fields):
            return None
    return "\n".join(lines)


def _place_decimal_points(
    values: Floats, whole: Flags, layout: _FieldLayout, path: FilePath
) -> None:
    """The header's decimals apply to numbers without a point, as in Fortran. But some programs
    merely leave the point out of a round number, which its neighbours then show."""
    written, others = values[whole], np.flatnonzero(~whole & (np.abs(values) > 0))
    implied = written / 10.0**layout.decimals
    implied[is_dummy(implied, layout.null)] = np.nan
    if len(others):
        nearby = np.interp(np.flatnonzero(whole), others, values[others])
        if np.sum(np.abs(written - nearby) < np.abs(implied - nearby)) > len(written) / 2:
            warn(
                f"{path}: {len(written):,} values have no decimal point. They are taken as they "
                f"stand, which suits their neighbours, and not with {layout.decimals} decimals"
            )
            return
    warn(
        f"{path}: {len(written):,} values have no decimal point, and are given the header's "
        f"{layout.decimals} decimals: {written[0]:.0f} is read as {implied[0]:g}"
    )
    values[whole] = implied


def _limits_are_edges(
    extent: Floats, shape: tuple[int, int], by_gdal: bool, path: FilePath
) -> bool:
    """The limits are nodes, but GDAL writes the edges of the cells unless it is told otherwise."""
    counts = np.array(shape[::-1])
    as_edges, as_nodes = extent / counts, extent / (counts - 1)
    if by_gdal and _tidiness(as_nodes) > _tidiness(as_edges):
        warn(
            f"{path}: GDAL usually writes the edges of the cells as the limits, but these are "
            f"taken as nodes, which are then {as_nodes[0]:.7g} by {as_nodes[1]:.7g} apart"
        )
        return False
    if not by_gdal and _tidiness(as_edges) > _tidiness(as_nodes):
        warn(
            f"{path}: the limits are taken as nodes, {as_nodes[0]:.7g} by {as_nodes[1]:.7g} apart. "
            f"If they are the edges of cells of {as_edges[0]:.7g} by {as_edges[1]:.7g}, as GDAL "
            "writes them, put the line '! Created by GDAL' at the top of the file"
        )
    return by_gdal


def _tidiness(steps: Floats) -> int:
    """One point for square cells, and one for spacings of two digits, maybe in arc seconds."""
    is_round = any(
        all(math.isclose(step, float(f"{step:.2g}"), rel_tol=_SAME_SPACING) for step in scaled)
        for scaled in (steps.tolist(), [step * ARC_SECONDS_PER_DEGREE for step in steps.tolist()])
    )
    return is_round + math.isclose(steps[0], steps[1], rel_tol=_SAME_SPACING)


def _is_zmap(file: InputFile) -> bool:
    return file.suffix == ".zmap" or _FIRST_LINE.search(file.head_text) is not None


FORMATS = [GridFormat(name="ZMap grid", recognises=_is_zmap, read=read_zmap)]
