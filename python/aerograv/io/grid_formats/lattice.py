"""Grids whose header gives their size, one node and two spacings."""

import math
from decimal import Decimal

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.units import ARC_SECONDS_PER_DEGREE
from ...data.grids.source_grid import SourceGrid, check_grid_size
from ...errors import InputError
from ..files.source import FilePath

#: The note of a grid whose format has no place for a CRS.
NO_CRS_NOTE = "the file names no CRS"

# Customary spacings that no decimal number of degrees states exactly, in arc seconds.
_CUSTOMARY_SECONDS = (1 / 9, 1 / 3, 0.5, 1, 1.5, 2, 3, 5, 6, 7.5, 10, 15, 20, 30, 60, 120, 150, 300)
# A spacing with fewer significant digits, such as 0.017, may be meant as it stands.
_MIN_ROUNDED_DIGITS = 3
# How far a rounded origin may lie from the lattice of a customary spacing, in cells.
_MAX_ORIGIN_OFFSET_CELLS = 0.02
# No coordinate or spacing is larger, in any unit of length.
_MAX_COORDINATE = 1e12
# No spacing is smaller, in degrees or in any unit of length.
_MIN_SPACING = 1e-9


def check_shape(rows: float, columns: float, path: FilePath) -> tuple[int, int]:
    """The numbers of rows and columns that a header announces, if such a grid can be held."""
    if not all(count >= 2 and count % 1 == 0 for count in (rows, columns)):
        raise InputError(
            f"the header announces {rows:.10g} x {columns:.10g} nodes, but a grid needs whole "
            "numbers of rows and columns, and at least two of each",
            path,
        )
    check_grid_size(float(rows) * float(columns), path)
    return int(rows), int(columns)


def check_count(found: float, shape: tuple[int, int], path: FilePath) -> None:
    size = shape[0] * shape[1]
    if found != size:
        raise InputError(
            f"the header announces {shape[0]} x {shape[1]} = {size:,} values, and {found:,.0f} "
            f"follow{'; is the file cut off?' if found < size else ''}",
            path,
        )


def stored_values(
    data: bytes, start: int, dtype: str, shape: tuple[int, int], path: FilePath
) -> np.ndarray:
    """The binary values that fill the file from byte ``start`` on."""
    expected = start + np.dtype(dtype).itemsize * shape[0] * shape[1]
    if len(data) != expected:
        raise InputError(
            f"the header announces {shape[0]} x {shape[1]} values in {expected:,} bytes, but the "
            f"file has {len(data):,}; is it {'cut off' if len(data) < expected else 'damaged'}?",
            path,
        )
    return np.frombuffer(data, dtype, offset=start).reshape(shape)


def as_floats(stored: np.ndarray, missing: np.ndarray) -> Floats:
    with np.errstate(invalid="ignore"):  # a signalling NaN is missing like any other
        values = stored.astype(float)
    values[missing | ~np.isfinite(values)] = np.nan
    return values


def is_spacing(step: float) -> bool:
    return _MIN_SPACING < abs(step) < _MAX_COORDINATE


def could_be_degrees(x: Floats, y: Floats) -> bool:
    return bool(np.abs(x).max() <= 720 and np.abs(y).max() <= 90.1)


def turn(grid: SourceGrid, pivot: tuple[float, float], degrees: float) -> None:
    """Turns the grid anticlockwise about a point. The axes take up the whole shift, so that the
    map holds in any unit of length."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    grid.affine_map = np.array([[cos, -sin, 0], [sin, cos, 0]])
    shift = grid.affine_map[:, :2].T @ pivot - pivot
    grid.x, grid.y = grid.x + shift[0], grid.y + shift[1]


def grid_from_origin(
    values: Floats,
    origin: tuple[float, float],
    steps: tuple[float, float],
    path: FilePath,
    rotation: float = 0.0,
) -> SourceGrid:
    """The grid whose first node is at ``origin``, turned about it by degrees anticlockwise."""
    if not all(map(is_spacing, steps)):
        raise InputError(f"its spacings, {steps[0]:g} and {steps[1]:g}, are impossible", path)
    if not all(abs(each) < _MAX_COORDINATE for each in (*origin, rotation)):
        raise InputError(
            f"its origin, {origin[0]:g} and {origin[1]:g}, or its rotation, {rotation:g}, is "
            "impossible",
            path,
        )
    columns, rows = np.arange(values.shape[1]), np.arange(values.shape[0])
    grid = SourceGrid(origin[0] + steps[0] * columns, origin[1] + steps[1] * rows, values)
    if rotation % 360:
        turn(grid, origin, rotation)
        grid.notes.append(f"turned {rotation:g} degrees anticlockwise about its origin")
    elif could_be_degrees(grid.x, grid.y):
        grid.x = origin[0] + _unrounded(steps[0], origin[0]) * columns
        grid.y = origin[1] + _unrounded(steps[1], origin[1]) * rows
    return grid


def _unrounded(step: float, origin: float) -> float:
    """One arc minute for 0.016667 degrees, and the like, so that far nodes do not drift."""
    written = Decimal(f"{step:.15g}").as_tuple()
    if len(written.digits) >= _MIN_ROUNDED_DIGITS:
        for seconds in _CUSTOMARY_SECONDS:
            exact = math.copysign(seconds / ARC_SECONDS_PER_DEGREE, step)
            offset = math.remainder(origin / exact, 0.5)  # nodes lie on the lattice or midway
            if (
                abs(exact - step) < 10.0 ** int(written.exponent)
                and abs(offset) < _MAX_ORIGIN_OFFSET_CELLS
            ):
                return exact
    return step
