"""Prediction from the median of neighbouring stations, which resists their gross errors."""

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.numerics import STD_PER_MAD
from .points import Points
from .repeated_places import in_space

# Stations in a median. Eight tolerate three gross errors, and more would blur the relief.
_MEDIAN_NEIGHBOURS = 8
#: Stations from which the local scatter is estimated. They determine it to about 25 %.
SCATTER_NEIGHBOURS = 24


class NeighbourMedian:
    """Needs two or more stations. No standard deviation is predicted below ``min_std``."""

    def __init__(self, points: Points, values: Floats, min_std: float) -> None:
        from scipy.spatial import KDTree

        self._values, self._min_std = values, min_std
        self._tree = KDTree(in_space(points.at_height(0.0)))

    def at(self, points: Points) -> tuple[Floats, Floats]:
        """The expected values and their standard deviations. The nearest station is left out, since
        it may be the one that is being checked."""
        expected, spacing, nearest = self._median(
            in_space(points.at_height(0.0)), SCATTER_NEIGHBOURS
        )
        neighbours, inverse = np.unique(nearest, return_inverse=True)
        their_medians, their_spacing, _ = self._median(
            self._tree.data[neighbours], _MEDIAN_NEIGHBOURS
        )
        typical_error, typical_spacing = (
            np.median(each[inverse.reshape(nearest.shape)], axis=1)
            for each in (np.abs(self._values[neighbours] - their_medians), their_spacing)
        )
        # A point that lies further from its neighbours than they do from theirs is predicted worse.
        remoteness = np.maximum(spacing / np.maximum(typical_spacing, 1.0), 1.0)
        return expected, np.maximum(STD_PER_MAD * typical_error * remoteness, self._min_std)

    def _median(self, space: Floats, count: int) -> tuple[Floats, Floats, Integers]:
        """The neighbours' median value and median distance, and the ``count`` nearest stations."""
        distance, nearest = self._tree.query(space, np.arange(2, min(count + 1, self._tree.n) + 1))
        near = np.s_[:, :_MEDIAN_NEIGHBOURS]
        return np.median(self._values[nearest[near]], 1), np.median(distance[near], 1), nearest
