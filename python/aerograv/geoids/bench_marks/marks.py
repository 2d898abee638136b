"""Bench marks: their table, and those that are listed more than once."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers
from ...data.base.numerics import robust_std
from ...data.base.quantities import GEOID_VALUES
from ...data.coordinates.points import Points
from ...data.coordinates.repeated_places import in_space, repeat_weights, same_places
from ...data.tables.columns import ColumnChoices
from ...data.tables.raw_table import RawTable
from ...data.tables.table import standardise
from .groups import DatumGroups

# In m. Two values of one mark that differ by more hold a blunder, and only one counts.
DISAGREEMENT = 0.1
# In m. A mark's heights in two groups are not trusted to differ by their offset more closely.
_TIE_ERROR = 0.01
# In m^2, added to the stated variances so that values without one weigh alike.
_MIN_VARIANCE = 1e-6
#: The fewest values whose median one gross error does not move.
MIN_VALUES_FOR_MEDIAN = 3


def bench_marks(points: Any) -> pd.DataFrame:
    """With one of the geoid's quantities, or with both heights as surveyors keep them."""
    options = {"needs_height": False, "with_others": True}
    return standardise(RawTable.of(points), GEOID_VALUES, ColumnChoices(), None, False, **options)


def stated_variances(table: pd.DataFrame) -> Floats:
    return table["sigma"].to_numpy() ** 2 if "sigma" in table else np.zeros(len(table))


@dataclass(frozen=True)
class Marks:
    """One value for each place. A mark that is listed twice would otherwise confirm itself.

    Their order follows from their places. One that several groups list belongs to the largest.
    """

    groups: DatumGroups
    #: A row of each mark, and each row's mark.
    first: Integers
    of_row: Integers
    points: Points
    group: Integers
    misfit: Floats
    stated: Floats
    #: The normal equations of the groups' offsets, from the marks that they share, with the right
    #: side as their border.
    ties: Floats

    @classmethod
    def of(cls, points: Points, misfits: Floats, stated: Floats, groups: DatumGroups) -> Self:
        rows = np.lexsort((stated, misfits, points.latitude, points.longitude, groups.of_row))
        points, misfits, stated = points[rows], misfits[rows], stated[rows]
        group = groups.of_row[rows]
        first, mark = np.unique(same_places(points.at_height(0.0)), return_inverse=True)
        foreign = group != group[first][mark]
        # Of two that disagree, the one that is nearer to the marks around it.
        order = np.lexsort((np.abs(misfits - _around(points, misfits)), foreign, mark))
        best = misfits[order[np.searchsorted(mark[order], np.arange(len(first)))]]
        agrees = ~foreign & (np.abs(misfits - best[mark]) < DISAGREEMENT)
        misfit = np.bincount(mark, repeat_weights(mark, stated + _MIN_VARIANCE, agrees) * misfits)
        least = np.full(len(first), np.inf)
        np.minimum.at(least, mark[~foreign], stated[~foreign])
        steps = {"to": group, "from": group[first][mark], "step": misfits - misfit[mark]}
        ties = _ties(pd.DataFrame(steps)[foreign], groups.count)
        of_row = mark[np.argsort(rows)]
        return cls(groups, rows[first], of_row, points[first], group[first], misfit, least, ties)


def _ties(steps: pd.DataFrame, count: int) -> Floats:
    normal = np.zeros((count + 1, count + 1))
    for (to, origin), step in steps.groupby(["to", "from"])["step"]:
        if len(step) >= MIN_VALUES_FOR_MEDIAN:
            equation = np.zeros(count + 1)
            equation[[to, origin, -1]] = 1, -1, step.median()
            variance = np.pi / 2 * (robust_std(step.to_numpy()) ** 2 + _TIE_ERROR**2) / len(step)
            normal += np.outer(equation, equation) / variance
    return normal


def _around(points: Points, misfits: Floats) -> Floats:
    """The median of each point and its eight nearest, in which its own mark has little say."""
    from scipy.spatial import KDTree

    space = in_space(points.at_height(0.0))
    nearest = KDTree(space).query(space, np.arange(1, min(9, len(space)) + 1))[1]
    return np.median(misfits[nearest], axis=1)
