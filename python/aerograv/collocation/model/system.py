"""The estimated covariances as one linear system."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.base.quantities import HEIGHT_ANOMALY
from ...limits import require_memory
from ...runtime import native
from .covariance import Covariance
from .effort import USUAL_EFFORT
from .estimate import Estimate
from .functionals import response
from .noise_model import ALL_TERMS, NoiseArrays
from .observation_design import Equations, ObservationDesign
from .problem import MOST_RADIANS, VISIBLE_DECAY, Problem
from .spectra import CutSpectrum

# With mixed channels, the grid may err by a share of their noise. A gradient is nearly as strong
# at the shortest waves as at any, and errors there hardly reach gravity.
_OF_GRADIENT_NOISE, _OF_OTHER_NOISE = 0.2, 0.03
# Some 2 GB. A coarser grid than the tolerance asks for is caught by the self-check.
_MOST_GRID_NODES = 1.2e7
# Of the shortest wave across a tiled survey's coarse solution, unless waves of half the tiles'
# overlap need more. The tiles supply the rest, and the time goes with the square.
_COARSE_RADIANS = 1000.0
_LEAST_NOISE = _core.fitting.LEAST_NOISE  # see scales.hpp
# Below the low ground, the shortest waves that the data show may grow by exp(this) before a target
# is refused.
_DEEPEST_GROWTH = 5.0
# Down to where the shortest wave grows by exp(this), the base counts as low enough.
_SAFE_GROWTH = 0.5
# The variance beyond the band may be this many times the stations' white noise, some of which the
# top of the band takes up.
_MOST_TAIL, _FEWEST_STATIONS = 4.0, 30
# No station counts for more than this many times the usual variance there.
_MOST_OUTLIER = 100.0


def covariance_of(
    problem: Problem, estimate: Estimate, extent: float, beyond: float = 3.0
) -> Covariance:
    """The fitted signal as Bessel terms that hold across ``extent`` m, and some reaches beyond."""
    signal, values, band = estimate.signal, estimate.signal_values, estimate.signal.band
    reach = max(0.15 * extent, 15 * problem.clearance)
    k, weight = signal.nodes(extent + beyond * reach + 30 / band.top)
    # Sea level is always within reach, for the geoid's sake.
    relief = problem.frame.relief
    rise = max(
        problem.frame.base - min(problem.low_ground, 0.0), -relief.values.min() if relief else 0.0
    )
    floor = -rise - _DEEPEST_GROWTH * max(1 / band.top, (problem.clearance + rise) / VISIBLE_DECAY)
    safe_depth: float | None = min(_SAFE_GROWTH / band.top, signal.source_depth(values))
    if band.known_top:
        floor, safe_depth = min(-_DEEPEST_GROWTH / band.top, -rise), None
    weight = weight * signal.density(k, values)
    tail, tail_weight = signal.tail(values)
    tail_weight = tail_weight * _tail_share(problem, estimate, tail, tail_weight)
    return Covariance(
        problem.frame,
        k,
        weight,
        tail,
        tail_weight,
        estimate.scale,
        reach,
        floor,
        safe_depth,
        resolved_wavenumber(problem, estimate, 1.0),
        base_guessed=not band.ground_known,
        plane_heights=HEIGHT_ANOMALY in problem.residuals.sets_by_quantity(),
    )


def _tail_share(problem: Problem, estimate: Estimate, k: Floats, weight: Floats) -> float:
    """Stations see the waves beyond the band as white noise, so they bound them."""
    share, noises = 1.0, estimate.noise.describe(estimate.noise_values)
    for number, data_set in enumerate(problem.residuals.data_sets):
        if data_set.ground and data_set.is_gravity and len(k):
            z = problem.centres.z[problem.averaged.equations.data_set == number]
            if len(z) >= _FEWEST_STATIONS:
                seen = np.mean(np.exp(-2 * np.outer(z[:: len(z) // 200 + 1], k)) @ weight)
                rows = problem.residuals.rows_of(number)
                own = noises[number].get("white_std", 0.0) ** 2 * estimate.gain[rows] ** 2
                own += estimate.stated[rows]
                # Some outliers are such waves in rough ground, but a blunder is not.
                white = np.mean(np.minimum(own, _MOST_OUTLIER * np.median(own)))
                share = min(share, _MOST_TAIL * white / max(seen, 1e-300))
    return share


def whole_survey_covariance(
    problem: Problem, estimate: Estimate, overlap: float = 0.0
) -> tuple[Covariance, Floats]:
    """Without the waves that one grid cannot hold, or that tiles with that ``overlap`` can see to;
    and for each data set the variance of those at flight level."""
    extent, band = problem.centres.diagonal, estimate.signal.band
    top = 2 * MOST_RADIANS / extent
    if overlap:
        top = min(top, max(4 * np.pi / overlap, _COARSE_RADIANS / extent))
    if band.top <= top:
        return covariance_of(problem, estimate, extent), np.zeros(len(problem.samplings))
    cut = CutSpectrum(replace(band, top=top, known_top=False), estimate.signal)
    covariance = covariance_of(problem, replace(estimate, signal=cut), extent)
    whole, seen = (
        np.array([response(one.quantity, each.wavenumber) for one in problem.residuals.data_sets])
        @ (each.weight * np.exp(-2 * each.wavenumber * problem.clearance))
        for each in (covariance_of(problem, estimate, 0.0, beyond=0.0), covariance)
    )
    return covariance, np.maximum(whole - seen, 0.0)


def noise_of(
    problem: Problem,
    design: ObservationDesign,
    estimate: Estimate,
    terms: Collection[str] = ALL_TERMS,
) -> NoiseArrays:
    stated = design.mean(estimate.stated) / design.count
    own = stated, design.mean(estimate.gain), terms, _least_noise(problem)
    noise = estimate.noise.arrays(design, estimate.noise_values, *own)
    return replace(noise, shared=estimate.shared.seen_in(design) if estimate.shared else None)


def noise_std(problem: Problem, estimate: Estimate) -> Floats:
    """Of each row, without its line's systematic errors."""
    sets = range(len(problem.samplings))
    usual = np.array([estimate.noise.sample_variance(n, estimate.noise_values) for n in sets])
    usual = np.maximum(usual, _least_noise(problem))
    return np.sqrt(usual[problem.residuals.data_set] * estimate.gain**2 + estimate.stated)


