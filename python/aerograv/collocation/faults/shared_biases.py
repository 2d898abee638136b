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

# In units of the instrument's usual noise: the least standard deviation of their priors, and the
# least size that is reported.
_USUAL, _REPORTED = 1.0, 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedBias(Component):
    expected: ClassVar[float | None] = 0.03

    data_set: int
    #: For each line of all data sets: its effect, and the factor on that.
    effect: np.ndarray
    factor: Floats

    @property
    def key(self) -> tuple[object, ...]:
        return type(self).__name__, self.data_set

    def columns(self, sample: Sample) -> list[Sparse]:
        own = sample.of_set(self.data_set)
        line = sample.line[own]
        return [Sparse(own, self.effect[line], self.factor[line], self.effect.max() + 1)]

    def gain(self, fit: Fit) -> float:
        """The lines' own biases would grow to stand in for it."""
        lines = np.count_nonzero(self.factor)
        return min(gain := super().gain(fit), lines / 2 * np.log1p(2 * max(gain, 0) / lines))

    def gain_if_added(self, fit: Fit) -> float:
        """They would shrink."""
        lines, gain = np.count_nonzero(self.factor), fit.gain_of_effects(self)
        return max(gain, -lines / 2 * np.log1p(-min(2 * gain / lines, 0.9)))

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        corrections.of_lines += (self.effects[self.effect] * self.factor)[
            fit.sample.problem.residuals.line
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class HeadingBias(SharedBias):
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
            abs(size[0]) > _REPORTED
        )


class FlightBiases(SharedBias):
    def findings(self, fit: Fit) -> list[Finding]:
        data_set, flights = fit.sample.problem.residuals.data_sets[self.data_set], len(self.effects)
        spread = float(np.sqrt(np.var(self.effects, ddof=1)))
        size = spread, spread / np.sqrt(2 * (flights - 1))
        text = (
            f"the {flights} flights have biases of {size[0]:.1f} ± {size[1]:.1f} {data_set.unit} "
            "RMS, which were removed"
        )
        return [Finding("flight", data_set.name, *size, data_set.unit, text)] * (spread > _REPORTED)


def shared_biases(problem: Problem) -> Iterator[SharedBias]:
    """Those that the lines' layout could show."""
    residuals = problem.residuals
    headings = (
        line_headings(residuals.points, residuals.line) if problem.with_lines else np.zeros(0)
    )
    for number in problem.with_lines:
        lines = np.unique(residuals.line[residuals.rows_of(number)])
        usual = _USUAL * np.sqrt(problem.samplings[number].usual_noise)
        parameters, own = (
            fitted_std(2 * usual, usual, 1e4),
            np.isin(np.arange(len(headings)), lines),
        )
        # Lines on one course cannot tell the two parts of a heading error apart.
        course = float(np.angle(np.sum(np.exp(2j * headings[lines])))) / 2
        factor, effect = own * np.cos(headings - course), np.zeros(len(own), dtype=int)
        if min(np.sum(factor > 0.5), np.sum(factor < -0.5)) > 1:
            yield HeadingBias(
                data_set=number, effect=effect, factor=factor, course=course, parameters=parameters
            )
        if residuals.flights is not None:
            flights, effect = np.unique(residuals.flights[lines], return_inverse=True)
            if 1 < len(flights) < len(lines) - 2:
                by_line = np.bincount(lines, effect, len(own)).astype(int)
                yield FlightBiases(
                    data_set=number, effect=by_line, factor=1.0 * own, parameters=parameters
                )
