"""The errors of collocation, for any quantity at any points."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...data.base.dense_paths import along_paths
from ...data.base.quantities import ANOMALY, DEFLECTIONS, DISTURBANCE, GRADIENTS
from ...data.coordinates.points import Points
from ...interface.uncertainty import Errors, Seed, ShortWaves, native_seed
from ...runtime import native
from ..model.frame import Sites
from ..model.sparse import Sparse
from .error_model import ErrorModel

# Beyond this many targets, variances along dense lines are interpolated, to about 1 %.
_MANY_TARGETS = 30_000
# Of the simulated data and predictions that are held at once. It changes no result.
_BYTES_OF_DRAWS = 4e8


class _Depths(NamedTuple):
    """A target below the base is a blend of two, which keep different parts of the spectrum."""

    #: For each of those: its target, its share in that, and its row of the gains on the waves.
    target: Integers
    share: Floats
    gain_of: Integers
    gains: list[Floats]
    #: What they do not keep, and the waves beyond the solution's band.
    omitted: ShortWaves

    def rows(self, rows: np.ndarray) -> Self:
        return self._replace(
            target=self.target[rows], share=self.share[rows], gain_of=self.gain_of[rows]
        )


@dataclass(frozen=True, eq=False)
class PosteriorErrors(Errors):
    model: ErrorModel
    points: Points
    quantity: str
    #: The terrain's effect for one standard deviation of its fitted density.
    terrain_std: Floats | None = None

    def __post_init__(self) -> None:
        model = self.model.for_potential if self._reaches_far else self.model.for_gravity
        object.__setattr__(self, "model", model)

    def variance(self) -> Floats:
        depths, posterior = self._depths(self._sites.z), self.model.posterior(self._reaches_far)

        def of_rows(rows: np.ndarray) -> Floats:
            return posterior.variances(self._targets(depths.rows(rows)), native("error bars"))

        if len(depths.target) <= _MANY_TARGETS:
            own = of_rows(np.arange(len(depths.target)))
        else:  # it changes little over a radian of the shortest wave, or over the height
            sites, radian = self._sites[depths.target], 1 / self.model.covariance.wavenumber[-1]
            lengths = np.clip(3 * sites.z, 2 * radian, 16 * radian)
            places = np.c_[sites.x, sites.y, sites.z]
            own = along_paths(of_rows, places, lengths, slack=0.1 * radian, tolerance=0.02)
        blended = np.bincount(depths.target, depths.share * own, len(self.points))
        return blended + depths.omitted.variance()

    def difference_variance(self) -> Floats:
        pairs, posterior = len(self.points) // 2, self.model.posterior(distant=True)
        depths = self._depths(np.tile(np.minimum(*np.split(self._sites.z, 2)), 2))
        ends = np.array([np.flatnonzero(depths.target // max(pairs, 1) == end) for end in (0, 1)])
        near = (self._influence[depths.target[ends]] > 0).all(axis=0)
        together, apart = (
            self._targets(depths.rows(ends[:, each].ravel())) for each in (near, ~near)
        )
        own = np.zeros(len(near))
        own[near] = posterior.difference_variances(together, native("error bars"))
        own[~near] = posterior.variances(apart, native("error bars")).reshape(2, -1).sum(axis=0)
        blended = np.bincount(depths.target[ends[0]], depths.share[ends[0]] * own, pairs)
        return blended + depths.omitted.difference_variance()

    def covariance(self) -> Floats:
        depths = self._depths(self._sites.z)
        own = self.model.posterior(distant=True).covariance(
            self._targets(depths), native("covariance")
        )
        for _ in range(2):
            own = self._blended(depths, own).T
        own += depths.omitted.covariance()
        return own

    def draws(self, seed: Seed, count: int) -> Floats:
        depths, posterior = self._depths(self._sites.z), self.model.posterior(distant=True)
        targets, total = self._targets(depths), depths.omitted.draws((*seed, 1), count)
        held = 24 * len(self.model.equations) + 48 * len(depths.target)
        at_once = max(int(_BYTES_OF_DRAWS / held), 1)
        for first in range(0, count, at_once):
            size = min(at_once, count - first)
            own = posterior.draws(targets, native_seed((*seed, 0)), first, size, native("drawing"))
            total[first : first + size] += self._blended(depths, own)
        return total

    def _blended(self, depths: _Depths, values: Floats) -> Floats:
        """Along the last axis."""
        if len(depths.gains) == 1:
            return values
        total = np.zeros((len(values), len(self.points)))
        for number in range(len(depths.gains)):
            own = depths.gain_of == number
            total[:, depths.target[own]] += depths.share[own] * values[:, own]
        return total

    @property
    def _reaches_far(self) -> bool:
        """Whether distant data matter: they do unless the quantity is the main data set's own
        scalar gravity, or a gradient."""
        return not (self.quantity in GRADIENTS or (self.model.of_gravity and self._is_gravity))

    @property
    def _is_gravity(self) -> bool:
        return self.quantity in (DISTURBANCE, ANOMALY)

    @cached_property
    def _sites(self) -> Sites:
        covariance = self.model.covariance
        sites = covariance.targets(self.points, self.quantity)
        if self.quantity in DEFLECTIONS:
            return covariance.frame.observing(self.points, self.quantity)
        return sites

    @cached_property
    def _influence(self) -> Floats:
        return self.model.covariance.influence(self.model.equations.sites, self._sites)

    @cached_property
    def _strength(self) -> Floats:
        return self.model.strength_at(self._sites)

    def _depths(self, z: Floats) -> _Depths:
        whole, sites = self.model.covariance, self._sites
        targets, shares, gains = [], [], []
        rings: dict[int, Floats] = defaultdict(lambda: np.zeros(len(sites)))
        for covariance, share in whole.by_depth(z):
            rows = np.flatnonzero(share)
            targets.append(rows)
            shares.append(share[rows])
            gains.append(covariance.gain_on(whole, self.quantity))
            for ring, variance in covariance.omitted(
                whole, sites[rows], self.quantity, ShortWaves.ring_of
            ):
                rings[ring][rows] += share[rows] * self._strength[rows] * variance
        gain_of = np.repeat(np.arange(len(gains)), list(map(len, targets)))
        omitted = ShortWaves(sites.x, sites.y, dict(rings))
        return _Depths(np.concatenate(targets), np.concatenate(shares), gain_of, gains, omitted)

    def _targets(self, depths: _Depths) -> "_core.posterior.Targets":
        rows, effects = depths.target, self.model.effects
        restored = [(effects.of_datum & self._is_gravity, self._influence)]
        if self.terrain_std is not None:
            restored.append((effects.of_terrain, self.terrain_std))
        numbers = np.concatenate([np.flatnonzero(chosen) for chosen, _ in restored])
        values = [each[rows] for chosen, each in restored for _ in range(chosen.sum())]
        own = Sparse.dense(np.arange(len(rows)), np.reshape(values, (len(values), len(rows))).T)
        own = own._replace(column=numbers[own.column], columns=len(effects.covariance))
        return _core.posterior.Targets(
            self._sites[rows].native(),
            depths.gains,
            depths.gain_of,
            self._strength[rows],
            self._influence[rows],
            own.native(len(rows)),
        )
