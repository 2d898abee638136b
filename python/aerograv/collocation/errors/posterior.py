"""The errors of collocation, for any quantity at any points."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...data.base.quantities import ANOMALY, DEFLECTIONS, DISTURBANCE, GRADIENT, GRADIENTS
from ...data.coordinates.points import Points
from ...interface.uncertainty import Errors, HeightFilter, Seed, ShortWaves, native_seed
from ...runtime import core_execution
from ..model.frame import Sites
from .error_model import ErrorModel
from .lattice import Lattice, Solved
from .targets import PosteriorTargets, restored_effects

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
    def form(self) -> ErrorModel:
        """The form of the model that suits the quantity."""
        return self.model.for_potential if self._needs_distant_data else self.model.for_gravity

    def variance(self) -> Floats:
        return self.variances([self])[0]

    @classmethod
    def variances(cls, errors: Sequence[Self]) -> list[Floats]:
        """Those of one model share the factors of its patches. Where several lists of points have
        the same quantities, they also share a lattice."""
        by_points, by_quantities = defaultdict(list), defaultdict(list)
        for each in errors:
            by_points[id(each.form), each.solves_distant_data, id(each.points)].append(each)
        for key, group in by_points.items():
            kinds = [(each.quantity, each.gain, each.terrain_std is None) for each in group]
            by_quantities[*key[:2], *kinds].append(group)
        found = {}
        for groups in by_quantities.values():
            rows = list(zip(*groups, strict=True))
            solved = _on_lattice([_joined(*each) for each in rows], _solved)
            ends = np.cumsum([len(each.points) for each in rows[0]])[:-1]
            for row, *parts in zip(rows, *solved, strict=True):
                split = (np.split(each, ends) for each in parts)
                for each, variance, of_data in zip(row, *split, strict=True):
                    of_density = (each.density_error - of_data) ** 2
                    found[each] = variance + of_density + each.omitted.variance()
        return [found[each] for each in errors]

    def difference_variance(self) -> Floats:
        solved = self.solved_differences(distant=True)
        return solved + self._depths_of_pairs.omitted.difference_variance()

    def solved_differences(self, distant: bool) -> Floats:
        """Without the omitted waves."""
        pairs, posterior = len(self.points) // 2, self.form.posterior(distant)
        depths, execution = self._depths_of_pairs, core_execution("error bars")
        ends = np.array([np.flatnonzero(depths.target // max(pairs, 1) == end) for end in (0, 1)])
        near = (self._influence[depths.target[ends]] > 0).all(axis=0)
        together, apart = (
            self.targets(depths.rows(ends[:, each].ravel())).native() for each in (near, ~near)
        )
        of_copies = np.zeros(len(near))
        of_copies[near] = posterior.difference_variances(together, execution)
        of_copies[~near] = posterior.variances(apart, execution).reshape(2, -1).sum(axis=0)
        return np.bincount(depths.target[ends[0]], depths.share[ends[0]] * of_copies, pairs)

    @property
    def density_error(self) -> Floats | float:
        """The terrain's effect for one posterior standard deviation of its density."""
        return 0.0 if self.terrain_std is None else self.density_std * self.terrain_std

    @property
    def density_std(self) -> float:
        """In the unit of ``terrain_std``."""
        effects = self.form.effects
        return float(np.sqrt(effects.covariance[effects.of_terrain][:, effects.of_terrain].sum()))

    def at(self, rows: Integers, sites: Sites | None = None) -> Self:
        std = None if self.terrain_std is None else self.terrain_std[rows]
        sites = self.sites[rows] if sites is None else sites
        return replace(self, points=self.points[rows], terrain_std=std, given_sites=sites)

    def covariance(self) -> Floats:
        depths = self.depths
        matrix = self.form.posterior(distant=True).covariance(
            self.targets(depths).native(), core_execution("covariance")
        )
        for _ in range(2):
            matrix = self._blended(depths, matrix).T
        matrix += depths.omitted.covariance()
        return matrix

    def draws(self, seed: Seed, count: int) -> Floats:
        depths, posterior = self.depths, self.form.posterior(distant=True)
        targets, total = self.targets(depths).native(), depths.omitted.draws((*seed, 1), count)
        bytes_a_draw = 24 * len(self.form.equations) + 48 * len(depths.target)
        at_once = max(int(_MAX_DRAW_BYTES / bytes_a_draw), 1)
        for first in range(0, count, at_once):
            size = min(at_once, count - first)
            of_copies = posterior.draws(
                targets, native_seed((*seed, 0)), first, size, core_execution("drawing")
            )
            total[first : first + size] += self._blended(depths, of_copies)
        return total

    def filtered(self, by: HeightFilter) -> Self:
        """The signal's waves get the filter's gain, and the known shapes go through its sum."""
        lowest = slice(len(self.points) // len(by.rises))
        sites, features = self.sites[lowest], self.sites.features
        if features.size:
            sites = replace(sites, features=np.ascontiguousarray(by.applied(features.T).T))
        std = None if self.terrain_std is None else by.applied(self.terrain_std)
        return replace(
            self, points=self.points[lowest], terrain_std=std, given_sites=sites, gain=by.gain
        )

    def filtered_variances(self, filters: Sequence[HeightFilter], solved: bool = True) -> Floats:
        """Those of `filtered` by each in turn, from one pass through all the data. Unless
        ``solved``, they are the variances of the signal itself."""
        parts = [self.filtered(by) for by in filters]
        targets = PosteriorTargets.joined([each.targets(each.depths) for each in parts])
        if not solved:
            targets = targets._replace(influence=0 * targets.influence)
        posterior = self.form.posterior(distant=True)
        of_copies = posterior.variances(targets.native(), core_execution("error bars"))
        omitted = np.concatenate([each.omitted.variance() for each in parts])
        return omitted + _at_points(parts, of_copies).ravel()

    def gradient_covariance(self, north: Self, east: Self) -> Floats:
        """From the variances of the three and of their differences, in two passes over the data."""

        def solve(three: Sequence[PosteriorErrors]) -> Solved:
            down, north, east = three
            turned = north.sites.functionals - [0, 0, 0, 1, 1] * east.sites.functionals
            across = replace(north, given_sites=replace(north.sites, functionals=turned))
            if north.terrain_std is not None and east.terrain_std is not None:
                across = replace(across, terrain_std=north.terrain_std - east.terrain_std)
            pairs = _joined(down, down, north, east).solved_differences(distant=False)
            variance, of_data = _solved([*three, across])
            left = np.array([each.density_error - of_data[n] for n, each in enumerate(three)])
            pairs = pairs.reshape(2, -1) - (left[0] - left[1:]) ** 2
            return Solved(np.r_[variance, pairs], of_data[:3])

        # In the form of the other two, with its functional at the sites.
        sites = self.form.covariance.frame.observing(self.points, GRADIENT)
        down = replace(self, quantity=east.quantity, given_sites=sites)
        variances, of_data = _on_lattice(three := [down, north, east], solve)
        single, paired = variances[:4], variances[4:]
        total = ShortWaves.gradient_covariance(*(each.omitted for each in (self, north, east)))
        total += single[:3].T[:, :, None] * np.eye(3)
        for i, j, of_difference in (0, 1, paired[0]), (0, 2, paired[1]), (1, 2, single[3]):
            total[:, i, j] = total[:, j, i] = (single[i] + single[j] - of_difference) / 2
        left = np.array([each.density_error - of_data[n] for n, each in enumerate(three)])
        return total + np.einsum("ip,jp->pij", left, left)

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
    def solves_distant_data(self) -> bool:
        """A filter may leave gravity's long waves alone."""
        return self._needs_distant_data or (self._is_gravity and self.gain is not np.ones_like)

    @property
    def _is_gravity(self) -> bool:
        return self.quantity in (DISTURBANCE, ANOMALY)

    @cached_property
    def sites(self) -> Sites:
        if self.given_sites is not None:
            return self.given_sites
        covariance = self.form.covariance
        sites = covariance.targets(self.points, self.quantity)
        if self.quantity in DEFLECTIONS:
            return covariance.frame.observing(self.points, self.quantity)
        return sites

    @cached_property
    def _influence(self) -> Floats:
        return self.form.covariance.influence(self.form.equations.sites, self.sites)

    @cached_property
    def _strength(self) -> Floats:
        return self.form.strength_at(self.sites)

    @cached_property
    def depths(self) -> _DepthBlend:
        return self._depths(self.sites.z)

    @cached_property
    def _depths_of_pairs(self) -> _DepthBlend:
        return self._depths(np.tile(np.minimum(*np.split(self.sites.z, 2)), 2))

    @property
    def omitted(self) -> ShortWaves:
        return self.depths.omitted

    def _depths(self, z: Floats) -> _DepthBlend:
        whole, sites = self.form.covariance, self.sites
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

    def targets(self, depths: _DepthBlend) -> PosteriorTargets:
        """The copies, with what each effect adds to them when it is restored."""
        rows, datum = depths.target, self._is_gravity * self._influence * self.gain(np.zeros(1))
        terrain_std = None if self.terrain_std is None else self.terrain_std[rows]
        restoring = restored_effects(self.form.effects, datum[rows], terrain_std)
        return PosteriorTargets(
            self.sites[rows],
            depths.gains,
            depths.gain_of,
            self._strength[rows],
            self._influence[rows],
            restoring,
        )


def _solved(errors: Sequence[PosteriorErrors]) -> Solved:
    """From one pass over the data, and without the omitted waves."""
    first = errors[0]
    targets = PosteriorTargets.joined([each.targets(each.depths) for each in errors])
    variance, covariance = first.form.posterior(first.solves_distant_data).variances_with_effects(
        targets.native(),
        np.flatnonzero(first.form.effects.of_terrain),
        core_execution("error bars"),
    )
    variance, covariance = _at_points(errors, variance), _at_points(errors, covariance)
    of_density = covariance / (first.density_std or 1.0)
    of_data = [each.density_error - left for each, left in zip(errors, of_density, strict=True)]
    return Solved(variance - of_density**2, np.array(of_data))


def _at_points(errors: Sequence[PosteriorErrors], of_copies: Floats) -> Floats:
    """From values at their joined copies to a row of values at the points for each."""
    size = len(errors[0].points)
    row = np.concatenate([each.depths.target + n * size for n, each in enumerate(errors)])
    share = np.concatenate([each.depths.share for each in errors])
    return np.bincount(row, share * of_copies, len(errors) * size).reshape(len(errors), size)


def _on_lattice(
    errors: Sequence[PosteriorErrors],
    solve: Callable[[Sequence[PosteriorErrors]], Solved],
    failed: Lattice | None = None,
) -> Solved:
    """What ``solve`` gives, interpolated where the points are dense."""
    where = errors[0].sites, errors[0].form.covariance
    if (lattice := failed.finer(*where) if failed else Lattice.of(*where)) is None:
        return solve(errors)
    samples = [each.at(lattice.nearest, lattice.sampled_sites(each.sites)) for each in errors]
    return lattice.spread(
        solve(samples), lambda rows: _on_lattice([each.at(rows) for each in errors], solve, lattice)
    )


def _joined(*parts: PosteriorErrors) -> PosteriorErrors:
    """Several lists of points as one. All get the gain of the last."""
    if len(parts) == 1:
        return parts[0]
    stds = [each.terrain_std for each in parts if each.terrain_std is not None]
    return replace(
        parts[-1],
        points=Points.joined([each.points for each in parts]),
        terrain_std=np.concatenate(stds) if stds else None,
        given_sites=Sites.joined([each.sites for each in parts]),
    )
