"""What the stations around a place say of a value there, whatever blunders lie among them."""

import numpy as np

from ..base.arrays import Floats, Integers
from .points import Points
from .repeated_places import in_space

# The median of so many neighbours stands three blunders. More would blur the relief.
_NEIGHBOURS = 8
# So many tell a scatter to a quarter.
FOR_SCATTER = 24
#: A normal variable's standard deviation over the median of its size.
STD_PER_MEDIAN = 1.4826


class Surroundings:
    """Of two or more stations. No scatter is stated under ``least_std``."""

    def __init__(self, points: Points, values: Floats, least_std: float) -> None:
        from scipy.spatial import KDTree

        self._values, self._least_std = values, least_std
        self._tree = KDTree(in_space(points.at_height(0.0)))

    def at(self, points: Points) -> tuple[Floats, Floats]:
        """The expected values and their standard deviations. The nearest station has no say, since
        it may be the one in question."""
        expected, reach, nearest = self._median(in_space(points.at_height(0.0)), FOR_SCATTER)
        around, place = np.unique(nearest, return_inverse=True)
        theirs, their_reach, _ = self._median(self._tree.data[around], _NEIGHBOURS)
        usual, usual_reach = (
            np.median(each[place.reshape(nearest.shape)], axis=1)
            for each in (np.abs(self._values[around] - theirs), their_reach)
        )
        # A lone station beside a dense survey is known less well than that survey's own are.
        remoteness = np.maximum(reach / np.maximum(usual_reach, 1.0), 1.0)
        return expected, np.maximum(STD_PER_MEDIAN * usual * remoteness, self._least_std)

    def _median(self, space: Floats, count: int) -> tuple[Floats, Floats, Integers]:
        """The neighbours' median value and distance, and that many of the nearest stations."""
        distance, nearest = self._tree.query(space, np.arange(2, min(count + 1, self._tree.n) + 1))
        near = np.s_[:, :_NEIGHBOURS]
        return np.median(self._values[nearest[near]], 1), np.median(distance[near], 1), nearest
