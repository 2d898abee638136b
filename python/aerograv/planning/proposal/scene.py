"""The old data, the goal and the area that may be flown, in one plane."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from ...data.base.arrays import Flags, Floats
from ...data.base.quantities import GRADIENT, GRADIENTS
from ...data.coordinates.geometry import LocalPlane
from ...data.coordinates.points import Points
from ...errors import InputError
from ...pipeline.restore.solution import Solution
from ...reference.reference import Reference, known_field
from ..area import Area
from ..given.forecast import Forecast
from ..given.goal import GoalGrid, check_goal_quantity
from ..given.solved import SolutionKnowledge
from ..scattered import scattered_over

if TYPE_CHECKING:
    import xarray as xr

# About the number of nodes in the maps of the errors.
_MAP_NODES = 700
# The points of the goal over which the accuracy is stated.
_JUDGING_POINTS = 700
# The number of the goal's places that are compared with the solution's area.
_REACH_NODES = 10_000
# The points of the goal by which candidates are ranked. The time grows with their square.
_RANKING_POINTS = 900
# The most old observations that outline the solution's area.
_MAX_OLD_PLACES = 200_000
# The corners that are added along that outline, whose edges are straight in the plane.
_OUTLINE_CORNERS = 100


class Scene:
    """Places are east + i north in m, in the plane of the area that may be flown."""

    def __init__(
        self,
        solution: Solution,
        reference: Reference | None,
        quantity: str | None,
        goal: Any,
        region: Any,
    ) -> None:
        if quantity is not None:
            check_goal_quantity(quantity)
        self.solution, self.knowledge = solution, SolutionKnowledge(solution, reference)
        #: What tells where the ground is.
        self.ground = known_field(self.knowledge.reference)
        table = solution.observations
        only_gradients = "quantity" in table and table["quantity"].isin(GRADIENTS).all()
        self.quantity = quantity or (GRADIENT if only_gradients else self.knowledge.usual_quantity)
        table = table.iloc[:: len(table) // _MAX_OLD_PLACES + 1]
        self.old_points = Points.of(table["longitude"], table["latitude"], 0.0)

        #: Whether the lines must stay within `area`, and whether the goal is the solution's area.
        self.is_bounded, self.is_whole = region is not None, goal is None and region is None
        goal = region if goal is None else goal
        self.goal = Area.of(_outline(self.old_points) if goal is None else goal)
        self.area = self.goal if region is None else Area.of(region)
        for area, what in {self.area: "the `region`", self.goal: "the goal"}.items():
            if not self.is_whole:
                self.knowledge.check_reach(GoalGrid.over(area, _REACH_NODES).points, what)
        self.grid = GoalGrid.over(self.goal, _MAP_NODES)
        # The grid's rows can keep step with the lines, and would then flatter them. So would the
        # points that the choice is fitted to.
        judging = scattered_over(self.goal, _JUDGING_POINTS, shift=0.3)[0]
        #: At the map's nodes, and then at the points that the accuracy is stated for.
        self.forecast = self._forecast_at(Points.joined([self.grid.points, judging]))
        self._nodes = len(self.grid.points)

    def accuracy(self, variance: Floats) -> float:
        """The RMS error over the goal, from the variances that the `forecast` gives."""
        return float(np.sqrt(variance[self._nodes :].mean()))

    def maps(self, after: Floats, attrs: dict[str, Any]) -> "xr.Dataset":
        variances = {"accuracy_before": self.forecast.before, "accuracy": after}
        errors = {name: np.sqrt(each[: self._nodes]) for name, each in variances.items()}
        height = self.forecast.points.height[: self._nodes]
        return self.grid.dataset(errors, self.quantity, attrs, height=height)

    @cached_property
    def ranking(self) -> Forecast:
        """At points in no rows, since a line along a row would seem to gain too much."""
        return self._forecast_at(scattered_over(self.goal, _RANKING_POINTS)[0])

    def _forecast_at(self, points: Points) -> Forecast:
        return Forecast(self.knowledge, self.knowledge.on_ground(points), self.quantity)

    def places(self, points: Points) -> np.ndarray:
        x, y = self.area.plane.project(points.longitude, points.latitude)
        return x + 1j * y

    def points(self, places: np.ndarray) -> Points:
        return Points.of(*self.area.plane.unproject(places.real, places.imag), 0.0)

    def has_ground(self, points: Points) -> Flags:
        """False beyond the DEM, if there is one."""
        if self.ground.terrain is None:
            return np.ones(len(points), dtype=bool)
        return self.ground.terrain.covers(points.longitude, points.latitude)

    def variance_near(self, places: np.ndarray) -> Floats:
        """The goal's error variance at its point that is nearest to each place."""
        return self.ranking.before[self._ranked.query(pairs(places))[1]]

    def distance_to_data(self, places: np.ndarray) -> Floats:
        return self._old.query(pairs(places))[0]

    def is_among_data(self, places: np.ndarray) -> Flags:
        """Whether the places lie within the old data's convex hull."""
        return (np.c_[pairs(places), np.ones(len(places))] @ self._edges.T <= 0).all(axis=1)

    @cached_property
    def _ranked(self) -> KDTree:
        return KDTree(pairs(self.places(self.ranking.points)))

    @cached_property
    def _old(self) -> KDTree:
        return KDTree(pairs(self.places(self.old_points)))

    @cached_property
    def _edges(self) -> Floats:
        return ConvexHull(self._old.data, qhull_options="QJ").equations


def pairs(places: np.ndarray) -> Floats:
    return np.c_[places.real, places.imag]


def _outline(points: Points) -> dict[str, Any]:
    """The convex hull of the data, which holds their holes and bays."""
    plane = LocalPlane.around(points.longitude, points.latitude)
    places = np.c_[plane.project(points.longitude, points.latitude)]
    hull = ConvexHull(places, qhull_options="QJ") if len(places) > 3 else None
    if hull is None or hull.volume < 1e-3 * hull.area**2:
        raise InputError("the solution's data lie along one line and span no area; give a `goal`")
    ring = places[np.r_[hull.vertices, hull.vertices[0]]] @ [1, 1j]
    along = np.r_[0, np.cumsum(np.abs(np.diff(ring)))]
    ring = np.interp(np.union1d(along, np.linspace(0, along[-1], _OUTLINE_CORNERS)), along, ring)
    longitude, latitude = plane.unproject(ring.real, ring.imag)
    longitude = np.unwrap(longitude, period=360)
    if abs(longitude[-1] - longitude[0]) > 180:
        cap = "-180/180/88/90" if latitude[0] > 0 else "-180/180/-90/-88"
        raise InputError(f"the solution's data surround a pole; give a `goal`, such as {cap}")
    return {"type": "Polygon", "coordinates": [np.c_[longitude, latitude].tolist()]}
