"""The geoid grids of the US National Geodetic Survey, binary (.bin) and as text (.asc)."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...data.base.arrays import Floats
from ...data.grids.source_grid import SourceGrid
from ...errors import InputError, warn
from ..files.source import FilePath
from ..reader import GridFormat, GridOptions, InputFile
from .band import GridBand
from .gravsoft import is_whole_gravsoft
from .lattice import (
    as_floats,
    check_count,
    check_shape,
    grid_from_origin,
    is_spacing,
    stored_values,
)
from .text_values import in_pieces, parse_values

# The fields of `_NgsHeader`, without the byte order, since both orders are published.
_LAYOUT = "4d3i"
# The bytes of those fields.
_HEADER_BYTES = struct.calcsize(f"<{_LAYOUT}")
# The kind that stands for floats of four bytes, which is the only one that NGS publishes.
_FLOATS = 1
# Four numbers and three whole ones, of which the last is the kind.
_TEXT_HEADER = re.compile(r"\s*((?:[-+.\dEeDd]{1,40}\s+){4}(?:\d{1,12}\s+){2}1)\s")


class _NgsHeader(NamedTuple):
    south: float
    west: float
    dlat: float
    dlon: float
    rows: float
    columns: float
    kind: float

    @property
    def is_plausible(self) -> bool:
        return (
            abs(self.south) <= 90
            and abs(self.west) <= 360
            and all(is_spacing(step) and 0 < step <= 90 for step in (self.dlat, self.dlon))
            and min(self.rows, self.columns) > 1
        )

    def grid(self, values: Floats, path: FilePath) -> SourceGrid:
        north = self.south + self.dlat * (self.rows - 1)
        if north > 90 + self.dlat / 2:
            raise InputError(f"its header is damaged: the rows end at latitude {north:g}", path)
        grid = grid_from_origin(values, (self.west, self.south), (self.dlon, self.dlat), path)
        grid.attrs["units"] = "m"
        grid.notes.append("the file names no datum")
        return grid


def _binary_header(file: InputFile) -> tuple[_NgsHeader, str] | None:
    """The header and its byte order."""
    if len(file.head) < _HEADER_BYTES:
        return None
    for order in "<>":
        header = _NgsHeader(*struct.unpack_from(order + _LAYOUT, file.head))
        kinds = (0, _FLOATS, 2) if file.suffix == ".bin" else (_FLOATS,)
        if header.is_plausible and header.kind in kinds:
            return header, order
    return None


def read_ngs_binary(file: InputFile, options: GridOptions) -> SourceGrid:
    found, path = _binary_header(file), file.path
    assert found is not None
    header, order = found
    if header.kind != _FLOATS:
        raise InputError(f"this NGS grid is of kind {header.kind}; only floats (1) are read", path)
    shape = check_shape(header.rows, header.columns, path)
    stored = stored_values(file.read_bytes(), _HEADER_BYTES, f"{order}f4", shape, path)
    return header.grid(as_floats(stored, np.isnan(stored)), path)


def write_ngs_binary(band: GridBand, path: Path) -> None:
    """Longitudes run from 0 to 360 east, except that a grid around Greenwich starts below 0."""
    (dlon, dlat), (rows, columns) = band.steps, band.values.shape
    west = band.x[0] % 360
    if west >= 180 and west + columns * dlon > 360:
        west -= 360
    if band.y[0] + rows * dlat > 90 or west + columns * dlon > 360:
        warn(
            "programs built on GDAL open no .bin grid that reaches the North Pole or 360 degrees "
            "east; they do open .gtx and .tif"
        )
    header = _NgsHeader(band.y[0], west, dlat, dlon, rows, columns, _FLOATS)
    path.write_bytes(struct.pack(f"<{_LAYOUT}", *header) + band.values.astype("<f4").tobytes())


def _text_header(file: InputFile) -> _NgsHeader | None:
    if not (found := _TEXT_HEADER.match(file.head_text)):
        return None
    try:
        header = _NgsHeader(*parse_values(found[1], file.path).tolist())
    except InputError:
        return None
    return header if header.is_plausible else None


def _is_ngs_text(file: InputFile) -> bool:
    """The start of a table or of a GRAVSOFT grid can pass for the header by chance."""
    if (header := _text_header(file)) is None:
        return False
    text = file.utf8.decode()
    # GRAVSOFT's first two pairs of numbers both ascend.
    if header.south < header.west and header.dlat < header.dlon and is_whole_gravsoft(text):
        return False
    if file.suffix == ".asc" and file.head_text.lstrip().partition("\n")[0].split()[6:] == ["1"]:
        return True
    count = sum(len(piece.split()) for piece in in_pieces(text))
    return count == len(header) + header.rows * header.columns


def read_ngs_text(file: InputFile, options: GridOptions) -> SourceGrid:
    header, path = _text_header(file), file.path
    assert header is not None
    shape = check_shape(header.rows, header.columns, path)
    values = parse_values(file.utf8.decode(), path)[len(header) :]
    check_count(len(values), shape, path)
    return header.grid(values.reshape(shape), path)


FORMATS = [
    GridFormat(
        name="NGS binary grid",
        recognises=lambda file: _binary_header(file) is not None,
        read=read_ngs_binary,
    ),
    GridFormat(name="NGS text grid", recognises=_is_ngs_text, read=read_ngs_text),
]
