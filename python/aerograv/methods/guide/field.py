"""The field of a method other than collocation, with error bars from collocation.

Under its covariances, collocation's error is uncorrelated with the data. So any other estimate
from the same data has the mean square error  var(collocation) + (estimate - collocation)^2.
That includes its noise, its bias and its discretisation error alike.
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

# How far below its level a series is trusted, as a fraction of the flights' height above that
# level. Over that depth the resolved waves grow by less than exp(1.5).
_MAX_DEPTH_FRACTION = 0.25


@dataclass(eq=False)
class _WithCollocationErrors(Predictor):
    """A predictor whose error is collocation's, plus its own departure from collocation."""

    guide: CollocationField

    @property
    def signal_covariance(self) -> Covariance:
        return self.guide.covariance

    def errors(self, points: Points, quantity: str, terrain_std: Floats | None = None) -> Errors:
        departure = self.value(points, quantity) - self.guide.value(points, quantity)
        of_guide = self.guide.errors(points, quantity, terrain_std)
        return ErrorSum({"guide": of_guide, "departure": Patterns(departure[None])})


@dataclass(eq=False)
class _ExtendedDownward(_WithCollocationErrors):
    """A method's field down to its lowest height. Below that, collocation's change with depth is
    added to the value at that height."""

    method_field: "GuidedField"

    def mean(self, points: Points, quantity: str) -> Floats:
        clamped = points.at_height(np.maximum(points.height, self.method_field.lowest_height))
        collocated = self.guide.mean(Points.joined([clamped, points]), quantity).reshape(2, -1)
        return self.method_field.mean(clamped, quantity) + collocated[1] - collocated[0]

    def without_depth_limit(self) -> Predictor:
        return self


@dataclass(eq=False)
class GuidedField(_WithCollocationErrors, Field):
    """The base of the other methods' fields. It stores the collocation with them.

    A subclass names its ``kind``, and defines ``mean`` and the abstract members below.
    """

    @property
    @abstractmethod
    def lowest_height(self) -> float:
        """The ellipsoidal height down to which the method's own field holds."""

    def _lowest_height_of_series(self, level: float) -> float:
        """``lowest_height`` for a series of harmonics on ``level``, which diverges below it."""
        covariance = self.guide.covariance
        if covariance.safe_depth is None:
            return covariance.frame.base + 0.3 * covariance.floor
        lowest_flight = covariance.frame.base + float(self.guide.sources.z.min())
        return level - _MAX_DEPTH_FRACTION * max(lowest_flight - level, 0.0)

    def without_depth_limit(self) -> Predictor:
        return _ExtendedDownward(self.guide.without_depth_limit(), self)

    def state(self) -> State:
        return {"guide": self.guide.state(), "own": self._method_state()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls._from_method_state(CollocationField.from_state(state["guide"]), state["own"])

    @abstractmethod
    def _method_state(self) -> State:
        """All that ``_from_method_state`` needs beside the collocation."""

    @classmethod
    @abstractmethod
    def _from_method_state(cls, guide: CollocationField, state: State) -> Self: ...
