"""A short way to fly a set of straight lines."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...data.base.arrays import Integers

# In m, the least saving for which the order is changed.
_MIN_SAVING = 1.0


@dataclass(frozen=True, eq=False)
class Route:
    """Lines in the order and the direction in which they are flown."""

    names: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    #: A row of start and end for each, as east + i north in m.
    ends: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), dtype=complex))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def length(self) -> float:
        """Metres on the lines."""
        return float(np.abs(np.diff(self.ends)).sum())

    @property
    def transit(self) -> float:
        """Metres from the end of each line to the start of the next."""
        return float(np.abs(self.ends[1:, 0] - self.ends[:-1, 1]).sum())

    @property
    def turns(self) -> int:
        return max(len(self) - 1, 0)

    def without(self, names: Container[int]) -> Self:
        keep = np.array([each not in names for each in self.names], dtype=bool)
        return type(self)(self.names[keep], self.ends[keep])

    def with_line(self, name: int, start: complex, end: complex) -> Self:
        """With the line between the two that it lies most nearly between. It is not `shortened`."""
        new = np.array([start, end])
        to_new, between = _apart(self.ends, new[None]), _apart(self.ends[1:], self.ends[:-1])
        detours = np.r_[to_new[:1], to_new[1:] + to_new[:-1] - between, to_new[-1:]]
        at = int(np.argmin(detours)) if len(self) else 0
        return type(self)(np.insert(self.names, at, name), np.insert(self.ends, at, new, axis=0))

    def shortened(self) -> Self:
        """With the best direction for each line, and then stretches of the route flown backwards
        for as long as that saves transit (2-opt)."""
        if len(self) < 2:
            return self
        names, ends = self.names.copy(), _best_directions(self.ends)
        while True:
            first, last = ends.T
            links = np.abs(first[1:] - last[:-1])
            # Row i and column j hold the saving if the lines from i to j are flown backwards.
            saving = np.zeros((len(ends), len(ends)))
            saving[1:] += links[:, None] - np.abs(last[:-1, None] - last)
            saving[:, :-1] += links - np.abs(first[:, None] - first[1:])
            i, j = divmod(int(np.argmax(saving := np.triu(saving))), len(ends))
            if saving[i, j] < _MIN_SAVING:
                return type(self)(names, ends)
            names[i : j + 1], ends[i : j + 1] = names[i : j + 1][::-1], ends[i : j + 1][::-1, ::-1]


def _apart(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The mean distance between the ends of two lines, when those are paired best."""
    return np.minimum(*(np.abs(some - each).mean(axis=1) for each in (others, others[:, ::-1])))


def _best_directions(ends: np.ndarray) -> np.ndarray:
    """The lines in the same order with the least transit, by dynamic programming."""
    # For each link, by whether the line before it and the one after it are turned round.
    links = np.abs(ends[:-1, ::-1, None] - ends[1:, None, :])
    least, came_from = np.zeros(2), []
    for link in links:
        total = least[:, None] + link
        came_from.append(total.argmin(axis=0))
        least = total.min(axis=0)
    turned = [int(least.argmin())]
    for each in reversed(came_from):
        turned.append(each[turned[-1]])
    return np.where(np.array(turned[::-1], dtype=bool)[:, None], ends[:, ::-1], ends)
