"""Error variances at many close points, interpolated from a lattice in three dimensions.

A variance changes little over a radian of the shortest wave that the data resolve. Grids and lines
are often sampled ten times as densely. The interpolation is cubic across, and linear in height.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from ...data.base.arrays import Floats, Integers
from ..model.covariance import Covariance
from ..model.frame import Sites

# Up to this many points, each is solved for, and so none depends on the others.
_INTERPOLATE_ABOVE_POINTS = 10_000
# The side of a cell, in radians of the shortest resolved wave.
_CELL_RADIANS = 1.5
# The largest step between levels, in the logarithm of the height above the sources.
_LEVEL_STEP = 0.5
# In radians of the shortest wave, the height below which the levels are evenly spaced.
_EVEN_LEVELS_RADIANS = 2.0
# A cell is interpolated if its column holds this many points for each level that they occupy.
_MIN_POINTS_A_CELL = 3
# The lattice is used if it leaves at most this share of the solutions.
_MAX_SOLVED_SHARE = 0.6
# The largest relative error of a variance at a check: 6 % of the error bar. The solved variances of
# gradients themselves ripple by about half as much.
_TOLERANCE = 0.12
# The largest error of the terrain's part at a check, over the error bar. It changes that by 6 %.
_TERRAIN_TOLERANCE = 0.12
# The largest ratio of the variances at a cell's corners on one level. A larger one shows a precise
# station nearby, where the variance has a cusp.
_MAX_CORNER_RATIO = 3.0
# If more than this share of the checks fail, those that passed are not trusted either.
_MAX_FAILED_SHARE = 0.3

# The nodes around a cell, in steps up, north and east from its first corner.
_STENCIL = np.array(list(product(range(2), range(-1, 3), range(-1, 3))))
# Which of them are the corners on the cell's lower level.
_LOWER_CORNERS = np.flatnonzero((_STENCIL[:, 0] == 0) & np.isin(_STENCIL[:, 1:], (0, 1)).all(1))


class Solved(NamedTuple):
    """The smooth parts of the errors of several quantities, a row for each. A fitted density adds
    (t - u)^2 to a variance, where the terrain's effect t is as rough as the terrain."""

    #: The variances if the density were known.
    variance: Floats
    #: That u: the part of t that the data predict. Further rows of ``variance`` need none.
    terrain: Floats


