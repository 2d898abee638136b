"""Wrong signs and swapped axes, from how the channels agree with each other and with all else.

The channels are derivatives of one potential, so a wrong reading of them is far less likely than
the right one. But a fit to a wrong reading hides that, by calling the disagreement noise. So
neutral covariances suggest other readings, and each gets a fit of its own.

Nothing is corrected: from a gradiometer alone, a reading cannot be told from its negative.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.quantities import DEFLECTIONS, ED, EE, HORIZONTAL, ND, NN
from ...data.coordinates.repeated_places import in_space
from ...errors import column_choice
from ..components.levels import Level
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import Fit

_NORTH_AND_EAST = (HORIZONTAL, DEFLECTIONS, (NN, EE), (ND, ED))
_PARTNER = {one: other for pair in _NORTH_AND_EAST for one, other in (pair, pair[::-1])}
# What another reading must add to the objective. Real data are not Gaussian, so it is some twice
# what the odds against a slip would ask.
_LEAST_GAIN = 15.0


@dataclass(frozen=True)
class _Reading:
    swapped: bool
    signs: tuple[int, ...]

    @property
    def changes(self) -> int:
        return self.swapped + self.signs.count(-1)

    @property
    def factors(self) -> Floats:
        """On each channel's own values and then on its partner's, for what it adds to the data."""
        factors = np.array([[-1.0] * len(self.signs), [0.0] * len(self.signs)])
        factors[int(self.swapped)] += self.signs
        return factors.ravel()


def wrong_axes(start: Hypothesis, fit: Fit) -> Iterator[str]:
    """At most one for each table."""
    tables: dict[int, list[int]] = {}
    for number, each in enumerate(start.sample.problem.residuals.data_sets):
        if not each.is_gravity:
            tables.setdefault(-1 - number if each.table is None else each.table, []).append(number)
    for numbers in tables.values():
        if readings := _better_readings(_neutral(start, fit), fit, numbers):
            yield _in_words(start.sample.problem, numbers, readings)


def _neutral(start: Hypothesis, fit: Fit) -> Hypothesis:
    """Covariances that favour no reading: a strong signal, and only white noise and biases."""
    problem, fitted = start.sample.problem, fit.hypothesis
    noise, found = (
        start.noise.parameters[:, 0].copy(),
        start.noise.values_from(fitted.noise, fitted.noise_values),
    )
    for place, (number, term, _) in enumerate(start.noise.keys):
        if term in ("white", "bias") and not problem.residuals.data_sets[number].ground:
            noise[place] = max(found[place], np.log(0.1 * problem.variances[number]))
    signal = np.maximum(start.signal.parameters[:, 0], fitted.signal_values)
    return replace(start, values=np.r_[signal, noise], components=tuple(start.of_kind(Level)))


def _better_readings(neutral: Hypothesis, fit: Fit, numbers: list[int]) -> list[_Reading]:
    """Those that the data cannot tell apart; first the one that changes least."""
    sample, problem = neutral.sample, neutral.sample.problem
    partners = _partners(problem, numbers)
    pairs = [*zip(numbers, numbers, strict=True), *partners.items()]
    read = np.array([_read_by(problem, *each) for each in pairs])
    columns = Sparse.dense(
        np.arange(len(sample)), np.transpose([sample.observed(each) for each in read])
    )
    plain = Fit.at(neutral)
    normal, right = (
        plain.misfit.normal_matrix(columns.native(len(sample))),
        columns.transposed_times(plain.weights),
    )
    swaps = {False, any(one != other for one, other in partners.items())}
    promises = {
        reading: -float(reading.factors @ (right + normal @ reading.factors / 2))
        for swapped, signs in product(sorted(swaps), product((1, -1), repeat=len(numbers)))
        for reading in [_Reading(swapped, signs)]
    }
    if not (
        better := sorted(
            (each for each in promises if promises[each] > 0.5), key=lambda each: -promises[each]
        )
    ):
        return []
    given, gains = (
        max(
            Fit.of(each).objective
            for each in (
                neutral,
                replace(
                    neutral,
                    values=np.r_[
                        fit.hypothesis.signal_values,
                        neutral.noise.values_from(
                            fit.hypothesis.noise, fit.hypothesis.noise_values
                        ),
                    ],
                ),
            )
        ),
        {},
    )
    for reading in better[:3]:
        residuals = replace(
            problem.residuals, values=problem.residuals.values + reading.factors @ read
        )
        other = replace(
            neutral, sample=replace(sample, problem=replace(problem, residuals=residuals))
        )
        gains[reading] = Fit.of(other, given).objective - given
    least = max(max(gains.values()) - _LEAST_GAIN, _LEAST_GAIN)
    return sorted(
        (each for each in gains if gains[each] > least),
        key=lambda each: (each.changes, -gains[each]),
    )


def _in_words(problem: Problem, numbers: list[int], readings: list[_Reading]) -> str:
    sets, reading = problem.residuals.data_sets, readings[0]
    changes = [
        f"{sets[one].quantity} and {sets[other].quantity} are swapped"
        for one, other in _partners(problem, numbers).items()
        if reading.swapped and one < other
    ]
    names = [sets[number].quantity for number in numbers]
    if wrong := [name for name, sign in zip(names, reading.signs, strict=True) if sign < 0]:
        changes.append(f"the sign of {' and '.join(wrong)} is reversed")
    if replace(reading, signs=tuple(-sign for sign in reading.signs)) in readings:
        changes[-1] += " (or the same with every sign reversed, which fits as well)"
    example = column_choice(wrong[0], "-NAME") if wrong else column_choice(names[0], "NAME")
    return (
        f"{sets[numbers[0]].name.removesuffix(f': {names[0]}')}: the channels fit far better if "
        f"{', and '.join(changes)}; state the file's `axes`, or name its columns along north, east "
        f"and down, as in {example}"
    )


def _partners(problem: Problem, numbers: list[int]) -> dict[int, int]:
    """The data set that each would be if north and east were swapped; itself if there is none."""
    named = {problem.residuals.data_sets[number].quantity: number for number in numbers}
    return {number: named.get(_PARTNER.get(name, ""), number) for name, number in named.items()}


def _read_by(problem: Problem, number: int, source: int) -> Floats:
    """What the data set ``source`` read, less its mean, at the rows of data set ``number``."""
    residuals = problem.residuals
    rows, given = residuals.rows_of(number), residuals.rows_of(source)
    read = (problem.sound_values + residuals.removed)[given]
    if source != number:  # either may lack some rows
        from scipy.spatial import KDTree

        places = (in_space(residuals.points[each]) for each in (given, rows))
        read = read[KDTree(next(places)).query(next(places))[1]]
    values = np.zeros(len(residuals))
    values[rows] = read - read.mean()
    return values
