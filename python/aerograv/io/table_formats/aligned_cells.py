"""Numbers and words as right-aligned cells of bytes, for whole columns at once."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

#: A row of bytes for each value.
Cells = NDArray[np.uint8]
# Digits are looked up in groups of four, which fill a 32-bit word.
_GROUP = 10_000
# The powers of ten from which a whole number has one more digit.
_POWERS = 10 ** np.arange(1, 19, dtype=np.int64)


def number_cells(scaled: NDArray[np.int64], decimals: int, width: int) -> Cells:
    """``scaled`` holds the values times ten to the ``decimals``. The width leaves room for a
    sign."""
    sizes = np.abs(scaled)
    whole = sizes // 10**decimals if decimals <= len(_POWERS) else np.zeros_like(sizes)
    point = width - decimals - 1 if decimals else width
    digits = len(str(whole.max(initial=0)))
    cells = np.full((len(scaled), width), ord(" "), np.uint8)
    cells[:, point - digits : point] = _digits(whole, digits, leading_zeros=False)
    cells[whole == 0, point - 1] = ord("0")
    if decimals:
        cells[:, point] = ord(".")
        cells[:, point + 1 :] = _digits(sizes, decimals, leading_zeros=True)
    negative = np.flatnonzero(scaled < 0)
    cells[negative, point - 2 - np.searchsorted(_POWERS, whole[negative], "right")] = ord("-")
    return cells


def word_cells(words: Sequence[str], width: int) -> Cells:
    text = b"".join([word.encode().rjust(width) for word in words])
    return np.frombuffer(text, np.uint8).reshape(len(words), width)


def _digits(numbers: NDArray[np.int64], count: int, leading_zeros: bool) -> Cells:
    """The last ``count`` digits."""
    groups = np.empty((len(numbers), -(-count // 4)), np.uint32)
    for place in reversed(range(groups.shape[1])):
        higher = numbers // _GROUP
        group = numbers - higher * _GROUP
        groups[:, place] = _groups()[group if leading_zeros else group + _GROUP * (higher == 0)]
        numbers = higher
    return groups.view(np.uint8)[:, -count:]


@cache
def _groups() -> NDArray[np.uint32]:
    """The bytes of each group with its leading zeros, and then of each with blanks for them."""
    filled = [f"{number:04}" for number in range(_GROUP)]
    text = "".join(filled + [each.lstrip("0").rjust(4) for each in filled])
    return np.frombuffer(text.encode(), np.uint32)
