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

# The most nodes of the finest layer. The time grows with the cube of their number.
_MAX_NODES = 900
# The relief's longest wavelength, in cells of the finest layer. Longer ones cannot be told from
# geology.
_RELIEF_CELLS = 8
# Each layer's cell, in cells of the finest layer.
_LAYER_CELLS = (1, 2, 4, 8)
# The lower bound of a layer's standard deviation, which is too small to do harm.
_MIN_STD_KG_M3 = 15.0
# The centre of the prior of a layer's standard deviation.
_TYPICAL_STD_KG_M3 = 80.0
# The upper bound of a layer's standard deviation: that of tuff beside basalt.
_MAX_STD_KG_M3 = 400.0
# No rock differs from the mean density by a larger share.
_MAX_RELATIVE_EXCESS = 0.6
# What a varying density must gain in the objective beyond its prior odds. Real geology is rough
# where the ground is, and a varying density fits some of that too.
_EXTRA_COST = 10.0
# The ratio of the density's variance to its error variance that a quarter of the nodes must reach.
_MIN_SIGNAL_TO_NOISE = 1.0
# A layer's variance over the area, over that at its nodes. It is lower between the nodes.
_AREA_VARIANCE_RATIO = 0.6


@dataclass(frozen=True, eq=False)
class _DensityGrid:
    """The finest grid of densities, and the attraction of the relief at the means."""

    problem: Problem
    reference: KnownField
    #: The grid's geometry, with zero densities.
    blank: DensityVariation

    @classmethod
    def of(cls, problem: Problem, reference: KnownField) -> Self:
        assert reference.terrain is not None
        x, y = problem.centres.x, problem.centres.y
        cell = max(
            1.5 * problem.height,
            2 * problem.spacing,
            3 * reference.terrain.dem.cell_metres[0],
            np.sqrt(np.ptp(x) * np.ptp(y) / _MAX_NODES),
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
        return [
            Hats.under(centres.x, centres.y, each * blank.cell, origin) for each in _LAYER_CELLS
        ]

    def columns(self, sample: Sample, relief: Floats) -> list[Sparse]:
        centres = sample.centres[: sample.means]
        hats = (each.at(centres.x, centres.y) for each in self.layers)
        return [each._replace(value=each.value * relief[each.row]) for each in hats]

    def observed(self, layer: Layer) -> Floats:
        """A layer's attraction at the means."""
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
        return self.reference.heights.places_at(
            problem.frame.points(equations.sites), equations.at_sites(ground)
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class VaryingDensity(Component):
    expected: ClassVar[float | None] = None
    takes_signal: ClassVar[bool] = True

    grid: _DensityGrid

    #: The columns of each layer. They hold for any sample of the same means.
    families: list[Sparse]

    def columns(self, sample: Sample) -> list[Sparse]:
        return self.families

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """One step of Newton's method makes up for what the columns miss of the exact effect."""
        sample, grid, terrain = fit.sample, self.grid, self.grid.reference.terrain
        assert terrain is not None
        families = self.columns(sample)
        columns = sample.with_runs(Sparse.hstack(families))
        variances = self.prior_variances(families)
        row, column = np.indices(grid.blank.excess.shape).reshape(2, -1) * grid.blank.cell
        hats = Sparse.hstack(
            [each.at(grid.blank.west + column, grid.blank.south + row) for each in grid.layers]
        )
        at_nodes = np.zeros((len(row), hats.columns))
        at_nodes[hats.row, hats.column] = hats.value

        def mapped(effects: Floats) -> DensityVariation:
            # It fades to the uniform density in the outermost nodes, which lie beyond the data.
            excess = np.pad((at_nodes @ effects).reshape(grid.blank.excess.shape)[1:-1, 1:-1], 1)
            most = _MAX_RELATIVE_EXCESS * terrain.density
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
        # The error is that of the whole density, which the data determine far better than its
        # uniform part.
        [uniform] = fit.hypothesis.of_kind(Density)
        whole = np.c_[at_nodes, np.full(len(at_nodes), terrain.density)]
        prior = whole * np.r_[variances, np.exp(uniform.values)]
        normal = fit.normal_equations(Sparse.hstack([*families, *uniform.columns(sample)]))[0]
        posterior_variance = np.sum(prior * (whole - prior @ normal), axis=1)
        beyond_data = (
            _AREA_VARIANCE_RATIO
            * np.exp(self.values).sum()
            * (at_nodes[:, : len(grid.layers[0])].sum(axis=1) < 0.5)
        )
        std = np.sqrt(np.maximum(posterior_variance, beyond_data + 1e-6)).reshape(
            found.excess.shape
        )
        corrections.density_variation = replace(found, std=std)
        corrections.of_varying_density = _at_rows(
            sample.problem, grid.observed(terrain.varied_relief(found))
        )

    @property
    def described(self) -> dict[str, float]:
        variances = _AREA_VARIANCE_RATIO * np.exp(self.values)
        length = self.grid.blank.cell * np.exp(np.average(np.log(_LAYER_CELLS), weights=variances))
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
    """The uniform density, with its standard deviation conditional on the map of the variation. The
    map compensates the rest of its error, which therefore does not reach the result."""
    if not (varying := fit.hypothesis.of_kind(VaryingDensity)):
        return uniform
    stds = Fit.at(fit.hypothesis.changed(remove=varying)).estimated(uniform).stds
    return replace(uniform, stds=stds)


class DensitySearch:
    """Proposes a varying density, unless the user gave a grid of densities."""

    def __init__(self) -> None:
        self._grid: _DensityGrid | None = None

    def __call__(self, fit: Fit) -> Iterator[Change]:
        hypothesis, sample = fit.hypothesis, fit.sample
        residuals, reference = sample.problem.residuals, sample.problem.residuals.reference
        if not reference or not reference.terrain or reference.terrain.excess is not None:
            return
        if hypothesis.of_kind(VaryingDensity) or not residuals.terrain.any():
            return
        self._grid = grid = self._grid or _DensityGrid.of(sample.problem, reference)
        if not _passes_score_test(fit, grid):
            return
        parameters = np.repeat(
            fitted_std(_TYPICAL_STD_KG_M3, _MIN_STD_KG_M3, _MAX_STD_KG_M3, _TYPICAL_STD_KG_M3, 2.0),
            len(_LAYER_CELLS),
            axis=0,
        )
        uniform = hypothesis.of_kind(Density)
        # What its mean gains is no evidence that it varies.
        cost = _EXTRA_COST + (
            0 if uniform else max(fit.gain_of_effects(FreeDensity.with_rock_prior()), 0)
        )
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
            lambda: hypothesis.changed([*added, FreeDensity.with_rock_prior()], uniform),
        )


def _passes_score_test(fit: Fit, grid: _DensityGrid) -> bool:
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
        and excess / square * np.quantile(np.diag(normal), 0.75) > _MIN_SIGNAL_TO_NOISE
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
