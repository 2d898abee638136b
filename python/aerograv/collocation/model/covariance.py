"""A fitted covariance, and sums of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers, State
from ...data.base.quantities import (
    ANOMALY,
    COMPONENTS,
    DISTURBANCE,
    EOTVOS,
    GRADIENT,
    HEIGHT_ANOMALY,
    MGAL,
)
from ...data.coordinates.points import Points
from ...errors import InputError
from ...limits import require_memory
from ...reference.ellipsoid import GRS80
from ...runtime import native
from .frame import Frame, Sites
from .functionals import of_row, power_gain
from .scale import ScaleMap

# Below the base, waves are left out where they would grow by exp(this), fading over a factor of 2.
_MOST_GROWTH = 4.0
# A target beneath the base bounds the sources from above, so they are expected that many times as
# far down.
_SOURCES_BENEATH = 2.0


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
    #: Metres below the base down to which every wave is continued; ``None`` for any depth.
    safe_depth: float | None = None
    #: The wavenumber up to which the data, and not the prior, set the spectrum.
    resolved: float = 0.0
    #: Whether the base rests on the flights alone. A target beneath it then outweighs them for the
    #: waves that would grow by more than a factor of e.
    base_guessed: bool = False
    #: Whether height anomalies are those of the plane, as the observed ones were taken to be.
    plane_heights: bool = False
    #: The share of each term that a prediction keeps, below the base; ``None`` for all of it.
    kept: Floats | None = None

    def by_depth(self, z: Floats) -> Iterator[tuple["Covariance", Floats]]:
        """Covariances for depths that double, and each one's share in the targets at ``z``."""
        if self.safe_depth is None or z.min(initial=0) >= -self.safe_depth:
            yield self, np.ones(len(z))
            return
        doublings = np.log2(np.maximum(-z / self.safe_depth, 1))
        for number in range(int(doublings.min()), int(np.ceil(doublings.max())) + 1):
            share = np.maximum(1 - np.abs(doublings - number), 0)
            if share.any():
                yield self._beneath(self.safe_depth * 2**number) if number else self, share

    def bottomless(self) -> "Covariance":
        if self.safe_depth is not None:
            return replace(self, floor=-np.inf, base_guessed=False)
        top = float(self.wavenumber[-1])
        return replace(self, floor=-np.inf, safe_depth=_MOST_GROWTH / 2 / top, resolved=top)

    def _beneath(self, depth: float) -> "Covariance":
        """For a target that deep, which is taken to say that the sources lie deeper still.

        The waves that the data do not show are then weaker than was thought. Those that they do
        show, but that would grow without bound, are left out and count as error.
        """
        lowered = _SOURCES_BENEATH * (depth - (self.safe_depth or 0))
        shown = min(self.resolved, 1 / depth) if self.base_guessed else self.resolved

        def weakened(k: Floats) -> Floats:
            return np.exp(-2 * lowered * np.maximum(k - shown, 0))

        k = self.wavenumber
        kept = np.cos(np.pi / 2 * np.clip(0.5 + np.log2(k * depth / _MOST_GROWTH), 0, 1)) ** 2
        rows = (kept > 1e-12) | (k == k[0])
        return replace(
            self,
            wavenumber=k[rows],
            weight=(self.weight * weakened(k))[rows],
            tail_wavenumber=np.r_[k, self.tail_wavenumber],
            tail_weight=np.r_[self.weight * (1 - kept) ** 2, self.tail_weight],
            kept=kept[rows],
        )

    @property
    def _gain(self) -> Floats | float:
        return 1.0 if self.kept is None else self.kept

    def spectrum(self, quantity: str | None = None) -> "_core.collocation.Spectrum":
        """Between gravity disturbances and ``quantity``."""
        weight = self.weight * self._transfer(self.wavenumber, quantity) * self._gain
        return _core.collocation.Spectrum(self.wavenumber, weight)

    def targets(self, points: Points, quantity: str) -> Sites:
        if len(points) and points.height.min() - self.frame.base < self.floor:
            raise InputError(
                f"a target at height {points.height.min():.0f} m is too deep for the covariance, "
                f"which is valid down to {self.frame.base + self.floor:.0f} m"
            )
        if quantity in COMPONENTS:
            return self.frame.observing(points, quantity)
        sites = self.frame.sites(points, quantity)
        if quantity == HEIGHT_ANOMALY:
            growth = 1 + (points.height - self.frame.base) / self.frame.radius
            sites = sites.scaled(growth / GRS80.gravity(points.latitude, points.height))
        if quantity == GRADIENT:
            stretch = self.frame.plane.project_with_scale(points.longitude, points.latitude)[2]
            growth = 1 + (points.height - self.frame.base) / self.frame.radius
            sites = sites.scaled(stretch / growth * MGAL / EOTVOS)
        return sites

    def gain_on(self, whole: "Covariance", quantity: str) -> Floats:
        """What a target with this part of the ``whole`` covariance has of each of its waves."""
        gain = self._weakening(whole) * self._gain * self._transfer(self.wavenumber, quantity)
        return np.pad(gain, (0, len(whole.wavenumber) - len(gain)))

    def omitted(
        self,
        whole: "Covariance",
        sites: Sites,
        quantity: str,
        ring_of: Callable[[Floats], Integers],
    ) -> Iterator[tuple[int, Floats]]:
        """By rings of wavenumber, the variance at such targets that is independent of the data. Any
        functionals must be of one kind."""
        if not len(sites):
            return
        heights = np.linspace(sites.z.min(), sites.z.max(), 400)
        if np.ptp(heights) * self.wavenumber[-1] > 4:
            heights = heights[0] + np.expm1(np.linspace(0, np.log1p(np.ptp(heights)), 400))
        unshared = self.weight * self._gain**2 * (1 - self._weakening(whole))
        for k, weight, z in (
            (self.wavenumber, unshared, heights),
            (self.tail_wavenumber, self.tail_weight, np.maximum(heights, 0)),
        ):
            k, weight = k[weight > 0], weight[weight > 0]
            terms, rings = weight * self._transfer(k, quantity) ** 2, ring_of(k)
            if sites.functionals.size:
                terms = terms * power_gain(of_row(sites.functionals[0]), k)
            for ring in np.unique(rings):
                variance = _weakened(k[rings == ring], terms[rings == ring], z)
                logarithm = np.interp(sites.z, heights, np.log(variance + 1e-300))
                yield int(ring), sites.scale**2 * np.exp(logarithm)

    def _weakening(self, whole: "Covariance") -> Floats:
        weight = whole.weight[: len(self.weight)]
        return np.divide(self.weight, weight, out=np.ones(len(weight)), where=weight > 0)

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
        """The potential is the disturbance times R / (n + 1), and the gradient times (n + 2) / R.
        The anomaly takes 2 T / R off it (Heiskanen and Moritz 1967, eq. 2-151c and 2-153).
        The components have their functionals at the targets instead."""
        if quantity == GRADIENT:
            return k + 1.5 / self.frame.radius
        length = 1 / (k + 0.5 / self.frame.radius)
        if quantity == HEIGHT_ANOMALY:
            return 1 / k if self.plane_heights else length
        return 1 - 2 * length / self.frame.radius if quantity == ANOMALY else np.ones_like(k)

    def state(self) -> State:
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        del state["kept"]
        return state | {"frame": self.frame.state(), "scale": vars(self.scale)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        parts: State = {
            "frame": Frame.from_state(state["frame"]),
            "scale": ScaleMap(**state["scale"]),
        }
        return cls(**state | parts)


def _weakened(k: Floats, variances: Floats, z: Floats) -> Floats:
    """The sum of those waves' variances at each height."""
    return np.einsum("hk,k", np.exp(-np.minimum(2 * np.outer(z, k), 300)), variances)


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
        values = np.zeros(len(targets))
        for kernel, share in self.kernel.by_depth(targets.z):
            rows = share > 0
            values[rows] += share[rows] * self._summed(kernel, targets[rows], quantity)
        return values

    def _summed(self, kernel: Covariance, targets: Sites, quantity: str) -> Floats:
        sources, (cell, levels) = self.sources, self.gridding
        influence = kernel.influence(sources, targets)
        targets = targets[influence > 0]
        if cell and len(targets):
            area = np.ptp(np.r_[sources.x, targets.x]) * np.ptp(np.r_[sources.y, targets.y])
            require_memory(area / cell**2 * 8 * (9 * levels + 45), "the prediction's grid")
        values = np.zeros(len(influence))
        values[influence > 0] = _core.collocation.predict(
            kernel.spectrum(quantity),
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
