"""The effect of the whole topography, at any uniform density of its rock."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import ANOMALY, DISTURBANCE
from .known_field import KnownField
from .layers import Layer
from .places import Places
from .terrain import Terrain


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
            return density / terrain.density * self._whole.terrain_part(self.places, quantity)
        if quantity not in self._of_unit_rock:
            self._of_unit_rock.update(self._effects([self._unit_rock], quantity))
            self._of_fluids.update(self._effects(self._fluids, quantity) if self._fluids else {})
        fluids = self._of_fluids.get(quantity, 0.0) / terrain.fitted_factor
        return density * self._of_unit_rock[quantity] + fluids

    @cached_property
    def _whole(self) -> KnownField:
        return self.reference.with_whole_terrain().for_terrain_values(self.places.points)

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
