"""A solved collocation."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from ... import _core
from ...data.arrays import Floats, State
from ...data.points import Points
from ...data.quantities import ANOMALY, DISTURBANCE, HEIGHT_ANOMALY
from ...errors import InputError
from ...limits import require_memory
from ...reference.ellipsoid import GRS80
from ...runtime import native
from ..base import Field
from .design import Equations
from .frame import Frame, Sites
from .noise import NoiseArrays
from .scale import ScaleMap

_NEIGHBOURS = 256
# The share of the missed signal that comes from well outside the local scale's window.
_LEAKAGE = 0.25


@dataclass(frozen=True, eq=False)
class Covariance:
    """The signal's prior: Bessel terms, a tail too fine to solve for, and a local scale."""

    frame: Frame
    wavenumber: Floats
    weight: Floats
    tail_wavenumber: Floats
    tail_weight: Floats
    scale: ScaleMap
    #: Metres beyond the data's box out to which the terms hold.
    reach: float
    #: The lowest height above the base at which the covariance means anything.
    floor: float

    def spectrum(self, quantity: str | None = None) -> "_core.collocation.Spectrum":
        """Between gravity disturbances and ``quantity``."""
        weight = self.weight * self._transfer(self.wavenumber, quantity)
        return _core.collocation.Spectrum(self.wavenumber, weight)

    def targets(self, points: Points, quantity: str) -> Sites:
        if len(points) and points.height.min() - self.frame.base < self.floor:
            raise InputError(
                f"a target at height {points.height.min():.0f} m is too deep for the covariance, "
                f"which holds down to {self.frame.base + self.floor:.0f} m"
            )
        sites = self.frame.sites(points, quantity)
        if quantity == HEIGHT_ANOMALY:
            growth = 1 + (points.height - self.frame.base) / self.frame.radius
            sites = sites.scaled(growth / GRS80.gravity(points.latitude, points.height))
        return sites

    def variance(self, sites: Sites, quantity: str) -> Floats:
        """The prior variance, without the local scale."""
        heights = np.linspace(sites.z.min(), sites.z.max(), 400)
        if np.ptp(heights) * self.wavenumber[-1] > 4:
            heights = heights[0] + np.expm1(np.linspace(0, np.log1p(np.ptp(heights)), 4000))
        variance = np.zeros(len(heights))
        for k, weight, z in (
            (self.wavenumber, self.weight, heights),
            (self.tail_wavenumber, self.tail_weight, np.maximum(heights, 0)),
        ):
            terms = weight * self._transfer(k, quantity) ** 2
            variance += np.einsum("hk,k", np.exp(-np.minimum(2 * np.outer(z, k), 300)), terms)
        stationary = np.exp(np.interp(sites.z, heights, np.log(variance + 1e-300)))
        return sites.scale**2 * stationary + (
            np.sum(sites.features**2, axis=1) if sites.features.size else 0
        )

    def _transfer(self, k: Floats, quantity: str | None) -> Floats:
        """The potential is the disturbance times R / (n + 1); the anomaly takes 2 T / R off it."""
        length = 1 / (k + 0.5 / self.frame.radius)
        if quantity == HEIGHT_ANOMALY:
            return length
        return 1 - 2 * length / self.frame.radius if quantity == ANOMALY else np.ones_like(k)

    def state(self) -> State:
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return state | {"frame": self.frame.state(), "scale": vars(self.scale)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        parts = {"frame": Frame.from_state(state["frame"]), "scale": ScaleMap(**state["scale"])}
        return cls(**state | parts)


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
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def collocation(self) -> "CollocationField":
        return self

    def mean(self, points: Points, quantity: str) -> Floats:
        targets = self.covariance.targets(points, quantity)
        influence = self._influence(targets)
        values = np.zeros(len(points))
        values[influence > 0] = self._sum(targets[influence > 0], quantity)
        return values * influence

    def std(self, points: Points, quantity: str) -> Floats:
        """The mean is that of one stationary covariance, which keeps it exactly harmonic.

        Its error has a part from the noise and a part from the signal it misses, and only the
        second grows with the local scale.
        """
        if not len(points):
            return np.zeros(0)
        targets = self.covariance.targets(points, quantity)
        influence = self._influence(targets)
        terms = np.zeros((2, len(points)))
        neighbours = _NEIGHBOURS * (3 if quantity == HEIGHT_ANOMALY else 1)
        terms[:, influence > 0] = self._error_terms(targets[influence > 0], quantity, neighbours)
        prior = self.covariance.variance(targets, quantity)
        from_noise = terms[1] * influence**2
        missed = prior - terms[0] * influence * (2 - influence) - from_noise
        # Rounding leaves about 1e-6 of the prior variance undecided.
        missed = np.maximum(missed, 1e-6 * prior)
        strength = (1 - _LEAKAGE) * self.covariance.scale.at(targets) ** 2 + _LEAKAGE
        unknown = np.sqrt(np.minimum((missed + from_noise) / np.maximum(prior, 1e-300), 1))
        gain = self.far_gain + (1 - self.far_gain) * unknown
        return np.sqrt(gain * (strength * missed + from_noise))

    def measure_far_gain(self) -> float:
        """From a few probes with six times the neighbours.

        A sharp top edge of the spectrum ties a target to distant data, which a neighbourhood omits.
        """
        centres = self.summary.sites[self.summary.centre]
        probes = centres[np.random.default_rng(0).integers(len(centres), size=16)]
        probes = replace(probes, z=np.zeros(len(probes)), scale=np.ones(len(probes)))
        prior = self.covariance.variance(probes, DISTURBANCE)
        near = prior - self._error_terms(probes, DISTURBANCE, _NEIGHBOURS)[0]
        inner = np.argsort(near)[2:8]  # well inside the survey
        far = prior[inner] - self._error_terms(probes[inner], DISTURBANCE, 6 * _NEIGHBOURS)[0]
        return float(np.clip(np.median(far / np.maximum(near[inner], 1e-300)), 0.25, 1))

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

    def _sum(self, targets: Sites, quantity: str) -> Floats:
        if self.gridding[0] and len(targets):
            span = [np.ptp(np.r_[getattr(self.sources, a), getattr(targets, a)]) for a in "xy"]
            nodes = span[0] * span[1] / self.gridding[0] ** 2
            require_memory(nodes * 8 * (9 * self.gridding[1] + 45), "the prediction's grid")
        return _core.collocation.predict(
            self.covariance.spectrum(quantity),
            self.sources.native(),
            self.weights,
            *self.gridding,
            targets.native(),
            native("predicting"),
        )

    def _influence(self, targets: Sites) -> Floats:
        """1 near the data's box, fading to 0 at the covariance's reach."""
        outside = np.maximum.reduce(
            [
                np.abs(axis - (span.min() + span.max()) / 2) - np.ptp(span) / 2
                for axis, span in ((targets.x, self.sources.x), (targets.y, self.sources.y))
            ]
        )
        share = np.clip(2 - 2 * outside / self.covariance.reach, 0, 1)
        return share * share * (3 - 2 * share)

    def state(self) -> State:
        equations = {each.name: getattr(self.summary, each.name) for each in fields(self.summary)}
        return {
            "covariance": self.covariance.state(),
            "sources": vars(self.sources),
            "weights": self.weights,
            "gridding": list(self.gridding),
            "summary": equations | {"sites": vars(self.summary.sites)},
            "noise": vars(self.noise),
            "far_gain": self.far_gain,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            Covariance.from_state(state["covariance"]),
            Sites(**state["sources"]),
            state["weights"],
            tuple(state["gridding"]),
            Equations(**state["summary"] | {"sites": Sites(**state["summary"]["sites"])}),
            NoiseArrays(**state["noise"]),
            state["far_gain"],
        )
