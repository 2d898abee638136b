"""A grid split by wavelength and by direction, and Gaussian windows on it."""

from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Self

import numpy as np

from ...data.arrays import Floats
from ...runtime import in_parallel
from ..model.plane_map import PlaneMap
from ..model.signal_maps import SignalMaps, sector_shares

# Nodes of zeros between opposite edges, which the transform makes neighbours.
_GAP = 4


@dataclass(frozen=True, eq=False)
class Components:
    """Filters whose squares add up to 1. Axes are band, direction, row and column."""

    shape: tuple[int, ...]
    padded: tuple[int, ...]
    bands: Floats
    directions: Floats

    @classmethod
    def of(cls, grid: PlaneMap, maps: SignalMaps) -> Self:
        shape, cell = grid.values.shape, grid.cell
        padded = tuple(_fast_length(size + _GAP) for size in shape)
        north = 2 * np.pi * np.fft.fftfreq(padded[0], cell)[:, None]
        east = 2 * np.pi * np.fft.rfftfreq(padded[1], cell)
        directions = np.sqrt(sector_shares(np.arctan2(north, east)))
        shares = maps.shares(np.hypot(north, east)) + np.array([1e-9, 0])[:, None, None]
        bands = np.sqrt(shares / shares.sum(axis=0))[:, None]
        filters = bands.astype(np.float32), directions[None].astype(np.float32)
        return cls(shape, padded, *filters)

    def weighted(self, grid: Floats, weights: Floats) -> Floats:
        """G' T G times the grid, for the filters G and the weights T of its parts."""
        if weights.size == grid.size:
            return grid
        spectrum = self._forward(grid)

        def part(pair: tuple[Floats, Floats]) -> Floats:
            gain, weight = pair
            return self._forward(weight * self._inverse(spectrum * gain)) * gain

        pairs = zip(self._filters(weights.shape), weights.reshape(-1, *self.shape), strict=True)
        return self._inverse(reduce(np.add, in_parallel(part, list(pairs))))

    def _filters(self, kinds: tuple[int, ...]) -> list[Floats]:
        filters = self.bands if kinds[0] > 1 else np.ones((1, 1, 1, 1), np.float32)
        return list(chain(*(filters * self.directions if kinds[1] > 1 else filters)))

    def _forward(self, grids: Floats) -> Floats:
        # NumPy's own padding would keep it from transforming several rows at once.
        padded = np.zeros((*grids.shape[:-2], *self.padded), np.float32)
        padded[..., : self.shape[0], : self.shape[1]] = grids
        return np.fft.rfft2(padded, norm="ortho")  # the default works in double precision

    def _inverse(self, spectra: Floats) -> Floats:
        return np.fft.irfft2(spectra, self.padded, norm="ortho")[
            ..., : self.shape[0], : self.shape[1]
        ]


@dataclass(frozen=True, eq=False)
class Window:
    """Gaussian windows of one width, centred on a coarser grid. A window's squares add up to as
    much as it does, so the sum of n squared normals under it has n degrees of freedom."""

    #: For rows and for columns: the weights of the nodes in each window, and those that
    #: interpolate between the windows' centres.
    weights: list[Floats]
    between: list[Floats]
    #: The number of independent windows that each centre stands for.
    independent: float

    @classmethod
    def of(cls, shape: tuple[int, ...], width: float) -> Self:
        """``width`` is the standard deviation in cells; infinite for the whole grid."""
        if np.isinf(width):
            ones = [np.ones((1, size), np.float32) for size in shape]
            return cls(ones, ones, 1.0)
        step, weights, between = max(width / 2, 1.0), [], []
        for size in shape:
            apart = np.arange(0, size - 1 + step, step)[:, None] - np.arange(size)
            gaussian = np.sqrt(2) * np.exp(-0.5 * (apart / width) ** 2)
            weights.append(np.where(gaussian > 1e-6, gaussian, 0).astype(np.float32))
            between.append(np.maximum(1 - np.abs(apart) / step, 0).astype(np.float32))
        return cls(weights, between, step**2 / (4 * np.pi * width**2))

    @classmethod
    def holding(cls, shape: tuple[int, ...], freedom: float, freedom_a_node: float) -> Self:
        return cls.of(shape, width_for(freedom, freedom_a_node))

    def sums(self, grids: Floats) -> Floats:
        return self.weights[0] @ grids.astype(np.float32) @ self.weights[1].T

    def at_nodes(self, values: Floats) -> Floats:
        return self.between[0].T @ values.astype(np.float32) @ self.between[1]

    def mean(self, grid: Floats) -> Floats:
        return self.at_nodes(self.sums(grid) / self.sums(np.ones_like(grid)))


def width_for(freedom: float, freedom_a_node: float) -> float:
    """In cells, that of a window with so many degrees of freedom under it."""
    return max(float(np.sqrt(freedom / (4 * np.pi * freedom_a_node))), 0.7)


def _fast_length(size: int) -> int:
    while (2**20 * 3**6 * 5**3) % size:
        size += 1
    return size
