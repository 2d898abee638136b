"""A solved collocation."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from ... import _core
from ...data.arrays import Floats, State
from ...data.points import Points
from ...data.quantities import DISTURBANCE, HEIGHT_ANOMALY
from ...runtime import native
from ..base import Field
from .covariance import Covariance, KernelSum
from .design import Equations
from .frame import Sites
from .noise import NoiseArrays

_NEIGHBOURS, MANY_NEIGHBOURS, _FAR_NEIGHBOURS = 256, 768, 2048
# The share of the missed signal that comes from well outside the local scale's window.
_LEAKAGE = 0.25


@dataclass(eq=False)
class CollocationField(Field):
    """Weights at the sources for the mean; averaged observations and their noise for the error."""

    kind: ClassVar[str] = "collocation"

    covariance: Covariance
    sources: Sites
    weights: Floats
    gridding: tuple[float, int]
    summary: Equations
    noise: NoiseArrays
    #: What is left of a neighbourhood's error variance once the data beyond it count too.
    far_gain: float = 1.0
    neighbours: int = _NEIGHBOURS
    #: A mean of the residuals, in mGal, that could be the survey's error or the model's alike.
    offset: float = 0.0
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def collocation(self) -> "CollocationField":
        return self

    @property
    def sum(self) -> KernelSum:
        return KernelSum(self.covariance, self.sources, self.weights, self.gridding)

    def mean(self, points: Points, quantity: str) -> Floats:
        return self.sum.at(points, quantity)

    def std(self, points: Points, quantity: str) -> Floats:
        """The mean is that of one stationary covariance, which keeps it exactly harmonic.

        Its error has a part from the noise and a part from the signal it misses, and only the
        second grows with the local scale.
        """
        if not len(points):
            return np.zeros(0)
        targets = self.covariance.targets(points, quantity)
        influence = self.covariance.influence(self.sources, targets)
        terms = np.zeros((2, len(points)))
        neighbours = max(self.neighbours, MANY_NEIGHBOURS * (quantity == HEIGHT_ANOMALY))
        terms[:, influence > 0] = self._error_terms(targets[influence > 0], quantity, neighbours)
        prior = self.covariance.variance(targets, quantity)
        from_noise = terms[1] * influence**2
        missed = prior - terms[0] * influence * (2 - influence) - from_noise
        # Rounding leaves about 1e-6 of the prior variance undecided.
        missed = np.maximum(missed, 1e-6 * prior)
        strength = (1 - _LEAKAGE) * self.covariance.scale.at(targets) ** 2 + _LEAKAGE
        unknown = np.sqrt(np.minimum((missed + from_noise) / np.maximum(prior, 1e-300), 1))
        gain = self.far_gain + (1 - self.far_gain) * unknown
        offset = self.offset * influence
        if quantity == HEIGHT_ANOMALY:  # the potential of a disc, over gravity
            offset = offset * self.sources.diagonal / 3 / 9.8e5
        return np.sqrt(gain * (strength * missed + from_noise) + offset**2)

    def measure_far_gain(self) -> float:
        """From probes in the middle of the survey, with many more neighbours.

        A sharp top edge of the spectrum ties a target to distant data, which a neighbourhood omits.
        """
        centres = self.summary.centres
        from_middle = np.hypot(centres.x - np.median(centres.x), centres.y - np.median(centres.y))
        middle = np.argsort(from_middle)[: 2 * self.neighbours // 3]
        probes = centres[middle[:: len(middle) // 64 + 1]]
        probes = replace(probes, z=np.zeros(len(probes)), scale=np.ones(len(probes)))
        prior = self.covariance.variance(probes, DISTURBANCE)
        near, far = (
            np.mean(prior - self._error_terms(probes, DISTURBANCE, count)[0])
            for count in (self.neighbours, _FAR_NEIGHBOURS)
        )
        return float(np.clip(far / max(near, 1e-300), 0.25, 1))

    def _error_terms(self, targets: Sites, quantity: str, neighbours: int) -> tuple[Floats, Floats]:
        return _core.collocation.error_terms(
            self.covariance.spectrum(),
            self.covariance.spectrum(quantity),
            self.summary.native(),
            self.noise.native(),
            targets.native(),
            neighbours,
            native("error bars"),
        )

    def state(self) -> State:
        equations = {each.name: getattr(self.summary, each.name) for each in fields(self.summary)}
        return self.sum.state() | {
            "summary": equations | {"sites": vars(self.summary.sites)},
            "noise": vars(self.noise),
            "far_gain": self.far_gain,
            "neighbours": self.neighbours,
            "offset": self.offset,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            *vars(KernelSum.from_state(state)).values(),
            Equations(**state["summary"] | {"sites": Sites(**state["summary"]["sites"])}),
            NoiseArrays(**state["noise"]),
            state["far_gain"],
            state["neighbours"],
            state["offset"],
        )
