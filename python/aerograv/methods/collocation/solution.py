"""From estimated covariances to a solved field."""

from dataclasses import replace
from typing import Any

import numpy as np

from ... import _core
from ...data.arrays import Floats
from ...limits import require_memory
from ...runtime import native
from ..base import Diagnostics
from .covariance import Covariance
from .design import Design, Equations
from .estimation import Estimate
from .field import MANY_NEIGHBOURS, CollocationField
from .frame import Sites
from .noise import ALL_TERMS, SYSTEMATIC, NoiseArrays
from .problem import Problem
from .spectra import Forsberg
from .thinning import one_a_cell

_LARGEST_DENSE = 2000
# The gridding may misplace this share of the signal at flight level.
_GRIDDING_ERROR = 1e-4
_MOST_GRID_NODES = 1.2e7
_TOLERANCE = 1e-4
_MOST_ITERATIONS = 2000
# Noise of at least this share of the data's change over one average of the summary is assumed. Less
# would slow the solver without bound, and gain nothing over the gridding's own error.
_LEAST_NOISE = 0.017
# Below the base, the shortest modelled waves may grow by exp(this) before a target is refused.
_DEEPEST_GROWTH = 5.0
# Of a global model, in mGal, over a whole survey.
_MODEL_MEAN_ERROR = 1.0


def covariance_of(problem: Problem, estimate: Estimate, extent: float) -> Covariance:
    """The fitted signal as Bessel terms that hold across ``extent`` metres and some way beyond."""
    signal, values = estimate.signal, estimate.signal_values
    reach = max(0.15 * extent, 15 * problem.clearance)
    k, weight = signal.nodes(extent + 3 * reach + 30 / signal.band.top)
    floor = -_DEEPEST_GROWTH / signal.band.top
    if isinstance(signal, Forsberg) and not signal.band.known_top:
        floor = max(floor, -np.exp(values[1]) / 2)
    weight = weight * signal.density(k, values)
    return Covariance(problem.frame, k, weight, *signal.tail(values), estimate.scale, reach, floor)


def noise_of(problem: Problem, design: Design, estimate: Estimate) -> NoiseArrays:
    stated = design.mean(estimate.stated) / design.count
    least = [_LEAST_NOISE**2 * problem.roughness * block for block in problem.summary.block]
    return estimate.noise.arrays(design, estimate.noise_values, stated, ALL_TERMS, least)


class System:
    """(C + N) w = values for one set of equations, by the solver that suits their size."""

    def __init__(
        self, covariance: Covariance, equations: Equations, noise: NoiseArrays, solver: str
    ) -> None:
        self.equations, size = equations, len(equations)
        spectrum = covariance.spectrum()
        self.gridding = (0.0, 0)
        if solver == "fast" or (
            solver == "auto" and max(size, len(equations.sites) / 3) > _LARGEST_DENSE
        ):
            self.gridding = _gridding(covariance, equations.sites)
            cell, levels = self.gridding
            nodes = float(np.ptp(equations.sites.x) * np.ptp(equations.sites.y)) / cell**2
            needed = 1100 * size + 8 * nodes * levels * (4 + levels / 2)
        else:
            needed = 8 * len(equations.sites) ** 2 * (1 if len(equations.sites) == size else 3)
        require_memory(needed, f"collocation of {size:,} observations")
        self._system = _core.collocation.System(
            spectrum,
            equations.native(),
            noise.native(),
            *self.gridding,
            native("preparing the solver"),
        )

    def solve(self, values: Floats) -> tuple[Floats, Floats, int]:
        """Weights of the observations and of the sites, and the number of iterations."""
        return self._system.solve(values, _TOLERANCE, _MOST_ITERATIONS, native("solving"))

    def describe(self, iterations: int) -> dict[str, Any]:
        described = {"observations": len(self.equations), "solver": "dense"}
        cell, levels = self.gridding
        fast = {"solver": "fast", "iterations": iterations, "cell_m": round(cell), "levels": levels}
        return described | fast if cell else described


def _gridding(covariance: Covariance, sites: Sites) -> tuple[float, int]:
    lowest = sites.z.min()
    variance = covariance.weight @ np.exp(-2 * covariance.wavenumber * lowest)
    tolerance = _GRIDDING_ERROR * np.sqrt(variance)
    if lowest < 0.2 * sites.z.max():
        # Stations on the ground are not continued down, so only their own noise matters.
        tolerance *= 30
    return _core.collocation.choose_gridding(
        covariance.spectrum(), sites.native(), tolerance, _MOST_GRID_NODES
    )


