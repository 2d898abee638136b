"""The errors of collocation, for any quantity at any points."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...data.base.dense_paths import interpolate_along_paths
from ...data.base.quantities import ANOMALY, DEFLECTIONS, DISTURBANCE, GRADIENTS
from ...data.coordinates.points import Points
from ...interface.uncertainty import Errors, Seed, ShortWaves, native_seed
from ...runtime import core_execution
from ..model.frame import Sites
from ..model.sparse import Sparse
from .error_model import ErrorModel

# With more computation points than this, variances along dense lines are interpolated, to about 1
# %.
_INTERPOLATE_ABOVE_POINTS = 30_000
# The memory for the simulated data and predictions that are held at once. It changes no result.
_MAX_DRAW_BYTES = 4e8


class _DepthBlend(NamedTuple):
    """A computation point below the source surface is a blend of two copies, which keep different
    parts of the spectrum."""

    #: For each copy: its point, its share in that point, and its index in ``gains``.
    target: Integers
    share: Floats
    gain_of: Integers
    #: For each depth level, the gain on each Bessel term.
    gains: list[Floats]
    #: The waves that the copies do not keep, and those beyond the solution's band.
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

    @cached_property
    def _model(self) -> ErrorModel:
        """The form of the model that suits the quantity."""
        return self.model.for_potential if self._needs_distant_data else self.model.for_gravity

    def variance(self) -> Floats:
        depths = self._depths(self._sites.z)
        posterior = self._model.posterior(self._needs_distant_data)

        def of_rows(rows: np.ndarray) -> Floats:
            return posterior.variances(
                self._targets(depths.rows(rows)), core_execution("error bars")
            )

        if len(depths.target) <= _INTERPOLATE_ABOVE_POINTS:
            of_copies = of_rows(np.arange(len(depths.target)))
        else:  # the variance changes little over a radian of the shortest wave, or over the height
            sites, radian = self._sites[depths.target], 1 / self._model.covariance.wavenumber[-1]
            lengths = np.clip(3 * sites.z, 2 * radian, 16 * radian)
            places = np.c_[sites.x, sites.y, sites.z]
            of_copies = interpolate_along_paths(
                of_rows, places, lengths, slack=0.1 * radian, tolerance=0.02
            )
        blended = np.bincount(depths.target, depths.share * of_copies, len(self.points))
        return blended + depths.omitted.variance()

    def difference_variance(self) -> Floats:
        pairs, posterior = len(self.points) // 2, self._model.posterior(distant=True)
        depths = self._depths(np.tile(np.minimum(*np.split(self._sites.z, 2)), 2))
        ends = np.array([np.flatnonzero(depths.target // max(pairs, 1) == end) for end in (0, 1)])
        near = (self._influence[depths.target[ends]] > 0).all(axis=0)
        together, apart = (
            self._targets(depths.rows(ends[:, each].ravel())) for each in (near, ~near)
        )
        of_copies = np.zeros(len(near))
        of_copies[near] = posterior.difference_variances(together, core_execution("error bars"))
        of_copies[~near] = (
            posterior.variances(apart, core_execution("error bars")).reshape(2, -1).sum(axis=0)
        )
        blended = np.bincount(depths.target[ends[0]], depths.share[ends[0]] * of_copies, pairs)
        return blended + depths.omitted.difference_variance()

    def covariance(self) -> Floats:
        depths = self._depths(self._sites.z)
        matrix = self._model.posterior(distant=True).covariance(
            self._targets(depths), core_execution("covariance")
        )
        for _ in range(2):
            matrix = self._blended(depths, matrix).T
        matrix += depths.omitted.covariance()
        return matrix

    def draws(self, seed: Seed, count: int) -> Floats:
        depths, posterior = self._depths(self._sites.z), self._model.posterior(distant=True)
        targets, total = self._targets(depths), depths.omitted.draws((*seed, 1), count)
        bytes_a_draw = 24 * len(self._model.equations) + 48 * len(depths.target)
        at_once = max(int(_MAX_DRAW_BYTES / bytes_a_draw), 1)
        for first in range(0, count, at_once):
            size = min(at_once, count - first)
            of_copies = posterior.draws(
                targets, native_seed((*seed, 0)), first, size, core_execution("drawing")
            )
            total[first : first + size] += self._blended(depths, of_copies)
        return total

    def _blended(self, depths: _DepthBlend, values: Floats) -> Floats:
        """From values at the copies to values at the points, along the last axis."""
        if len(depths.gains) == 1:
            return values
        total = np.zeros((len(values), len(self.points)))
        for number in range(len(depths.gains)):
            at_level = depths.gain_of == number
            total[:, depths.target[at_level]] += depths.share[at_level] * values[:, at_level]
        return total

    @property
    def _needs_distant_data(self) -> bool:
        """Whether distant data matter: they do unless the quantity is the main data set's own
        scalar gravity, or a gradient."""
        return not (self.quantity in GRADIENTS or (self.model.of_gravity and self._is_gravity))

    @property
    def _is_gravity(self) -> bool:
        return self.quantity in (DISTURBANCE, ANOMALY)

    @cached_property
    def _sites(self) -> Sites:
        covariance = self._model.covariance
        sites = covariance.targets(self.points, self.quantity)
        if self.quantity in DEFLECTIONS:
            return covariance.frame.observing(self.points, self.quantity)
        return sites

    @cached_property
    def _influence(self) -> Floats:
        return self._model.covariance.influence(self._model.equations.sites, self._sites)

    @cached_property
    def _strength(self) -> Floats:
        return self._model.strength_at(self._sites)

    def _depths(self, z: Floats) -> _DepthBlend:
        whole, sites = self._model.covariance, self._sites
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
        return _DepthBlend(np.concatenate(targets), np.concatenate(shares), gain_of, gains, omitted)

    def _targets(self, depths: _DepthBlend) -> "_core.posterior.Targets":
        """The copies in the core's form, with what each effect adds to them when it is restored."""
        rows, effects = depths.target, self._model.effects
        restored = [(effects.of_datum & self._is_gravity, self._influence)]
        if self.terrain_std is not None:
            restored.append((effects.of_terrain, self.terrain_std))
        numbers = np.concatenate([np.flatnonzero(chosen) for chosen, _ in restored])
        values = [each[rows] for chosen, each in restored for _ in range(chosen.sum())]
        restoring = Sparse.dense(
            np.arange(len(rows)), np.reshape(values, (len(values), len(rows))).T
        )
        restoring = restoring._replace(
            column=numbers[restoring.column], columns=len(effects.covariance)
        )
        return _core.posterior.Targets(
            self._sites[rows].native(),
            depths.gains,
            depths.gain_of,
            self._strength[rows],
            self._influence[rows],
            restoring.native(len(rows)),
        )
