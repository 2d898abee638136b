"""Detects wrong signs and swapped axes, from the channels' agreement with all other data.

The channels are derivatives of one potential, so a wrong convention is far less likely than the
right one. But a fit to a wrong convention absorbs the disagreement as noise. So other conventions
are ranked under neutral covariances, and the best get fits of their own.

Nothing is corrected: from a gradiometer alone, a convention cannot be told from its negative.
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
from .tables import data_sets_by_table

# The pairs of channels that change places if north and east are swapped.
_NORTH_AND_EAST = (HORIZONTAL, DEFLECTIONS, (NN, EE), (ND, ED))
# The other channel of each of those pairs.
_PARTNER = {one: other for pair in _NORTH_AND_EAST for one, other in (pair, pair[::-1])}
# What another convention must add to the objective. Real data are not Gaussian, so this is about
# twice the prior log-odds against such a mistake.
_MIN_GAIN = 15.0


@dataclass(frozen=True)
class _Convention:
    """One way to read a table: whether north and east are swapped, and each channel's sign."""

    swapped: bool
    signs: tuple[int, ...]

    @property
    def changes(self) -> int:
        return self.swapped + self.signs.count(-1)

    @property
    def factors(self) -> Floats:
        """What this convention adds to the data, as factors on each channel's readings and then on
        its partner's."""
        factors = np.array([[-1.0] * len(self.signs), [0.0] * len(self.signs)])
        factors[int(self.swapped)] += self.signs
        return factors.ravel()


def wrong_axes(start: Hypothesis, fit: Fit) -> Iterator[str]:
    """A message for each table whose channels fit far better under another convention."""
    for numbers in data_sets_by_table(
        start.sample.problem.residuals, lambda each: not each.is_gravity
    ):
        if conventions := _better_conventions(_neutral(start, fit), fit, numbers):
            yield _in_words(start.sample.problem, numbers, conventions)


def _neutral(start: Hypothesis, fit: Fit) -> Hypothesis:
    """Covariances that favour no convention: a strong signal, and only white noise and biases."""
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


def _better_conventions(neutral: Hypothesis, fit: Fit, numbers: list[int]) -> list[_Convention]:
    """The conventions that fit far better than the given one, and about as well as the best. Those
    with the fewest changes come first."""
    sample, problem = neutral.sample, neutral.sample.problem
    partners = _partners(problem, numbers)
    pairs = [*zip(numbers, numbers, strict=True), *partners.items()]
    readings = np.array([_readings_at(problem, *each) for each in pairs])
    columns = Sparse.dense(
        np.arange(len(sample)), np.transpose([sample.observed(each) for each in readings])
    )
    neutral_fit = Fit.at(neutral)
    normal, right = (
        neutral_fit.misfit.normal_matrix(columns.native(len(sample))),
        columns.transposed_times(neutral_fit.weights),
    )
    swaps = {False, any(one != other for one, other in partners.items())}
    predicted_gains = {
        convention: -float(convention.factors @ (right + normal @ convention.factors / 2))
        for swapped, signs in product(sorted(swaps), product((1, -1), repeat=len(numbers)))
        for convention in [_Convention(swapped, signs)]
    }
    better = sorted(
        (each for each in predicted_gains if predicted_gains[each] > 0.5),
        key=lambda each: -predicted_gains[each],
    )
    if not better:
        return []
    # The given convention is fitted from two starts: the neutral one, and the main fit's values.
    fitted = fit.hypothesis
    fitted_values = np.r_[
        fitted.signal_values, neutral.noise.values_from(fitted.noise, fitted.noise_values)
    ]
    starts = neutral, replace(neutral, values=fitted_values)
    given_objective = max(Fit.of(each).objective for each in starts)
    gains = {}
    for convention in better[:3]:
        residuals = replace(
            problem.residuals, values=problem.residuals.values + convention.factors @ readings
        )
        other = replace(
            neutral, sample=replace(sample, problem=replace(problem, residuals=residuals))
        )
        gains[convention] = Fit.of(other, given_objective).objective - given_objective
    min_gain = max(max(gains.values()) - _MIN_GAIN, _MIN_GAIN)
    return sorted(
        (each for each in gains if gains[each] > min_gain),
        key=lambda each: (each.changes, -gains[each]),
    )


def _in_words(problem: Problem, numbers: list[int], conventions: list[_Convention]) -> str:
    sets, convention = problem.residuals.data_sets, conventions[0]
    changes = [
        f"{sets[one].quantity} and {sets[other].quantity} are swapped"
        for one, other in _partners(problem, numbers).items()
        if convention.swapped and one < other
    ]
    names = [sets[number].quantity for number in numbers]
    if wrong := [name for name, sign in zip(names, convention.signs, strict=True) if sign < 0]:
        changes.append(f"the sign of {' and '.join(wrong)} is reversed")
    if replace(convention, signs=tuple(-sign for sign in convention.signs)) in conventions:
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


def _readings_at(problem: Problem, number: int, source: int) -> Floats:
    """The readings of data set ``source``, less their mean, at the rows of data set ``number``."""
    residuals = problem.residuals
    rows, given = residuals.rows_of(number), residuals.rows_of(source)
    read = (problem.despiked_values + residuals.removed)[given]
    if source != number:  # either may lack some rows
        from scipy.spatial import KDTree

        places = (in_space(residuals.points[each]) for each in (given, rows))
        read = read[KDTree(next(places)).query(next(places))[1]]
    values = np.zeros(len(residuals))
    values[rows] = read - read.mean()
    return values