@dataclass(frozen=True, eq=False)
class Lattice:
    """Its samples are the nodes, then the checks, and then the points that no cell holds."""

    size: int
    #: Its steps, as a share of the usual ones.
    scale: float
    #: The points that are interpolated. For each, its cell and its fractions up, north and east.
    inside: Integers
    cell: Integers
    fraction: Floats
    #: For each cell, the nodes of its stencil.
    stencils: Integers
    #: For each node, its x, y and z, and the number of its vertical column.
    positions: Floats
    column: Integers
    #: For each point inside, its block of 2 x 2 columns. For each block, the point that checks it.
    block: Integers
    check: Integers

    @classmethod
    def of(cls, sites: Sites, covariance: Covariance) -> Self | None:
        """``None`` if it would save too little."""
        if len(sites) <= _INTERPOLATE_ABOVE_POINTS or not covariance.resolved:
            return None
        if (lattice := cls._with_cells(sites, covariance, 1.0)) is None:
            return None
        # Few nodes cost next to nothing beside the patches, and finer cells err much less.
        size = np.sqrt(len(lattice.positions) / _INTERPOLATE_ABOVE_POINTS)
        return (size < 1 and cls._with_cells(sites, covariance, size)) or lattice

    def finer(self, sites: Sites, covariance: Covariance) -> Self | None:
        """That for the points where this one has failed."""
        return self._with_cells(sites, covariance, self.scale / 2)

    @classmethod
    def _with_cells(cls, sites: Sites, covariance: Covariance, size: float) -> Self | None:
        """With that share of the usual steps."""
        side = size * _CELL_RADIANS / covariance.resolved
        unit = _EVEN_LEVELS_RADIANS / covariance.wavenumber[-1]
        # The levels span the points and no more, since the covariance may end below them.
        span = np.ptp(level := np.arcsinh(sites.z / unit)) + 1e-6
        step = span / np.ceil(span / (size * _LEVEL_STEP))
        level /= step
        place = np.c_[level - level.min(), sites.y / side, sites.x / side]
        corner = np.floor(place).astype(np.int64)
        column = _numbered(corner[:, 1:])[1]
        levels = np.bincount(column[_numbered(corner)[0]])
        inside = np.flatnonzero((np.bincount(column) >= _MIN_POINTS_A_CELL * levels)[column])
        if len(inside) < (1 - _MAX_SOLVED_SHARE) * len(sites):
            return None
        corner, fraction = corner[inside], (place - corner)[inside]
        first, cell = _numbered(corner)
        around = (corner[first, None] + _STENCIL).reshape(-1, 3)
        first, stencils = _numbered(around)
        up, north, east = around[first].T
        positions = np.c_[side * east, side * north, unit * np.sinh(step * (up + level.min()))]
        block = _numbered(corner[:, 1:] // 2)[1]
        from_middle = np.lexsort((np.abs(fraction - 0.5).sum(axis=1), block))
        check = from_middle[np.diff(block[from_middle], prepend=-1) > 0]
        if len(positions) + len(check) + len(sites) - len(inside) > _MAX_SOLVED_SHARE * len(sites):
            return None
        of_nodes = stencils.reshape(-1, len(_STENCIL)), positions, _numbered(np.c_[north, east])[1]
        return cls(len(sites), size, inside, cell, fraction, *of_nodes, block, check)

    @cached_property
    def nearest(self) -> Integers:
        """For each sample, one of the points at or beside it."""
        of_cell, of_node = np.zeros(len(self.stencils), int), np.zeros(len(self.positions), int)
        of_cell[self.cell] = self.inside
        of_node[self.stencils] = of_cell[:, None]
        return np.r_[of_node, self.inside[self.check], self._outside]

    def sampled_sites(self, sites: Sites) -> Sites:
        """``sites`` are those of any quantity at the points."""
        sampled, nodes = sites[self.nearest], len(self.positions)
        sampled.x[:nodes], sampled.y[:nodes], sampled.z[:nodes] = self.positions.T
        if sites.features.size:
            sampled.features[:nodes] = np.transpose(list(map(self._at_nodes, sites.features.T)))
        sampled.scale[:nodes] = self._at_nodes(sites.scale)
        return sampled

    def spread(self, at_samples: Solved, solve: Callable[[Integers], Solved]) -> Solved:
        """From the samples to the points. ``solve`` serves those where interpolation fails."""
        checks = slice(len(self.positions), len(self.positions) + len(self.check))
        logarithms = np.log(np.maximum(at_samples.variance, 1e-300))
        variance, terrain = (
            np.array([self._interpolated(row) for row in rows])
            for rows in (logarithms, at_samples.terrain)
        )
        failed = (np.abs(variance[:, self.check] - logarithms[:, checks]) > _TOLERANCE).any(axis=0)
        allowed = _TERRAIN_TOLERANCE * np.exp(logarithms[: len(terrain), checks] / 2)
        failed |= (np.abs(terrain[:, self.check] - at_samples.terrain[:, checks]) > allowed).any(
            axis=0
        )
        failed |= failed.mean() > _MAX_FAILED_SHARE
        corners = logarithms[:, self.stencils[:, _LOWER_CORNERS]]
        steep = np.ptp(corners, axis=2).max(axis=0) > np.log(_MAX_CORNER_RATIO)
        again = self.inside[failed[self.block] | steep[self.cell]]

        found = Solved(*(np.empty((len(each), self.size)) for each in at_samples))
        for rows, inside, sampled in zip(
            found, (np.exp(variance), terrain), at_samples, strict=True
        ):
            rows[:, self.inside], rows[:, self._outside] = inside, sampled[:, checks.stop :]
        if len(again):
            found.variance[:, again], found.terrain[:, again] = solve(again)
        return found

    @cached_property
    def _outside(self) -> Integers:
        return np.setdiff1d(np.arange(self.size), self.inside, assume_unique=True)

    @cached_property
    def _weights(self) -> Floats:
        """A row for each node of the stencil. Across, they are those of Lagrange's cubic."""
        up, north, east = self.fraction.T.astype(np.float32)
        of_north, of_east = (
            np.array(
                [
                    -t * (t - 1) * (t - 2) / 3,
                    (t * t - 1) * (t - 2),
                    -t * (t + 1) * (t - 2),
                    t * (t * t - 1) / 3,
                ]
            )
            / 2
            for t in (north, east)
        )
        return np.einsum("up,np,ep->unep", [1 - up, up], of_north, of_east).reshape(
            len(_STENCIL), -1
        )

    def _at_nodes(self, values: Floats) -> Floats:
        """The mean of the points around each node's column, with most weight on the nearest."""
        values, (total, weight) = values[self.inside], np.zeros((2, self.column.max() + 1))
        for nodes, (_, north, east) in zip(self.stencils.T[:16], _STENCIL, strict=False):
            squared = (self.fraction[:, 1] - north) ** 2 + (self.fraction[:, 2] - east) ** 2
            columns, nearness = self.column[nodes][self.cell], np.exp(-4 * squared)
            total += np.bincount(columns, nearness * values, len(total))
            weight += np.bincount(columns, nearness, len(total))
        return (total / weight)[self.column]

    def _interpolated(self, at_nodes: Floats) -> Floats:
        """About the first corner's value, so that the rounding of the weights does not matter."""
        corner = at_nodes[self.stencils[:, _LOWER_CORNERS[0]]]
        total = corner[self.cell]
        for nodes, weight in zip(self.stencils.T, self._weights, strict=True):
            total += weight * (at_nodes[nodes] - corner)[self.cell]
        return total


def _numbered(keys: Integers) -> tuple[Integers, Integers]:
    """Of rows of integers: where each distinct one first stands, and the number of each row."""
    shifted = keys - keys.min(axis=0)
    flat = np.ravel_multi_index(tuple(shifted.T), shifted.max(axis=0) + 1)
    return np.unique(flat, return_index=True, return_inverse=True)[1:]
