"""A smooth surface through scattered heights in a plane."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..base.arrays import Floats

# The weight of a node's squared curvature, where a cell's data have the weight 1. More would
# smooth the data, and less would slow the solver.
_CURVATURE_WEIGHT = 0.01
# Beyond this many cells from the data, the surface returns to that of the next coarser lattice.
_REACH_CELLS = 2.5
# The solver stops when it has cut its first residual to this share.
_TOLERANCE = 2e-3
# The surface stays within the range of what lies in a square of this many nodes a side.
_RANGE_NODES = 7


@dataclass(frozen=True, eq=False)
class PlaneLattice:
    """Values at square cells, with a row for each ``y``. Lengths are in metres."""

    west: float
    south: float
    cell: float
    values: Floats

    @classmethod
    def around(cls, x: Floats, y: Floats, cell: float, margin: float) -> Self:
        """Zeros, out to at least ``margin`` beyond the places."""
        shape = [int((np.ptp(each) + 2 * margin) / cell) + 2 for each in (y, x)]
        return cls(x.min() - margin, y.min() - margin, cell, np.zeros(shape))

    def with_values(self, values: Floats) -> Self:
        return type(self)(self.west, self.south, self.cell, values.reshape(self.values.shape))

    def position(self, x: Floats, y: Floats) -> Floats:
        """Fractional row and column numbers."""
        return np.array([y - self.south, x - self.west]) / self.cell

    def at(self, x: Floats, y: Floats) -> Floats:
        """Bilinear, and constant beyond the last nodes."""
        from scipy.ndimage import map_coordinates

        return map_coordinates(self.values, self.position(x, y), order=1, mode="nearest")


def minimum_curvature(
    x: Floats, y: Floats, heights: Floats, cell: float, margin: float
) -> PlaneLattice:
    """The surface of least curvature through the heights, on ever finer lattices.

    Each lattice is held weakly to the one before, and within the range of its surroundings. So the
    surface bridges a gap of any width and passes a step without the overshoot of a spline.
    """
    from scipy import ndimage, sparse
    from scipy.sparse.linalg import LinearOperator, cg

    lattice = PlaneLattice.around(x, y, cell, max(margin, cell))
    shape, size = lattice.values.shape, lattice.values.size
    if cell > max(np.ptp(x), np.ptp(y)) or np.ptp(heights) == 0:
        return lattice.with_values(lattice.values + heights.mean())
    rows, columns = cell * np.indices(shape)
    coarser = minimum_curvature(x, y, heights, 2 * cell, margin)
    prior = coarser.at(lattice.west + columns, lattice.south + rows)

    position = lattice.position(x, y)
    (row, column), (up, right) = np.divmod(position, 1)
    first = (row * shape[1] + column).astype(int)
    nodes = first[:, None] + [0, 1, shape[1], shape[1] + 1]
    shares = np.c_[(1 - up) * (1 - right), (1 - up) * right, up * (1 - right), up * right]
    design = sparse.csr_array(
        (shares.ravel(), nodes.ravel(), 4 * np.arange(len(x) + 1)), (len(x), size)
    )
    weighted = design.T.multiply(1 / np.bincount(first)[first]).tocsr()
    normal = weighted @ design
    hold = _CURVATURE_WEIGHT / _REACH_CELLS**4

    def bending(values: Floats) -> Floats:
        curvature = ndimage.laplace(values.reshape(shape), mode="nearest")
        return _CURVATURE_WEIGHT * ndimage.laplace(curvature, mode="nearest").ravel()

    diagonal = normal.diagonal() + 20 * _CURVATURE_WEIGHT + hold
    change, _ = cg(
        LinearOperator((size, size), lambda v: normal @ v + bending(v) + hold * v, dtype=float),
        weighted @ (heights - design @ prior.ravel()) - bending(prior),
        rtol=_TOLERANCE,
        M=sparse.diags_array(1 / diagonal),
    )
    nearest = tuple(np.rint(position).astype(int))
    low, high = prior.copy(), prior.copy()
    np.minimum.at(low, nearest, heights)
    np.maximum.at(high, nearest, heights)
    limits = ndimage.minimum_filter(low, _RANGE_NODES), ndimage.maximum_filter(high, _RANGE_NODES)
    return lattice.with_values(np.clip(prior + change.reshape(shape), *limits))
