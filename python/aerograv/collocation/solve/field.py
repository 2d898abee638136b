"""A solved collocation."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...data.base.arrays import Floats, State
from ...data.base.quantities import ANOMALY, DISTURBANCE
from ...data.coordinates.points import Points
from ...interface.fields import Field
from ...interface.uncertainty import Errors, ErrorSum, Patterns
from ..errors.error_model import ErrorModel
from ..errors.posterior import PosteriorErrors
from ..geology.geology import Geology
from ..model.covariance import Covariance, KernelSum
from ..model.frame import Sites
from ..model.plane_map import PlaneMap
from ..model.shared_errors import SharedEstimate


@dataclass(eq=False)
class CollocationField(Field):
    """The predicted field, as weights of the covariance function at the data's sites; and a model
    of its errors."""

    kind: ClassVar[str] = "collocation"
    has_components: ClassVar[bool] = True

    covariance: Covariance
    sources: Sites
    weights: Floats
    #: The fast solver's cell in m and its number of height levels; a cell of 0 means exact sums.
    gridding: tuple[float, int]
    #: ``None`` for a tile, whose errors are those of the whole survey.
    error_model: ErrorModel | None = None
    #: In mGal, a constant of the stations that the model lacks. It has no potential.
    datum: float = 0.0
    #: The signal's local strength and strike; ``None`` if they were not looked for.
    geology: Geology | None = None
    #: The smooth field that GNSS/levelling shows and the gravity data miss.
    levelling: "CollocationField | None" = None
    #: Error patterns, as weights at the sources. For each fault with a probability p, they give the
    #: change that it makes in the field, times sqrt(p (1 - p)).
    error_patterns: list[Floats] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    #: In mGal, a smooth part of the stations' gravity that has no potential either.
    sampling_bias: PlaneMap | None = None
    #: The large solve's estimate of the shared errors. It is not saved.
    shared_errors: SharedEstimate = field(default_factory=SharedEstimate)

    @property
    def signal_covariance(self) -> Covariance:
        return self.covariance

    @property
    def sum(self) -> KernelSum:
        return KernelSum(self.covariance, self.sources, self.weights, self.gridding)

    def mean(self, points: Points, quantity: str) -> Floats:
        targets = self.covariance.targets(points, quantity)
        values = self.sum.at_sites(targets, quantity)
        if self.geology:
            values += self.geology.at_sites(self.covariance, targets, quantity)
        if self.levelling:
            values += self.levelling.mean(points, quantity)
        if self.datum and quantity in (DISTURBANCE, ANOMALY):
            values += self.datum * self.covariance.influence(self.sources, targets)
        if self.sampling_bias and quantity in (DISTURBANCE, ANOMALY):
            values += self.sampling_bias.at(targets.x, targets.y)
        return values

    def local_signal(self, points: Points) -> Floats | None:
        return self.geology.maps(self.covariance.frame.sites(points)) if self.geology else None

    def without_depth_limit(self) -> "CollocationField":
        errors = self.error_model and self.error_model.without_depth_limit()
        return replace(self, covariance=self.covariance.without_depth_limit(), error_model=errors)

    def errors(self, points: Points, quantity: str, terrain_std: Floats | None = None) -> Errors:
        assert self.error_model is not None
        parts: dict[str, Errors] = {
            "posterior": PosteriorErrors(self.error_model, points, quantity, terrain_std)
        }
        if self.error_patterns:
            parts["doubts"] = Patterns(self.patterns_at(points, quantity))
        if self.levelling:
            parts["levelling"] = self.levelling.errors(points, quantity)
        return ErrorSum(parts)

    def patterns_at(self, points: Points, quantity: str) -> Floats:
        """The field of each error pattern at the points, as rows."""
        fields = (
            CollocationField(self.covariance, self.sources, each.astype(float), self.gridding)
            for each in self.error_patterns
        )
        return np.reshape(
            [each.value(points, quantity) for each in fields],
            (len(self.error_patterns), len(points)),
        )

    def state(self) -> State:
        return self.sum.state() | {
            "errors": self.error_model and self.error_model.state(),
            "datum": self.datum,
            "geology": self.geology and self.geology.state(),
            "levelling": self.levelling and self.levelling.state(),
            "doubts": self.error_patterns,
            "sampling_bias": self.sampling_bias and vars(self.sampling_bias),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        whole = KernelSum.from_state(state)
        return cls(
            whole.kernel,
            whole.sources,
            whole.weights,
            whole.gridding,
            state["errors"] and ErrorModel.from_state(state["errors"], whole.kernel.frame),
            state["datum"],
            state["geology"] and Geology.from_state(state["geology"]),
            state["levelling"] and cls.from_state(state["levelling"]),
            state["doubts"],
            sampling_bias=state["sampling_bias"] and PlaneMap(**state["sampling_bias"]),
        )
