"""The covariance of a corrector surface: a sum of Gauss-Markov fields with fixed lengths."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ...data.base.arrays import Floats, Integers

# Fewer marks than this tell no covariance, and get a trend alone.
_FEWEST_MARKS = 10
# The most between neighbouring lengths. A mixture of two then passes for any length between.
_RATIO = 2.5
# In m. What is shorter is the error of a mark.
_SHORTEST = 300.0
# Correlations are interpolated in log(1 + distance / shortest length), to 1e-8 with these steps.
_STEP = 4e-4
# In longest lengths. Every correlation is below 1e-11 there.
_REACH = 30.0

#: Distances as entries of a table, and the shares of the next entries.
Entries = tuple[Integers, Floats]


@dataclass(frozen=True, eq=False)
class Scales:
    lengths: Floats

    @classmethod
    def among(cls, places: Floats) -> Self:
        """From the marks' spacing to half their extent."""
        if len(places) < _FEWEST_MARKS:
            return cls(np.zeros(0))
        shortest = max(float(np.median(KDTree(places).query(places, [2])[0])), _SHORTEST)
        longest = max(float(np.ptp(places, axis=0).max()) / 2, shortest)
        count = int(np.ceil(np.log(longest / shortest) / np.log(_RATIO))) + 1
        return cls(np.geomspace(shortest, longest, count))

    @cached_property
    def correlations(self) -> Floats:
        """A table for each length."""
        last = np.log1p(_REACH * self.lengths.max(initial=0) / self._unit)
        distances = self._unit * np.expm1(np.arange(0, last + 2 * _STEP, _STEP))
        ratios = distances / self.lengths[:, None]
        return (1 + ratios) * np.exp(-ratios)

    def entries(self, distances: Floats) -> Entries:
        position = np.log(1 + distances / self._unit) / _STEP
        np.minimum(position, self.correlations.shape[1] - 2, out=position)
        entry = position.astype(np.intp)
        return entry, position - entry

    @property
    def _unit(self) -> float:
        return float(self.lengths[0]) if len(self.lengths) else _SHORTEST


class ScaleMixture:
    def __init__(self, scales: Scales, variances: Floats) -> None:
        self.scales, self.variances = scales, variances
        self._values = variances @ scales.correlations
        self._slopes = np.diff(self._values)

    def at(self, distances: Floats) -> Floats:
        return self.look_up(self.scales.entries(distances))

    def look_up(self, entries: Entries) -> Floats:
        return self._values.take(entries[0]) + entries[1] * self._slopes.take(entries[0])
