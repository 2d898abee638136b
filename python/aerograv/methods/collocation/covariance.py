"""A fitted covariance, and sums of it."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ... import _core
from ...data.arrays import Floats, State
from ...data.points import Points
from ...data.quantities import ANOMALY, DISTURBANCE, HEIGHT_ANOMALY
from ...errors import InputError
from ...limits import require_memory
from ...reference.ellipsoid import GRS80
from ...runtime import native
from .frame import Frame, Sites
from .scale import ScaleMap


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

    def influence(self, sources: Sites, targets: Sites) -> Floats:
        """1 near the sources' box, fading to 0 at the reach."""
        outside = np.maximum.reduce(
            [
                np.abs(axis - (span.min() + span.max()) / 2) - np.ptp(span) / 2
                for axis, span in ((targets.x, sources.x), (targets.y, sources.y))
            ]
        )
        share = np.clip(2 - 2 * outside / self.reach, 0, 1)
        return share * share * (3 - 2 * share)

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
        parts: State = {
            "frame": Frame.from_state(state["frame"]),
            "scale": ScaleMap(**state["scale"]),
        }
        return cls(**state | parts)


@dataclass(frozen=True, eq=False)
class KernelSum:
    """A field: the sum over the sources of weight times kernel."""

    kernel: Covariance
    sources: Sites
    weights: Floats
    gridding: tuple[float, int]

    def at(self, points: Points, quantity: str) -> Floats:
        return self.at_sites(self.kernel.targets(points, quantity), quantity)

    def at_sites(self, targets: Sites, quantity: str = DISTURBANCE) -> Floats:
        sources, (cell, levels) = self.sources, self.gridding
        influence = self.kernel.influence(sources, targets)
        targets = targets[influence > 0]
        if cell and len(targets):
            area = np.ptp(np.r_[sources.x, targets.x]) * np.ptp(np.r_[sources.y, targets.y])
            require_memory(area / cell**2 * 8 * (9 * levels + 45), "the prediction's grid")
        values = np.zeros(len(influence))
        values[influence > 0] = _core.collocation.predict(
            self.kernel.spectrum(quantity),
            sources.native(),
            self.weights,
            cell,
            levels,
            targets.native(),
            native("predicting"),
        )
        return values * influence

    def state(self) -> State:
        return {
            "covariance": self.kernel.state(),
            "sources": vars(self.sources),
            "weights": self.weights,
            "gridding": list(self.gridding),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            Covariance.from_state(state["covariance"]),
            Sites(**state["sources"]),
            state["weights"],
            tuple(state["gridding"]),
        )
