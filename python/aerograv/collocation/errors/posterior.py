"""The errors of collocation, for any quantity at any points."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...data.base.dense_paths import interpolate_along_paths
from ...data.base.quantities import ANOMALY, DEFLECTIONS, DISTURBANCE, GRADIENT, GRADIENTS
from ...data.coordinates.points import Points
from ...interface.uncertainty import Errors, HeightFilter, Seed, ShortWaves, native_seed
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
    #: For a quantity that is made from ``quantity``: its sites, and its factor on each wave.
    given_sites: Sites | None = None
    gain: Callable[[Floats], Floats] = np.ones_like
    #: See `ShortWaves.direction`.
    direction: complex = 0j

    @cached_property
    def _model(self) -> ErrorModel:
        """The form of the model that suits the quantity."""
        return self.model.for_potential if self._needs_distant_data else self.model.for_gravity

    def variance(self) -> Floats:
        return self.solved_variance() + self.omitted.variance()

    def difference_variance(self) -> Floats:
        return self.solved_differences() + self._depths_of_pairs.omitted.difference_variance()

    def solved_variance(self, repeats: int = 1) -> Floats:
        """Without the omitted waves. The points are a list that stands ``repeats`` times."""
        depths, is_filtered_gravity = (
            self._own_depths,
            self._is_gravity and self.given_sites is not None,
        )
        posterior = self._model.posterior(self._needs_distant_data or is_filtered_gravity)

        def of_rows(rows: np.ndarray) -> Floats:
            return posterior.variances(
                self._targets(depths.rows(rows)), core_execution("error bars")
            )

        of_copies = self._along_lines(of_rows, depths.target, repeats)
        return np.bincount(depths.target, depths.share * of_copies, len(self.points))

    def solved_differences(self, distant: bool = True, repeats: int = 0) -> Floats:
        """Without the omitted waves. With ``repeats``, the two ends of a pair are at one place."""
        pairs, posterior = len(self.points) // 2, self._model.posterior(distant)
        depths = self._depths_of_pairs
        ends = np.array([np.flatnonzero(depths.target // max(pairs, 1) == end) for end in (0, 1)])

        def of_rows(rows: np.ndarray) -> Floats:
            some = ends[:, rows]
            near = (self._influence[depths.target[some]] > 0).all(axis=0)
            together, apart = (
                self._targets(depths.rows(some[:, each].ravel())) for each in (near, ~near)
            )
            found, execution = np.zeros(len(near)), core_execution("error bars")
            found[near] = posterior.difference_variances(together, execution)
            found[~near] = posterior.variances(apart, execution).reshape(2, -1).sum(axis=0)
            return found

        target = depths.target[ends[0]]
        every = np.arange(len(target))
        of_copies = self._along_lines(of_rows, target, repeats) if repeats else of_rows(every)
        return np.bincount(target, depths.share[ends[0]] * of_copies, pairs)

    def _along_lines(
        self, of_rows: Callable[[Integers], Floats], target: Integers, repeats: int
    ) -> Floats:
        """Variances at the copies of those points; interpolated, if they are many."""
        if len(target) <= repeats * _INTERPOLATE_ABOVE_POINTS:
            return of_rows(np.arange(len(target)))
        # The variance changes little over a radian of the shortest wave, or over the height.
        sites, radian = self.sites[target], 1 / self._model.covariance.wavenumber[-1]
        lengths = np.clip(3 * sites.z, 2 * radian, 16 * radian)
        places = np.c_[sites.x, sites.y, sites.z]
        return interpolate_along_paths(of_rows, places, lengths, slack=0.1 * radian, tolerance=0.02)

    def covariance(self) -> Floats:
        depths = self._own_depths
        matrix = self._model.posterior(distant=True).covariance(
            self._targets(depths), core_execution("covariance")
        )
        for _ in range(2):
            matrix = self._blended(depths, matrix).T
        matrix += depths.omitted.covariance()
        return matrix

    def draws(self, seed: Seed, count: int) -> Floats:
        depths, posterior = self._own_depths, self._model.posterior(distant=True)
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

    def filtered(self, by: HeightFilter) -> Errors:
        """The signal's waves get the filter's gain, and the known shapes go through its sum."""
        lowest = slice(len(self.points) // len(by.rises))
        sites, features = self.sites[lowest], self.sites.features
        if features.size:
            sites = replace(sites, features=np.ascontiguousarray(by.applied(features.T).T))
        std = None if self.terrain_std is None else by.applied(self.terrain_std)
        return replace(
            self, points=self.points[lowest], terrain_std=std, given_sites=sites, gain=by.gain
        )

    def gradient_covariance(self, north: Self, east: Self) -> Floats:
        """From the variances of the three and of their differences, in two passes over the data."""
        down = replace(
            self, given_sites=self._model.covariance.frame.observing(self.points, GRADIENT)
        )
        turned = north.sites.functionals - [0, 0, 0, 1, 1] * east.sites.functionals
        across = replace(north, given_sites=replace(north.sites, functionals=turned))
        if north.terrain_std is not None and east.terrain_std is not None:
            across = replace(across, terrain_std=north.terrain_std - east.terrain_std)
        single = _joined(down, north, east, across).solved_variance(4).reshape(4, -1)
        paired = _joined(down, down, north, east).solved_differences(False, 2).reshape(2, -1)
        total = ShortWaves.gradient_covariance(*(each.omitted for each in (self, north, east)))
        total += single[:3].T[:, :, None] * np.eye(3)
        for i, j, of_difference in (0, 1, paired[0]), (0, 2, paired[1]), (1, 2, single[3]):
            total[:, i, j] = total[:, j, i] = (single[i] + single[j] - of_difference) / 2
        return total

    def as_slope(self, direction: complex) -> Errors:
        return replace(self, direction=direction)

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
    def sites(self) -> Sites:
        if self.given_sites is not None:
            return self.given_sites
        covariance = self._model.covariance
        sites = covariance.targets(self.points, self.quantity)
        if self.quantity in DEFLECTIONS:
            return covariance.frame.observing(self.points, self.quantity)
        return sites

    @cached_property
    def _influence(self) -> Floats:
        return self._model.covariance.influence(self._model.equations.sites, self.sites)

    @cached_property
    def _strength(self) -> Floats:
        return self._model.strength_at(self.sites)

    @cached_property
    def _own_depths(self) -> _DepthBlend:
        return self._depths(self.sites.z)

    @cached_property
    def _depths_of_pairs(self) -> _DepthBlend:
        return self._depths(np.tile(np.minimum(*np.split(self.sites.z, 2)), 2))

    @property
    def omitted(self) -> ShortWaves:
        return self._own_depths.omitted

    def _depths(self, z: Floats) -> _DepthBlend:
        whole, sites = self._model.covariance, self.sites
        targets, shares, gains = [], [], []
        rings: dict[int, Floats] = defaultdict(lambda: np.zeros(len(sites)))
        for covariance, share in whole.by_depth(z):
            rows = np.flatnonzero(share)
            targets.append(rows)
            shares.append(share[rows])
            gains.append(covariance.gain_on(whole, self.quantity) * self.gain(whole.wavenumber))
            for ring, variance in covariance.omitted(
                whole, sites[rows], self.quantity, ShortWaves.ring_of, self.gain
            ):
                rings[ring][rows] += share[rows] * self._strength[rows] * variance
        gain_of = np.repeat(np.arange(len(gains)), list(map(len, targets)))
        omitted = ShortWaves(sites.x, sites.y, dict(rings), self.direction)
        return _DepthBlend(np.concatenate(targets), np.concatenate(shares), gain_of, gains, omitted)

    def _targets(self, depths: _DepthBlend) -> "_core.posterior.Targets":
        """The copies in the core's form, with what each effect adds to them when it is restored."""
        rows, effects = depths.target, self._model.effects
        restored = [(effects.of_datum & self._is_gravity, self._influence * self.gain(np.zeros(1)))]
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
            self.sites[rows].native(),
            depths.gains,
            depths.gain_of,
            self._strength[rows],
            self._influence[rows],
            restoring.native(len(rows)),
        )


def _joined(*parts: PosteriorErrors) -> PosteriorErrors:
    """Those of several components as one list. The last must be one that has its functionals."""
    stds = [each.terrain_std for each in parts if each.terrain_std is not None]
    return replace(
        parts[-1],
        points=Points.joined([each.points for each in parts]),
        terrain_std=np.concatenate(stds) if stds else None,
        given_sites=Sites.joined([each.sites for each in parts]),
    )
