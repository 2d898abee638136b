"""What single samples say of a step. The likelihood sees only their means, in which the edge of a
trough looks much like a tare."""

from typing import NamedTuple, Self

import numpy as np

from ...data.base.arrays import Floats, Integers
from ..model.problem import Problem

# The order of the autoregression that whitens the differences along the lines.
_ORDER = 8
_MOST_ROWS = 50_000
# A real tare need not be a perfect step. It may lack this share of its sharpness.
_ROUNDED = 0.2
# In samples, the widths of the edges that rival a step.
_EDGES = 2 ** np.arange(8)


class Sharpness(NamedTuple):
    problem: Problem
    #: Applied to differences, it leaves white noise of unit variance.
    whitening: Floats
    #: The samples in a mean.
    block: int

    @classmethod
    def of(cls, problem: Problem, number: int) -> Self:
        rows = problem.residuals.rows_of(number)
        differences = _differences(problem, rows)
        lagged = np.lib.stride_tricks.sliding_window_view(differences, _ORDER + 1)
        lagged = lagged[:: len(lagged) // _MOST_ROWS + 1, ::-1]
        lagged = lagged[np.isfinite(lagged).all(axis=1)]
        whitening = np.eye(1, _ORDER + 1)[0] * 1e-6
        for _ in range(2 if len(lagged) > 4 * _ORDER else 0):  # the second time without the tares
            whitening = np.r_[1, -np.linalg.lstsq(lagged[:, 1:], lagged[:, 0], rcond=1e-6)[0]]
            whitening /= 1.48 * np.median(np.abs(lagged @ whitening)) + 1e-9
            lagged = lagged[np.abs(lagged @ whitening) < 5]
        return cls(problem, whitening, problem.averaged.block[number])

    def along(self, line: int) -> "Jumps":
        rows = slice(*np.searchsorted(self.problem.residuals.line, [line, line + 1]))
        differences = _differences(self.problem, rows)
        white = np.convolve(differences, self.whitening)
        white[:_ORDER] = white[len(differences) :] = np.nan
        known = np.isfinite(white)
        right = np.correlate(np.where(known, white, 0), self.whitening)
        normal, gentle = np.correlate(1.0 * known, self.whitening**2), np.zeros(len(right))
        for width in _EDGES[self.block >= _EDGES]:
            slope = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
            seen = np.convolve(right, slope)[len(slope) // 2 :][: len(right)]
            gentle = np.maximum(gentle, seen**2 / np.sum(np.convolve(slope, self.whitening) ** 2))
        return Jumps(self.problem.sample_number[rows], right, normal, gentle, self.block)


class Jumps(NamedTuple):
    """For each of a line's rows: its sample number, and the normal equation of a jump to it."""

    numbers: Integers
    right: Floats
    normal: Floats
    #: Twice the gain in log-likelihood of the best edge of some samples there.
    gentle: Floats
    block: int

    def best_place(self, near: float, reach: float) -> float:
        gain = self.right**2 / (self.normal + 1e-300) * (np.abs(self.numbers - near) <= reach)
        return float(self.numbers[gain.argmax()]) if gain.any() else np.rint(near)

    def veto(self, place: int, size: float, variance: float) -> float:
        """The log-odds against a step of that size, if the samples do not favour it."""
        row = min(int(np.searchsorted(self.numbers, place)), len(self.numbers) - 1)
        if not self.normal[row]:
            return 0.0
        jump, own = self.right[row] / self.normal[row], 1 / self.normal[row]
        wider = own + variance + (_ROUNDED * size) ** 2
        against = max((jump - size) ** 2 / wider + np.log(wider / own) - jump**2 / own, 0) / 2
        gentle = self.gentle[max(row - self.block, 0) : row + self.block + 1].max()
        return against + max(gentle - jump**2 / own, 0)


def _differences(problem: Problem, rows: slice) -> Floats:
    """Of each row from the one before; NaN after a gap."""
    residuals = problem.residuals
    follows = (np.diff(problem.sample_number[rows]) == 1) & (np.diff(residuals.line[rows]) == 0)
    return np.r_[np.nan, np.where(follows, np.diff(residuals.values[rows]), np.nan)]
