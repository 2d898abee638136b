"""The fitted variation of the rock's density from place to place."""

from dataclasses import dataclass
from typing import Self

from ..data.base.arrays import Floats, State
from ..data.coordinates.geometry import LocalPlane
from ..data.coordinates.points import Points


@dataclass(frozen=True, eq=False)
class DensityVariation:
    """In kg/m^3, at the nodes of an even grid in a plane, and bilinear between them.

    It acts on the relief above ``degree``. The mass of the ground beneath that is as smooth as
    geology, and stays in the signal.
    """

    plane: LocalPlane
    west: float
    south: float
    cell: float
    degree: int
    excess: Floats
    std: Floats

    def at(self, points: Points, values: Floats) -> Floats:
        """Values at the nodes, at other places. Beyond the rim they are those of the rim."""
        from scipy.ndimage import map_coordinates

        x, y = self.plane.project(points.longitude, points.latitude)
        position = (y - self.south) / self.cell, (x - self.west) / self.cell
        return map_coordinates(values, position, order=1, mode="nearest")

    def state(self) -> State:
        return vars(self) | {"plane": [self.plane.longitude, self.plane.latitude]}

    @classmethod
    def from_state(cls, state: State) -> Self:
        plane: State = {"plane": LocalPlane(*state["plane"])}
        return cls(**state | plane)
