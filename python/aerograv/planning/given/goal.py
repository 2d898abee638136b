"""What a survey is flown for: a quantity over an area."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...data.base.arrays import Flags, Floats
from ...data.base.quantities import (
    ANOMALY,
    DISTURBANCE,
    GEOID_VALUES,
    GRADIENTS,
    check_quantity,
    short_unit,
)
from ...data.coordinates.points import Points
from ...data.grids.nodes import GridNodes, describe_variable
from ...errors import InputError
from ..area import Area
from ..scattered import scattered_over

if TYPE_CHECKING:
    import xarray as xr

#: The quantities that a survey can be planned for.
GOAL_QUANTITIES = (DISTURBANCE, ANOMALY, *GEOID_VALUES, *GRADIENTS)
# The most that a grid is refined to put nodes into a thin polygon, as a factor on their number.
_MAX_REFINEMENT = 64
# The most columns, and rows, that are added to put a grid out of step with lines.
_MAX_MORE_NODES = 3
# By how much the nodes' mean distance from the observations may be off, over twice the usual one.
_DISTANCE_TOLERANCE = 0.03


def check_goal_quantity(quantity: str) -> None:
    if quantity not in GOAL_QUANTITIES:
        try:
            check_quantity(quantity, GOAL_QUANTITIES)
        except InputError as error:
            raise InputError(f"the goal's `quantity`: {error}") from None


def shown_unit(quantity: str) -> tuple[str, float]:
    """The unit that an accuracy is printed in, and how many of it make one of the quantity's."""
    return ("cm", 100.0) if quantity in GEOID_VALUES else (short_unit(quantity), 1.0)


def accuracy_in_words(value: float, quantity: str) -> str:
    unit, factor = shown_unit(quantity)
    return f"{factor * value:.2f} {unit}"


@dataclass(frozen=True, eq=False)
class GoalGrid:
    """The nodes at which the accuracy over an area is judged."""

    nodes: GridNodes
    inside: Flags

    @classmethod
    def over(cls, area: Area, count: int, more: tuple[int, int] = (0, 0)) -> Self:
        """With about ``count`` nodes in the area's bounds; more if few of them lie inside it. It
        gets ``more`` columns and rows."""
        west, east, south, north = area.bounds
        refinement = 1
        while True:
            step = np.sqrt((east - west) * (north - south) / (refinement * count))
            ends = (west, east, more[0]), (south, north, more[1])
            nodes = GridNodes(
                *(np.linspace(a, b, int((b - a) / step) + 4 + n)[1:-1] for a, b, n in ends)
            )
            inside = area.contains(*nodes.flat())
            if inside.sum() >= count / 8 or (refinement == _MAX_REFINEMENT and inside.any()):
                return cls(nodes, inside)
            if refinement == _MAX_REFINEMENT:
                raise InputError("the area is too thin for a map of the accuracy")
            refinement *= 4

    @classmethod
    def out_of_step(cls, area: Area, count: int, networks: Sequence[Points]) -> Self:
        """As `over`, with nodes that lie as far from each network of observations as any places do.
        Nodes in step with the lines would miss the errors between them, or see those alone."""
        from scipy.spatial import KDTree

        def in_plane(points: Points) -> Floats:
            return np.column_stack(area.plane.project(points.longitude, points.latitude))

        trees, anywhere = (
            [KDTree(in_plane(each)) for each in networks],
            scattered_over(area, count)[0],
        )
        usual = np.array([tree.query(in_plane(anywhere))[0] for tree in trees])
        # A gap or a margin must not hide the spacing of the lines.
        limit = 2 * np.median(usual, axis=1, keepdims=True) + 1.0
        tried = []
        for more in sorted(product(range(_MAX_MORE_NODES + 1), repeat=2), key=sum):
            grid = cls.over(area, count, (more[0], more[1]))
            own = np.array([tree.query(in_plane(grid.points))[0] for tree in trees])
            means = [np.minimum(each / limit, 1).mean(axis=1) for each in (own, usual)]
            tried.append((np.abs(np.subtract(*means)).max(), grid))
            if tried[-1][0] < _DISTANCE_TOLERANCE:
                break
        return min(tried, key=lambda each: each[0])[1]

    @property
    def points(self) -> Points:
        """The nodes inside the area, at the height 0."""
        return Points.of(*self.nodes.flat(), 0.0)[self.inside]

    def dataset(
        self, errors: dict[str, Floats], quantity: str, attrs: dict[str, Any], **others: Floats
    ) -> "xr.Dataset":
        """Maps of the ``errors``, in the quantity's unit, and of ``others``. Each is given at the
        `points`."""
        maps = {name: np.full(len(self.inside), np.nan) for name in errors | others}
        for name, values in (errors | others).items():
            maps[name][self.inside] = values
        dataset = self.nodes.dataset(maps, attrs)
        for name in errors:
            dataset[name].attrs["units"] = describe_variable(quantity)["units"]
        return dataset
