"""Stretches of a line with added white noise before the filter, as in turbulence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...data.base.findings import Finding
from ...data.flight.line_series import line_slices
from ..model.gross_errors import MIN_FAULT_MGAL
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std
from ..objective.hypothesis import Variation
from ..objective.maximum import Fit
from ..objective.sample import Sample
from .candidate import Candidate, min_candidate_gain
from .outliers import variance_gains, variance_in_proportion

# The factors on the noise's variance that the scan tries.
_TRIAL_FACTORS = np.geomspace(4, 1000, 5)[:, None]
# Part of the cost: the logarithm of the number of sizes and lengths that the data tell apart.
_LOG_DISTINCT_FORMS = 3.0
# A stretch with fewer independent values is flagged as outliers, and not reported as a finding.
_MIN_REPORTED_KNOTS = 6
# A stretch is cut after this many independent values, which bounds its normal matrix.
_MAX_KNOTS = 150
# The median square of a standard normal variable.
_MEDIAN_SQUARE = 0.455
# Smaller taps of a filter, as a share of the largest, are dropped. They lie under the floor of its
# stop band.
_MIN_TAP_SHARE = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyStretch(Component):
    """Added white noise on part of a line. Its parameter is the logarithm of the variance that it
    adds to one sample."""

    expected: ClassVar[float | None] = 0.1
    variation: ClassVar[Variation | None] = Variation.ADDED_VARIANCE
    local: ClassVar[bool] = True

    data_set: int
    #: The means at which the added noise has an independent value.
    knots: Integers

    @property
    def key(self) -> tuple[object, ...]:
        return "NoisyStretch", *self.knots[[0, -1]].tolist()

    def basis(self, sample: Sample) -> Sparse:
        """A column for each independent value."""
        count = sample.problem.averaged.count[sample.kept[self.knots]]
        return Sparse(self.knots, np.arange(len(self.knots)), count**-0.5, len(self.knots))

    def loadings(self, sample: Sample) -> Sparse:
        return Sparse.single(self.knots, self.basis(sample).value ** 2)

    def gain(self, fit: Fit) -> float:
        return -float(
            variance_gains(*fit.normal_equations(self.basis(fit.sample)), -np.exp(self.values))[0]
        )

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """Adds a white variance to the rows, even if the stretch's noise went through a filter."""
        sample, usual = fit.sample, _usual_variance(fit, self.data_set)
        reach = _knot_spacing(sample, self.data_set) // 2 + 2 * isinstance(self, FilteredStretch)
        rows = (sample.nearest >= self.knots[0] - reach) & (
            sample.nearest <= self.knots[-1] + reach
        )
        rows &= sample.problem.residuals.line == sample.line[self.knots[0]]
        corrections.variance[rows] += variance_in_proportion(
            np.exp(self.values[0]), usual, self.probability
        )
        corrections.flagged[rows] |= (
            len(self.knots) < _MIN_REPORTED_KNOTS and self.probability > 0.5
        )

    def findings(self, fit: Fit) -> list[Finding]:
        (survey, line, start), (*_, end) = map(
            fit.sample.problem.location_in_words, fit.sample.kept[self.knots[[0, -1]]]
        )
        level = float(np.sqrt(1 + np.exp(self.values[0]) / _usual_variance(fit, self.data_set)))
        std = level / np.sqrt(2 * len(self.knots))
        text = (
            f"line {line} has {level:.1f} ± {std:.1f} times the usual noise from {start} to {end}, "
            f"and was {'given almost no weight' if level >= 10 else 'down-weighted'}"
        )
        return [Finding("noisy stretch", survey, level, std, "times", text, line)] * (
            len(self.knots) >= _MIN_REPORTED_KNOTS
        )


class FilteredStretch(NoisyStretch):
    """A noisy stretch of filtered data. Each column is the response of the filter and the mean to
    one independent value."""

    variation = Variation.SOURCE_VARIANCE

    def basis(self, sample: Sample) -> Sparse:
        means, block = (
            sample.of_line(sample.line[self.knots[0]]),
            sample.problem.averaged.block[self.data_set],
        )
        response = np.convolve(
            sample.problem.samplings[self.data_set].filter_weights, np.ones(block) / block
        )
        lags = np.subtract.outer(sample.sample_number[means], sample.sample_number[self.knots])
        values = np.interp(lags + (len(response) - 1) / 2, np.arange(len(response)), response, 0, 0)
        row, column = np.nonzero(np.abs(values) > _MIN_TAP_SHARE * response.max())
        scale = np.sqrt(block * _knot_spacing(sample, self.data_set))
        return Sparse(means[row], column, scale * values[row, column], len(self.knots))

    def sources(self, sample: Sample) -> Sparse:
        return self.basis(sample)

    def loadings(self, sample: Sample) -> Sparse:
        return Sparse.single(np.arange(len(self.knots)))


