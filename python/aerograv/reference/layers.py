"""The masses between one surface of the ground and its reference surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _core
from ..data.base.arrays import Flags, Floats
from ..data.base.quantities import MGAL
from ..data.coordinates.geometry import MEAN_RADIUS
from ..data.coordinates.points import Points
from ..data.grids.raster import Raster
from ..runtime import core_execution
from .ellipsoid import GRS80

# In m^3/(kg s^2), from CODATA 2018.
GRAVITATIONAL_CONSTANT = 6.6743e-11
#: In mGal, the attraction 2 pi G of a Bouguer plate of 1 kg/m^2.
PLATE = 2 * np.pi * GRAVITATIONAL_CONSTANT / MGAL


def topographic_bias(height: Floats, latitude: Floats, density: Floats | float) -> Floats:
    """In m, how far the outer potential, continued down, puts the geoid too high.

    It is (2 pi G rho / gamma) (H^2 + 2 H^3 / 3R): Li et al. 2022, eq. 58, after Sjoberg.
    """
    height, gamma = np.maximum(height, 0), GRS80.gravity(latitude, 0 * latitude)
    return PLATE * density * height**2 / gamma * (1 + 2 * height / (3 * MEAN_RADIUS))


@dataclass(frozen=True, eq=False)
class Layer:
    """The density grows by ``density`` downwards through ``top``, and by ``water_density`` less
    where that lies below sea level. Any stack of air, ice, water and rock is a sum of these."""

    top: Raster
    reference: Floats
    density: float
    water_density: float = 0.0
    #: What each cell adds to the density.
    excess: Floats | None = None
    #: Whether the field under the reference surface is the outer one, continued down.
    residual: bool = False
    #: Whether no station can stand on its top.
    buried: bool = False

    def heights(self, points: Points, of_reference: bool = False) -> Floats:
        grid = self.top.with_values(self.reference) if of_reference else self.top
        return grid.sample(points.longitude, points.latitude)

    def density_at(self, points: Points, height: Floats) -> Floats:
        density = self.density - self.water_density * (height < 0)
        if self.excess is None:
            return density
        return density + self.top.with_values(self.excess).sample(points.longitude, points.latitude)

    def topographic_bias(self, points: Points, of_reference: bool) -> Floats:
        height = self.heights(points, of_reference)
        return topographic_bias(height, points.latitude, self.density_at(points, height))

    def plate_under_reference(self, points: Points) -> Floats:
        height = self.heights(points, of_reference=True)
        return PLATE * self.density_at(points, height) * height

    def sums(
        self,
        kind: str,
        points: Points,
        on_ground: Flags,
        radius: float = np.inf,
        exact: bool = False,
        continued: bool = True,
    ) -> Floats:
        """The ``attractions``, ``effects`` or ``slopes`` of an ``aerograv::TerrainModel``."""
        return getattr(self._model, kind)(
            np.radians(points.longitude),
            np.radians(points.latitude),
            points.height,
            on_ground,
            radius,
            self.residual and continued,
            exact,
            core_execution("terrain"),
        ).T

    @cached_property
    def _model(self) -> "_core.terrain.Model":
        south, west = np.radians([self.top.latitude[0], self.top.longitude[0]])
        north, east = np.radians(self.top.steps)
        return _core.terrain.Model(
            self.top.values,
            self.reference,
            south,
            west,
            north,
            east,
            self.density,
            self.water_density,
            np.zeros(0) if self.excess is None else self.excess,
        )
