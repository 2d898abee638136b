"""A smooth, costly function at points that follow one another closely, from some of them."""

from collections.abc import Callable

import numpy as np

from ...runtime import report_again
from .arrays import Flags, Floats, Integers

# In rows. Longer stretches would save little more, and hide more between their three checks.
_LONGEST_STRIDE = 16


def along_paths(
    evaluate: Callable[[Integers], Floats],
    position: Floats,
    longest: Floats,
    slack: float,
    tolerance: float,
    floor: float = 0.0,
) -> Floats:
    """``evaluate(rows)`` for every row of ``position``, interpolated wherever that is safe.

    A stretch of rows is interpolated if it is at most ``longest`` metres long, lies within
    ``slack`` of its chord, and has the interpolated value in its middle to that relative
    ``tolerance``, or to within ``floor``. So scattered points are all evaluated.
    """
    size = len(position)
    values = np.full(size, np.nan)

    def settle(rows: Integers) -> None:
        if len(rows := np.unique(rows[np.isnan(values[rows])])):
            values[rows] = evaluate(rows)

    first = np.arange(0, size - 1, _LONGEST_STRIDE)
    last = np.minimum(first + _LONGEST_STRIDE, size - 1)
    straight = []
    while len(first):
        keep = _are_straight(position, first, last, longest, slack)
        straight.append(np.array([first[keep], last[keep]]))
        middle = (first + last)[~keep] // 2
        first, last = np.r_[first[~keep], middle], np.r_[middle, last[~keep]]
    first, last = np.concatenate(straight, axis=1)
    middle = (first + last) // 2
    settle(np.r_[first, middle, last])
    share = (middle - first) / (last - first)
    guess = values[first] + share * (values[last] - values[first])
    doubted = np.abs(guess - values[middle]) > floor + tolerance * np.abs(values[middle])
    inside = np.minimum(first[doubted, None] + np.arange(_LONGEST_STRIDE), last[doubted, None])
    settle(inside.ravel())
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(size), known, values[known])


def _are_straight(
    position: Floats, first: Integers, last: Integers, longest: Floats, slack: float
) -> Flags:
    span, chord = last - first, position[last] - position[first]
    straight = np.linalg.norm(chord, axis=1) <= np.minimum(longest[first], longest[last])
    for step in range(1, int(span.max())):
        report_again()
        along = np.minimum(step, span)
        off = position[first + along] - position[first] - (along / span)[:, None] * chord
        straight &= np.linalg.norm(off, axis=1) <= slack
    return straight | (span == 1)
