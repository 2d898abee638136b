"""The error from the land beyond the edge of a DEM."""

from typing import NamedTuple

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import ANOMALY, DISTURBANCE, EE, EOTVOS, GRADIENT, MGAL, NN
from ..data.coordinates.points import Points


class EdgeError(NamedTuple):
    """The change d if the land beyond the DEM is not as assumed, times sqrt(p) for the probability
    p of that: a uniform vertical gradient in E, with no change of gravity at the data's height."""

    gradient: float
    height: float

    def at(self, points: Points, quantity: str) -> Floats:
        if quantity in (DISTURBANCE, ANOMALY):
            return self.gradient * EOTVOS / MGAL * (self.height - points.height)
        return np.full(
            len(points), self.gradient * {GRADIENT: 1, NN: -0.5, EE: -0.5}.get(quantity, 0)
        )
