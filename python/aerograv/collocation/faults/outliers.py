"""Single values and short runs that the other data contradict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats, Integers
from ..model.gross_errors import HARMLESS
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std
from ..objective.hypothesis import Variation
from ..objective.maximum import BAND_WIDTH, Fit
from ..objective.sample import Sample
from .candidate import Candidate, least_gain
from .steps import LineSteps

# Means in the longest run. Longer ones are noisy stretches, or tares.
_LONGEST = BAND_WIDTH - 4
# The logarithm of the number of sizes and lengths that the data tell apart.
_FORMS = 2.0
# Trial variances, over the square of the departure.
_VARIANCES = np.geomspace(0.1, 30, 8)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlier(Component):
    """Some means with a further white variance."""

    expected: ClassVar[float | None] = 0.3
    variation: ClassVar[Variation | None] = Variation.ADDED_VARIANCE
    local: ClassVar[bool] = True

    #: Among the sample's means, and among the problem's.
    means: range
    averaged: range
    #: The variance with which the other data predict each, when it was found.
    usual: float
    #: Their mean departure from that prediction.
    miss: float

    @property
    def key(self) -> tuple[object, ...]:
        return "Outlier", self.means.start, self.means.stop

    def loadings(self, sample: Sample) -> Sparse:
        return Sparse.single(np.array(self.means))

    def gain(self, fit: Fit) -> float:
        """The ordered likelihood is too rough to take a large variance out again by itself."""
        rows, variance = np.array(self.means), np.exp(self.values)
        most = 2 * self.usual / (self.usual + variance[0]) if len(rows) == 1 else 1.0
        return -float(variance_gains(_precision(fit, rows), fit.weights[rows], -variance, most)[0])

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        problem, share = fit.sample.problem, self.probability
        design = problem.averaged
        variance = variance_in_proportion(np.exp(self.values[0]), self.usual, share)
        rows = problem.rows_of(self.averaged)
        corrections.variance[rows] += variance * design.count[design.of_row[rows]]
        corrections.flagged[rows] |= share > 0.5
        corrections.doubt[rows] += np.sqrt(share * (1 - share)) * self.miss


def outliers(fit: Fit) -> Iterator[Candidate]:
    """A run is suggested by its mean departure, and then judged as a whole."""
    sample, steps = fit.sample, LineSteps.of(fit)
    rows = np.arange(sample.means)
    best, length, shift = np.zeros(len(rows)), np.ones(len(rows), dtype=int), np.zeros(len(rows))
    for size in range(1, min(_LONGEST, (steps.end - rows).max()) + 1):
        right, normal = steps.combined(np.r_[1.0, np.zeros(size - 1), -1], rows)
        if size == 1:  # free of the rounding in the sums
            right, normal = fit.weights[: len(rows)], fit.along_lines.band[:, 0]
        departure = right / np.maximum(normal, 1e-300)
        possible = (np.abs(departure) > 2 * HARMLESS) & (rows + size <= steps.end) & (normal > 0)
        gain = departure * right / 2 * possible
        better = gain > best + (size > 1)
        best[better], length[better], shift[better] = gain[better], size, departure[better]
    cost = float(np.log(len(rows))) + _FORMS
    taken = np.zeros(len(rows), dtype=bool)
    for each in fit.hypothesis.of_kind(Outlier):
        taken[each.means] = True
    ranked = np.argsort(-best, kind="stable")
    for first in ranked[best[ranked] > least_gain(fit, Outlier, cost, best)]:
        run = rows[first : first + length[first]]
        if taken[run].any():
            continue
        # A disturbance fades in and out.
        wide = rows[max(first - 1, steps.first[first]) : min(run[-1] + 2, steps.end[first])]
        variances = shift[first] ** 2 * _VARIANCES
        gains = np.array([_gains(fit, each, variances) for each in (run, wide)])
        form, trial = np.unravel_index(gains.argmax(), gains.shape)
        own, variance = (run, wide)[form], variances[trial]
        gain = gains[form, trial]
        taken[wide] = True
        # Means that the fit leaves out, as at a line's end, go with those beside them.
        before, after = (
            sample.kept[i] if 0 <= i < len(rows) else end
            for i, end in ((own[0] - 1, -1), (own[-1] + 1, len(sample.problem.averaged)))
        )
        on_line = np.searchsorted(
            sample.problem.averaged.equations.line, sample.line[first] + np.arange(2)
        )
        outlier = Outlier(
            means=range(own[0], own[-1] + 1),
            averaged=range(max(before + 1, on_line[0]), min(after, on_line[1])),
            usual=float(np.mean(1 / fit.along_lines.band[own, 0])),
            miss=float(shift[first]),
            parameters=fitted_std(np.sqrt(variance), HARMLESS / 10, 1e3 * np.sqrt(variance)),
            cost=cost,
        )
        pattern = np.linalg.solve(_precision(fit, own), fit.weights[own])
        yield Candidate(outlier, float(gain), Sparse.single(own, pattern), int(run[len(run) // 2]))


def _precision(fit: Fit, rows: Integers) -> Floats:
    own = fit.along_lines.band[np.minimum.outer(rows, rows), np.abs(np.subtract.outer(rows, rows))]
    return own + 1e-9 * np.diag(np.diag(own))


def variance_gains(
    normal: Floats, right: Floats, variances: Floats, most: float = np.inf
) -> Floats:
    """Of the log-likelihood, if the effects of those equations had each further variance."""
    size, modes = np.linalg.eigh(normal) if len(right) > 1 else (normal[0], np.ones((1, 1)))
    factor = np.clip(1 + np.outer(variances, size), 1e-6, most)
    return np.sum(variances[:, None] * (right @ modes) ** 2 / factor - np.log(factor), axis=1) / 2


def variance_in_proportion(added: float, usual: float, probability: float) -> float:
    """That which gives a value the mean of its weights with and without the added variance."""
    return probability * added / (1 + (1 - probability) * added / usual)


def _gains(fit: Fit, rows: Integers, variances: Floats) -> Floats:
    return variance_gains(_precision(fit, rows), fit.weights[rows], variances)
