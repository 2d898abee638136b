"""The grids of Natural Resources Canada (.byn), and those of their errors (.err)."""

import struct
from typing import NamedTuple

import numpy as np

from ...data.base.units import ARC_SECONDS_PER_DEGREE
from ...data.grids.source_grid import SourceGrid
from ...errors import InputError
from ..reader import GridFormat, GridOptions, InputFile
from .lattice import as_floats, check_shape, stored_values

# The fields of `_BynHeader`, without the byte order. Later fields may hold only filler.
_LAYOUT = "4i2h2xhdh6x3h2x2h"
# The byte at which the values start.
_DATA_START = 80
# The value that marks a missing node in two bytes.
_MISSING_SHORT = 32767
# The value that marks a missing node in four bytes, once it is divided by the factor.
_MISSING_LONG = 9999.0
# What the values are, and their unit, by the header's type.
_TYPES = {1: ("geoid heights", "m"), 4: ("gravity", "mGal"), 5: ("heights", "m")}
# The subtypes of type 1 that are not the plain geoid.
_SURFACES = {1: "height anomalies", 2: "heights of a hybrid geoid"}
# The frames, by their codes.
_FRAMES = {0: "ITRF", 1: "NAD83(CSRS)"}


class _BynHeader(NamedTuple):
    """Limits and spacings are in arc seconds."""

    south: int
    north: int
    west: int
    east: int
    dlat: int
    dlon: int
    type: int
    factor: float
    value_bytes: int
    content: int
    subtype: int
    frame: int
    little_endian: int
    scaled_limits: int


def _header(file: InputFile) -> _BynHeader | None:
    """The stated byte order is that of the values. The header's own may be the other."""
    if len(file.head) < _DATA_START:
        return None
    for order in "<>":
        header = _BynHeader(*struct.unpack_from(order + _LAYOUT, file.head))
        if (
            header.value_bytes in (2, 4)
            and header.little_endian in (0, 1)
            and header.south < header.north
            and header.west < header.east
            and min(header.dlat, header.dlon) > 0
            and 1e-9 < header.factor < 1e12
        ):
            return header
    return None


def read_byn(file: InputFile, options: GridOptions) -> SourceGrid:
    header, path = _header(file), file.path
    if header is None:
        raise InputError("it does not start with the header of an NRCan grid; is it damaged?", path)
    if header.scaled_limits:
        raise InputError(
            "its header says that the limits are scaled, and programs disagree on the scale; "
            "export the grid with limits in whole arc seconds, or as GeoTIFF",
            path,
        )
    shape = check_shape(
        (header.north - header.south) / header.dlat + 1,
        (header.east - header.west) / header.dlon + 1,
        path,
    )
    dtype = f"{'<' if header.little_endian else '>'}i{header.value_bytes}"
    stored = stored_values(file.read_bytes(), _DATA_START, dtype, shape, path)
    missing = _MISSING_SHORT if header.value_bytes == 2 else np.rint(_MISSING_LONG * header.factor)
    grid = SourceGrid(
        np.linspace(header.west, header.east, shape[1]) / ARC_SECONDS_PER_DEGREE,
        np.linspace(header.north, header.south, shape[0]) / ARC_SECONDS_PER_DEGREE,
        as_floats(stored, stored == missing) / header.factor,
    )
    quantity, unit = _TYPES.get(header.type, (f"values of type {header.type}", ""))
    if header.type == 1:
        quantity = _SURFACES.get(header.subtype, quantity)
    if unit:
        grid.attrs["units"] = unit
    errors = "the errors of " if header.content == 1 or file.suffix == ".err" else ""
    frame = f", in {_FRAMES[header.frame]}" if header.frame in _FRAMES else ""
    grid.notes.append(f"it holds {errors}{quantity}{frame}")
    return grid


def _is_byn(file: InputFile) -> bool:
    return file.suffix == ".byn" or _header(file) is not None


FORMATS = [GridFormat(name="NRCan grid", recognises=_is_byn, read=read_byn)]
