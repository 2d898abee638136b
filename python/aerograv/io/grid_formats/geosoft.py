"""Geosoft's binary grids (.grd, version 2), plain or compressed."""

import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...data.grids.source_grid import SourceGrid
from ...errors import InputError
from ..files.source import FilePath
from ..reader import GridFormat, GridOptions, InputFile
from .band import GridBand
from .geosoft_xml import apply_geosoft_xml, write_geosoft_xml
from .lattice import (
    NO_CRS_NOTE,
    as_floats,
    check_shape,
    grid_from_origin,
    is_spacing,
    stored_values,
)

# The fields of `_GeosoftHeader`. Those after them, the statistics too, can hold nonsense.
_HEADER = struct.Struct("<5i7d")
# What follows them: a label, and the count, least, greatest, median, mean and variance of values.
_DESCRIPTION = struct.Struct("<47s33xi4fd")
# The byte at which the values, or the table of their compressed blocks, start.
_DATA_START = 512
# It is added to the bytes per element if the values are compressed.
_COMPRESSED = 1024
# A signature, a method that says nothing true, the number of blocks, and the vectors in each.
_BLOCK_TABLE = struct.Struct("<I3i")
# The first four bytes of that table.
_BLOCK_SIGNATURE = 0xF8E7D8C7
# The bytes before the zlib stream in each block.
_BLOCK_PREFIX_BYTES = 16
# NumPy's letters for the kinds of elements, by their codes.
_KINDS = {0: "u", 1: "i", 2: "f"}
# The kind whose elements are colours.
_COLOUR = 3
# The value that marks a missing float.
_DUMMY = -1e32
# Floats up to this are missing. It is the dummy, with room for rounding to single precision.
_FLOAT_DUMMY = -0.999999e32


class _GeosoftHeader(NamedTuple):
    """A vector is a row or a column, as ``order`` says, and its nodes are its elements."""

    element_code: int
    kind: int
    elements: int
    vectors: int
    order: int
    element_spacing: float
    vector_spacing: float
    x: float
    y: float
    rotation: float
    base: float
    factor: float

    @property
    def element_bytes(self) -> int:
        return self.element_code & ~_COMPRESSED


def _is_geosoft(file: InputFile) -> bool:
    """There is no signature, and Surfer and GMT use the same extension, so the header decides."""
    if len(file.head) < _HEADER.size:
        return False
    header = _GeosoftHeader(*_HEADER.unpack_from(file.head))
    spaced = is_spacing(header.element_spacing) and is_spacing(header.vector_spacing)
    return (
        header.element_bytes in (1, 2, 4, 8)
        and header.kind in (*_KINDS, _COLOUR)
        and (file.suffix == ".grd" or (spaced and abs(header.order) == 1))
    )


def read_geosoft_grid(file: InputFile, options: GridOptions) -> SourceGrid:
    header, path = _GeosoftHeader(*_HEADER.unpack_from(file.head)), file.path
    _check_header(header, path)
    shape = check_shape(header.vectors, header.elements, path)
    dtype, data, start = f"<{_KINDS[header.kind]}{header.element_bytes}", file.read_bytes(), 0
    if header.element_code & _COMPRESSED:
        data = _unpacked(data, header, path)
    else:
        start = _DATA_START
    stored = stored_values(data, start, dtype, shape, path)
    with np.errstate(over="ignore"):
        values = as_floats(stored, _dummies(stored)) / header.factor + header.base
    steps = header.element_spacing, header.vector_spacing
    if header.order == -1:
        values, steps = values.T, steps[::-1]
    grid = grid_from_origin(values, (header.x, header.y), steps, path, header.rotation)
    apply_geosoft_xml(grid, path, options.with_crs)
    if grid.crs is None:
        grid.notes.append(NO_CRS_NOTE)
    return grid


def write_geosoft_grid(band: GridBand, path: Path, xml_path: Path) -> None:
    """Floats of four bytes, not compressed, in rows from the south."""
    rows, columns = band.values.shape
    header = _GeosoftHeader(4, 2, columns, rows, 1, *band.steps, band.x[0], band.y[0], 0, 0, 1)
    known = band.values[np.isfinite(band.values)]
    measures = (np.min, np.max, np.median, np.mean, np.var)
    statistics = [measure(known) if known.size else _DUMMY for measure in measures]
    described = _DESCRIPTION.pack(band.name.encode("ascii", "replace"), known.size, *statistics)
    start = (_HEADER.pack(*header) + described).ljust(_DATA_START, b"\0")
    path.write_bytes(start + band.filled(_DUMMY).astype("<f4").tobytes())
    write_geosoft_xml(band, xml_path)


def _check_header(header: _GeosoftHeader, path: FilePath) -> None:
    if header.kind == _COLOUR:
        raise InputError("this Geosoft grid holds colours; export the grid of the values", path)
    if _KINDS[header.kind] == "f" and header.element_bytes < 4:
        raise InputError(f"its header is damaged: no float has {header.element_bytes} bytes", path)
    if abs(header.order) != 1:
        raise InputError(
            f"this Geosoft grid is stored in order {header.order}; only rows from the south (1) "
            "and columns from the west (-1) are read",
            path,
        )
    if not (header.factor and np.isfinite([header.factor, header.base]).all()):
        raise InputError(
            f"its factor, {header.factor:g}, or its base, {header.base:g}, is impossible", path
        )


def _dummies(stored: np.ndarray) -> np.ndarray:
    if stored.dtype.kind == "f":
        return stored <= _FLOAT_DUMMY
    largest = np.iinfo(stored.dtype).max
    return stored == largest if stored.dtype.kind == "u" else stored <= -largest


def _unpacked(data: bytes, header: _GeosoftHeader, path: FilePath) -> bytes:
    """The blocks, joined. None is unpacked beyond the size that the header gives it."""
    vector_bytes, parts = header.elements * header.element_bytes, []
    try:
        signature, _, count, per_block = _BLOCK_TABLE.unpack_from(data, _DATA_START)
        if (
            signature != _BLOCK_SIGNATURE
            or per_block < 1
            or count != -(-header.vectors // per_block)
        ):
            raise InputError("the table of its compressed blocks is damaged", path)
        table = struct.unpack_from(f"<{count}Q{count}I", data, _DATA_START + _BLOCK_TABLE.size)
    except struct.error:
        raise InputError("it is cut off before its compressed blocks", path) from None
    for block, (start, size) in enumerate(zip(table[:count], table[count:], strict=True)):
        expected = vector_bytes * min(per_block, header.vectors - block * per_block)
        stream, packed = zlib.decompressobj(), memoryview(data)[start : start + size]
        try:
            parts.append(stream.decompress(packed[_BLOCK_PREFIX_BYTES:], expected + 1))
        except zlib.error:
            parts.append(b"")
        if not stream.eof or len(parts[-1]) != expected:
            raise InputError(f"compressed block {block + 1} of {count} is damaged or cut off", path)
    return b"".join(parts)


FORMATS = [GridFormat(name="Geosoft grid", recognises=_is_geosoft, read=read_geosoft_grid)]
