"""The error from the land beyond the edge of a DEM."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import ANOMALY, BOUGUER, DISTURBANCE, EE, EOTVOS, GRADIENT, MGAL, NN
from ..data.coordinates.points import Points

if TYPE_CHECKING:
    pass


class EdgeDoubt(NamedTuple):
    """What it changes if the land beyond the DEM is not as it was taken, times the root of that
    probability: a uniform vertical gradient in E, and no change of gravity at the data's height."""

    gradient: float
    height: float

    def at(self, points: Points, quantity: str) -> Floats:
        if quantity in (DISTURBANCE, ANOMALY, BOUGUER):
            return self.gradient * EOTVOS / MGAL * (self.height - points.height)
        return np.full(
            len(points), self.gradient * {GRADIENT: 1, NN: -0.5, EE: -0.5}.get(quantity, 0)
        )
