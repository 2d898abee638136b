"""A continued grid, as a field."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..collocation.solve.field import CollocationField
from ..data.base.arrays import Floats, State
from ..data.base.quantities import ANOMALY, DISTURBANCE, EOTVOS, GRADIENT, HEIGHT_ANOMALY, MGAL
from ..data.coordinates.points import Points
from ..errors import InputError
from ..reference.ellipsoid import FREE_AIR_GRADIENT
from .grids.grid_spectrum import GridSpectrum
from .grids.poisson import Poisson, default_cap, height_levels
from .grids.sphere import SphereGrid
from .grids.stokes import PotentialKernel, height_anomaly_at
from .guide.field import GuidedField


@dataclass(eq=False)
class GridField(GuidedField):
    """Disturbances on a grid, carried to other heights by Poisson's integral or by FFT."""

    kind: ClassVar[str] = "grid"

    grid: SphereGrid
    values: Floats
    by_fourier: bool = False

    @property
    def lowest_height(self) -> float:
        return self.grid.level

    def mean(self, points: Points, quantity: str) -> Floats:
        if quantity == ANOMALY:
            return self.mean(points, DISTURBANCE) - FREE_AIR_GRADIENT * self.mean(
                points, HEIGHT_ANOMALY
            )
        if quantity == HEIGHT_ANOMALY:
            return height_anomaly_at(points, self.grid, self._potential, self._disturbance)
        if quantity == GRADIENT:
            return self._interpolated(points, self._gradient_map)
        return self._disturbance(points)

    def _disturbance(self, points: Points) -> Floats:
        return self._interpolated(points, self._disturbance_map)

    def _interpolated(self, points: Points, map_at: Callable[[float], Floats]) -> Floats:
        """Values at the points, from the maps that ``map_at`` gives for a few heights."""
        if not len(points):
            return np.zeros(0)
        above_level = points.height - self.grid.level
        if above_level.min() < -max(self.grid.cell_metres) / 2:
            raise InputError(
                f"a target at height {points.height.min():.0f} m is too deep for a grid at "
                f"{self.grid.level:.0f} m; lower the method's level"
            )
        heights, levels, vertical = height_levels(self.grid, above_level)
        return self.grid.interpolate(
            np.array([map_at(each) for each in heights]), points, levels, vertical
        )

    def _disturbance_map(self, height: float) -> Floats:
        if abs(height) < 1e-3:
            return self.values
        if self.by_fourier:
            return (
                self._spectrum.filtered(lambda k: np.exp(-k * height))
                * (1 + height / self.grid.radius) ** -1.5
            )
        cap = min(default_cap(self.grid, max(height, 4 * max(self.grid.cell_metres))), 5.0)
        return Poisson(self.grid, height, cap)(self.values)

    def _gradient_map(self, height: float) -> Floats:
        radius = self.grid.radius
        derivative = self._spectrum.filtered(lambda k: (k + 1.5 / radius) * np.exp(-k * height))
        return derivative * (1 + height / radius) ** -2.5 * MGAL / EOTVOS

    @cached_property
    def _spectrum(self) -> GridSpectrum:
        return GridSpectrum(self.grid, self.values)

    @cached_property
    def _potential(self) -> Floats:
        """T on the grid by Hotine's integral, with the degrees below 120 / cap tapered out."""
        extent = np.hypot(*(np.array(self.grid.shape) * self.grid.cell_metres)) / self.grid.radius
        cap = min(float(np.degrees(extent)), 3.0)
        return PotentialKernel(True, (0.0, min(120 / cap, 2000)), cap).potential(
            self.grid, self.values
        )

    def _method_state(self) -> State:
        return {"grid": self.grid.state(), "values": self.values, "by_fourier": self.by_fourier}

    @classmethod
    def _from_method_state(cls, guide: CollocationField, state: State) -> Self:
        return cls(
            guide, SphereGrid.from_state(state["grid"]), state["values"], state["by_fourier"]
        )
