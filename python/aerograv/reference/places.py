"""Points with both kinds of height, and which of them stand on the ground."""

from dataclasses import dataclass, field
from typing import Any

from ..data.base.arrays import Flags, Floats
from ..data.coordinates.points import Points
from .terrain import Terrain


@dataclass(frozen=True)
class Places:
    """Points with what the terrain needs to know of them."""

    points: Points
    above_sea: Floats | None
    on_ground: Flags
    #: What was assumed about ``on_ground``, where that is uncertain.
    warning: str | None = None
    #: Points with grossly wrong heights, which must not stretch the others' synthesis lattice.
    strays: Flags | None = None
    #: A cache by terrain and quantity. An anomaly brings its height anomaly with it.
    terrain_effects: dict[Terrain, dict[str, Floats]] = field(default_factory=dict, init=False)

    def __getitem__(self, rows: Any) -> "Places":
        above_sea = None if self.above_sea is None else self.above_sea[rows]
        return Places(self.points[rows], above_sea, self.on_ground[rows])
