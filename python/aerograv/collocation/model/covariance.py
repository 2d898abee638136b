"""The fitted covariance of the signal, and fields that are weighted sums of it."""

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
from ...runtime import core_execution
from .frame import Frame, Sites
from .functionals import of_row, power_gain
from .scale import ScaleMap

# Below the base, a wave grows by exp(k depth). It is tapered off over the octave of k around the
# wavenumber at which k depth has this value.
_MAX_LOG_GROWTH = 4.0
# A target beneath the base is an upper bound on the sources. They are then taken to lie this many
# times as far below the safe depth as the target does.
_SOURCE_DEPTH_RATIO = 2.0


@dataclass(frozen=True, eq=False)
class Covariance:
    """The signal's prior: C(s, z1 + z2) = sum of weight exp(-k (z1 + z2)) J0(k s).

    The tail holds the waves that are too short to solve for. They only add to the errors.
    """

    frame: Frame
    wavenumber: Floats
    weight: Floats
    tail_wavenumber: Floats
    tail_weight: Floats
    scale: ScaleMap
    #: Metres beyond the data's box out to which the terms hold.
    reach: float
    #: The lowest height relative to the base, in m, at which a target is accepted.
    floor: float
    #: Metres below the base down to which every wave is continued; ``None`` for any depth.
    safe_depth: float | None = None
    #: The wavenumber up to which the data, and not the prior, set the spectrum.
    resolved: float = 0.0
    #: Whether the base was estimated from the flights alone. For a target beneath it, the waves
    #: that would grow by more than a factor of e then count as unresolved.
    base_guessed: bool = False
    #: Whether height anomalies are those of the plane, as the observed ones were taken to be.
    plane_heights: bool = False
    #: The share of each term that a prediction keeps, below the base; ``None`` for all of it.
    kept: Floats | None = None

    def by_depth(self, z: Floats) -> Iterator[tuple["Covariance", Floats]]:
        """Covariances for depths that double, each with its interpolation weight at the heights
        ``z``."""
        if self.safe_depth is None or z.min(initial=0) >= -self.safe_depth:
            yield self, np.ones(len(z))
            return
        doublings = np.log2(np.maximum(-z / self.safe_depth, 1))
        for number in range(int(doublings.min()), int(np.ceil(doublings.max())) + 1):
            share = np.maximum(1 - np.abs(doublings - number), 0)
            if share.any():
                yield self._beneath(self.safe_depth * 2**number) if number else self, share

    def without_depth_limit(self) -> "Covariance":
        """A copy that accepts targets at any depth, and tapers off the waves that diverge there."""
        if self.safe_depth is not None:
            return replace(self, floor=-np.inf, base_guessed=False)
        top = float(self.wavenumber[-1])
        return replace(self, floor=-np.inf, safe_depth=_MAX_LOG_GROWTH / 2 / top, resolved=top)

    def _beneath(self, depth: float) -> "Covariance":
        """The covariance for a target at that depth, which implies that the sources lie deeper.

        The unresolved waves are attenuated by the extra distance to the sources. Waves that would
        grow too much are tapered off, and move to the tail, where they count as error.
        """
        extra_depth = _SOURCE_DEPTH_RATIO * (depth - (self.safe_depth or 0))
        resolved_limit = min(self.resolved, 1 / depth) if self.base_guessed else self.resolved

        def attenuation(k: Floats) -> Floats:
            return np.exp(-2 * extra_depth * np.maximum(k - resolved_limit, 0))

        k = self.wavenumber
        kept = np.cos(np.pi / 2 * np.clip(0.5 + np.log2(k * depth / _MAX_LOG_GROWTH), 0, 1)) ** 2
        rows = (kept > 1e-12) | (k == k[0])
        return replace(
            self,
            wavenumber=k[rows],
            weight=(self.weight * attenuation(k))[rows],
            tail_wavenumber=np.r_[k, self.tail_wavenumber],
            tail_weight=np.r_[self.weight * (1 - kept) ** 2, self.tail_weight],
            kept=kept[rows],
        )

    @property
    def _taper(self) -> Floats | float:
        return 1.0 if self.kept is None else self.kept

    def spectrum(self, quantity: str | None = None) -> "_core.collocation.Spectrum":
        """The cross-spectrum between gravity disturbances and ``quantity``."""
        weight = self.weight * self._transfer(self.wavenumber, quantity) * self._taper
        return _core.collocation.Spectrum(self.wavenumber, weight)

    def targets(self, points: Points, quantity: str) -> Sites:
        """The computation points as sites, scaled to the unit of ``quantity``."""
        if len(points) and points.height.min() - self.frame.base < self.floor:
            raise InputError(
                f"a target at height {points.height.min():.0f} m is too deep for the covariance, "
                f"which is valid down to {self.frame.base + self.floor:.0f} m"
            )
        if quantity in COMPONENTS:
            return self.frame.observing(points, quantity)
        sites = self.frame.sites(points, quantity)
        radius_ratio = 1 + (points.height - self.frame.base) / self.frame.radius
        if quantity == HEIGHT_ANOMALY:
            sites = sites.scaled(radius_ratio / GRS80.gravity(points.latitude, points.height))
        if quantity == GRADIENT:
            stretch = points.mapped(self.frame.plane.project_with_scale)[2]
            sites = sites.scaled(stretch / radius_ratio * MGAL / EOTVOS)
        return sites

    def gain_on(self, whole: "Covariance", quantity: str) -> Floats:
        """The factor from each wave of ``whole`` to ``quantity`` at a target, where this covariance
        is one of ``whole.by_depth``."""
        gain = self._variance_ratio(whole) * self._taper * self._transfer(self.wavenumber, quantity)
        return np.pad(gain, (0, len(whole.wavenumber) - len(gain)))

    def omitted(
        self,
        whole: "Covariance",
        sites: Sites,
        quantity: str,
        ring_of: Callable[[Floats], Integers],
        gain: Callable[[Floats], Floats] = np.ones_like,
    ) -> Iterator[tuple[int, Floats]]:
        """The omission variance at the sites, by rings of wavenumber: the part of the signal that
        is independent of the data. All sites must have the same kind of functional. ``gain``
        multiplies each wave."""
        if not len(sites):
            return
        heights = np.linspace(sites.z.min(), sites.z.max(), 400)
        if np.ptp(heights) * self.wavenumber[-1] > 4:
            heights = heights[0] + np.expm1(np.linspace(0, np.log1p(np.ptp(heights)), 400))
        independent = self.weight * self._taper**2 * (1 - self._variance_ratio(whole))
        for k, weight, z in (
            (self.wavenumber, independent, heights),
            (self.tail_wavenumber, self.tail_weight, np.maximum(heights, 0)),
        ):
            k, weight = k[weight > 0], weight[weight > 0]
            terms, rings = weight * (self._transfer(k, quantity) * gain(k)) ** 2, ring_of(k)
            if sites.functionals.size:
                terms = terms * power_gain(of_row(sites.functionals[0]), k)
            for ring in np.unique(rings):
                variance = _variance_at_heights(k[rings == ring], terms[rings == ring], z)
                logarithm = np.interp(sites.z, heights, np.log(variance + 1e-300))
                yield int(ring), sites.scale**2 * np.exp(logarithm)

    def _variance_ratio(self, whole: "Covariance") -> Floats:
        """Each term's variance, over its variance in ``whole``."""
        weight = whole.weight[: len(self.weight)]
        return np.divide(self.weight, weight, out=np.ones(len(weight)), where=weight > 0)

    def influence(self, sources: Sites, targets: Sites) -> Floats:
        """A taper on predictions: 1 near the sources' bounding box, and 0 at ``reach`` beyond
        it."""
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


def _variance_at_heights(k: Floats, variances: Floats, z: Floats) -> Floats:
    """The sum of variances exp(-2 k z) over the waves, at each height z."""
    return np.einsum("hk,k", np.exp(-np.minimum(2 * np.outer(z, k), 300)), variances)


@dataclass(frozen=True, eq=False)
class KernelSum:
    """A field: the sum over the sources of weight times kernel."""

    kernel: Covariance
    sources: Sites
    weights: Floats
    #: The fast solver's cell in m, and its number of levels; zeros for a direct sum.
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
            core_execution("predicting"),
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
