"""A regular grid on the conformal sphere, and convolutions over it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, State
from ...data.coordinates.geometry import (
    LocalPlane,
    conformal_sphere,
    direction_to_degrees,
    unit_vectors,
    wrap_longitude,
)
from ...data.coordinates.points import Points
from ...data.grids.nodes import GridNodes
from ...limits import MAX_GRID_NODES, require_at_most, require_memory
from ...runtime import core_execution

# Beyond this latitude, in degrees, the grid is rotated so that its equator crosses the survey.
_MAX_UNROTATED_LATITUDE = 72.0
# Entries in a kernel's look-up table. Its error is then far below that of the sum over cells.
_KERNEL_SAMPLES = 20_000
# Nodes added on each side of a map, so that the core's interpolation stencil fits at its edge.
_PAD_NODES = _core.harmonics.STENCIL // 2 + 1


@dataclass(frozen=True, eq=False)
class SphereGrid:
    """Nodes evenly spaced in longitude and latitude, at the ellipsoidal height ``level``.

    Distances are taken on the conformal sphere, which keeps east and north to one scale.
    """

    plane: LocalPlane
    #: Whether the grid's own longitude and latitude are rotated to be 0 at the plane's origin.
    rotated: bool
    level: float
    west: float
    south: float
    steps: tuple[float, float]  # degrees between rows, and between columns
    shape: tuple[int, int]

    @classmethod
    def around(
        cls, points: Points, plane: LocalPlane, level: float, cell: float, margin: float
    ) -> "SphereGrid":
        """Square cells of ``cell`` metres over the points, and ``margin`` metres beyond."""
        rotated = bool(np.abs(points.latitude).max() + margin / 111e3 > _MAX_UNROTATED_LATITUDE)
        grid = cls(plane, rotated, level, 0.0, 0.0, (1.0, 1.0), (1, 1))
        longitude, latitude = grid.coordinates(points)
        north = float(np.degrees(cell / grid.radius))
        east = north / float(np.cos(np.radians((latitude.min() + latitude.max()) / 2)))
        shape = int(np.ptp(latitude) / north) + 2, int(np.ptp(longitude) / east) + 2
        west = float(longitude.min() + longitude.max() - (shape[1] - 1) * east) / 2
        south = float(latitude.min() + latitude.max() - (shape[0] - 1) * north) / 2
        return replace(grid, west=west, south=south, steps=(north, east), shape=shape).widened(
            margin
        )

    @classmethod
    def on_nodes(cls, nodes: GridNodes, plane: LocalPlane, level: float) -> "SphereGrid":
        west = float(wrap_longitude(nodes.longitude[:1], plane.longitude)[0])
        return cls(plane, False, level, west, float(nodes.latitude[0]), nodes.steps, nodes.shape)

    def cells_in(self, metres: float) -> list[int]:
        """The numbers of rows and of columns that span a distance."""
        return [int(np.ceil(metres / side)) for side in self.cell_metres]

    def widened(self, metres: float) -> "SphereGrid":
        return self.padded(*self.cells_in(metres))

    def padded(self, rows: int, columns: int) -> "SphereGrid":
        shape = self.shape[0] + 2 * rows, self.shape[1] + 2 * columns
        require_at_most(
            shape[0] * shape[1], MAX_GRID_NODES, "the number of nodes in the method's grid"
        )
        require_memory(
            300 * shape[0] * shape[1], f"the method's grid of {shape[0]:,} x {shape[1]:,} nodes"
        )
        west, south = self.west - columns * self.steps[1], self.south - rows * self.steps[0]
        return replace(self, west=west, south=south, shape=shape)

    @property
    def radius(self) -> float:
        return float(conformal_sphere(np.array(self.plane.latitude))[1]) + self.level

    @property
    def axes(self) -> GridNodes:
        rows, columns = (np.arange(size) for size in self.shape)
        return GridNodes(self.west + self.steps[1] * columns, self.south + self.steps[0] * rows)

    @property
    def cell_metres(self) -> tuple[float, float]:
        north, east = self.radius * np.radians(self.steps)
        return float(north), float(east * np.cos(np.radians(self.axes.latitude.mean())))

    def on_sphere(self, latitude: Floats) -> Floats:
        """The latitudes on the sphere, in radians, for the grid's own latitudes in degrees."""
        return np.radians(latitude if self.rotated else conformal_sphere(latitude)[0])

    def areas(self, latitude: Floats) -> Floats:
        """The area of a cell at each of these latitudes, on the unit sphere."""
        south, north = (self.on_sphere(latitude + side * self.steps[0] / 2) for side in (-1, 1))
        return np.radians(self.steps[1]) * (north - south) * np.cos(self.on_sphere(latitude))

    def coordinates(self, points: Points) -> tuple[Floats, Floats]:
        """The grid's own longitude and latitude of points."""
        if not self.rotated:
            return wrap_longitude(points.longitude, self.plane.longitude), points.latitude
        u, v = np.array(self.plane.project(points.longitude, points.latitude)) / self._diameter
        return direction_to_degrees(np.stack([1 - u * u - v * v, 2 * u, 2 * v], axis=-1))

    def nodes(self, height: float | Floats) -> Points:
        longitude, latitude = self.axes.flat()
        if self.rotated:
            up, east, north = unit_vectors(longitude, latitude).T
            longitude, latitude = self.plane.unproject(
                *(self._diameter * np.array([east, north]) / (1 + up))
            )
        return Points.of(longitude, latitude, np.ravel(height))

    def position(self, points: Points) -> tuple[Floats, Floats]:
        """Fractional row and column numbers."""
        longitude, latitude = self.coordinates(points)
        return (latitude - self.south) / self.steps[0], (longitude - self.west) / self.steps[1]

    def interpolate(self, maps: Floats, points: Points, levels: Floats, vertical: Floats) -> Floats:
        """Values at the points from ``maps``, or zero outside the grid.

        ``levels`` and ``vertical`` are the maps' and the points' values of any vertical coordinate.
        """
        row, column = self.position(points)
        inside = (row >= -1) & (row <= self.shape[0]) & (column >= -1) & (column <= self.shape[1])
        padded = np.pad(
            maps,
            ((0, 0), (_PAD_NODES, _PAD_NODES), (_PAD_NODES, _PAD_NODES)),
            mode="reflect",
            reflect_type="odd",
        )
        values = np.zeros(len(points))
        values[inside] = _core.harmonics.interpolate(
            padded,
            levels,
            row[inside] + _PAD_NODES,
            column[inside] + _PAD_NODES,
            vertical[inside],
            core_execution(),
        )
        return values

    def state(self) -> State:
        stored = {"turned" if key == "rotated" else key: each for key, each in vars(self).items()}
        return stored | {"plane": vars(self.plane)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            LocalPlane(**state["plane"]),
            state["turned"],
            state["level"],
            state["west"],
            state["south"],
            tuple(state["steps"]),
            tuple(state["shape"]),
        )

    @property
    def _diameter(self) -> float:
        return 2 * (self.radius - self.level)


