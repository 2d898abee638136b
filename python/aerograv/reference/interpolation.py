"""A band-limited field at many points, for the price of a regional grid.

The field is evaluated on a lattice with six nodes to its shortest wavelength, at a few Chebyshev
heights, and interpolated. The error is below 3e-4 of the amplitude at that wavelength, and falls
with the twelfth power of the wavenumber. Few or far-flung points take the direct sum.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .. import _core
from ..data.base.arrays import Floats
from ..data.base.numerics import chebyshev_levels
from ..data.coordinates.geometry import MEAN_RADIUS, wrap_longitude
from ..data.coordinates.points import Points
from ..runtime import core_execution, repeat_progress

# Lattice nodes to the shortest wavelength. It sets the error stated above.
_NODES_PER_WAVELENGTH = 6
# The error of the interpolation in height, as a share of the shortest wave's amplitude.
_VERTICAL_TOLERANCE = 3e-4
# The same share where the caller asks for a rough result.
_ROUGH_TOLERANCE = 0.2
# It bounds the memory. A larger lattice is split, which changes the time and not the result.
_MAX_LATTICE_NODES = 4_000_000
# Points that would need more Chebyshev heights are split by height.
_MAX_LEVELS = 12


class Sampler(Protocol):
    def __call__(
        self, longitude: Floats, latitude: Floats, height: Floats, grid: bool, /
    ) -> Floats:
        """Values with a row for each latitude and height: at every longitude, or at its own."""


def evaluate(sampler: Sampler, degree: int, points: Points, roughly: bool = False) -> Floats:
    """The field of top degree ``degree`` at the points, by the cheapest accurate route.

    ``roughly`` saves heights: the shortest waves may then be wrong by a fifth of their size.
    """
    if len(points) == 0:
        return np.zeros(0)
    # Normal gravity and the ellipsoid's shape add some bandwidth of their own.
    degree += 20
    around_first = wrap_longitude(points.longitude, float(points.longitude[0]))
    points = Points(around_first, points.latitude, points.height)
    return _evaluate(sampler, degree, points, _ROUGH_TOLERANCE if roughly else _VERTICAL_TOLERANCE)


def _evaluate(sampler: Sampler, degree: int, points: Points, tolerance: float) -> Floats:
    repeat_progress()
    lattice = _Lattice.around(points, degree, tolerance)
    cost = min(len(points), lattice.cost)
    # Points of a grid share their latitudes, and a few thousand tell whether these do.
    some = points.latitude[:: len(points) // _MAX_LATTICE_NODES * 400 + 1]
    if lattice.levels.size == 1 and len(np.unique(some)) < cost:
        latitudes, row = np.unique(points.latitude, return_inverse=True)
        longitudes, column = np.unique(points.longitude, return_inverse=True)
        if _grid_cost(len(latitudes), len(longitudes), degree) < cost:
            return sampler(longitudes, latitudes, lattice.levels, True)[row, column]
    if len(points) > 64:
        first = lattice.first_half(points)
        parts = [points[first], points[~first]]
        split_cost = sum(
            min(len(part), _Lattice.around(part, degree, tolerance).cost) for part in parts
        )
        must_split = np.isinf(lattice.cost) and len(points) > 2000
        if split_cost < 0.7 * cost or must_split:
            values = np.empty(len(points))
            values[first], values[~first] = (
                _evaluate(sampler, degree, part, tolerance) for part in parts
            )
            return values
    if len(points) <= lattice.cost:
        return sampler(points.longitude, points.latitude, points.height, False)[:, 0]
    return lattice.interpolate(sampler, points)


def _grid_cost(rows: int, columns: int, degree: int) -> float:
    """In units of one direct point."""
    return rows * (1 + 2 * columns / degree) if rows * columns <= _MAX_LATTICE_NODES else np.inf


@dataclass(frozen=True)
class _Lattice:
    longitude: Floats
    latitude: Floats
    levels: Floats
    cost: float

    @classmethod
    def around(cls, points: Points, degree: int, tolerance: float) -> "_Lattice":
        widest = np.cos(np.radians(np.abs(points.latitude).min()))
        orders = min(degree, degree * widest + 40)
        longitude = _padded_axis(points.longitude, 360 / (_NODES_PER_WAVELENGTH * orders))
        latitude = _padded_axis(points.latitude, 360 / (_NODES_PER_WAVELENGTH * degree))
        low, high = points.height.min(), points.height.max()
        decay = degree / MEAN_RADIUS * (high - low)
        count, error = 1, decay / 2
        while error > tolerance and count <= _MAX_LEVELS:
            count += 1
            error *= decay / (4 * count)
        levels = chebyshev_levels(low, high, count)
        cost = _grid_cost(len(latitude) * count, len(longitude), degree)
        return cls(longitude, latitude, levels, cost if count <= _MAX_LEVELS else np.inf)

    def first_half(self, points: Points) -> np.ndarray:
        """The points on one side of the middle of the lattice's longest axis."""
        if len(self.levels) > _MAX_LEVELS:
            along = points.height
        elif len(self.longitude) > len(self.latitude):
            along = points.longitude
        else:
            along = points.latitude
        first = along < (along.min() + along.max()) / 2
        return first if first.any() else np.arange(len(points)) < len(points) // 2

    def interpolate(self, sampler: Sampler, points: Points) -> Floats:
        levels, rows = len(self.levels), len(self.latitude)
        values = sampler(
            self.longitude, np.tile(self.latitude, levels), np.repeat(self.levels, rows), True
        )
        return _core.harmonics.interpolate(
            values.reshape(levels, rows, -1),
            self.levels,
            (points.latitude - self.latitude[0]) / (self.latitude[1] - self.latitude[0]),
            (points.longitude - self.longitude[0]) / (self.longitude[1] - self.longitude[0]),
            points.height,
            core_execution(),
        )


def _padded_axis(values: Floats, step: float) -> Floats:
    half = _core.harmonics.STENCIL // 2
    cells = int((values.max() - values.min()) / step + 0.5)
    return values.min() + step * (np.arange(cells + 2 * half + 1) - half + 0.5)
