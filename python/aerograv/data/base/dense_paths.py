"""A smooth, costly function along densely sampled paths, interpolated between a few rows."""

from collections.abc import Callable

import numpy as np

from ...runtime import repeat_progress
from .arrays import Flags, Floats, Integers

# The most rows in an interpolated segment. Only its ends and its middle are evaluated, so a longer
# one would hide more and save little.
_MAX_SEGMENT_ROWS = 16


def interpolate_along_paths(
    evaluate: Callable[[Integers], Floats],
    position: Floats,
    max_length: Floats,
    slack: float,
    tolerance: float,
    floor: float = 0.0,
) -> Floats:
    """``evaluate(rows)`` for every row of ``position``, interpolated wherever that is safe.

    A segment of rows is interpolated if it is at most ``max_length`` metres long, lies within
    ``slack`` of its chord, and if the error of interpolation at its middle is at most
    ``floor + tolerance * |value|``. Scattered points are therefore all evaluated.
    """
    size = len(position)
    values = np.full(size, np.nan)

    def evaluate_missing(rows: Integers) -> None:
        if len(rows := np.unique(rows[np.isnan(values[rows])])):
            values[rows] = evaluate(rows)

    first = np.arange(0, size - 1, _MAX_SEGMENT_ROWS)
    last = np.minimum(first + _MAX_SEGMENT_ROWS, size - 1)
    straight = []
    while len(first):
        keep = _are_straight(position, first, last, max_length, slack)
        straight.append(np.array([first[keep], last[keep]]))
        middle = (first + last)[~keep] // 2
        first, last = np.r_[first[~keep], middle], np.r_[middle, last[~keep]]
    first, last = np.concatenate(straight, axis=1)
    middle = (first + last) // 2
    evaluate_missing(np.r_[first, middle, last])
    fraction = (middle - first) / (last - first)
    interpolated = values[first] + fraction * (values[last] - values[first])
    inaccurate = np.abs(interpolated - values[middle]) > floor + tolerance * np.abs(values[middle])
    inside = np.minimum(
        first[inaccurate, None] + np.arange(_MAX_SEGMENT_ROWS), last[inaccurate, None]
    )
    evaluate_missing(inside.ravel())
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(size), known, values[known])


def _are_straight(
    position: Floats, first: Integers, last: Integers, max_length: Floats, slack: float
) -> Flags:
    span, chord = last - first, position[last] - position[first]
    straight = np.linalg.norm(chord, axis=1) <= np.minimum(max_length[first], max_length[last])
    for step in range(1, int(span.max())):
        repeat_progress()
        along = np.minimum(step, span)
        deviation = position[first + along] - position[first] - (along / span)[:, None] * chord
        straight &= np.linalg.norm(deviation, axis=1) <= slack
    return straight | (span == 1)
