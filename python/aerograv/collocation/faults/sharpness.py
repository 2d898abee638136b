"""Tests of a step on single samples.

The likelihood sees only along-track means, in which the edge of a trough looks much like a tare.
"""

from typing import NamedTuple, Self

import numpy as np

from ...data.base.arrays import Floats, Integers
from ..model.problem import Problem

# The order of the autoregression that whitens the differences along the lines.
_AR_ORDER = 8
# The autoregression is fitted to at most this many rows, to bound the time.
_MAX_AR_ROWS = 50_000
# A real tare need not be a perfect step. This is the standard deviation of the part that does not
# happen between two samples, as a share of its size.
_ROUNDING_SHARE = 0.2
# In samples, the Gaussian widths of the smooth edges that a step is compared with.
_EDGE_WIDTHS = 2 ** np.arange(8)


class Sharpness(NamedTuple):
    """The whitening filter of one data set's differences from sample to sample."""

    problem: Problem
    #: The filter that turns the differences into white noise of unit variance.
    whitening: Floats
    #: The samples in a mean.
    block: int

    @classmethod
    def of(cls, problem: Problem, number: int) -> Self:
        rows = problem.residuals.rows_of(number)
        differences = _differences(problem, rows)
        lagged = np.lib.stride_tricks.sliding_window_view(differences, _AR_ORDER + 1)
        lagged = lagged[:: len(lagged) // _MAX_AR_ROWS + 1, ::-1]
        lagged = lagged[np.isfinite(lagged).all(axis=1)]
        whitening = np.eye(1, _AR_ORDER + 1)[0] * 1e-6
        for _ in range(
            2 if len(lagged) > 4 * _AR_ORDER else 0
        ):  # the second time without the tares
            whitening = np.r_[1, -np.linalg.lstsq(lagged[:, 1:], lagged[:, 0], rcond=1e-6)[0]]
            whitening /= 1.48 * np.median(np.abs(lagged @ whitening)) + 1e-9
            lagged = lagged[np.abs(lagged @ whitening) < 5]
        return cls(problem, whitening, problem.averaged.block[number])

    def along(self, line: int) -> "Jumps":
        """The matched filters of a step and of smooth edges, at each row of one line."""
        rows = slice(*np.searchsorted(self.problem.residuals.line, [line, line + 1]))
        differences = _differences(self.problem, rows)
        white = np.convolve(differences, self.whitening)
        white[:_AR_ORDER] = white[len(differences) :] = np.nan
        known = np.isfinite(white)
        right = np.correlate(np.where(known, white, 0), self.whitening)
        normal, edge_chi_square = np.correlate(1.0 * known, self.whitening**2), np.zeros(len(right))
        for width in _EDGE_WIDTHS[self.block >= _EDGE_WIDTHS]:
            slope = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
            seen = np.convolve(right, slope)[len(slope) // 2 :][: len(right)]
            edge_chi_square = np.maximum(
                edge_chi_square, seen**2 / np.sum(np.convolve(slope, self.whitening) ** 2)
            )
        return Jumps(self.problem.sample_number[rows], right, normal, edge_chi_square, self.block)


class Jumps(NamedTuple):
    """For each of a line's rows: its sample number, and the normal equation of a jump to it."""

    numbers: Integers
    right: Floats
    normal: Floats
    #: Twice the gain in log-likelihood of the best smooth edge at each row.
    edge_chi_square: Floats
    block: int

    def best_place(self, near: float, reach: float) -> float:
        """The sample number of the most significant jump within ``reach`` samples of ``near``."""
        gain = self.right**2 / (self.normal + 1e-300) * (np.abs(self.numbers - near) <= reach)
        return float(self.numbers[gain.argmax()]) if gain.any() else np.rint(near)

    def log_odds_against(self, place: int, size: float, variance: float) -> float:
        """The log-odds against a step with that size and variance, from two rivals: no jump at all,
        and a smooth edge. They are 0 if the samples favour the step."""
        row = min(int(np.searchsorted(self.numbers, place)), len(self.numbers) - 1)
        if not self.normal[row]:
            return 0.0
        jump, jump_variance = self.right[row] / self.normal[row], 1 / self.normal[row]
        step_variance = jump_variance + variance + (_ROUNDING_SHARE * size) ** 2
        against = (
            max(
                (jump - size) ** 2 / step_variance
                + np.log(step_variance / jump_variance)
                - jump**2 / jump_variance,
                0,
            )
            / 2
        )
        edge_chi_square = self.edge_chi_square[
            max(row - self.block, 0) : row + self.block + 1
        ].max()
        return against + max(edge_chi_square - jump**2 / jump_variance, 0)


def _differences(problem: Problem, rows: slice) -> Floats:
    """Each row's value less that of the row before; NaN after a gap and at the start of a line."""
    residuals = problem.residuals
    follows = (np.diff(problem.sample_number[rows]) == 1) & (np.diff(residuals.line[rows]) == 0)
    return np.r_[np.nan, np.where(follows, np.diff(residuals.values[rows]), np.nan)]
