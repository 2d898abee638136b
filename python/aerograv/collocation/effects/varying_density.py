"""The rock's density as a smooth random field, from how strongly gravity follows the relief.

The field has a Matern covariance, whose size and length maximise the marginal likelihood. A node's
column is taken as its bilinear weight times the relief's attraction. The effect itself is then
summed exactly, so that it is harmonic, and the next round corrects what the columns left.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...data.arrays import Floats, Integers
from ...data.findings import Finding
from ...data.geometry import MEAN_RADIUS
from ...data.numerics import rms
from ...data.quantities import fitted_unit
from ...reference.density_variation import DensityVariation
from ...reference.known_field import KnownField, Places
from ...reference.layers import Layer
from ...runtime import in_parallel, report_again
from ..model.problem import Problem
from .effect import critical
from .look import Look

# The time goes with the cube of the nodes.
_MOST_NODES = 900
# The relief's longest wavelength, in the nodes' spacings. Longer ones cannot be told from geology.
_RELIEF_CELLS = 8
# In kg/m^3: standard deviations from one that does no harm to that between tuff and basalt.
_STDS = np.geomspace(30, 500, 25)
# Correlation lengths, in the nodes' spacings.
_LENGTHS = (1.0, 2.5, 6.0)
# The gain in log-likelihood that it needs. The false-alarm rate asks for 5.4 of a Gaussian signal,
# but real geology reaches twice that.
_LEAST_EVIDENCE = 14.0
# The data must leave less than this share of its variance, at a quarter of the nodes. A field that
# they tell more vaguely takes up geology, and gains nothing on the ground.
_MOST_LEFT = 0.5


class _Normal(NamedTuple):
    """Normal equations for the nodes that the data touch, free of any uniform density."""

    nodes: Integers
    matrix: Floats
    right: Floats
    #: Each node's share in the estimate of that uniform density.
    uniform: Floats


@dataclass(frozen=True, eq=False)
class _Nodes:
    """The grid of a survey, and what its relief does at the averaged observations."""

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

    def observed(self, layer: Layer) -> Floats:
        equations = self.problem.averaged.equations
        at_sites, by_quantity = (
            np.zeros(len(equations.sites)),
            self.problem.residuals.sets_by_quantity(),
        )
        for quantity, sets in by_quantity.items():
            rows = np.isin(equations.at_sites(np.arange(len(self.problem.samplings))), sets)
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

    def normal(
        self,
        look: Look,
        inverses: Iterable[tuple[Integers, Floats]],
        shape: Callable[[Integers], Floats],
    ) -> _Normal:
        blank, centres, size = self.blank, self.problem.centres, self.blank.excess.size
        matrix, right = np.zeros((size, size)), np.zeros(size)
        for members, inverse in inverses:
            report_again()
            row, v = np.divmod((centres.y[members] - blank.south) / blank.cell, 1)
            column, u = np.divmod((centres.x[members] - blank.west) / blank.cell, 1)
            width = blank.excess.shape[1]
            corners = (row * width + column).astype(int)[:, None] + [0, 1, width, width + 1]
            nodes, place = np.unique(corners, return_inverse=True)
            columns = np.zeros((len(members), len(nodes)))
            hats = np.c_[(1 - v) * (1 - u), (1 - v) * u, v * (1 - u), v * u]
            np.put_along_axis(columns, place.reshape(-1, 4), hats * shape(members)[:, None], 1)
            pulls = columns.T @ inverse
            matrix[np.ix_(nodes, nodes)] += pulls @ columns
            right[nodes] += pulls @ look.tiles.values[members]
        nodes = np.flatnonzero(np.diag(matrix) > 0)
        matrix, right = matrix[np.ix_(nodes, nodes)], right[nodes]
        uniform = matrix.sum(axis=1) / max(matrix.sum(), 1e-300)
        matrix -= np.outer(uniform, matrix.sum(axis=0))
        return _Normal(nodes, matrix, right - uniform * right.sum(), uniform)

    def correlation(self, rows: Any, columns: Integers, length: float) -> Floats:
        north, east = np.indices(self.blank.excess.shape)
        apart = np.hypot(north, east) / length
        steps = (np.abs(each.ravel()[rows, None] - each.ravel()[columns]) for each in (north, east))
        return ((1 + apart) * np.exp(-apart))[*steps]

    def evidence_by_chance(self, look: Look, length: float) -> float:
        """That of the relief a little way off. Geology is rough where the ground is, and a varying
        density would fit it too, but no better in the right place than in a wrong one."""
        from scipy.spatial import KDTree

        places = np.c_[self.problem.centres.x, self.problem.centres.y]
        shifted = self.relief[KDTree(places).query(places + 1.5 * self.blank.cell)[1]]
        nodes, matrix, right, _ = self.normal(look, _inverses(look), shifted.__getitem__)
        return max(_Fit.of(matrix, right, self.correlation(nodes, nodes, length)).evidence, 0.0)

    def suspected(self, look: Look) -> bool:
        """A score test that needs no new sum over the terrain: within a patch, the removed
        terrain's departure from a plane stands for the relief."""
        centres, terrain = (
            self.problem.centres,
            self.problem.averaged.mean(self.problem.residuals.terrain),
        )

        def relief(members: Integers) -> Floats:
            x, y = (axis[members] - axis[members].mean() for axis in (centres.x, centres.y))
            plane = np.c_[np.ones(len(x)), x, y]
            return terrain[members] - plane @ np.linalg.lstsq(plane, terrain[members])[0]

        nodes, matrix, right, _ = self.normal(look, look.inverted.whole, relief)
        prior = self.correlation(nodes, nodes, _LENGTHS[0])
        product = matrix @ prior
        excess = right @ prior @ right - np.trace(product)
        return bool(excess > critical() / 2 * np.sqrt(2 * np.sum(product * product.T)))