def noise_scores(fit: Fit, number: int) -> list[tuple[Integers, Floats]]:
    """For each line, its means and their squared test statistics for white noise before the filter.
    In sound data those average 1."""
    sample = fit.sample
    means, sampling = sample.of_set(number), sample.problem.samplings[number]
    if not (
        lines := [
            means[run] for run in line_slices(sample.line[means]) if run.stop - run.start >= 8
        ]
    ):
        return []
    if not sampling.filtered:
        return [(rows, fit.weights[rows] ** 2 / fit.along_lines.band[rows, 0]) for rows in lines]
    weights, block = sampling.filter_weights, sample.problem.averaged.block[number]
    half = len(weights) // 2 // block
    taps = np.interp(
        len(weights) // 2 + block * np.arange(-half, half + 1), np.arange(len(weights)), weights
    )
    squares = [np.convolve(fit.weights[rows], taps)[half : half + len(rows)] ** 2 for rows in lines]
    usual = np.median(np.concatenate(squares)) / _MEDIAN_SQUARE + 1e-300
    return [(rows, each / usual) for rows, each in zip(lines, squares, strict=True)]


def noisy_stretches(fit: Fit) -> Iterator[Candidate]:
    """For each line, the stretch with the largest gain."""
    sample, taken = fit.sample, np.zeros(fit.sample.means, dtype=bool)
    for each in fit.hypothesis.of_kind(NoisyStretch):
        taken[each.knots[0] : each.knots[-1] + 1] = True
    for number in sample.problem.sets_with_lines:
        kind = FilteredStretch if sample.problem.samplings[number].filtered else NoisyStretch
        spacing, cost = (
            _knot_spacing(sample, number),
            float(np.log(len(sample.of_set(number)))) + _LOG_DISTINCT_FORMS,
        )
        found = [
            _best_stretch(rows, np.where(taken[rows], -1e6, squares), spacing)
            for rows, squares in noise_scores(fit, number)
        ]
        min_gain = min_candidate_gain(fit, kind, cost, np.array([gain for gain, _ in found]))
        for knots in (knots for gain, knots in found if gain > min_gain):
            unsized = kind(data_set=number, knots=knots[:_MAX_KNOTS], cost=cost)
            basis, variances = (
                unsized.basis(sample),
                _usual_variance(fit, number) * np.geomspace(2, 2e5, 21),
            )
            normal, right = fit.normal_equations(basis)
            gains = variance_gains(normal, right, variances)
            std = float(np.sqrt(variances[gains.argmax()]))
            errors = basis.times(
                np.linalg.solve(normal + np.eye(len(right)) / std**2, right), sample.means
            )
            if np.abs(errors).max() > MIN_FAULT_MGAL / 2:
                stretch = replace(
                    unsized, parameters=fitted_std(std, np.sqrt(variances[0]), 1e3 * std)
                )
                rows = np.flatnonzero(errors)
                yield Candidate(
                    stretch,
                    gains.max(),
                    Sparse.single(rows, errors[rows]),
                    int(np.abs(errors).argmax()),
                )


def _best_stretch(rows: Integers, squares: Floats, spacing: int) -> tuple[float, Integers]:
    """The approximate gain and the knots of one line's best stretch: the run with the largest sum
    of log-likelihood ratios, over all trial factors."""
    gains = (squares * (1 - 1 / _TRIAL_FACTORS) - np.log(_TRIAL_FACTORS)) / (2 * spacing)
    sums = np.pad(np.cumsum(gains, axis=1), ((0, 0), (1, 0)))
    rises = sums[:, 1:] - np.minimum.accumulate(sums, axis=1)[:, :-1]
    factor, last = np.unravel_index(rises.argmax(), rises.shape)
    first = sums[factor, : last + 1].argmin()
    return float(rises[factor, last]), rows[
        first + (last - first) % spacing // 2 : last + 1 : spacing
    ]


def _knot_spacing(sample: Sample, number: int) -> int:
    """The number of means for each independent value of filtered white noise."""
    weights = sample.problem.samplings[number].filter_weights
    return max(int(0.8 / np.sum(weights**2) / sample.problem.averaged.block[number]), 1)


def _usual_variance(fit: Fit, number: int) -> float:
    """The variance of white samples with the same power as the data set's short-lived noise,
    including the stated errors."""
    hypothesis, problem = fit.hypothesis, fit.sample.problem
    stated = (
        np.median(fit.sample.stated[fit.sample.of_set(number)]) * problem.averaged.block[number]
    )
    return hypothesis.noise.equivalent_white_variance(number, hypothesis.noise_values) + float(
        stated
    )
