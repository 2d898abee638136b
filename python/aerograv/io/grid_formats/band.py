"""One variable of a result's grid, as the writers take it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.base.arrays import Floats
from ...data.grids.raster import Raster


@dataclass(frozen=True, eq=False)
class GridBand:
    """Both axes ascend evenly, in the unit of ``crs``. The values have a row for each ``y``."""

    name: str
    #: In ASCII, as older programs need it. It is empty if unknown.
    unit: str
    x: Floats
    y: Floats
    values: Floats
    crs: str
    #: Those of the whole result.
    metadata: Mapping[str, Any]

    @property
    def quantity(self) -> str:
        """What the values are, or are the standard deviations of."""
        return self.name.removesuffix("_std")

    @property
    def steps(self) -> tuple[float, float]:
        """Between columns, and between rows."""
        east, north = (float(np.ptp(axis)) / (len(axis) - 1) for axis in (self.x, self.y))
        return east, north

    @property
    def raster(self) -> Raster:
        """For a grid in degrees."""
        return Raster(self.x, self.y, self.values)

    def filled(self, null: float) -> Floats:
        return np.where(np.isfinite(self.values), self.values, null)