def _least_noise(problem: Problem) -> list[float]:
    return list(_LEAST_NOISE**2 * problem.roughnesses * problem.averaged.block)


def resolved_wavenumber(problem: Problem, estimate: Estimate, signal_to_noise: float) -> float:
    """The last wavenumber where the signal aloft has that share of the noise's power."""
    signal, equations = estimate.signal, problem.averaged.equations
    k = np.geomspace(signal.band.top / 30, signal.band.top, 200)
    density, ratio = 2 * np.pi * signal.density(k, estimate.signal_values) / k, np.zeros(len(k))
    for quantity, sets in problem.residuals.sets_by_quantity().items():
        if (own := np.isin(equations.data_set, sets)).any():
            aloft = np.exp(-2 * k * (equations if own.all() else equations[own]).sites.z.min())
            ratio += density * aloft * response(quantity, k) / noise_power(problem, estimate, sets)
    return float(k[ratio > signal_to_noise].max(initial=k[-1] / 10))


def noise_power(problem: Problem, estimate: Estimate, sets: Sequence[int] | None = None) -> float:
    """Roughly, the spectral density over the area of those data sets' noise at short waves, in
    their unit squared times m^2. By default it is that of all."""
    averaged, sets = problem.averaged, sets or range(len(problem.samplings))
    noise = noise_of(problem, averaged, replace(estimate, shared=None))
    own = np.isin(averaged.equations.data_set, sets)
    table = noise.by_lag[sets[0]]
    colour = max(table[0] - table[min(4 * averaged.block[sets[0]], len(table) - 1)], 0)
    return float((np.median(noise.diagonal[own]) + 0.5 * colour) * problem.spacing**2 / own.mean())


class System:
    """(C + N) w = values for one set of equations."""

    def __init__(
        self,
        covariance: Covariance,
        equations: Equations,
        noise: NoiseArrays,
        gridding: tuple[float, int],
    ) -> None:
        self.equations, size = equations, len(equations)
        spectrum = covariance.spectrum()
        self.gridding = gridding
        if self.gridding[0]:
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

    def solve(
        self, values: Floats, tolerance: float = USUAL_EFFORT.residual
    ) -> tuple[Floats, Floats, int]:
        """Weights of the observations and of the sites, and the number of iterations."""
        return self._system.solve(
            values, tolerance, _core.fitting.MOST_ITERATIONS, native("solving")
        )

    def multiply(self, weights: Floats) -> Floats:
        return self._system.multiply(weights, native())

    def precondition(self, values: Floats) -> Floats:
        """Roughly the weights of those values."""
        return self._system.precondition(values, native())

    def describe(self, iterations: int) -> dict[str, Any]:
        described = {"observations": len(self.equations), "solver": "dense"}
        cell, levels = self.gridding
        fast = {"solver": "fast", "iterations": iterations, "cell_m": round(cell), "levels": levels}
        return described | fast if cell else described


def gridding_of(
    covariance: Covariance,
    equations: Equations,
    noise: NoiseArrays,
    solver: str = "auto",
    care: float = 1.0,
) -> tuple[float, int]:
    """The fast solver's cell and levels; zeros for the dense solver. ``care`` divides the error
    that the grid may have."""
    sites = equations.sites
    if solver == "dense" or (
        solver == "auto" and max(len(equations), len(sites) / 3) <= _core.fitting.LARGEST_DENSE
    ):
        return 0.0, 0
    if sites.functionals.size:
        share = np.where(sites.functionals[:, 0] > 0, _OF_GRADIENT_NOISE, _OF_OTHER_NOISE)
        in_tolerances = sites.scaled(max(care, 1) / share / _site_noise(equations, noise))
        return _core.collocation.choose_gridding(
            covariance.spectrum(), in_tolerances.native(), 1.0, _MOST_GRID_NODES
        )
    lowest = sites.z.min()
    variance = covariance.weight @ np.exp(-2 * covariance.wavenumber * lowest)
    tolerance = USUAL_EFFORT.gridding_error * np.sqrt(variance) / care
    if lowest < 0.2 * sites.z.max():
        # Stations on the ground are not continued down, so only their own noise matters.
        tolerance *= 30
    return _core.collocation.choose_gridding(
        covariance.spectrum(), sites.native(), tolerance, _MOST_GRID_NODES
    )


def _site_noise(equations: Equations, noise: NoiseArrays) -> Floats:
    """At each site, the usual standard deviation of its data set's noise from one observation to
    the next."""
    stds = np.ones(len(noise.by_lag))
    for number in np.unique(equations.data_set):
        own, table = equations.data_set == number, noise.by_lag[number]
        step = int(np.median(np.diff(equations.sample_number[own], prepend=0)))
        colour = max(table[0] - table[np.clip(step, 0, len(table) - 1)], 0)
        stds[number] = np.sqrt(np.median(noise.diagonal[own]) + colour)
    return equations.at_sites(stds)
