"""The field of a method other than collocation, with error bars from collocation.

Under its covariances, collocation's error is uncorrelated with the data. So any other estimate
from the same data has the mean square error  var(collocation) + (estimate - collocation)^2.
That holds its noise, its bias and its discretisation error alike.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...collocation.model.covariance import Covariance
from ...collocation.solve.field import CollocationField
from ...data.base.arrays import Floats, State
from ...data.coordinates.points import Points
from ...interface.fields import Field, Predictor
from ...interface.uncertainty import Errors, ErrorSum, Patterns

# Of the flights' height above a level, how far beneath it the visible waves grow by under exp(1.5).
_DEPTH_SHARE = 0.25


@dataclass(eq=False)
class _NearCollocation(Predictor):
    guide: CollocationField

    @property
    def signal_covariance(self) -> Covariance:
        return self.guide.covariance

    def errors(self, points: Points, quantity: str, terrain_std: Floats | None = None) -> Errors:
        departure = self.value(points, quantity) - self.guide.value(points, quantity)
        of_guide = self.guide.errors(points, quantity, terrain_std)
        return ErrorSum({"guide": of_guide, "departure": Patterns(departure[None])})


@dataclass(eq=False)
class _CarriedDown(_NearCollocation):
    """A method's own field down to its lowest height, and collocation's change from there on."""

    own: "GuidedField"

    def mean(self, points: Points, quantity: str) -> Floats:
        held = points.at_height(np.maximum(points.height, self.own.lowest_height))
        ends = self.guide.mean(Points.joined([held, points]), quantity).reshape(2, -1)
        return self.own.mean(held, quantity) + ends[1] - ends[0]

    def bottomless(self) -> Predictor:
        return self


@dataclass(eq=False)
class GuidedField(_NearCollocation, Field):
    @property
    @abstractmethod
    def lowest_height(self) -> float:
        """The ellipsoidal height down to which the method's own field holds."""

    def _lowest_under(self, level: float) -> float:
        """For a sum of waves on that level, which grow unchecked below it."""
        covariance = self.guide.covariance
        if covariance.safe_depth is None:
            return covariance.frame.base + 0.3 * covariance.floor
        flown = covariance.frame.base + float(self.guide.sources.z.min())
        return level - _DEPTH_SHARE * max(flown - level, 0.0)

    def bottomless(self) -> Predictor:
        return _CarriedDown(self.guide.bottomless(), self)

    def state(self) -> State:
        return {"guide": self.guide.state(), "own": self._own_state()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls._from_own_state(CollocationField.from_state(state["guide"]), state["own"])

    @abstractmethod
    def _own_state(self) -> State: ...

    @classmethod
    @abstractmethod
    def _from_own_state(cls, guide: CollocationField, state: State) -> Self: ...
