"""The effect of the whole topography, at any uniform density of its rock."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import ANOMALY, DISTURBANCE, ED, EOTVOS, MGAL, ND
from ..data.coordinates.points import Points
from .ellipsoid import GRS80
from .known_field import KnownField
from .layers import Layer
from .places import Places
from .terrain import Terrain

# In m, half the step over which the slope of a plane is taken. Any short one serves.
_SLOPE_STEP = 1.0


@dataclass(frozen=True, eq=False)
class TerrainCorrection:
    """The effect is linear in the rock's density, so one sum serves every density. Water and ice
    keep their own densities, and take one more sum."""

    reference: KnownField
    places: Places
    _of_unit_rock: dict[str, Floats] = field(default_factory=dict)
    _of_fluids: dict[str, Floats] = field(default_factory=dict)

    def effect(self, quantity: str, density: float) -> Floats:
        """An anomaly loses the attraction alone, as a classical Bouguer anomaly does."""
        quantity = DISTURBANCE if quantity == ANOMALY else quantity
        terrain = self._terrain
        if terrain.excess is None and not self._fluids:  # the restore step may have this sum
            summed = self._whole.terrain_part(self.places, quantity)
            return density / terrain.density * (summed + self._plate(terrain.layers, quantity))
        if quantity not in self._of_unit_rock:
            self._of_unit_rock.update(self._effects([self._unit_rock], quantity))
            self._of_fluids.update(self._effects(self._fluids, quantity) if self._fluids else {})
        rock = self._of_unit_rock[quantity] + self._plate([self._unit_rock], quantity)
        fluids = self._of_fluids.get(quantity, 0.0) + self._plate(self._fluids, quantity)
        return density * rock + fluids / terrain.fitted_factor

    @cached_property
    def _whole(self) -> KnownField:
        whole = self.reference.with_whole_terrain(keeps_land_beyond=True)
        return whole.for_terrain_values(self.places.points)

    def _plate(self, layers: list[Layer], quantity: str) -> Floats | float:
        """Where the land goes on beyond the DEM, the sums hold the relief about a plane through its
        rim. The masses under that plane are an endless plate."""
        if not self._terrain.land_continues or quantity not in (DISTURBANCE, ND, ED):
            return 0.0

        def attraction(points: Points) -> Floats | float:
            return sum((each.plate_under_reference(points) for each in layers), 0.0)

        if quantity == DISTURBANCE:
            return attraction(self.places.points)
        north, east = (_SLOPE_STEP, 0.0) if quantity == ND else (0.0, _SLOPE_STEP)
        ahead, behind = (GRS80.displaced(self.places.points, s * north, s * east) for s in (1, -1))
        return (attraction(ahead) - attraction(behind)) / (2 * _SLOPE_STEP) * MGAL / EOTVOS

    @property
    def _terrain(self) -> Terrain:
        assert self._whole.terrain is not None
        return self._whole.terrain

    @cached_property
    def _unit_rock(self) -> Layer:
        return replace(self._terrain.interfaces[0], density=1.0, water_density=0.0, excess=None)

    @cached_property
    def _fluids(self) -> list[Layer]:
        """What water and ice add to that rock, or put in its place."""
        terrain = self._terrain
        if terrain.cover is None and not (terrain.water_density and np.any(terrain.dem.values < 0)):
            return []
        return replace(terrain, density=0.0, excess=None).interfaces

    def _effects(self, layers: list[Layer], quantity: str) -> dict[str, Floats]:
        assert self.places.above_sea is not None
        points = self.places.points.at_height(self.places.above_sea)
        return self._terrain.effects(points, self.places.on_ground, quantity, layers=layers)
