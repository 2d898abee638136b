"""GRAVSOFT's grids: south, north, west, east and two spacings, then the rows from the north."""

from pathlib import Path

import numpy as np

from ...data.base.arrays import Floats
from ...data.grids.source_grid import SourceGrid
from ...errors import InputError
from ...limits import MAX_GRID_NODES, require_at_most
from ..reader import TABLE, GridFormat, GridOptions, InputFile
from .band import GridBand
from .text_values import parse_values

# The value that the format prescribes for a missing node.
_MISSING = 9999.0


def _announced_shape(header: Floats) -> tuple[int, int] | None:
    if len(header) < 6:
        return None
    south, north, west, east, dlat, dlon = map(float, header[:6])
    if not (-90 <= south < north <= 90 and -360 <= west < east <= 720 and min(dlat, dlon) > 1e-9):
        return None
    cells = (north - south) / dlat, (east - west) / dlon
    if any(count < 0.9 or abs(count - round(count)) > 0.3 for count in cells):
        return None
    return round(cells[0]) + 1, round(cells[1]) + 1


def _starts_with_header(head: str) -> bool:
    try:
        return _announced_shape(np.array(head.split(None, 6)[:6], dtype=float)) is not None
    except ValueError:
        return False


def is_whole_gravsoft(text: str) -> bool:
    if not _starts_with_header(text):
        return False
    words = text.split()
    shape = _announced_shape(np.array(words[:6], dtype=float))
    return bool(shape and len(words) == 6 + shape[0] * shape[1])


def read_gravsoft(file: InputFile, options: GridOptions) -> SourceGrid:
    text, path = file.utf8.decode(), file.path
    numbers = parse_values(text, path)
    shape = _announced_shape(numbers)
    if shape is None:
        raise InputError(
            "is no grid of a known format; a GRAVSOFT one starts south north west east dlat dlon",
            path,
        )
    size = shape[0] * shape[1]
    require_at_most(size, MAX_GRID_NODES, "the number of grid nodes", str(path))
    values, rest = numbers[6 : 6 + size], numbers[6 + size :]
    if len(values) < size or (len(rest) and _announced_shape(rest) is None):
        raise InputError(
            f"the header announces {shape[0]} x {shape[1]} = {size:,} values, "
            f"and {len(numbers) - 6:,} follow",
            path,
        )
    south, north, west, east = numbers[:4]
    values = np.where(np.floor(values) == _MISSING, np.nan, values).reshape(shape)
    longitude, latitude = np.linspace(west, east, shape[1]), np.linspace(north, south, shape[0])
    notes = ["further grids follow; the first is read"] * bool(len(rest))
    return SourceGrid(longitude, latitude, values, notes=notes)


def write_gravsoft(band: GridBand, path: Path) -> None:
    grid = band.raster
    limits = (*grid.latitude[[0, -1]], *grid.longitude[[0, -1]], *grid.steps)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(" ".join(f"{value:.10f}" for value in limits) + "\n")
        for row in np.nan_to_num(grid.values[::-1], nan=_MISSING):
            for first in range(0, len(row), 8):
                file.write("".join(f" {value:10.4f}" for value in row[first : first + 8]) + "\n")


def _identifies(file: InputFile, wanted: str | None) -> bool:
    """The first six numbers of a table can pass for a header by chance."""
    return wanted != TABLE and _starts_with_header(file.head_text)


FORMATS = [
    GridFormat(name="GRAVSOFT grid", recognises=None, identifies=_identifies, read=read_gravsoft)
]
