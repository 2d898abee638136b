"""Natural cubic smoothing splines in time, one for each line (Zhao et al. 2017, eq. 10 to 13)."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..data.base.arrays import Floats, Integers
from ..errors import InputError


class LineSplines:
    """The matrix I - M, where M smooths by min sum p (y - s)^2 + weight * integral of s''^2.

    In Reinsch's form, I - M = weight Q (R + weight Q'Q)^-1 Q' with banded Q and R. It acts on
    values times the root of their weight p, where it is symmetric.
    """

    def __init__(self, line: Integers, time: Floats, root_weight: Floats) -> None:
        steps = np.maximum(np.diff(time), 1e-3)
        first = np.flatnonzero(line[:-2] == line[2:])
        if not len(first):
            raise InputError("the semiparametric model needs flight lines, and these are stations")
        before, after = steps[first], steps[first + 1]
        rows = first[:, None] + np.arange(3)
        entries = np.c_[1 / before, -1 / before - 1 / after, 1 / after] / root_weight[rows]
        self._second_differences = sparse.csr_array(
            (entries.ravel(), rows.ravel(), 3 * np.arange(len(first) + 1)), (len(first), len(line))
        )
        gram = self._second_differences @ self._second_differences.T
        self._qq_bands, self._r_bands = np.zeros((2, 3, len(first)))
        for band in range(min(3, len(first))):
            self._qq_bands[band, : len(first) - band] = gram.diagonal(band)
        self._r_bands[0] = (before + after) / 3
        self._r_bands[1, :-1] = after[:-1] / 6 * (np.diff(first) == 1)
        # Stations and the shortest lines get no spline, which would take all of their signal.
        self._without_spline = np.bincount(line)[line] < 3
        self.step = float(np.median(before))

    def weight_for(self, period: float) -> float:
        """The weight at which the spline passes half of a wave of that period, in seconds."""
        return (period / (2 * np.pi)) ** 4 / self.step

    def remainder(self, weight: float, shrinkage: float) -> Callable[[Floats], Floats]:
        """The product with I - M, where M has the further penalty ``shrinkage`` * sum p s^2."""
        weight /= 1 + shrinkage
        factor = cholesky_banded(self._r_bands + weight * self._qq_bands, lower=True)

        def apply(values: Floats) -> Floats:
            curvature = cho_solve_banded(
                (factor, True), self._second_differences @ values, check_finite=False
            )
            rough = (
                weight * (self._second_differences.T @ curvature) + values * self._without_spline
            )
            return (rough + shrinkage * values) / (1 + shrinkage)

        return apply
