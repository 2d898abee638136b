"""The seconds by which a survey's readings lag behind its positions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.flight.line_series import rate_of_change, shifted
from ...data.flight.sampling import extended_lines
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import DECISIVE_LOG_ODDS, Fit

# The prior standard deviation of a lag, in s. GPS time and UTC differ by 18 s.
_PRIOR_STD_SECONDS = 10.0
# The smallest change of a lag that is tried, as a share of the duration of an along-track mean.
_MIN_STEP_SHARE = 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class Lag(Component):
    """A time lag of one data set.

    The likelihood moves each position back to where the reading was taken. Interpolating the values
    instead would smooth their noise, and so pass for a better fit.
    """

    expected: ClassVar[float | None] = 0.03
    comes_last: ClassVar[bool] = True

    data_set: int
    seconds: float
    std: float
    #: An estimate of what the lag adds to the log-likelihood.
    likelihood_gain: float

    @property
    def key(self) -> tuple[object, ...]:
        return "Lag", self.data_set

    def gain(self, fit: Fit) -> float:
        return self.likelihood_gain

    def with_updated_equations(self, hypothesis: Hypothesis) -> Hypothesis:
        sample, lags = hypothesis.sample, hypothesis.of_kind(Lag)
        return hypothesis.seen_as(
            replace(sample, shifted=_with_shifted_positions(sample.problem, lags) if lags else None)
        )

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        problem = fit.sample.problem
        rows = problem.residuals.rows_of(self.data_set)
        corrections.within_lines[rows] += self._lag_error(
            problem, corrections.instrument[rows], self.seconds
        )

    def error_pattern(self, problem: Problem) -> Floats:
        column = np.zeros(len(problem.residuals))
        column[problem.residuals.rows_of(self.data_set)] = self._lag_error(
            problem, 0.0, self.std * np.sqrt(self.probability)
        )
        return column

    def _lag_error(self, problem: Problem, errors: Floats | float, seconds: float) -> Floats:
        """The error that a lag causes in each reading, once the other ``errors`` are subtracted. It
        is taken from the readings, since the fitted field lacks part of the short wavelengths."""
        residuals = problem.residuals
        rows = residuals.rows_of(self.data_set)
        read = problem.despiked_values[rows] + residuals.removed[rows] - errors
        return read - shifted(read, residuals.line[rows], residuals.time[rows], seconds)

    def findings(self, fit: Fit) -> list[Finding]:
        side = "behind" if self.seconds > 0 else "ahead of"
        data_set = fit.sample.problem.residuals.data_sets[self.data_set]
        what = "gravity is" if data_set.is_gravity else "the channel is"
        size = f"{abs(self.seconds):.1f} ± {self.std:.1f} s"
        text = f"{what} {size} {side} the positions, and was shifted"
        return [Finding("lag", data_set.name, self.seconds, self.std, "s", text)]


def lags(fit: Fit) -> Iterator[Change]:
    """One Gauss-Newton step in each data set's lag, whose column of the design matrix is minus the
    fitted field's rate of change along the lines."""
    sample, hypothesis, changes = fit.sample, fit.hypothesis, []
    problem, known = sample.problem, {each.data_set: each for each in hypothesis.of_kind(Lag)}
    numbers = [
        number for number in problem.sets_with_lines if problem.residuals.data_sets[number].timed
    ]
    for number in numbers:
        means = sample.of_set(number)
        [[normal]], [right] = fit.normal_equations(
            Sparse.single(means, -_rate_along_lines(fit)[means])
        )
        current = known.get(number)
        before, normal = (
            current.seconds if current else 0.0,
            max(normal, 0) + _PRIOR_STD_SECONDS**-2,
        )
        step = (right - before / _PRIOR_STD_SECONDS**2) / normal
        seconds, std = before + step, normal**-0.5
        cost = np.log(_PRIOR_STD_SECONDS / std) + (seconds / _PRIOR_STD_SECONDS) ** 2 / 2
        likelihood_gain = normal * step**2 / 2 + (
            current.likelihood_gain - current.cost + cost if current else 0
        )
        lag = Lag(
            data_set=number, seconds=seconds, std=std, likelihood_gain=likelihood_gain, cost=cost
        )
        if (
            abs(step)
            < _MIN_STEP_SHARE * problem.averaged.block[number] * problem.samplings[number].step
        ):
            continue
        if (
            not current
            and (predicted_gain := likelihood_gain - hypothesis.cost(lag)) > -DECISIVE_LOG_ODDS
        ):
            changes.append(Change.adding(hypothesis, [lag], predicted_gain))
        elif current and abs(step) > std / 2:
            lag = replace(
                lag, cost=current.cost + (seconds**2 - before**2) / _PRIOR_STD_SECONDS**2 / 2
            )
            changes.append(
                Change(
                    (lag.key, seconds),
                    normal * step**2 / 2,
                    partial(hypothesis.changed, [lag], [current]),
                )
            )
    yield from sorted(changes, key=lambda each: -each.predicted_gain)


def _rate_along_lines(fit: Fit) -> Floats:
    """The change per second of the reference plus the fitted signal, at the means."""
    sample = fit.sample
    residuals = (sample.shifted or sample.problem).residuals
    seen = sample.mean(residuals.removed) + fit.noise_and_signal[1]
    rate = rate_of_change(seen, sample.line, sample.hours * 3600)
    # Central differences underrate the slope of short waves, by their second difference over 6.
    regular = (sample.line[2:] == sample.line[:-2]) & (sample.kept[2:] == sample.kept[:-2] + 2)
    rate[1:-1] -= np.diff(rate, 2) / 6 * regular
    return rate


def _with_shifted_positions(problem: Problem, lags: list[Lag]) -> Problem:
    """The problem with each row, and the reference that was removed from it, at the place where the
    reading was taken."""
    residuals = problem.residuals
    steps, parts = np.zeros(len(residuals)), residuals.parts
    values, moved = residuals.values, None if parts is None else parts.copy()
    for each in lags:
        rows = residuals.rows_of(each.data_set)
        steps[rows] = each.seconds / problem.samplings[each.data_set].step
        for column in moved[rows].T if moved is not None else ():
            column[:] = shifted(column, residuals.line[rows], residuals.time[rows], -each.seconds)
    if parts is not None and moved is not None:
        values = values + (parts - moved).sum(axis=1)
    numbers = residuals.line, problem.sample_number
    points = extended_lines(
        residuals.points, *numbers, residuals.line, problem.sample_number - steps
    )
    return problem.with_equations(
        replace(residuals, points=points, values=values, parts=moved), problem.frame
    )
