"""Stretches of a line with further white noise before the filter, as in turbulence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...data.base.findings import Finding
from ...data.flight.line_series import line_slices
from ..model.gross_errors import HARMLESS
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std
from ..objective.hypothesis import Variation
from ..objective.maximum import Fit
from ..objective.sample import Sample
from .candidate import Candidate, least_gain
from .outliers import variance_gains, variance_in_proportion

# Trial factors on the noise's variance, for the scan.
_FACTORS = np.geomspace(4, 1000, 5)[:, None]
# The logarithm of the number of sizes and lengths that the data tell apart.
_FORMS = 3.0
# Independent values in a stretch: a shorter one is not reported, and a longer one is cut.
_FEWEST, _MOST = 6, 150
# The median square of a standard normal variable.
_MEDIAN_SQUARE = 0.455
# Of the largest. The rest of a filter's response lies under the floor of its stop band.
_LEAST_TAP = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyStretch(Component):
    """Its parameter is the logarithm of the variance that it adds to one sample."""

    expected: ClassVar[float | None] = 0.1
    variation: ClassVar[Variation | None] = Variation.ADDED_VARIANCE
    local: ClassVar[bool] = True

    data_set: int
    #: The means at which it has an independent value.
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
        """The solver takes it as white."""
        sample, usual = fit.sample, _usual(fit, self.data_set)
        reach = _spacing(sample, self.data_set) // 2 + 2 * isinstance(self, FilteredStretch)
        rows = (sample.nearest >= self.knots[0] - reach) & (
            sample.nearest <= self.knots[-1] + reach
        )
        rows &= sample.problem.residuals.line == sample.line[self.knots[0]]
        corrections.variance[rows] += variance_in_proportion(
            np.exp(self.values[0]), usual, self.probability
        )
        corrections.flagged[rows] |= len(self.knots) < _FEWEST and self.probability > 0.5

    def findings(self, fit: Fit) -> list[Finding]:
        (survey, line, start), (*_, end) = map(
            fit.sample.problem.whereabouts, fit.sample.kept[self.knots[[0, -1]]]
        )
        level = float(np.sqrt(1 + np.exp(self.values[0]) / _usual(fit, self.data_set)))
        std = level / np.sqrt(2 * len(self.knots))
        text = (
            f"line {line} has {level:.1f} ± {std:.1f} times the usual noise from {start} to {end}, "
            f"and was {'given almost no weight' if level >= 10 else 'down-weighted'}"
        )
        return [Finding("noisy stretch", survey, level, std, "times", text, line)] * (
            len(self.knots) >= _FEWEST
        )


class FilteredStretch(NoisyStretch):
    variation = Variation.SOURCE_VARIANCE

    def basis(self, sample: Sample) -> Sparse:
        own, block = (
            sample.of_line(sample.line[self.knots[0]]),
            sample.problem.averaged.block[self.data_set],
        )
        response = np.convolve(
            sample.problem.samplings[self.data_set].filter_weights, np.ones(block) / block
        )
        apart = np.subtract.outer(sample.sample_number[own], sample.sample_number[self.knots])
        values = np.interp(
            apart + (len(response) - 1) / 2, np.arange(len(response)), response, 0, 0
        )
        row, column = np.nonzero(np.abs(values) > _LEAST_TAP * response.max())
        scale = np.sqrt(block * _spacing(sample, self.data_set))
        return Sparse(own[row], column, scale * values[row, column], len(self.knots))

    def sources(self, sample: Sample) -> Sparse:
        return self.basis(sample)

    def loadings(self, sample: Sample) -> Sparse:
        return Sparse.single(np.arange(len(self.knots)))


def surprises(fit: Fit, number: int) -> list[tuple[Integers, Floats]]:
    """For each line, its means and their scores for white noise before the filter: squares, which
    are 1 on average in sound data."""
    sample = fit.sample
    own, sampling = sample.of_set(number), sample.problem.samplings[number]
    if not (
        lines := [own[run] for run in line_slices(sample.line[own]) if run.stop - run.start >= 8]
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
    for number in sample.problem.with_lines:
        kind = FilteredStretch if sample.problem.samplings[number].filtered else NoisyStretch
        spacing, cost = _spacing(sample, number), float(np.log(len(sample.of_set(number)))) + _FORMS
        found = [
            _likeliest(rows, np.where(taken[rows], -1e6, squares), spacing)
            for rows, squares in surprises(fit, number)
        ]
        least = least_gain(fit, kind, cost, np.array([gain for gain, _ in found]))
        for knots in (knots for gain, knots in found if gain > least):
            blank = kind(data_set=number, knots=knots[:_MOST], cost=cost)
            basis, variances = blank.basis(sample), _usual(fit, number) * np.geomspace(2, 2e5, 21)
            normal, right = fit.normal_equations(basis)
            gains = variance_gains(normal, right, variances)
            std = float(np.sqrt(variances[gains.argmax()]))
            errors = basis.times(
                np.linalg.solve(normal + np.eye(len(right)) / std**2, right), sample.means
            )
            if np.abs(errors).max() > HARMLESS / 2:
                stretch = replace(
                    blank, parameters=fitted_std(std, np.sqrt(variances[0]), 1e3 * std)
                )
                rows = np.flatnonzero(errors)
                yield Candidate(
                    stretch,
                    gains.max(),
                    Sparse.single(rows, errors[rows]),
                    int(np.abs(errors).argmax()),
                )


def _likeliest(rows: Integers, squares: Floats, spacing: int) -> tuple[float, Integers]:
    """Roughly its gain, and its knots."""
    gains = (squares * (1 - 1 / _FACTORS) - np.log(_FACTORS)) / (2 * spacing)
    sums = np.pad(np.cumsum(gains, axis=1), ((0, 0), (1, 0)))
    rises = sums[:, 1:] - np.minimum.accumulate(sums, axis=1)[:, :-1]
    size, last = np.unravel_index(rises.argmax(), rises.shape)
    first = sums[size, : last + 1].argmin()
    return float(rises[size, last]), rows[
        first + (last - first) % spacing // 2 : last + 1 : spacing
    ]


def _spacing(sample: Sample, number: int) -> int:
    """Means to an independent value of filtered noise."""
    weights = sample.problem.samplings[number].filter_weights
    return max(int(0.8 / np.sum(weights**2) / sample.problem.averaged.block[number]), 1)


def _usual(fit: Fit, number: int) -> float:
    """The variance of white samples with the power of the data set's short-lived noise."""
    hypothesis, problem = fit.hypothesis, fit.sample.problem
    stated = (
        np.median(fit.sample.stated[fit.sample.of_set(number)]) * problem.averaged.block[number]
    )
    return hypothesis.noise.brief_power(number, hypothesis.noise_values) + float(stated)
