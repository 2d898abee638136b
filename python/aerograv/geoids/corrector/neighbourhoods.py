"""Which bench marks are taken together: coarse to fine for the likelihood, and around a place."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...data.base.arrays import Floats, Integers

# So many marks are solved for at once, exactly. It is also the most that lie inside a patch.
_AT_ONCE = 160
# Each level of thinning has this many times the marks of the one before.
_THINNING = 4
# The marks of a block, and the earlier ones nearby on which it is conditioned.
_BLOCK, _NEAR = 32, 48
# The further marks that a block, and each corner of a patch, take from each level: the long scales.
_FAR_OF_BLOCK, _FAR_OF_CORNER = 8, 16
# A patch's half width over that of its square, so that it overlaps its neighbours.
_OVERLAP = 1.5
# In m. No square is split below this half width, whatever it holds.
_LEAST_SQUARE = 10.0


def spread_out(places: Floats, count: int) -> Integers:
    """So many rows, each the farthest from those before it."""
    x, y = np.ascontiguousarray(places.T)
    rows, gap = np.zeros(count, dtype=int), np.full(len(places), np.inf)
    for step in range(count):
        rows[step] = row = gap.argmax()
        np.minimum(gap, (x - x[row]) ** 2 + (y - y[row]) ** 2, out=gap)
        gap[row] = -1
    return rows


def thinnings(places: Floats, fewest: int) -> list[Integers]:
    """Ever denser even subsets, from one of at most ``fewest`` rows up to all."""
    sizes = [len(places)]
    while sizes[0] > fewest:
        sizes.insert(0, sizes[0] // _THINNING)
    order = spread_out(places, sizes[-2] if len(sizes) > 1 else 0)
    return [order[:size] for size in sizes[:-1]] + [np.arange(len(places))]


class Neighbourhoods:
    def __init__(self, places: Floats) -> None:
        self.places = places
        self._levels = [(rows, KDTree(places[rows])) for rows in thinnings(places, _AT_ONCE)]
        self._low, self._high = places.min(axis=0), places.max(axis=0)

    def nearest(self, places: Floats, count: int, level: int = -1) -> Integers:
        rows, tree = self._levels[level]
        return rows[tree.query(places, np.arange(1, min(count, len(rows)) + 1))[1]]

    def blocks(self) -> Iterator[tuple[Integers, Integers]]:
        """Earlier marks, and the new ones that are conditioned on them. Each mark is new once."""
        done = np.zeros(len(self.places), dtype=bool)
        for level, (rows, _) in enumerate(self._levels):
            for new in self._clusters(rows[~done[rows]]) if level else [rows]:
                # Every mark's first neighbour comes before any mark's second.
                near = self.nearest(self.places[new], _NEAR, level).T.ravel()
                near = near[done[near]]
                near = near[np.sort(np.unique(near, return_index=True)[1])[:_NEAR]]
                centre = self.places[new].mean(axis=0)
                far = [self.nearest(centre, _FAR_OF_BLOCK, each) for each in range(level)]
                yield np.unique(np.concatenate([near, *far])), new
                done[new] = True

    def patches(self, places: Floats) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Each patch's marks, the rows of the places that it reaches, and its weights there. The
        weights fall smoothly to 0, and every place has some."""
        inside = np.clip(places, self._low, self._high)
        tree = KDTree(inside)
        for centre, reach, marks in self._squares:
            if len(rows := np.array(tree.query_ball_point(centre, reach, p=np.inf), dtype=int)):
                weights = np.cos(np.pi / 2 * (inside[rows] - centre) / reach).prod(axis=1) ** 2
                yield marks, rows, weights

    def _clusters(self, rows: Integers) -> list[Integers]:
        if (count := -(-len(rows) // _BLOCK)) == 1:
            return [rows]
        along = self.places[rows, np.ptp(self.places[rows], axis=0).argmax()]
        halves = np.split(rows[along.argsort(kind="stable")], [len(rows) * (count // 2) // count])
        return [each for half in halves for each in self._clusters(half)]

    @cached_property
    def _squares(self) -> list[tuple[Floats, float, Integers]]:
        """The leaves of a quadtree: each one's centre, reach and marks."""
        pending = [((self._low + self._high) / 2, float((self._high - self._low).max()) / 2 + 1)]
        squares, corners = [], np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        while pending:
            centre, half = pending.pop()
            inner = self._levels[-1][1].query_ball_point(centre, _OVERLAP * half, p=np.inf)
            if len(inner) > _AT_ONCE and half > _LEAST_SQUARE:
                pending += [(centre + half / 2 * each, half / 2) for each in corners]
                continue
            # From the corners, so that a patch in a gap sees the marks on all its sides.
            around = [
                self.nearest(centre + half * corners, _FAR_OF_CORNER, level).ravel()
                for level in range(len(self._levels))
            ]
            marks = np.unique(np.concatenate([np.array(inner, dtype=int), *around]))
            squares.append((centre, _OVERLAP * half, marks))
        return squares
