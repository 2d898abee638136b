"""Poisson's integral, from a grid up to a height and to scattered points."""

import numpy as np
from scipy import sparse

from ...data.base.arrays import Floats
from ...data.base.numerics import chebyshev_levels, lagrange_weights
from ...data.coordinates.points import Points
from ...errors import warn
from .sphere import Convolution, SphereGrid

# Nodes along each side of the Lagrange stencil that interpolates to points, as in the core.
_STENCIL_NODES = 6


def default_cap(grid: SphereGrid, height: float) -> float:
    """The radius of integration in degrees: 18 heights (1 degree for 6 km), or 6 cells if more."""
    return float(np.degrees(max(18 * height, 6 * max(grid.cell_metres)) / grid.radius))


def cap_weight(ratio: float, cap: float) -> float:
    """The exact integral of Poisson's kernel over a cap of ``cap`` degrees, at ``ratio`` = r / R
    (Liu et al. 2018, eq. 7)."""
    slant = np.sqrt((ratio - 1) ** 2 + 4 * ratio * np.sin(np.radians(cap) / 2) ** 2)
    return float((ratio + 1) / (2 * ratio**2) * (1 - (ratio - 1) / slant))


class Poisson:
    """The matrix B of g(r) = R^2 (r^2 - R^2) / (4 pi r) * integral of g(R) / l^3 d sigma.

    The traditional diagonal is the kernel's value straight below, which is far too large once the
    height is less than a cell. The improved one is the cap's exact integral less the other terms.
    These are eq. 1, 4 and 8 of Liu et al. 2018.
    """

    def __init__(self, grid: SphereGrid, height: float, cap: float, improved: bool = True) -> None:
        """``height`` is above the grid's level."""
        self.ratio = ratio = 1 + height / grid.radius

        def kernel(chord: Floats) -> Floats:
            return (
                (ratio**2 - 1) / (4 * np.pi * ratio) * ((ratio - 1) ** 2 + ratio * chord**2) ** -1.5
            )

        self._off_diagonal = Convolution(grid, kernel, cap)
        if improved:
            self.diagonal = cap_weight(ratio, cap) - self._off_diagonal.row_sums
        else:
            self.diagonal = kernel(np.zeros(1)) * self._off_diagonal.area
        self.row_sums = self._off_diagonal.row_sums + self.diagonal

    def __call__(self, values: Floats) -> Floats:
        return self._off_diagonal(values) + self.diagonal * values

    def transposed(self, values: Floats) -> Floats:
        return self._off_diagonal.transposed(values) + self.diagonal * values


def height_levels(grid: SphereGrid, heights: Floats) -> tuple[Floats, Floats, Floats]:
    """Chebyshev levels for points at ``heights`` above the grid.

    Returns the levels' heights, and the levels and points in the coordinate that is interpolated:
    asinh(height / cell), in which a discrete kernel is equally smooth at every height.
    """
    cell = min(grid.cell_metres)
    vertical = np.arcsinh(heights / cell)
    low, high = vertical.min(), vertical.max()
    size = 1 if high - low < 1e-5 else 2 + int(3.5 * (high - low) + 0.8)
    levels = chebyshev_levels(low, high, size)
    return cell * np.sinh(levels), levels, vertical


class PoissonToPoints:
    """B for scattered points: Poisson's integral to a few levels, then interpolation."""

    def __init__(self, grid: SphereGrid, points: Points, cap: float, improved: bool = True) -> None:
        heights, levels, vertical = height_levels(grid, points.height - grid.level)
        self._shape = grid.shape
        self._levels = [Poisson(grid, height, cap, improved) for height in heights]
        self._vertical = lagrange_weights(levels, vertical)
        offsets = np.arange(_STENCIL_NODES)
        nodes, weights = [], []
        for position, size in zip(grid.position(points), grid.shape, strict=True):
            first = np.clip(
                np.floor(position).astype(int) - _STENCIL_NODES // 2 + 1, 0, size - _STENCIL_NODES
            )
            nodes.append(first[:, None] + offsets)
            weights.append(lagrange_weights(offsets, position - first))
        self._horizontal = sparse.csr_array(
            (
                (weights[0][:, :, None] * weights[1][:, None]).ravel(),
                (nodes[0][:, :, None] * grid.shape[1] + nodes[1][:, None]).ravel(),
                _STENCIL_NODES**2 * np.arange(len(points) + 1),
            ),
            shape=(len(points), grid.shape[0] * grid.shape[1]),
        )
        self.largest_row_sum = max(float(level.row_sums.max()) for level in self._levels)

    def __call__(self, values: Floats) -> Floats:
        maps = np.stack([level(values).ravel() for level in self._levels], axis=1)
        return np.sum((self._horizontal @ maps) * self._vertical, axis=1)

    def transposed(self, values: Floats) -> Floats:
        maps = (self._horizontal.T @ (values[:, None] * self._vertical)).T
        pairs = zip(self._levels, maps, strict=True)
        return np.sum(
            [level.transposed(each.reshape(self._shape)) for level, each in pairs], axis=0
        )


def warn_if_too_coarse(row_sum: float) -> None:
    if row_sum > 1.05:
        warn(
            f"the traditional Poisson matrix has row sums of {row_sum:.2g} where the integral is "
            "below 1, because the cells are wider than the height; use the improved discretisation"
        )
