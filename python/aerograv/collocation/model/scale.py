"""The signal's local strength: mountains and plains do not share one variance."""

from dataclasses import dataclass

import numpy as np

from ...data.base.arrays import Floats
from .frame import Sites
from .plane_map import PlaneMap


@dataclass(frozen=True, eq=False)
class ScaleMap:
    """The logarithm of the scale on an even grid in the plane."""

    west: float = 0.0
    south: float = 0.0
    cell: float = 0.0
    logarithm: Floats | None = None

    def at(self, sites: Sites) -> Floats:
        if self.logarithm is None:
            return np.ones(len(sites))
        logarithm = PlaneMap(self.west, self.south, self.cell, self.logarithm)
        return np.exp(logarithm.at(sites.x, sites.y))
