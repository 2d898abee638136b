"""GTX, the binary grid of vertical offsets that PROJ applies."""

import struct
from pathlib import Path

import numpy as np

from ...data.grids.source_grid import SourceGrid
from ...errors import InputError
from ..reader import GridFormat, GridOptions, InputFile
from .band import GridBand

# South, west, the two spacings in degrees, and the numbers of rows and columns.
_HEADER = struct.Struct(">4d2i")
# The value that marks a missing node.
_MISSING = np.float32(-88.8888)
# PROJ takes any larger absolute value as missing too.
_MAX_VALUE_M = 1000.0


def read_gtx(file: InputFile, options: GridOptions) -> SourceGrid:
    data, path = file.read_bytes(), file.path
    padded = data[: _HEADER.size].ljust(_HEADER.size, b"\0")
    south, west, dlat, dlon, rows, columns = _HEADER.unpack(padded)
    sound = min(rows, columns) > 0 and abs(south) + abs(west) + abs(dlat) + abs(dlon) < 1000
    if not sound or len(data) != _HEADER.size + 4 * rows * columns:
        raise InputError("its length does not match its header; is it cut off?", path)
    values = np.frombuffer(data, ">f4", offset=_HEADER.size).reshape(rows, columns)
    longitude, latitude = west + dlon * np.arange(columns), south + dlat * np.arange(rows)
    values = np.where((values == _MISSING) | (np.abs(values) > _MAX_VALUE_M), np.nan, values)
    return SourceGrid(longitude, latitude, values)


def write_gtx(band: GridBand, path: Path) -> None:
    grid = band.raster
    header = _HEADER.pack(grid.latitude[0], grid.longitude[0], *grid.steps, *grid.shape)
    path.write_bytes(
        header + np.nan_to_num(grid.values, nan=float(_MISSING)).astype(">f4").tobytes()
    )


FORMATS = [GridFormat(name="GTX", recognises=lambda file: file.suffix == ".gtx", read=read_gtx)]
