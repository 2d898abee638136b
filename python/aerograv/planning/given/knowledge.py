"""What is known before a survey is flown: the signal's covariance, and any data."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...collocation.errors.error_model import ErrorModel
from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.points import Points
from ...reference.known_field import KnownField
from ...reference.reference import Reference
from ..plan import FlightPlan
from .planned import Signal


class GoalErrors(NamedTuple):
    """A goal as the error model takes it, and the error variances that the model leaves out."""

    #: For a geoid height, a height anomaly at sea level.
    points: Points
    quantity: str
    #: The terrain's effect for one standard deviation of its fitted density.
    terrain_std: Floats | None
    #: The variance from faults that the old data may have. New data lessen it.
    of_old_data: Floats
    #: The variance that no survey lessens, such as that of the topographic bias.
    lasting: Floats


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
        self, points: Points, quantity: str, on_ground: bool | np.ndarray
    ) -> GoalErrors:
        """``on_ground`` tells which points stand on the terrain."""

    def unresolved_variance(
        self, points: Points, quantity: str, on_ground: bool | np.ndarray, resolved: float
    ) -> Floats:
        """The variance of the terrain's errors at wavenumbers above ``resolved``."""
        return np.zeros(len(points))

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
