"""Stretches of a line, as rows of start and end."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..data.base.arrays import Flags, Floats, Integers


def runs(flags: Flags) -> Integers:
    """Rows of the first and the last index of each run of true flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2) - [0, 1]


def united(parts: Iterable[Any], within: float = 0.0) -> Floats:
    """The union, in order. Stretches that are at most ``within`` apart become one."""
    rows = np.concatenate([np.zeros((0, 2)), *(np.reshape(each, (-1, 2)) for each in parts)])
    if not len(rows):
        return rows
    starts, ends = np.sort(rows, axis=0).T
    apart = starts[1:] > ends[:-1] + within
    return np.c_[starts[np.r_[True, apart]], ends[np.r_[apart, True]]]


def without(stretches: Any, others: Floats, least: float = 0.0) -> Floats:
    """The pieces over ``least`` long that are left of stretches without the `united` others."""
    free = np.r_[-np.inf, others.ravel(), np.inf].reshape(-1, 2)
    pieces = [np.clip(free, start, end) for start, end in np.reshape(stretches, (-1, 2))]
    left = np.concatenate([np.zeros((0, 2)), *pieces])
    return left[left[:, 1] - left[:, 0] > least]


def inside(along: Any, stretches: Floats) -> Flags:
    """Whether each place lies in one of the `united` stretches."""
    return np.searchsorted(stretches.ravel(), along, "right") % 2 == 1


def total(stretches: Floats) -> float:
    return float(np.sum(stretches[:, 1] - stretches[:, 0]))
