"""Which points are one place, measured more than once."""

import numpy as np

from ..base.arrays import Flags, Floats, Integers
from .geometry import MEAN_RADIUS, unit_vectors
from .points import Points

# In m, the position error of a hand-held receiver.
_POSITION_ERROR = 5.0
# In m, the farthest apart that one place can be: about what rounding to 0.001 degrees adds.
_MAX_SEPARATION = 100.0
# As a share of the local spacing, the distance within which two points are one place. Three
# scattered stations in a thousand have a neighbour that close.
_CLOSE_SHARE = 0.03
# The neighbours from which the local spacing is found.
_NEIGHBOURS = 16


def in_space(points: Points) -> Floats:
    """Rows of Cartesian coordinates on a sphere, which will do for short distances."""
    return (MEAN_RADIUS + points.height)[:, None] * unit_vectors(points.longitude, points.latitude)


def position_error(points: Points) -> Floats:
    """In m, how far a copy of each point may lie from it, for the digits that it has."""
    error = np.full(len(points), _POSITION_ERROR)
    for step in (1e-4, 1e-3):
        steps = np.array([points.longitude, points.latitude]) / step
        rounded = (np.abs(steps - np.rint(steps)) < 1e-6).all(axis=0)
        error[rounded] = _POSITION_ERROR + 0.71 * MEAN_RADIUS * np.radians(step)
    return error


def same_places(points: Points) -> Integers:
    """For each point, the first one at its place: within their positions' error, or far closer
    than the other points around are."""
    rows, space = np.arange(len(points)), in_space(points)
    if len(rows) < 2:
        return rows
    from scipy.spatial import KDTree

    count = min(_NEIGHBOURS, len(rows) - 1)
    distance, nearest = KDTree(space).query(space, count + 1)
    spacing = distance[:, -1] * np.sqrt(np.pi / count)
    # A base station that was read many times is all that its neighbours see.
    least = min(_POSITION_ERROR, 0.1 * np.ptp(space, axis=0).max() / np.sqrt(len(rows)))
    radius = np.maximum(np.minimum(position_error(points), spacing / 5), _CLOSE_SHARE * spacing)
    radius = np.clip(radius, least, _MAX_SEPARATION)
    close = (distance <= radius[:, None]) | (distance <= radius[nearest])
    some = np.flatnonzero(close[:, 1])
    one, other = np.repeat(some, close[some].sum(axis=1)), nearest[some][close[some]]
    place = rows.copy()
    if len(some):
        from scipy.sparse import coo_array, csgraph

        links = coo_array((np.ones(len(one)), (one, other)), (len(rows),) * 2)
        group = csgraph.connected_components(links, directed=False)[1]
        place = np.unique(group, return_index=True)[1][group]
        # A dense traverse or grid is a chain of close points, and no place.
        stray = np.linalg.norm(space - space[place], axis=1) > 4 * np.maximum(radius, radius[place])
        chained = np.isin(place, place[stray])
        place[chained] = np.where(distance == 0, nearest, len(rows)).min(axis=1)[chained]
    return place


def repeat_weights(place: Integers, variance: Floats, counted: Flags | bool = True) -> Floats:
    """Each reading's share in the mean of its place: inverse variances that sum to 1 there."""
    weight = counted / variance
    return weight / np.bincount(place, weight)[place]
