"""Grids stored in binary: SRTM .hgt and PROJ's GTX."""

import math
import re
import struct
from pathlib import Path

import numpy as np

from ...data.grids.raster import Raster
from ...data.grids.source_grid import SourceGrid
from ...errors import InputError
from ..files.source import FilePath

_GTX_HEADER = struct.Struct(">4d2i")
_GTX_MISSING = np.float32(-88.8888)
_GTX_LARGEST = 1000.0  # PROJ takes anything beyond as missing too


def read_hgt(data: bytes, path: FilePath) -> SourceGrid:
    corner = re.search(r"(?i)([NS])(\d\d)([EW])(\d\d\d)", Path(path).name)
    if corner is None:
        raise InputError("an .hgt file needs its corner in its name, as in N37E022.hgt", path)
    side = math.isqrt(len(data) // 2)
    if side < 2 or 2 * side * side != len(data):
        raise InputError(f"{len(data):,} bytes are not a square tile; is it cut off?", path)
    south = int(corner[2]) * (1 if corner[1] in "Nn" else -1)
    west = int(corner[4]) * (1 if corner[3] in "Ee" else -1)
    heights = np.frombuffer(data, ">i2").reshape(side, side)
    axis = np.linspace(0, 1, side)
    values = np.where(heights == -32768, np.nan, heights)
    return SourceGrid(west + axis, south + axis[::-1], values)


def read_gtx(data: bytes, path: FilePath) -> SourceGrid:
    padded = data[: _GTX_HEADER.size].ljust(_GTX_HEADER.size, b"\0")
    south, west, dlat, dlon, rows, columns = _GTX_HEADER.unpack(padded)
    sound = min(rows, columns) > 0 and abs(south) + abs(west) + abs(dlat) + abs(dlon) < 1000
    if not sound or len(data) != _GTX_HEADER.size + 4 * rows * columns:
        raise InputError("its length does not match its header; is it cut off?", path)
    values = np.frombuffer(data, ">f4", offset=_GTX_HEADER.size).reshape(rows, columns)
    longitude, latitude = west + dlon * np.arange(columns), south + dlat * np.arange(rows)
    values = np.where((values == _GTX_MISSING) | (np.abs(values) > _GTX_LARGEST), np.nan, values)
    return SourceGrid(longitude, latitude, values)


def write_gtx(grid: Raster, path: Path) -> None:
    header = _GTX_HEADER.pack(grid.latitude[0], grid.longitude[0], *grid.steps, *grid.shape)
    path.write_bytes(
        header + np.nan_to_num(grid.values, nan=float(_GTX_MISSING)).astype(">f4").tobytes()
    )
