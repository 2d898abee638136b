"""Single values and short runs that the other data contradict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats, Integers
from ..model.gross_errors import MIN_FAULT_MGAL
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std
from ..objective.hypothesis import Variation
from ..objective.maximum import BAND_WIDTH, Fit
from ..objective.sample import Sample
from .candidate import Candidate, min_candidate_gain
from .steps import LineSteps

# Means in the longest run of outliers. Longer runs are noisy stretches, or tares.
_MAX_RUN_MEANS = BAND_WIDTH - 4
# Part of the cost: the logarithm of the number of sizes and lengths that the data tell apart.
_LOG_DISTINCT_FORMS = 2.0
# The added variances that are tried, in units of the squared departure.
_TRIAL_VARIANCE_RATIOS = np.geomspace(0.1, 30, 8)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlier(Component):
    """A run of along-track means with an added white variance, whose logarithm is its parameter."""

    expected: ClassVar[float | None] = 0.3
    variation: ClassVar[Variation | None] = Variation.ADDED_VARIANCE
    local: ClassVar[bool] = True

    #: The run, as indices of the sample's means and as indices of the problem's means.
    means: range
    averaged: range
    #: The variance of each mean's prediction from the other data, at the time of the scan.
    prediction_variance: float
    #: The run's mean departure from that prediction.
    departure: float

    @property
    def key(self) -> tuple[object, ...]:
        return "Outlier", self.means.start, self.means.stop

    def loadings(self, sample: Sample) -> Sparse:
        return Sparse.single(np.array(self.means))

    def gain(self, fit: Fit) -> float:
        """Minus the gain of taking the variance out again. The ordered likelihood is too inexact
        for that when the variance is large, so a single value's factor 1 - v P is capped at twice
        its value at the scan."""
        rows, variance = np.array(self.means), np.exp(self.values)
        max_factor = (
            2 * self.prediction_variance / (self.prediction_variance + variance[0])
            if len(rows) == 1
            else 1.0
        )
        return -float(
            variance_gains(_precision_block(fit, rows), fit.weights[rows], -variance, max_factor)[0]
        )

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        problem, share = fit.sample.problem, self.probability
        design = problem.averaged
        variance = variance_in_proportion(np.exp(self.values[0]), self.prediction_variance, share)
        rows = problem.rows_of(self.averaged)
        corrections.variance[rows] += variance * design.count[design.of_row[rows]]
        corrections.flagged[rows] |= share > 0.5
        corrections.outlier_pattern[rows] += np.sqrt(share * (1 - share)) * self.departure


def outliers(fit: Fit) -> Iterator[Candidate]:
    """Finds runs by their mean departure from the other data, and fits an added variance to
    each."""
    sample, steps = fit.sample, LineSteps.of(fit)
    rows = np.arange(sample.means)
    best_gain, length, best_departure = (
        np.zeros(len(rows)),
        np.ones(len(rows), dtype=int),
        np.zeros(len(rows)),
    )
    for size in range(1, min(_MAX_RUN_MEANS, (steps.end - rows).max()) + 1):
        right, normal = steps.combined(np.r_[1.0, np.zeros(size - 1), -1], rows)
        if size == 1:  # free of the rounding in the sums
            right, normal = fit.weights[: len(rows)], fit.along_lines.band[:, 0]
        departure = right / np.maximum(normal, 1e-300)
        possible = (
            (np.abs(departure) > 2 * MIN_FAULT_MGAL) & (rows + size <= steps.end) & (normal > 0)
        )
        gain = departure * right / 2 * possible
        better = gain > best_gain + (size > 1)
        best_gain[better], length[better], best_departure[better] = (
            gain[better],
            size,
            departure[better],
        )
    cost = float(np.log(len(rows))) + _LOG_DISTINCT_FORMS
    taken = np.zeros(len(rows), dtype=bool)
    for each in fit.hypothesis.of_kind(Outlier):
        taken[each.means] = True
    ranked = np.argsort(-best_gain, kind="stable")
    for first in ranked[best_gain[ranked] > min_candidate_gain(fit, Outlier, cost, best_gain)]:
        run = rows[first : first + length[first]]
        if taken[run].any():
            continue
        # A disturbance may fade in and out, so the run is also tried with a mean more at each end.
        widened = rows[max(first - 1, steps.first[first]) : min(run[-1] + 2, steps.end[first])]
        variances = best_departure[first] ** 2 * _TRIAL_VARIANCE_RATIOS
        gains = np.array([_added_variance_gains(fit, each, variances) for each in (run, widened)])
        form, trial = np.unravel_index(gains.argmax(), gains.shape)
        means, variance = (run, widened)[form], variances[trial]
        gain = gains[form, trial]
        taken[widened] = True
        # Means that the fit leaves out, as at a line's end, go with those beside them.
        before, after = (
            sample.kept[i] if 0 <= i < len(rows) else end
            for i, end in ((means[0] - 1, -1), (means[-1] + 1, len(sample.problem.averaged)))
        )
        on_line = np.searchsorted(
            sample.problem.averaged.equations.line, sample.line[first] + np.arange(2)
        )
        outlier = Outlier(
            means=range(means[0], means[-1] + 1),
            averaged=range(max(before + 1, on_line[0]), min(after, on_line[1])),
            prediction_variance=float(np.mean(1 / fit.along_lines.band[means, 0])),
            departure=float(best_departure[first]),
            parameters=fitted_std(np.sqrt(variance), MIN_FAULT_MGAL / 10, 1e3 * np.sqrt(variance)),
            cost=cost,
        )
        pattern = np.linalg.solve(_precision_block(fit, means), fit.weights[means])
        yield Candidate(
            outlier, float(gain), Sparse.single(means, pattern), int(run[len(run) // 2])
        )


def _precision_block(fit: Fit, rows: Integers) -> Floats:
    """The block of P for some neighbouring means of one line, with a small ridge."""
    block = fit.along_lines.band[
        np.minimum.outer(rows, rows), np.abs(np.subtract.outer(rows, rows))
    ]
    return block + 1e-9 * np.diag(np.diag(block))


def variance_gains(
    normal: Floats, right: Floats, variances: Floats, max_factor: float = np.inf
) -> Floats:
    """The gain in log-likelihood if effects with these normal equations each had an added variance
    v, for each v of ``variances``.

    It is the sum of (v r^2 / (1 + v e) - log(1 + v e)) / 2 over the eigenvalues e of the normal
    matrix, with r the right-hand side in its eigenvectors.
    """
    eigenvalues, eigenvectors = (
        np.linalg.eigh(normal) if len(right) > 1 else (normal[0], np.ones((1, 1)))
    )
    factor = np.clip(1 + np.outer(variances, eigenvalues), 1e-6, max_factor)
    return (
        np.sum(variances[:, None] * (right @ eigenvectors) ** 2 / factor - np.log(factor), axis=1)
        / 2
    )


def variance_in_proportion(added: float, usual: float, probability: float) -> float:
    """The variance v to add for a fault of probability p, which mixes the two weights: 1 / (usual +
    v) = p / (usual + added) + (1 - p) / usual."""
    return probability * added / (1 + (1 - probability) * added / usual)


def _added_variance_gains(fit: Fit, rows: Integers, variances: Floats) -> Floats:
    return variance_gains(_precision_block(fit, rows), fit.weights[rows], variances)
