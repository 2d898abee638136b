"""Biases that lines share by flight and by heading."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.flight.line_series import line_headings
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std
from ..objective.maximum import Fit
from ..objective.sample import Sample

# The smallest prior standard deviation of such a bias, in units of the instrument's usual noise.
_MIN_PRIOR_STD = 1.0
# Smaller biases are removed but not reported. In the data set's unit.
_MIN_REPORTED_BIAS = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedBias(Component):
    """Biases of one data set that several lines have in common."""

    expected: ClassVar[float | None] = 0.03

    data_set: int
    #: For each line of all data sets: the index of its effect, and the factor on that effect.
    effect: np.ndarray
    factor: Floats

    @property
    def key(self) -> tuple[object, ...]:
        return type(self).__name__, self.data_set

    def columns(self, sample: Sample) -> list[Sparse]:
        means = sample.of_set(self.data_set)
        line = sample.line[means]
        return [Sparse(means, self.effect[line], self.factor[line], self.effect.max() + 1)]

    def gain(self, fit: Fit) -> float:
        """Capped at n/2 log(1 + 2 gain / n) for n lines: without this component, the variance of
        the lines' own biases would grow and absorb part of it."""
        lines = np.count_nonzero(self.factor)
        return min(gain := super().gain(fit), lines / 2 * np.log1p(2 * max(gain, 0) / lines))

    def gain_if_added(self, fit: Fit) -> float:
        """Raised to -n/2 log(1 - 2 gain / n) for n lines: with this component, the variance of the
        lines' own biases would shrink."""
        lines, gain = np.count_nonzero(self.factor), fit.gain_of_effects(self)
        return max(gain, -lines / 2 * np.log1p(-min(2 * gain / lines, 0.9)))

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        corrections.of_lines += (self.effects[self.effect] * self.factor)[
            fit.sample.problem.residuals.line
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class HeadingBias(SharedBias):
    """A bias proportional to the cosine of each line's heading from a course."""

    #: In radians east of north.
    course: float

    def findings(self, fit: Fit) -> list[Finding]:
        data_set = fit.sample.problem.residuals.data_sets[self.data_set]
        size = float(self.effects[0]), float(self.stds[0])
        text = (
            f"lines flown towards {np.degrees(self.course) % 360:.0f}° read {size[0]:+.1f} ± "
            f"{size[1]:.1f} {data_set.unit}, and the opposite on the way back; this was removed"
        )
        return [Finding("heading", data_set.name, *size, data_set.unit, text)] * (
            abs(size[0]) > _MIN_REPORTED_BIAS
        )


class FlightBiases(SharedBias):
    """One bias for each flight."""

    def findings(self, fit: Fit) -> list[Finding]:
        data_set, flights = fit.sample.problem.residuals.data_sets[self.data_set], len(self.effects)
        spread = float(np.sqrt(np.var(self.effects, ddof=1)))
        size = spread, spread / np.sqrt(2 * (flights - 1))
        text = (
            f"the {flights} flights have biases of {size[0]:.1f} ± {size[1]:.1f} {data_set.unit} "
            "RMS, which were removed"
        )
        return [Finding("flight", data_set.name, *size, data_set.unit, text)] * (
            spread > _MIN_REPORTED_BIAS
        )


def shared_biases(problem: Problem) -> Iterator[SharedBias]:
    """The heading and flight biases that the layout of each data set's lines can determine."""
    residuals = problem.residuals
    headings = (
        line_headings(residuals.points, residuals.line) if problem.sets_with_lines else np.zeros(0)
    )
    for number in problem.sets_with_lines:
        lines = np.unique(residuals.line[residuals.rows_of(number)])
        min_std = _MIN_PRIOR_STD * np.sqrt(problem.samplings[number].usual_noise)
        parameters, in_data_set = (
            fitted_std(2 * min_std, min_std, 1e4),
            np.isin(np.arange(len(headings)), lines),
        )
        # Lines on one course cannot tell the two parts of a heading error apart.
        course = float(np.angle(np.sum(np.exp(2j * headings[lines])))) / 2
        factor, effect = (
            in_data_set * np.cos(headings - course),
            np.zeros(len(in_data_set), dtype=int),
        )
        if min(np.sum(factor > 0.5), np.sum(factor < -0.5)) > 1:
            yield HeadingBias(
                data_set=number, effect=effect, factor=factor, course=course, parameters=parameters
            )
        if residuals.flights is not None:
            flights, effect = np.unique(residuals.flights[lines], return_inverse=True)
            if 1 < len(flights) < len(lines) - 2:
                by_line = np.bincount(lines, effect, len(in_data_set)).astype(int)
                yield FlightBiases(
                    data_set=number, effect=by_line, factor=1.0 * in_data_set, parameters=parameters
                )
