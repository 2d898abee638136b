"""The area that a survey speaks for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Integers, State
from ...data.coordinates.geometry import LocalPlane
from ...data.coordinates.points import Points

# Packs a square's column and row into one integer.
_STRIDE = 2**31


@dataclass(frozen=True, eq=False)
class Footprint:
    """Squares of the plane that hold data or touch one that does."""

    plane: LocalPlane
    side: float
    squares: Integers

    @classmethod
    def of(cls, points: Points, plane: LocalPlane, side: float) -> Self:
        held = np.unique(_square_of(points[:: len(points) // 500_000 + 1], plane, side))
        around = np.add.outer(_STRIDE * np.arange(-1, 2), np.arange(-1, 2)).ravel()
        return cls(plane, side, np.unique(np.add.outer(held, around)))

    def contains(self, points: Points) -> Flags:
        return np.isin(_square_of(points, self.plane, self.side), self.squares)

    def state(self) -> State:
        return vars(self) | {"plane": vars(self.plane)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(LocalPlane(**state["plane"]), state["side"], state["squares"])


def _square_of(points: Points, plane: LocalPlane, side: float) -> Integers:
    x, y = np.clip(np.array(plane.project(points.longitude, points.latitude)) // side, -1e9, 1e9)
    return _STRIDE * x.astype(np.int64) + y.astype(np.int64)
