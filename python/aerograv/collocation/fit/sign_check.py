"""Wrong signs and swapped axes, from how the channels agree with each other and with all else.

The channels are derivatives of one potential, so a wrong reading of them is far less likely than
the right one. But a fit to a wrong reading hides that, by calling the disagreement noise. So the
patches only suggest other readings, and each gets a short fit of its own.

Nothing is corrected: from a gradiometer alone, a reading cannot be told from its negative.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...data.arrays import Floats
from ...data.places import in_space
from ...data.quantities import DEFLECTIONS, ED, EE, HORIZONTAL, ND, NN
from ...errors import column_choice
from ..effects.effect import critical
from ..model.estimate import Estimate
from ..model.patches import Layout
from ..model.problem import Problem
from .posterior import FIRST_PATCHES, climb
from .station_noise import AROUND, less_neighbours

_NORTH_AND_EAST = (HORIZONTAL, DEFLECTIONS, (NN, EE), (ND, ED))
_PARTNER = {one: other for pair in _NORTH_AND_EAST for one, other in (pair, pair[::-1])}
# Real data are not Gaussian, so a reading must gain this many times what the false-alarm rate asks.
_MARGIN = 2.0
# A solution leans towards its stations, so sound ones never go against it by this many standard
# deviations.
_AGAINST = 2.0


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


def doubts_of_axes(layout: Layout, start: Estimate, fitted: Estimate) -> Iterator[str]:
    """At most one for each table."""
    tables: dict[int, list[int]] = {}
    for number, each in enumerate(layout.problem.residuals.data_sets):
        if not each.is_gravity:
            tables.setdefault(-1 - number if each.table is None else each.table, []).append(number)
    for numbers in tables.values():
        if readings := _better_readings(
            layout, _neutral(layout.problem, start, fitted), fitted, numbers
        ):
            yield _in_words(layout.problem, numbers, readings)


def doubts_of_stations(problem: Problem, signal: Floats) -> Iterator[str]:
    """Few patches hold two stations, so these are set against the solved ``signal`` at their rows.
    Only one that follows other data, and against them, can slope the other way."""
    residuals = problem.residuals
    main = residuals.data_sets[0]
    for number, each in enumerate(residuals.data_sets):
        rows = residuals.rows_of(number)
        if each.quantity == main.quantity or not each.ground or len(signal[rows]) <= 2 * AROUND:
            continue
        observed, fitted = (
            less_neighbours(residuals.points[rows], values[rows])
            for values in (problem.sound_values, signal)
        )
        likeness = (
            observed @ fitted / max(np.linalg.norm(observed) * np.linalg.norm(fitted), 1e-300)
        )
        if likeness * np.sqrt(len(fitted)) < -_AGAINST:
            yield (
                f"{each.name} is anticorrelated with {main.name} and the channels that agree with "
                f"it (correlation {likeness:.2f}); the sign of one or the other is reversed"
            )


def _neutral(problem: Problem, start: Estimate, fitted: Estimate) -> Estimate:
    """Covariances that favour no reading: a strong signal, and only white noise and biases."""
    noise = fitted.noise.values_from(start.noise, start.noise_values)
    for place, (number, term, _) in enumerate(fitted.noise.keys):
        if term in ("white", "bias") and not problem.residuals.data_sets[number].ground:
            noise[place] = max(fitted.noise_values[place], np.log(0.1 * problem.variances[number]))
    return fitted.with_values(np.maximum(start.signal_values, fitted.signal_values), noise)


def _better_readings(
    layout: Layout, neutral: Estimate, fitted: Estimate, numbers: list[int]
) -> list[_Reading]:
    """Those that the data cannot tell apart; first the one that changes least."""
    problem, partners = layout.problem, _partners(layout.problem, numbers)
    pairs = [*zip(numbers, numbers, strict=True), *partners.items()]
    patches = layout.tiles(neutral).some(2 * FIRST_PATCHES)
    columns = np.column_stack(
        [patches.values, *(problem.averaged.mean(_read_by(problem, *each)) for each in pairs)]
    )
    normal = sum(
        columns[members].T @ inverse @ columns[members]
        for members, inverse in patches.inverses(neutral)
    )
    swaps = {False, any(one != other for one, other in partners.items())}
    misfits = {
        reading: float(np.r_[1, reading.factors] @ normal @ np.r_[1, reading.factors])
        for swapped, signs in product(sorted(swaps), product((1, -1), repeat=len(numbers)))
        for reading in [_Reading(swapped, signs)]
    }
    as_given, least = next(iter(misfits.values())), _MARGIN * critical(len(misfits)) ** 2
    better = sorted(
        (each for each in misfits if misfits[each] < as_given - 1), key=misfits.__getitem__
    )
    if not better:
        return []

    def evidence(start: Estimate) -> float:
        return 2 * climb(layout, start, FIRST_PATCHES, steps=10, tolerance=1.0)[1]

    gains, given = {}, max(evidence(fitted), evidence(neutral))
    for reading in better[:3]:
        added = sum(a * _read_by(problem, *b) for a, b in zip(reading.factors, pairs, strict=True))
        gains[reading] = evidence(replace(neutral, explained=neutral.explained - added)) - given
    alike = [each for each, gain in gains.items() if gain > max(max(gains.values()) - least, least)]
    return sorted(alike, key=lambda each: (each.changes, -gains[each]))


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
