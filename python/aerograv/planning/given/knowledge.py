"""What is known before a survey is flown: the signal's covariance, and any data."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...collocation.errors.error_model import ErrorModel
from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.points import Points
from ...interface.uncertainty import HeightFilter
from ...reference.known_field import KnownField
from ...reference.reference import Reference
from ..plan import FlightPlan
from .planned import Signal


class GoalErrors(NamedTuple):
    """A goal as the error model takes it, and the error variances that the model leaves out.

    With filters, the points and the terrain's effect are `raised`, and the variances are those
    after each filter in turn.
    """

    #: For a geoid height, a height anomaly at sea level.
    points: Points
    quantity: str
    #: The terrain's effect for one standard deviation of its fitted density.
    terrain_std: Floats | None
    #: The variance from faults that the old data may have. New data lessen it.
    of_old_data: Floats
    #: The variance that no survey lessens, such as that of the topographic bias.
    lasting: Floats


#: Filters that all have the same rises.
Filters = Sequence[HeightFilter]


def raised(points: Points, filters: Filters) -> Points:
    """The points at each of the filters' rises in turn."""
    rises = filters[0].rises if filters else [0.0]
    return Points.joined([points.at_height(points.height + each) for each in rises])


def after_each(filters: Filters, variances: Floats, wavenumber: float = 0.0) -> Floats:
    """The variances of waves of that wavenumber, after each of the filters if there are any."""
    gains = [each.gain(np.array([wavenumber]))[0] for each in filters] or [1.0]
    return np.outer(np.square(gains), variances).ravel()


class Knowledge(ABC):
    #: The signal's covariance, with the observations that have been made.
    model: ErrorModel
    #: Whether there are any. If not, the ``model`` holds one without weight.
    has_data: bool
    #: The distance in m out to which the model's terms hold.
    span: float
    #: What gives a plan its heights; and its internals.
    reference: Reference | None
    known_field: KnownField
    #: The kind of gravity that results have by default.
    usual_quantity: str = DISTURBANCE
    #: For the attributes of results.
    metadata: dict[str, Any]

    @abstractmethod
    def signal(self, model: ErrorModel) -> Signal:
        """The spectrum of the ``model``, which is this one's or a wider form of it."""

    @abstractmethod
    def goal_errors(
        self, points: Points, quantity: str, on_ground: bool | np.ndarray, filters: Filters = ()
    ) -> GoalErrors:
        """``on_ground`` tells which points stand on the terrain."""

    def unresolved_variance(
        self,
        points: Points,
        quantity: str,
        on_ground: bool | np.ndarray,
        resolved: float,
        filters: Filters = (),
    ) -> Floats:
        """The variance of the terrain's errors at wavenumbers above ``resolved``."""
        return after_each(filters, np.zeros(len(points)))

    def terrain_std(self, points: Points, quantity: str, on_ground: bool) -> Floats | None:
        """The terrain's effect for one standard deviation of its density, if that was fitted."""
        return None

    def on_ground(self, points: Points) -> Points:
        """The points at the ellipsoidal height of the ground."""
        return points.at_height(self.known_field.heights.ground_height(points))

    @property
    def ground_is_guessed(self) -> bool:
        """Whether `on_ground` gives the top of the sources, as flights alone have shown it."""
        return False

    def samples(self, plan: FlightPlan) -> pd.DataFrame:
        return plan.points(self.reference)

    def check_reach(self, points: Points, what: str) -> None:
        """Refuses places of which nothing is known."""
        return
