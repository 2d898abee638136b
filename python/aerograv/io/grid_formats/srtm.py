"""SRTM's .hgt tiles: one square degree of big-endian 16-bit heights, from the north."""

import math
import re
from pathlib import Path

import numpy as np

from ...data.grids.source_grid import SourceGrid
from ...errors import InputError
from ..reader import GridFormat, GridOptions, InputFile


def read_hgt(file: InputFile, options: GridOptions) -> SourceGrid:
    data, path = file.read_bytes(), file.path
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


FORMATS = [GridFormat(name="SRTM", recognises=lambda file: file.suffix == ".hgt", read=read_hgt)]
