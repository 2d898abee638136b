"""The normal equations of all steps along the lines, from the entries of P within each line."""

from typing import NamedTuple, Self

import numpy as np

from ...data.base.arrays import Floats, Integers
from ..objective.maximum import BAND_WIDTH, Fit


class LineSteps(NamedTuple):
    """Step a is 1 from mean a to the end of its line. Lines' biases and drifts are left out."""

    #: For each mean: the first of its line, and the one after the last.
    first: Integers
    end: Integers
    #: Of step a with the data; and with steps a to a + BAND_WIDTH - 1, where its line has them.
    right: Floats
    normal: Floats

    @classmethod
    def of(cls, fit: Fit) -> Self:
        line, sums = fit.sample.line, fit.along_lines
        first, end = (np.searchsorted(line, line, side) for side in ("left", "right"))
        band = np.pad(sums.band, ((0, BAND_WIDTH), (0, 0)))
        # Of step a with mean a + d, for each d in turn.
        with_mean, size = np.pad((sums.onward + sums.band[:, 0]) / 2, (0, BAND_WIDTH)), len(line)
        normal = np.empty((size, BAND_WIDTH))
        normal[:, 0] = onward(sums.onward, end)
        for d in range(BAND_WIDTH - 1):
            normal[:, d + 1] = normal[:, d] - with_mean[:size]
            with_mean = with_mean[1:] + band[: len(with_mean) - 1, d + 1]
        return cls(first, end, onward(fit.weights[:size], end), normal)

    def combined(self, factors: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """For each of the rows a, the sum of steps a, a + 1, ... with those factors: its product
        with the data, and with itself."""
        right, normal = np.zeros((2, len(rows)))
        for i in np.flatnonzero(factors).tolist():
            inside, own = rows + i < self.end[rows], np.minimum(rows + i, len(self.end) - 1)
            right += inside * factors[i] * self.right[own]
            later = 2 * factors[i:] - np.eye(1, len(factors) - i)[0] * factors[i]
            normal += inside * factors[i] * (self.normal[own, : len(later)] @ later)
        return right, normal


def onward(values: Floats, end: Integers) -> Floats:
    """The sum from each mean to the end of its line."""
    sums = np.r_[np.cumsum(values[::-1])[::-1], 0]
    return sums[:-1] - sums[end]
