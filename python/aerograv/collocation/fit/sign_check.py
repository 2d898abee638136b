"""Wrong signs and swapped axes, from how the channels agree with each other and with all else.

The channels are derivatives of one potential. So each way of reading them has a likelihood under
the fitted covariances, and a wrong one is far less likely. None is corrected: where nothing but a
gradiometer is given, the data cannot tell a reading from its negative.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...data.arrays import Floats
from ...data.places import in_space
from ...data.quantities import DEFLECTIONS, ED, EE, HORIZONTAL, ND, NN
from ...errors import column_choice
from ..effects.effect import critical
from ..effects.look import Look
from ..model.problem import Problem

_NORTH_AND_EAST = (HORIZONTAL, DEFLECTIONS, (NN, EE), (ND, ED))
_PARTNER = {one: other for pair in _NORTH_AND_EAST for one, other in (pair, pair[::-1])}
# Patches are not independent, nor real data Gaussian, so a reading must gain this many times what
# the false-alarm rate asks. A wrong one gains hundreds of times as much.
_MARGIN = 3.0


def doubts_of_axes(look: Look) -> Iterator[str]:
    """At most one for each table."""
    sets = look.problem.residuals.data_sets
    tables: dict[int, list[int]] = {}
    for number, each in enumerate(sets):
        if not each.is_gravity:
            tables.setdefault(-1 - number if each.table is None else each.table, []).append(number)
    for numbers in tables.values():
        if doubt := _better_reading(look, numbers):
            yield doubt


def _better_reading(look: Look, numbers: list[int]) -> str | None:
    problem = look.problem
    sets = problem.residuals.data_sets
    partners = _partners(problem, numbers)
    # The values as they were fitted; what each channel adds to them; and what its partner would.
    columns = np.column_stack(
        [
            look.tiles.values,
            *(_readings(problem, number, number) for number in numbers),
            *(_readings(problem, number, partners[number]) for number in numbers),
        ]
    )
    normal = sum(
        columns[members].T @ inverse @ columns[members] for members, inverse in look.inverted.whole
    )
    readings = []
    for swap, *signs in product((False, True), *[(1, -1)] * len(numbers)):
        factors = np.r_[1.0, -np.ones(len(numbers)), np.zeros(len(numbers))]
        factors[1 + swap * len(numbers) :][: len(numbers)] += signs
        readings.append((float(factors @ normal @ factors), swap, signs))
    least, as_given = _MARGIN * critical(len(readings)) ** 2, readings[0][0]
    best = min(each[0] for each in readings)
    if as_given - best < least:
        return None
    # Of the readings that the data cannot tell apart, the one that changes least.
    alike = [each for each in readings if each[0] - best < max(least / 2, (as_given - best) / 10)]
    _, swap, signs = min(alike, key=lambda each: (each[1] + each[2].count(-1), each[1]))
    names = [sets[number].quantity for number in numbers]
    changes = [
        f"{sets[one].quantity} and {sets[other].quantity} are swapped"
        for one, other in partners.items()
        if swap and one < other
    ]
    if reversed_ := [name for name, sign in zip(names, signs, strict=True) if sign < 0]:
        changes.append(f"the sign of {' and '.join(reversed_)} is reversed")
    table = sets[numbers[0]].name.removesuffix(f": {names[0]}")
    return (
        f"{table}: the channels fit far better if {', and '.join(changes)}; the axes must be "
        "north, east and down. State the file's `axes`, or name each column with its sign, as in "
        f"{column_choice(names[0], '-NAME')}"
    )


def _partners(problem: Problem, numbers: list[int]) -> dict[int, int]:
    """The data set that each would be if north and east were swapped; itself if there is none."""
    named = {problem.residuals.data_sets[number].quantity: number for number in numbers}
    return {number: named.get(_PARTNER.get(name, ""), number) for name, number in named.items()}


def _readings(problem: Problem, number: int, source: int) -> Floats:
    """What the data set ``source`` read, less its mean, in the place of data set ``number``."""
    residuals = problem.residuals
    rows, given = residuals.rows_of(number), residuals.rows_of(source)
    read = (problem.sound_values + residuals.removed)[given]
    if source != number:  # either may lack some rows
        from scipy.spatial import KDTree

        places = (in_space(residuals.points[each]) for each in (given, rows))
        read = read[KDTree(next(places)).query(next(places))[1]]
    values = np.zeros(len(residuals))
    values[rows] = read - read.mean()
    return problem.averaged.mean(values)