@dataclass(frozen=True, eq=False)
class VaryingDensity:
    grid: _Nodes
    map: DensityVariation
    #: At the averaged observations, in mGal.
    effect: Floats
    #: Of the random field, in kg/m^3 and m.
    std: float
    length: float

    @classmethod
    def of(cls, look: Look, earlier: "VaryingDensity | None") -> "VaryingDensity | None":
        """``None`` unless the data show it. A grid of densities that the user gave stands."""
        problem, reference = look.problem, look.problem.residuals.reference
        terrain = reference and reference.terrain
        if not reference or not terrain or terrain.excess is not None:
            return None
        grid = earlier.grid if earlier else _Nodes.of(problem, reference)
        if not (earlier or (problem.residuals.terrain.any() and grid.suspected(look))):
            return None
        nodes, matrix, right, uniform = grid.normal(look, _inverses(look), grid.relief.__getitem__)
        if earlier:
            right = right + matrix @ earlier.map.excess.ravel()[nodes]
        if not len(nodes):
            return None
        fits = in_parallel(
            lambda each: _Fit.of(matrix, right, grid.correlation(nodes, nodes, each)), _LENGTHS
        )
        fit, length = max(zip(fits, _LENGTHS, strict=True), key=lambda pair: pair[0].evidence)
        if fit.evidence < _LEAST_EVIDENCE:
            return None
        # The mean is the uniform density's to tell, so the field is taken less that.
        correlation = grid.correlation(slice(None), nodes, length)
        with_mean = uniform @ correlation[nodes]
        prior = 1 - 2 * correlation @ uniform + with_mean @ uniform
        excess, std = fit.at(correlation - with_mean, prior)
        if np.quantile((std**2 / prior)[nodes], 0.25) > _MOST_LEFT * fit.std**2:
            return None
        if (
            not earlier
            and fit.evidence < 2 * grid.evidence_by_chance(look, length) + _LEAST_EVIDENCE
        ):
            return None
        most, shape = 0.6 * terrain.density, grid.blank.excess.shape
        # It fades to the uniform density in the outermost nodes, which lie beyond the data.
        excess = np.pad(excess.reshape(shape)[1:-1, 1:-1], 1)
        found = replace(grid.blank, excess=excess.clip(-most, most), std=std.reshape(shape))
        effect = grid.observed(terrain.varied_relief(found))
        return cls(grid, found, effect, fit.std, length * found.cell)

    def differs_from(self, earlier: "VaryingDensity | None") -> bool:
        if earlier is None:
            return True
        return rms(self.map.excess - earlier.map.excess) > self.std / 4

    def at_rows(self, problem: Problem) -> Floats:
        """Interpolated along track, so that the rows' means are the averaged observations'."""
        averaged, line = problem.averaged, problem.residuals.line
        if len(averaged) == len(line):
            return self.effect
        along = line * (problem.sample_number.max() + 1.0) * 1e3 + problem.sample_number
        centres, values = averaged.mean(along), np.zeros(len(line))
        for _ in range(3):
            values += np.interp(along, centres, self.effect - averaged.mean(values))
        return values

    @property
    def described(self) -> dict[str, float]:
        return {"density_variation_std_kg_m3": self.std, "density_variation_length_m": self.length}

    def finding(self, problem: Problem) -> Finding:
        low, high = np.quantile(self._at_data(self.map.excess), [0.05, 0.95])
        error = float(np.median(self._at_data(self.map.std)))
        text = (
            f"the rock's density varies from place to place, by {low:+.0f} to {high:+.0f} kg/m³ (± "
            f"{error:.0f}); the terrain is restored with these densities"
        )
        name = problem.residuals.data_sets[0].name
        return Finding("varying density", name, self.std, error, "kg/m³", text)

    def _at_data(self, values: Floats) -> Floats:
        problem = self.grid.problem
        return self.map.at(problem.frame.points(problem.centres), values)


def _inverses(look: Look) -> Iterable[tuple[Integers, Floats]]:
    kept = look.inverted.whole
    return kept if len(kept) == len(look.tiles.blocks) else look.tiles.inverses(look.estimate)


class _Fit(NamedTuple):
    """With the correlation R = L L', the matrix L' N L is diagonal in the modes."""

    evidence: float
    std: float
    #: L; the modes; their coefficients; and the share of each that the data tell.
    root: Floats
    modes: Floats
    coefficients: Floats
    told: Floats

    @classmethod
    def of(cls, matrix: Floats, right: Floats, correlation: Floats) -> "_Fit":
        root = np.linalg.cholesky(correlation + 1e-8 * np.eye(len(right)))
        strength, modes = np.linalg.eigh(root.T @ matrix @ root)
        pull, variance = right @ root @ modes, _STDS[:, None] ** 2
        gain = 1 + variance * np.maximum(strength, 0)
        evidence = np.sum(variance * pull**2 / gain - np.log(gain), axis=1) / 2
        best = int(evidence.argmax())
        return cls(
            float(evidence[best]),
            float(_STDS[best]),
            root,
            modes,
            variance[best] * pull / gain[best],
            1 - 1 / gain[best],
        )

    def at(self, correlation: Floats, prior: Floats) -> tuple[Floats, Floats]:
        """Values and standard deviations, for that correlation with the nodes and with itself."""
        modes = correlation @ np.linalg.solve(self.root.T, self.modes)
        left = np.maximum(prior - modes**2 @ self.told, 1e-6)
        return modes @ self.coefficients, self.std * np.sqrt(left)
