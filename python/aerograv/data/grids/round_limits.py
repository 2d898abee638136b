"""Round limits and round cells for a grid."""

import math
from collections.abc import Iterator, Sequence

from ...errors import InputError

# The leading digits of a round cell.
_ROUND_DIGITS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
# In cells, by how much a limit may pass a round value and still be rounded to it.
_ROUNDING_CELLS = 1e-4


def rounded_outwards(limits: Sequence[float], step: float) -> tuple[float, ...]:
    """West, east, south and north, moved outwards to multiples of the step."""
    if step <= 0:
        raise InputError(f"the spacing must be positive, not {step:g}")
    west, south = (math.floor(each / step + _ROUNDING_CELLS) for each in limits[::2])
    east, north = (math.ceil(each / step - _ROUNDING_CELLS) for each in limits[1::2])
    # A single line along a meridian or a parallel still gets an area.
    west, east = (west - 1, east + 1) if west == east else (west, east)
    south, north = (south - 1, north + 1) if south == north else (south, north)
    return west * step, east * step, south * step, north * step


def rounded_degrees(limits: Sequence[float], step: float) -> tuple[float, ...]:
    """As `rounded_outwards`, but not beyond a pole or a full circle."""
    west, east, south, north = rounded_outwards(limits, step)
    return west, min(east, west + 360), max(south, -90), min(north, 90)


def round_cells(wanted: float) -> Iterator[float]:
    """The largest round cell of at most that size, and then all larger ones."""
    power = math.floor(math.log10(wanted))
    digits = [each for each in _ROUND_DIGITS if each * 10.0**power <= wanted] or [1]
    while True:
        yield from (float(f"{each}e{power}") for each in _ROUND_DIGITS if each >= digits[-1])
        power, digits = power + 1, [1]
