"""A smooth error variance at many targets, from its values at a few of them."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ...data.arrays import Floats
from ..model.frame import Sites

# The nearest of the chosen targets, which are weighted by their inverse square distance.
_NEAREST = 6


def sampled(variance: Callable[[Sites], Floats], targets: Sites, cell: float) -> Floats:
    """From one target in each cube of that side, if that saves half the work."""
    places = np.c_[targets.x, targets.y, targets.z] / cell
    cubes = np.floor(places - places.min(axis=0)).astype(np.int64)
    number = np.ravel_multi_index(tuple(cubes.T), tuple(cubes.max(axis=0) + 1))
    chosen = np.unique(number, return_index=True)[1]
    if not _NEAREST <= len(chosen) < len(targets) / 2:
        return variance(targets)
    distance, nearest = KDTree(places[chosen]).query(places, _NEAREST)
    # The furthest one's weight is nil, so that no step shows where it gives way to another.
    weight = (1 / (distance + 0.1) - 1 / (distance[:, -1:] + 0.1)) ** 2 + 1e-12
    return np.sum(weight * variance(targets[chosen])[nearest], axis=1) / weight.sum(axis=1)
