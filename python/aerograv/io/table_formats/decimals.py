"""How many decimals a column of numbers is written with."""

import math

import numpy as np
from numpy.typing import NDArray

#: A double holds any number of this many digits.
MAX_DIGITS = 15
# Powers of ten beyond this one are not exact as doubles.
_MAX_DECIMALS = 22
# Values with no more digits than this were given by someone; computed ones have 16 or 17.
_GIVEN_DIGITS = 14
# The decimals of computed values, and the digits that are kept of very small ones.
_COMPUTED_DECIMALS = 6
# The decimals of computed longitudes and latitudes: 0.1 mm on the ground.
_DEGREE_DECIMALS = 9
# A computed column that stays below this is very small, and gets further decimals.
_SMALL = 1e-3
# The values that are tried first, which spares most passes over a long column.
_SAMPLE = 64


def decimals_of(name: str, values: NDArray[np.floating], is_input: bool) -> int | None:
    """The fewest decimals that lose no digit, or those to which computed values are rounded.
    ``None`` if no number of decimals suits all values, so that each needs its own form."""
    known = values[np.isfinite(values)]
    largest = float(np.abs(known).max(initial=0))
    if not largest:
        return 0
    magnitude = math.floor(math.log10(largest)) + 1
    room = min(MAX_DIGITS - magnitude, _MAX_DECIMALS)
    sample = known[:: max(len(known) // _SAMPLE, 1)]
    if is_input or known.dtype != np.float64 or _are_short(sample):
        decimals, misfits = _fewest_decimals(sample, 0, room)
        if not misfits.size:
            decimals, misfits = _fewest_decimals(known, decimals, room)
        if not misfits.size:
            return decimals
        if is_input or known.dtype != np.float64 or _are_short(misfits):
            return None
    decimals = _COMPUTED_DECIMALS - magnitude * (largest < _SMALL)
    decimals = _DEGREE_DECIMALS if name in ("longitude", "latitude") else decimals
    return decimals if decimals <= room else None


def _are_short(values: NDArray[np.floating]) -> bool:
    return all(float(f"{each:.{_GIVEN_DIGITS}g}") == each for each in values)


def _fewest_decimals(
    values: NDArray[np.floating], least: int, most: int
) -> tuple[int, NDArray[np.floating]]:
    """Also the values that even the ``most`` would change."""
    for decimals in range(least, most + 1):
        rounded = np.rint(values.astype(float) * 10.0**decimals) / 10.0**decimals
        if not (values := values[rounded.astype(values.dtype) != values]).size:
            return decimals, values
    return most, values
