"""A bank of Fourier filters, which splits a grid by wavelength and by direction."""

from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Self

import numpy as np

from ...data.base.arrays import Floats
from ...runtime import in_parallel
from ..model.plane_map import PlaneMap
from ..model.signal_maps import SignalMaps, sector_shares

# Nodes of zeros between opposite edges, which the Fourier transform makes neighbours.
_PADDING_NODES = 4


@dataclass(frozen=True, eq=False)
class FilterBank:
    """Filters whose squares add up to 1. The arrays' axes are band, direction, row and column."""

    shape: tuple[int, ...]
    padded: tuple[int, ...]
    bands: Floats
    directions: Floats

    @classmethod
    def of(cls, grid: PlaneMap, maps: SignalMaps) -> Self:
        shape, cell = grid.values.shape, grid.cell
        padded = tuple(_fast_length(size + _PADDING_NODES) for size in shape)
        north = 2 * np.pi * np.fft.fftfreq(padded[0], cell)[:, None]
        east = 2 * np.pi * np.fft.rfftfreq(padded[1], cell)
        directions = np.sqrt(sector_shares(np.arctan2(north, east)))
        shares = maps.shares(np.hypot(north, east)) + np.array([1e-9, 0])[:, None, None]
        bands = np.sqrt(shares / shares.sum(axis=0))[:, None]
        filters = bands.astype(np.float32), directions[None].astype(np.float32)
        return cls(shape, padded, *filters)

    def weighted(self, grid: Floats, weights: Floats) -> Floats:
        """G' T G times the grid, where G are the filters and T the weights of each filtered
        grid."""
        if weights.size == grid.size:
            return grid
        spectrum = self._forward(grid)

        def part(pair: tuple[Floats, Floats]) -> Floats:
            gain, weight = pair
            return self._forward(weight * self._inverse(spectrum * gain)) * gain

        pairs = zip(self._filters(weights.shape), weights.reshape(-1, *self.shape), strict=True)
        return self._inverse(reduce(np.add, in_parallel(part, list(pairs))))

    def _filters(self, shape: tuple[int, ...]) -> list[Floats]:
        """The filters for weights of this shape, which has a 1 where bands or directions are not
        split."""
        filters = self.bands if shape[0] > 1 else np.ones((1, 1, 1, 1), np.float32)
        return list(chain(*(filters * self.directions if shape[1] > 1 else filters)))

    def _forward(self, grids: Floats) -> Floats:
        # NumPy's own padding would keep it from transforming several rows at once.
        padded = np.zeros((*grids.shape[:-2], *self.padded), np.float32)
        padded[..., : self.shape[0], : self.shape[1]] = grids
        return np.fft.rfft2(padded, norm="ortho")  # the default works in double precision

    def _inverse(self, spectra: Floats) -> Floats:
        return np.fft.irfft2(spectra, self.padded, norm="ortho")[
            ..., : self.shape[0], : self.shape[1]
        ]


def _fast_length(size: int) -> int:
    """The next length with no prime factor above 5, for a fast transform."""
    while (2**20 * 3**6 * 5**3) % size:
        size += 1
    return size
