"""The covariance of a corrector surface: a sum of Gauss-Markov fields with fixed lengths.

Each field is of second order, with the correlation (1 + d / L) exp(-d / L) at the distance d.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ...data.base.arrays import Floats, Integers

# Fewer marks cannot determine a covariance, and get a trend alone.
_MIN_MARKS_FOR_COVARIANCE = 10
# The largest ratio of successive lengths. A mixture of two then approximates any length between.
_MAX_LENGTH_RATIO = 2.5
# The shortest correlation length. Shorter variations count as noise of the marks.
_MIN_LENGTH_M = 300.0
# The step of the correlation tables in log(1 + distance / shortest length). Linear interpolation
# is then accurate to 1e-8.
_TABLE_STEP = 4e-4
# The end of the tables, in units of the longest length. Every correlation is below 1e-11 there.
_TABLE_END_LENGTHS = 30.0

#: For each distance, the index of the table entry below it and the weight of the next entry.
TablePositions = tuple[Integers, Floats]


@dataclass(frozen=True, eq=False)
class CorrelationLengths:
    """The correlation lengths of the fields in m, in rising order."""

    lengths: Floats

    @classmethod
    def among(cls, places: Floats) -> Self:
        """Lengths in geometric progression, from the marks' median spacing to half their extent."""
        if len(places) < _MIN_MARKS_FOR_COVARIANCE:
            return cls(np.zeros(0))
        shortest = max(float(np.median(KDTree(places).query(places, [2])[0])), _MIN_LENGTH_M)
        longest = max(float(np.ptp(places, axis=0).max()) / 2, shortest)
        count = int(np.ceil(np.log(longest / shortest) / np.log(_MAX_LENGTH_RATIO))) + 1
        return cls(np.geomspace(shortest, longest, count))

    @cached_property
    def correlations(self) -> Floats:
        """The correlation against distance, with a row for each length."""
        last = np.log1p(_TABLE_END_LENGTHS * self.lengths.max(initial=0) / self._shortest_length)
        distances = self._shortest_length * np.expm1(
            np.arange(0, last + 2 * _TABLE_STEP, _TABLE_STEP)
        )
        ratios = distances / self.lengths[:, None]
        return (1 + ratios) * np.exp(-ratios)

    def table_positions(self, distances: Floats) -> TablePositions:
        position = np.log(1 + distances / self._shortest_length) / _TABLE_STEP
        np.minimum(position, self.correlations.shape[1] - 2, out=position)
        entry = position.astype(np.intp)
        return entry, position - entry

    @property
    def _shortest_length(self) -> float:
        return float(self.lengths[0]) if len(self.lengths) else _MIN_LENGTH_M


class MixtureCovariance:
    """The covariance function: the fields' correlations, weighted by their variances."""

    def __init__(self, scales: CorrelationLengths, variances: Floats) -> None:
        self.scales, self.variances = scales, variances
        self._values = variances @ scales.correlations
        self._slopes = np.diff(self._values)

    def at(self, distances: Floats) -> Floats:
        return self.look_up(self.scales.table_positions(distances))

    def look_up(self, table_positions: TablePositions) -> Floats:
        return self._values.take(table_positions[0]) + table_positions[1] * self._slopes.take(
            table_positions[0]
        )
