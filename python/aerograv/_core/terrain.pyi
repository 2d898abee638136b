"""The gravity effects of terrain. See cpp/include/aerograv/terrain.hpp."""

from collections.abc import Callable
from typing import TypeAlias

from ..data.base.arrays import Flags, Floats
from . import Execution

#: Longitudes, latitudes, heights, which points are on the ground, the radius, whether to continue
#: harmonically, and whether to sum exactly.
_Sum: TypeAlias = Callable[[Floats, Floats, Floats, Flags, float, bool, bool, Execution], Floats]

def prism(
    west: float, east: float, south: float, north: float, bottom: float, top: float, /
) -> tuple[float, float]: ...

class Model:
    def __init__(
        self,
        terrain: Floats,
        reference: Floats,
        south: float,
        west: float,
        latitude_step: float,
        longitude_step: float,
        density: float,
        water_density: float,
        density_excess: Floats,
        /,
    ) -> None: ...
    effects: _Sum
    attractions: _Sum
    slopes: _Sum
