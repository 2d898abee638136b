"""Subsets of bench marks: the blocks of the likelihood, and the patches for kriging."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...data.base.arrays import Floats, Integers

# The most marks in the coarsest level, which is solved exactly, and inside one patch.
_MAX_DENSE_MARKS = 160
# The ratio of the numbers of marks in successive levels of thinning.
_THINNING_RATIO = 4
# The most new marks in a block of the likelihood.
_MAX_BLOCK_MARKS = 32
# The nearby earlier marks on which a block is conditioned.
_CONDITIONING_MARKS = 48
# The marks that a block also takes from each coarser level, to carry the long wavelengths.
_COARSE_MARKS_PER_BLOCK = 8
# The marks that each corner of a patch takes from each level, to carry the long wavelengths.
_COARSE_MARKS_PER_CORNER = 16
# A patch's half width over that of its quadtree square, so that neighbouring patches overlap.
_PATCH_OVERLAP = 1.5
# No square is split below this half width, however many marks it holds.
_MIN_HALF_WIDTH_M = 10.0


def _maximin_order(places: Floats, count: int) -> Integers:
    """The first ``count`` rows in maximin order: each is the farthest from those before it."""
    x, y = np.ascontiguousarray(places.T)
    rows, gap = np.zeros(count, dtype=int), np.full(len(places), np.inf)
    for step in range(count):
        rows[step] = row = gap.argmax()
        np.minimum(gap, (x - x[row]) ** 2 + (y - y[row]) ** 2, out=gap)
        gap[row] = -1
    return rows


def thinning_levels(places: Floats, max_coarsest: int) -> list[Integers]:
    """Evenly spread, nested subsets of rows, from at most ``max_coarsest`` rows up to all."""
    sizes = [len(places)]
    while sizes[0] > max_coarsest:
        sizes.insert(0, sizes[0] // _THINNING_RATIO)
    order = _maximin_order(places, sizes[-2] if len(sizes) > 1 else 0)
    return [order[:size] for size in sizes[:-1]] + [np.arange(len(places))]


class Neighbourhoods:
    """Nearest-neighbour searches among marks in a plane, at each level of thinning."""

    def __init__(self, places: Floats) -> None:
        self.places = places
        self._levels = [
            (rows, KDTree(places[rows])) for rows in thinning_levels(places, _MAX_DENSE_MARKS)
        ]
        self._low, self._high = places.min(axis=0), places.max(axis=0)

    def nearest(self, places: Floats, count: int, level: int = -1) -> Integers:
        """The rows of the ``count`` nearest marks, nearest first. The last level has all marks."""
        rows, tree = self._levels[level]
        return rows[tree.query(places, np.arange(1, min(count, len(rows)) + 1))[1]]

    def blocks(self) -> Iterator[tuple[Integers, Integers]]:
        """For each block, from coarse to fine: the earlier marks on which it is conditioned, and
        its new marks. Each mark is new in exactly one block."""
        done = np.zeros(len(self.places), dtype=bool)
        for level, (rows, _) in enumerate(self._levels):
            for new in self._clusters(rows[~done[rows]]) if level else [rows]:
                # Every mark's first neighbour comes before any mark's second.
                near = self.nearest(self.places[new], _CONDITIONING_MARKS, level).T.ravel()
                near = near[done[near]]
                near = near[np.sort(np.unique(near, return_index=True)[1])[:_CONDITIONING_MARKS]]
                centre = self.places[new].mean(axis=0)
                far = [self.nearest(centre, _COARSE_MARKS_PER_BLOCK, each) for each in range(level)]
                yield np.unique(np.concatenate([near, *far])), new
                done[new] = True

    def patches(self, places: Floats) -> Iterator[tuple[Integers, Integers, Floats]]:
        """For each patch: its marks, the rows of ``places`` that it covers, and its blending
        weights there. These fall as cos^2 to 0 at its edge, and are not normalised."""
        inside = np.clip(places, self._low, self._high)
        tree = KDTree(inside)
        for centre, half_width, marks in self._squares:
            if len(
                rows := np.array(tree.query_ball_point(centre, half_width, p=np.inf), dtype=int)
            ):
                weights = np.cos(np.pi / 2 * (inside[rows] - centre) / half_width).prod(axis=1) ** 2
                yield marks, rows, weights

    def _clusters(self, rows: Integers) -> list[Integers]:
        """Compact groups of rows, by recursive bisection along the longer side."""
        if (count := -(-len(rows) // _MAX_BLOCK_MARKS)) == 1:
            return [rows]
        along = self.places[rows, np.ptp(self.places[rows], axis=0).argmax()]
        halves = np.split(rows[along.argsort(kind="stable")], [len(rows) * (count // 2) // count])
        return [each for half in halves for each in self._clusters(half)]

    @cached_property
    def _squares(self) -> list[tuple[Floats, float, Integers]]:
        """The leaves of a quadtree, each as its patch's centre, half width and marks."""
        pending = [((self._low + self._high) / 2, float((self._high - self._low).max()) / 2 + 1)]
        squares, corners = [], np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        while pending:
            centre, half = pending.pop()
            inner = self._levels[-1][1].query_ball_point(centre, _PATCH_OVERLAP * half, p=np.inf)
            if len(inner) > _MAX_DENSE_MARKS and half > _MIN_HALF_WIDTH_M:
                pending += [(centre + half / 2 * each, half / 2) for each in corners]
                continue
            # From the corners, so that a patch in a gap sees the marks on all its sides.
            around = [
                self.nearest(centre + half * corners, _COARSE_MARKS_PER_CORNER, level).ravel()
                for level in range(len(self._levels))
            ]
            marks = np.unique(np.concatenate([np.array(inner, dtype=int), *around]))
            squares.append((centre, _PATCH_OVERLAP * half, marks))
        return squares