class Convolution:
    """The integral of a kernel of the chord times a grid, by the midpoint rule over a cap.

    The node itself is left out. Values beyond the grid count as zero.
    """

    def __init__(self, grid: SphereGrid, kernel: Callable[[Floats], Floats], cap: float) -> None:
        """``cap`` is in degrees."""
        self._shape = grid.shape
        to_pole = 89.9 - np.abs(grid.axes.latitude).max()
        halo = max(int(min(cap * 1.02 + grid.steps[0], to_pole) / grid.steps[0]), 0)
        latitude = grid.south + grid.steps[0] * np.arange(-halo, grid.shape[0] + halo)
        on_sphere, areas = grid.on_sphere(latitude), grid.areas(latitude)
        self.area = areas[halo : halo + grid.shape[0], None]
        band = min(halo + 1, grid.shape[0])
        require_memory(
            8 * grid.shape[0] * grid.shape[1] * band, f"an integral over a cap of {cap:g} degrees"
        )
        east, longest = np.radians(grid.steps[1]), 2 * np.sin(np.radians(cap) / 2)
        shortest = min(np.radians(grid.steps[0]), east * np.cos(on_sphere).min(), longest) / 2
        chords = np.geomspace(shortest, 1.01 * longest, _KERNEL_SAMPLES)
        self._core_convolution = _core.operators.SphericalConvolution(
            on_sphere,
            areas,
            halo,
            grid.shape[1],
            east,
            kernel(chords),
            shortest,
            float(np.log(chords[-1] / shortest)) / (len(chords) - 1),
            longest,
            core_execution(),
        )
        #: The integral of the kernel alone, for each row.
        self.row_sums = self._core_convolution.row_sums()[:, None]

    def __call__(self, values: Floats) -> Floats:
        return self._core_convolution.apply(values * self.area, core_execution()).reshape(
            self._shape
        )

    def transposed(self, values: Floats) -> Floats:
        return self.area * self._core_convolution.apply(values, core_execution()).reshape(
            self._shape
        )
