"""The rock's density as a smooth random field, from how strongly gravity follows the relief.

The field is a sum of layers of hat functions. A hat's column is taken as its value times the
relief's attraction. The effect that is delivered is summed exactly, so that it is harmonic.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.base.quantities import fitted_unit
from ...data.coordinates.geometry import MEAN_RADIUS
from ...reference.density_variation import DensityVariation
from ...reference.known_field import KnownField
from ...reference.layers import Layer
from ...reference.places import Places
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std
from ..objective.driver import Change
from ..objective.maximum import Fit
from ..objective.sample import Sample
from .density import Density, FreeDensity
from .hats import Hats

# The time goes with the cube of the nodes.
_MOST_NODES = 900
# The relief's longest wavelength, in the nodes' spacings. Longer ones cannot be told from geology.
_RELIEF_CELLS = 8
# Each layer's cell, in those of the finest.
_CELLS = (1, 2, 4, 8)
# In kg/m^3, a layer's standard deviation: from one that does no harm to that of tuff and basalt.
_LEAST, _USUAL, _MOST = 15.0, 80.0, 400.0
# No rock differs from the mean by a larger share.
_MOST_SHARE = 0.6
# Real geology is rough where the ground is, and a varying density fits some of that too. So it
# must gain this much more than the prior odds ask.
_MIMICRY = 10.0
# The data must tell a quarter of the nodes this well, as a ratio of variances.
_TOLD = 1.0


@dataclass(frozen=True, eq=False)
class _Nodes:
    """The finest grid of a survey, and what its relief does at the averaged observations."""

    problem: Problem
    reference: KnownField
    blank: DensityVariation

    @classmethod
    def of(cls, problem: Problem, reference: KnownField) -> Self:
        assert reference.terrain is not None
        x, y = problem.centres.x, problem.centres.y
        cell = max(
            1.5 * problem.height,
            2 * problem.spacing,
            3 * reference.terrain.dem.cell_metres[0],
            np.sqrt(np.ptp(x) * np.ptp(y) / _MOST_NODES),
            problem.centres.diagonal / 100,
        )
        zeros = np.zeros([int(np.ptp(axis) // cell) + 4 for axis in (y, x)])
        west, south = (
            (axis.min() + axis.max() - (size - 1) * cell) / 2
            for axis, size in zip((x, y), zeros.shape[::-1], strict=True)
        )
        degree = max(round(2 * np.pi * MEAN_RADIUS / (_RELIEF_CELLS * cell)), 1)
        blank = DensityVariation(problem.frame.plane, west, south, cell, degree, zeros, zeros)
        return cls(problem, reference, blank)

    @cached_property
    def layers(self) -> list[Hats]:
        centres, blank = self.problem.centres, self.blank
        origin = blank.west, blank.south
        return [Hats.under(centres.x, centres.y, each * blank.cell, origin) for each in _CELLS]

    def columns(self, sample: Sample, relief: Floats) -> list[Sparse]:
        centres = sample.centres[: sample.means]
        hats = (each.at(centres.x, centres.y) for each in self.layers)
        return [each._replace(value=each.value * relief[each.row]) for each in hats]

    def observed(self, layer: Layer) -> Floats:
        equations, residuals = self.problem.averaged.equations, self.problem.residuals
        at_sites = np.zeros(len(equations.sites))
        for quantity, sets in residuals.sets_by_quantity().items():
            rows = np.isin(equations.at_sites(np.arange(len(residuals.data_sets))), sets)
            part = self.reference.layer_part(layer, self._sites[rows], quantity)
            at_sites[rows] = fitted_unit(quantity)[1] * part
        return equations.observe(at_sites)

    @cached_property
    def relief(self) -> Floats:
        assert self.reference.terrain is not None
        return self.observed(self.reference.terrain.relief(self.blank.degree))

    @cached_property
    def _sites(self) -> Places:
        problem, equations = self.problem, self.problem.averaged.equations
        ground = np.array([each.ground for each in problem.residuals.data_sets])
        return self.reference.places_at(
            problem.frame.points(equations.sites), equations.at_sites(ground)
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class VaryingDensity(Component):
    expected: ClassVar[float | None] = None
    takes_signal: ClassVar[bool] = True

    grid: _Nodes

    #: They hold for any sample of the same means.
    families: list[Sparse]

    def columns(self, sample: Sample) -> list[Sparse]:
        return self.families

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """One step of Newton's method makes up for what the columns miss of the exact effect."""
        sample, grid, terrain = fit.sample, self.grid, self.grid.reference.terrain
        assert terrain is not None
        families = self.columns(sample)
        columns = sample.with_runs(Sparse.beside(families))
        variances = np.repeat(np.exp(self.values), [each.columns for each in families])
        row, column = np.indices(grid.blank.excess.shape).reshape(2, -1) * grid.blank.cell
        hats = Sparse.beside(
            [each.at(grid.blank.west + column, grid.blank.south + row) for each in grid.layers]
        )
        at_nodes = np.zeros((len(row), hats.columns))
        at_nodes[hats.row, hats.column] = hats.value

        def mapped(effects: Floats) -> DensityVariation:
            # It fades to the uniform density in the outermost nodes, which lie beyond the data.
            excess = np.pad((at_nodes @ effects).reshape(grid.blank.excess.shape)[1:-1, 1:-1], 1)
            most = _MOST_SHARE * terrain.density
            return replace(grid.blank, excess=excess.clip(-most, most))

        exact = sample.with_runs(
            Sparse.single(
                np.arange(sample.means),
                grid.observed(terrain.varied_relief(mapped(self.effects)))[sample.kept],
            )
        )
        missed = exact.times(np.ones(1), len(sample)) - columns.times(self.effects, len(sample))
        found = mapped(
            self.effects - variances * columns.transposed_times(fit.misfit.weighted(missed))
        )
        # Of the whole density, since the data tell that far better than its uniform part.
        [uniform] = fit.hypothesis.of_kind(Density)
        whole = np.c_[at_nodes, np.full(len(at_nodes), terrain.density)]
        prior = whole * np.r_[variances, np.exp(uniform.values)]
        normal = fit.normal_equations(Sparse.beside([*families, *uniform.columns(sample)]))[0]
        left = np.sum(prior * (whole - prior @ normal), axis=1)
        unseen = (
            0.6 * np.exp(self.values).sum() * (at_nodes[:, : len(grid.layers[0])].sum(axis=1) < 0.5)
        )
        std = np.sqrt(np.maximum(left, unseen + 1e-6)).reshape(found.excess.shape)
        corrections.density_variation = replace(found, std=std)
        corrections.of_varying_density = _at_rows(
            sample.problem, grid.observed(terrain.varied_relief(found))
        )

    @property
    def described(self) -> dict[str, float]:
        # Between its nodes a layer has less variance than at them.
        variances = 0.6 * np.exp(self.values)
        length = self.grid.blank.cell * np.exp(np.average(np.log(_CELLS), weights=variances))
        return {
            "density_variation_std_kg_m3": float(np.sqrt(variances.sum())),
            "density_variation_length_m": float(length),
        }

    def finding(self, problem: Problem, found: DensityVariation) -> Finding:
        places = problem.frame.points(problem.centres)
        low, high = np.quantile(found.at(places, found.excess), [0.05, 0.95])
        error = float(np.median(found.at(places, found.std)))
        text = (
            f"the rock's density varies from place to place, by {low:+.0f} to {high:+.0f} kg/m³ (± "
            f"{error:.0f}); the terrain is restored with these densities"
        )
        name, std = (
            problem.residuals.data_sets[0].name,
            self.described["density_variation_std_kg_m3"],
        )
        return Finding("varying density", name, std, error, "kg/m³", text)


