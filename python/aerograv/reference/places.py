"""Points with both kinds of height, and which of them stand on the ground."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.base.arrays import Flags, Floats, Integers
from ..data.coordinates.points import Points
from ..data.flight.filters import Filter
from ..data.flight.padded_lines import PaddedLines
from .terrain import Terrain

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Places:
    """Points with what the terrain needs to know of them."""

    points: Points
    above_sea: Floats | None
    on_ground: Flags
    #: What was assumed of that, where it could not be told.
    doubt: str | None = None
    #: Those whose false heights must not stretch the lattice from which the others get the model.
    strays: Flags | None = None
    #: What was computed here, by terrain and quantity; an anomaly brings its height anomaly.
    terrain_effects: dict[Terrain, dict[str, Floats]] = field(default_factory=dict, init=False)

    def __getitem__(self, rows: Any) -> "Places":
        above_sea = None if self.above_sea is None else self.above_sea[rows]
        return Places(self.points[rows], above_sea, self.on_ground[rows])

    def padded(
        self, line: Integers, time: Floats, along_track: Filter
    ) -> tuple[PaddedLines, "Places"]:
        """Flown places, carried through gaps and past their ends as far as a filter reaches."""
        lines, above_sea = PaddedLines.of(self.points, line, time, along_track), None
        if self.above_sea is not None:
            at_sea = self.points.at_height(self.above_sea)
            above_sea = PaddedLines.of(at_sea, line, time, along_track).points.height
        return lines, Places(lines.points, above_sea, np.zeros(len(lines.points), dtype=bool))
