"""How large a change two sound solutions allow.

The change is the difference of their errors, so its variance is old + new - 2 covariance.
Collocation's error is uncorrelated with its data. If those include the other solution's, the
covariance is therefore the better solution's variance, and the change has the difference of the
two (Hausman's lemma). Otherwise the covariance is that of the signal which
both leave unresolved and of any data that they share. Leaving it out gives an upper bound.
"""

from enum import Enum

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from ..data.base.arrays import Floats
from ..data.coordinates.geometry import MEAN_RADIUS, unit_vectors
from ..data.coordinates.points import Points
from ..pipeline.restore.solution import Solution
from .pair import SolutionPair

# The share of the better solution's error bar that two fits of the same data are allowed to differ
# by, since each has its own spectrum, outliers and approximations. More would hide real changes.
_REFIT_SHARE = 0.5
# In m. Readings this close together may be the same, as text files round them.
_SAME_PLACE_M = 1.0
# The same for their values, in the channel's unit.
_SAME_VALUE = 0.01
# In m. Two references whose ground agrees this well have the same DEM and geoid.
_SAME_GROUND_M = 0.1
# The places at which the grounds are compared.
_GROUND_PLACES = 1000
# The methods whose estimate is collocation's, so that its error is uncorrelated with the data.
_OPTIMAL_METHODS = ("lsc", "rlsc")


class Relation(Enum):
    """What the two solutions' data have in common. The value goes into the metadata."""

    SAME = "both solutions hold the same data"
    ADDED = "the new solution holds all the old data"
    REMOVED = "the old solution holds all the new data"
    OTHER = "each solution holds data that the other lacks"

    @classmethod
    def of(cls, pair: SolutionPair) -> "Relation":
        old, new = _readings(pair.old), _readings(pair.new)
        if _holds(new, old):
            return cls.SAME if _holds(old, new) else cls.ADDED
        return cls.REMOVED if _holds(old, new) else cls.OTHER


def _readings(solution: Solution) -> Floats:
    """A row for each, scaled so that copies of one reading lie within 1 of each other."""
    table = solution.observations
    places = unit_vectors(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    rows = np.c_[places * MEAN_RADIUS / _SAME_PLACE_M, table["observed"] / _SAME_VALUE]
    return rows[np.isfinite(rows).all(axis=1)]


def _holds(whole: Floats, part: Floats) -> bool:
    tree = KDTree(whole, balanced_tree=False)
    return bool(np.isfinite(tree.query(part, distance_upper_bound=1.0)[0]).all())


def is_nested(pair: SolutionPair, relation: Relation, places: Points) -> bool:
    """Whether one solution is the best estimate from all that the other knows."""
    old, new = pair.old.metadata, pair.new.metadata
    if relation is Relation.OTHER or not {old["method"], new["method"]} <= set(_OPTIMAL_METHODS):
        return False
    if any(old.get(key) != new.get(key) for key in ("method", "model", "max_degree")):
        return False
    some = places[:: len(places) // _GROUND_PLACES + 1]
    grounds = [each.reference.heights.ground_height(some) for each in pair.models]
    return bool(np.abs(grounds[1] - grounds[0]).max() < _SAME_GROUND_M)


def change_std(old: Floats, new: Floats, relation: Relation, nested: bool) -> Floats:
    """From the two solutions' error bars."""
    if not nested:
        return np.hypot(old, new)
    poorer, better = (new, old) if relation is Relation.REMOVED else (old, new)
    if relation is Relation.SAME:
        poorer, better = np.maximum(old, new), np.minimum(old, new)
    return np.sqrt(np.maximum(poorer**2 - better**2, 0) + (_REFIT_SHARE * better) ** 2)


def score_threshold(count: int, false_alarm_rate: float) -> float:
    """The size that any of ``count`` standard normal scores exceeds with at most that probability,
    whatever their correlations (Sidak's inequality)."""
    return float(-ndtri(-np.expm1(np.log1p(-false_alarm_rate) / count) / 2))