def with_known_variation(fit: Fit, uniform: Density) -> Density:
    """The uniform part with the standard deviation that it has for a given map. The rest of its
    doubt is made up for by the map, and does not reach the result."""
    if not (varying := fit.hypothesis.of_kind(VaryingDensity)):
        return uniform
    stds = Fit.at(fit.hypothesis.changed(remove=varying)).estimated(uniform).stds
    return replace(uniform, stds=stds)


class DensitySearch:
    """A grid of densities that the user gave stands."""

    def __init__(self) -> None:
        self._grid: _Nodes | None = None

    def __call__(self, fit: Fit) -> Iterator[Change]:
        hypothesis, sample = fit.hypothesis, fit.sample
        residuals, reference = sample.problem.residuals, sample.problem.residuals.reference
        if not reference or not reference.terrain or reference.terrain.excess is not None:
            return
        if hypothesis.of_kind(VaryingDensity) or not residuals.terrain.any():
            return
        self._grid = grid = self._grid or _Nodes.of(sample.problem, reference)
        if not _suspected(fit, grid):
            return
        parameters = np.repeat(fitted_std(_USUAL, _LEAST, _MOST, _USUAL, 2.0), len(_CELLS), axis=0)
        uniform = hypothesis.of_kind(Density)
        # What its mean gains is no evidence that it varies.
        cost = _MIMICRY + (0 if uniform else max(fit.gain_of_effects(FreeDensity.of_any_rock()), 0))
        added = [
            VaryingDensity(
                grid=grid,
                families=grid.columns(sample, grid.relief[sample.kept]),
                parameters=parameters,
                cost=cost,
            )
        ]
        yield Change(
            "varying density",
            np.inf,
            lambda: hypothesis.changed([*added, FreeDensity.of_any_rock()], uniform),
        )


def _suspected(fit: Fit, grid: _Nodes) -> bool:
    """A score test that needs no new sum over the terrain: the removed terrain's departure from
    its local mean stands for the relief."""
    sample = fit.sample
    terrain, hats = (
        sample.mean(sample.problem.residuals.terrain),
        grid.columns(sample, np.ones(sample.means))[1],
    )
    local = hats.times(
        hats.transposed_times(terrain) / (hats.transposed_times(np.ones(sample.means)) + 1e-9),
        sample.means,
    )
    normal, right = fit.normal_equations(grid.columns(sample, terrain - local)[1])
    uniform = normal.sum(axis=1) / max(normal.sum(), 1e-300)
    normal, right = normal - np.outer(uniform, normal.sum(axis=0)), right - uniform * right.sum()
    excess, square = right @ right - np.trace(normal), np.sum(normal**2) + 1e-300
    # A field that the data tell only vaguely takes up geology, and gains nothing on the ground.
    return bool(
        excess > 2 * np.sqrt(2 * square)
        and excess / square * np.quantile(np.diag(normal), 0.75) > _TOLD
    )


def _at_rows(problem: Problem, effect: Floats) -> Floats:
    """Interpolated along track, so that the rows' means are the averaged observations'."""
    averaged, line = problem.averaged, problem.residuals.line
    if len(averaged) == len(line):
        return effect
    along = line * (problem.sample_number.max() + 1.0) * 1e3 + problem.sample_number
    centres, values = averaged.mean(along), np.zeros(len(line))
    for _ in range(3):
        values += np.interp(along, centres, effect - averaged.mean(values))
    return values
