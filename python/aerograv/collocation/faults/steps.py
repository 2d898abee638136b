"""The normal equations of a step at every mean, from the entries of P within each line.

P is the inverse of the data's covariance, and s_a the step that begins at mean a.
"""

from typing import NamedTuple, Self

import numpy as np

from ...data.base.arrays import Floats, Integers
from ..objective.maximum import BAND_WIDTH, Fit


class LineSteps(NamedTuple):
    """The step s_a is 1 from mean a to the end of its line. P is without the lines' biases and
    drifts."""

    #: For each mean: the first of its line, and the one after the last.
    first: Integers
    end: Integers
    #: s_a' P y; and s_a' P s_b for b from a to a + BAND_WIDTH - 1, where the line has such means.
    right: Floats
    normal: Floats

    @classmethod
    def of(cls, fit: Fit) -> Self:
        line, sums = fit.sample.line, fit.along_lines
        first, end = (np.searchsorted(line, line, side) for side in ("left", "right"))
        band = np.pad(sums.band, ((0, BAND_WIDTH), (0, 0)))
        # (P s_a) at the mean a + d, for each d in turn.
        with_mean, size = np.pad((sums.onward + sums.band[:, 0]) / 2, (0, BAND_WIDTH)), len(line)
        normal = np.empty((size, BAND_WIDTH))
        normal[:, 0] = sums_to_line_end(sums.onward, end)
        for d in range(BAND_WIDTH - 1):
            normal[:, d + 1] = normal[:, d] - with_mean[:size]
            with_mean = with_mean[1:] + band[: len(with_mean) - 1, d + 1]
        return cls(first, end, sums_to_line_end(fit.weights[:size], end), normal)

    def combined(self, factors: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """u' P y and u' P u for each a of ``rows``, where u is the sum of factors[i] s_(a+i)."""
        right, normal = np.zeros((2, len(rows)))
        for i in np.flatnonzero(factors).tolist():
            inside, step = rows + i < self.end[rows], np.minimum(rows + i, len(self.end) - 1)
            right += inside * factors[i] * self.right[step]
            later = 2 * factors[i:] - np.eye(1, len(factors) - i)[0] * factors[i]
            normal += inside * factors[i] * (self.normal[step, : len(later)] @ later)
        return right, normal


def sums_to_line_end(values: Floats, end: Integers) -> Floats:
    """The sum from each mean to the end of its line."""
    sums = np.r_[np.cumsum(values[::-1])[::-1], 0]
    return sums[:-1] - sums[end]