def resolved_wavenumber(problem: Problem, estimate: Estimate, signal_to_noise: float) -> float:
    """The last wavenumber where the signal aloft has that share of the noise's power."""
    signal, summary = estimate.signal, problem.summary
    k = np.geomspace(signal.band.top / 30, signal.band.top, 200)
    density = signal.density(k, estimate.signal_values) * np.exp(
        -2 * k * summary.equations.sites.z.min()
    )
    seen = 2 * np.pi * density / k > signal_to_noise * noise_power(problem, estimate)
    return float(k[seen].max(initial=k[-1] / 10))


def noise_power(problem: Problem, estimate: Estimate) -> float:
    """Roughly, the noise's spectral density over the area at short waves, in mGal^2 m^2."""
    noise = noise_of(problem, problem.summary, estimate)
    table = noise.by_lag[0]
    colour = max(table[0] - table[min(4 * problem.summary.block[0], len(table) - 1)], 0)
    return float(np.median(noise.diagonal) + 0.5 * colour) * problem.spacing**2


def error_equations(problem: Problem, estimate: Estimate) -> tuple[Equations, NoiseArrays]:
    """Observations merged into cells of 1.7 radians of the shortest wave that adds anything."""
    summary, cell = problem.summary, 1.7 / resolved_wavenumber(problem, estimate, 0.03)
    design = problem.design(cell, at_least=summary.block)
    equations, keep = one_a_cell(design.equations, design.count, cell)
    return equations, noise_of(problem, design, estimate)[keep]


def errors_only(
    problem: Problem, estimate: Estimate, covariance: Covariance, neighbours: int | None = None
) -> CollocationField:
    """A field that has error bars, which need no values, and a mean of zero."""
    sites = problem.summary.equations.sites
    field = CollocationField(
        covariance, sites, np.zeros(len(sites)), (0.0, 0), *error_equations(problem, estimate)
    )
    field.neighbours = neighbours or field.neighbours

    if estimate.signal.band.known_top and len(field.summary) > field.neighbours:
        field.far_gain = field.measure_far_gain()
        if field.far_gain < 0.85 and not neighbours:
            field.neighbours = MANY_NEIGHBOURS
            field.far_gain = field.measure_far_gain()
    return field


def unexplained_offset(problem: Problem, estimate: Estimate) -> float:
    """The mean of the flight residuals, beyond what the model's errors and omission account for."""
    band = estimate.signal.band
    if not band.has_step or problem.residuals.on_ground.any():
        return 0.0
    # Waves shorter than the reference's do not quite average out over a square.
    side = band.reference * problem.centres.diagonal / np.sqrt(2)
    expected = _MODEL_MEAN_ERROR**2 + problem.variance * min(16 / side**3, 1)
    return float(np.sqrt(max(np.mean(problem.values) ** 2 - expected, 0)))


def solved_field(
    problem: Problem,
    design: Design,
    estimate: Estimate,
    solver: str,
) -> CollocationField:
    """One solution of all the data, with what it tells about each row."""
    covariance = covariance_of(problem, estimate, design.equations.sites.diagonal)
    noise, values = noise_of(problem, design, estimate), design.mean(problem.values)
    system = System(covariance, design.equations, noise, solver)
    weights, site_weights, iterations = system.solve(values)
    field = replace(
        errors_only(problem, estimate, covariance),
        sources=design.equations.sites,
        weights=site_weights,
        gridding=system.gridding,
        offset=unexplained_offset(problem, estimate),
    )
    field.diagnostics = Diagnostics(
        (values - noise.times(design.equations, weights))[design.of_row],
        systematic_noise(design, estimate).times(design.equations, weights)[design.of_row],
        estimate.flagged,
    )
    field.parameters = describe(problem, estimate) | system.describe(iterations)
    return field


def systematic_noise(design: Design, estimate: Estimate) -> NoiseArrays:
    return estimate.noise.arrays(design, estimate.noise_values, np.zeros(len(design)), SYSTEMATIC)


def describe(problem: Problem, estimate: Estimate) -> dict[str, Any]:
    signal, radius = estimate.signal, problem.frame.radius
    scale = estimate.scale.at(problem.centres)
    names = [data_set.name for data_set in problem.residuals.data_sets]
    return {
        "base_height_m": problem.frame.base,
        "top_degree": round(signal.band.top * radius - 0.5),
        **signal.describe(estimate.signal_values, radius),
        "unexplained_offset_mgal": unexplained_offset(problem, estimate),
        "local_scale_range": [float(scale.min()), float(scale.max())],
        "noise": dict(zip(names, estimate.noise.describe(estimate.noise_values), strict=True)),
    }
