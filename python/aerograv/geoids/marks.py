"""Bench marks: their table, their plausibility, and those that are listed more than once."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..data.arrays import Flags, Floats, Integers
from ..data.columns import ColumnChoices
from ..data.numerics import rms
from ..data.places import in_space, same_places
from ..data.points import Points
from ..data.quantities import GEOID_VALUES
from ..data.raw_table import RawTable
from ..data.table import standardise
from ..errors import warn
from ..pipeline.plausible_input import FOOT

# In m. No height datum lies further from the geoid, nor is bent by more than the second figure.
_MOST_DATUM, _MOST_SCATTER = 3.0, 0.5
# In m. Two values of one mark that differ by more hold a blunder, and only one counts.
_DISAGREEMENT = 0.1


def bench_marks(points: Any) -> pd.DataFrame:
    """With one of the geoid's quantities, or with both heights as surveyors keep them."""
    options = {"needs_height": False, "with_others": True}
    return standardise(RawTable.of(points), GEOID_VALUES, ColumnChoices(), None, False, **options)


def observed_at(table: pd.DataFrame, gravimetric: Any) -> tuple[str, Floats]:
    """The marks' quantity and values, which are warned of if they cannot be the geoid's.

    h - H is a geoid height for orthometric heights and a height anomaly for normal ones. Files do
    not say which they hold, so it is the one that the ``gravimetric`` values follow more closely.
    """
    if named := [name for name in GEOID_VALUES if name in table]:
        quantity, observed = named[0], table[named[0]].to_numpy()
    else:
        observed = (table["height"] - table["orthometric_height"]).to_numpy()
        quantity = min(GEOID_VALUES, key=lambda name: _departure(observed, gravimetric[name])[1])
    _warn_if_implausible(observed, gravimetric[quantity])
    return quantity, observed


def _departure(observed: Floats, gravimetric: Any) -> tuple[float, float]:
    """The bias and the standard deviation, without the blunders."""
    misfits = observed - np.asarray(gravimetric)
    bias = float(np.median(misfits))
    size = np.abs(misfits - bias)
    return bias, rms(np.minimum(size, 4 * np.median(size)))


def _warn_if_implausible(observed: Floats, gravimetric: Any) -> None:
    bias, scatter = _departure(observed, gravimetric)
    if abs(bias) < _MOST_DATUM and scatter < _MOST_SCATTER:
        return
    slips = {
        "is their sign reversed, as H - h?": -observed,
        "are they in feet?": FOOT * observed,
        "are they in feet, with the sign reversed?": -FOOT * observed,
    }
    left = {cause: float(np.hypot(*_departure(each, gravimetric))) for cause, each in slips.items()}
    cause = min(left, key=left.__getitem__)
    if left[cause] > np.hypot(bias, scatter) / 3:
        cause = "check their positions, their unit and their ellipsoid"
    warn(
        f"the GNSS/levelling points differ from the gravimetric geoid by {bias:+.2f} m, with a "
        f"scatter of {scatter:.2f} m; {cause}"
    )


@dataclass(frozen=True)
class Marks:
    """One value for each place. A mark that is listed twice would otherwise confirm itself."""

    #: Each mark's first row, and each row's mark.
    first: Integers
    of_row: Integers
    misfit: Floats
    stated: Floats

    @classmethod
    def of(cls, points: Points, misfits: Floats, stated: Floats) -> Self:
        first, mark = np.unique(same_places(points.at_height(0.0)), return_inverse=True)
        # Of two that disagree, the one that is nearer to the marks around it.
        order = np.lexsort((np.abs(misfits - _around(points, misfits)), mark))
        best = misfits[order[np.searchsorted(mark[order], np.arange(len(first)))]]
        weight = (np.abs(misfits - best[mark]) < _DISAGREEMENT) / (stated + 1e-6)
        least = np.full(len(first), np.inf)
        np.minimum.at(least, mark, stated)
        return cls(
            first, mark, np.bincount(mark, weight * misfits) / np.bincount(mark, weight), least
        )

    def by_row(
        self, flagged: Flags, misses: Floats, stds: Floats, misfits: Floats
    ) -> tuple[Flags, Floats, Floats]:
        """The marks' blunders and leave-one-out results, for each of their rows."""
        own = misfits - self.misfit[self.of_row]
        wrong = flagged[self.of_row] | (np.abs(own) >= _DISAGREEMENT)
        return wrong, misses[self.of_row] - own, stds[self.of_row]


def _around(points: Points, misfits: Floats) -> Floats:
    """The median of each point and its eight nearest, in which its own mark has little say."""
    from scipy.spatial import KDTree

    space = in_space(points.at_height(0.0))
    nearest = KDTree(space).query(space, np.arange(1, min(9, len(space)) + 1))[1]
    return np.median(misfits[nearest], axis=1)
