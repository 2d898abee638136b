"""The estimated covariances as one linear system."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.base.quantities import HEIGHT_ANOMALY
from ...limits import require_memory
from ...runtime import core_execution
from .covariance import Covariance
from .effort import USUAL_EFFORT
from .estimate import Estimate
from .functionals import response
from .noise_model import ALL_TERMS, NoiseArrays
from .observation_design import Equations, ObservationDesign
from .problem import MAX_RADIANS_ACROSS, VISIBLE_DECAY, Problem
from .spectra import CutSpectrum

# With mixed channels, the gridding error that a gradient may have, over its noise. A gradient is
# nearly as strong at the shortest waves as at any, and errors there hardly reach gravity.
_GRID_ERROR_OF_GRADIENT_NOISE = 0.2
# With mixed channels, the gridding error that any other quantity may have, over its noise.
_GRID_ERROR_OF_OTHER_NOISE = 0.03
# The largest grid of the fast solver: some 2 GB. If that is coarser than the tolerance asks for,
# the self-check catches it.
_MAX_GRID_NODES = 1.2e7
# The phase k d of the shortest wave across a tiled survey's coarse solution, unless waves of half
# the tiles' overlap need more. The tiles supply shorter waves. The time grows with its square.
_COARSE_RADIANS = 1000.0
# The floor on the noise, over the RMS difference between consecutive means. Less would slow the
# solver, and gain nothing over the gridding's own error.
_MIN_NOISE_RATIO = _core.fitting.MIN_NOISE_RATIO
# Below the low ground, the shortest waves that the data show may grow by exp(this) before a target
# is refused.
_MAX_LOG_GROWTH = 5.0
# All waves are continued in full down to the depth at which the shortest grows by exp(this).
_SAFE_LOG_GROWTH = 0.5
# The variance beyond the band, over the stations' white noise. It exceeds 1 because the top of the
# band absorbs some of that noise.
_MAX_TAIL_OVER_NOISE = 4.0
# The stations that a data set needs to bound the variance beyond the band.
_MIN_STATIONS = 30
# In that bound, each station's noise variance is clipped to this many times the median.
_MAX_VARIANCE_OVER_MEDIAN = 100.0


def covariance_of(
    problem: Problem, estimate: Estimate, extent: float, beyond: float = 3.0
) -> Covariance:
    """The fitted signal as Bessel terms that hold across ``extent`` m plus ``beyond`` reaches."""
    signal, values, band = estimate.signal, estimate.signal_values, estimate.signal.band
    reach = max(0.15 * extent, 15 * problem.clearance)
    k, weight = signal.nodes(extent + beyond * reach + 30 / band.top)
    # Sea level is always within reach, for the geoid's sake.
    relief = problem.frame.relief
    base_above_lowest = max(
        problem.frame.base - min(problem.low_ground, 0.0), -relief.values.min() if relief else 0.0
    )
    floor = -base_above_lowest - _MAX_LOG_GROWTH * max(
        1 / band.top, (problem.clearance + base_above_lowest) / VISIBLE_DECAY
    )
    safe_depth: float | None = min(_SAFE_LOG_GROWTH / band.top, signal.source_depth(values))
    if band.known_top:
        floor, safe_depth = min(-_MAX_LOG_GROWTH / band.top, -base_above_lowest), None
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
    """The factor, up to 1, on the variance beyond the band. Stations see those waves as white
    noise, so their noise bounds them."""
    share, noises = 1.0, estimate.noise.describe(estimate.noise_values)
    for number, data_set in enumerate(problem.residuals.data_sets):
        if data_set.ground and data_set.is_gravity and len(k):
            z = problem.centres.z[problem.averaged.equations.data_set == number]
            if len(z) >= _MIN_STATIONS:
                seen = np.mean(np.exp(-2 * np.outer(z[:: len(z) // 200 + 1], k)) @ weight)
                rows = problem.residuals.rows_of(number)
                white_variances = (
                    noises[number].get("white_std", 0.0) ** 2 * estimate.gain[rows] ** 2
                )
                white_variances += estimate.stated[rows]
                # Some outliers are such waves in rough ground, but a blunder is not.
                white = np.mean(
                    np.minimum(
                        white_variances, _MAX_VARIANCE_OVER_MEDIAN * np.median(white_variances)
                    )
                )
                share = min(share, _MAX_TAIL_OVER_NOISE * white / max(seen, 1e-300))
    return share


def whole_survey_covariance(
    problem: Problem, estimate: Estimate, overlap: float = 0.0
) -> tuple[Covariance, Floats]:
    """The covariance without the waves that one grid cannot hold, or that are left to tiles with
    that ``overlap``; and for each data set the variance of the omitted waves at flight level."""
    extent, band = problem.centres.diagonal, estimate.signal.band
    top = 2 * MAX_RADIANS_ACROSS / extent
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
    """N at the observations of a design, with the stated variances and the shared errors."""
    stated = design.mean(estimate.stated) / design.count
    gain, floor = design.mean(estimate.gain), _noise_floor(problem)
    noise = estimate.noise.arrays(design, estimate.noise_values, stated, gain, terms, floor)
    return replace(noise, shared=estimate.shared.seen_in(design) if estimate.shared else None)


def noise_std(problem: Problem, estimate: Estimate) -> Floats:
    """The noise's standard deviation at each row, without its line's systematic errors."""
    sets = range(len(problem.samplings))
    variances = np.array([estimate.noise.sample_variance(n, estimate.noise_values) for n in sets])
    variances = np.maximum(variances, _noise_floor(problem))
    return np.sqrt(variances[problem.residuals.data_set] * estimate.gain**2 + estimate.stated)


def _noise_floor(problem: Problem) -> list[float]:
    """For each data set, the least white variance of one sample."""
    return list(_MIN_NOISE_RATIO**2 * problem.increment_variances * problem.averaged.block)


def resolved_wavenumber(problem: Problem, estimate: Estimate, signal_to_noise: float) -> float:
    """The highest wavenumber at which the ratio of the signal's power at the lowest data to the
    noise's power exceeds ``signal_to_noise``."""
    signal, equations = estimate.signal, problem.averaged.equations
    k = np.geomspace(signal.band.top / 30, signal.band.top, 200)
    density, ratio = 2 * np.pi * signal.density(k, estimate.signal_values) / k, np.zeros(len(k))
    for quantity, sets in problem.residuals.sets_by_quantity().items():
        if (selected := np.isin(equations.data_set, sets)).any():
            attenuation = np.exp(
                -2 * k * (equations if selected.all() else equations[selected]).sites.z.min()
            )
            ratio += (
                density * attenuation * response(quantity, k) / noise_power(problem, estimate, sets)
            )
    return float(k[ratio > signal_to_noise].max(initial=k[-1] / 10))


def noise_power(problem: Problem, estimate: Estimate, sets: Sequence[int] | None = None) -> float:
    """The approximate two-dimensional spectral density of the noise at short wavelengths, in the
    data's unit squared times m^2. ``sets`` defaults to all data sets."""
    averaged, sets = problem.averaged, sets or range(len(problem.samplings))
    noise = noise_of(problem, averaged, replace(estimate, shared=None))
    selected = np.isin(averaged.equations.data_set, sets)
    table = noise.by_lag[sets[0]]
    correlated = max(table[0] - table[min(4 * averaged.block[sets[0]], len(table) - 1)], 0)
    return float(
        (np.median(noise.diagonal[selected]) + 0.5 * correlated)
        * problem.spacing**2
        / selected.mean()
    )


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
            core_execution("preparing the solver"),
        )

    def solve(
        self, values: Floats, tolerance: float = USUAL_EFFORT.residual
    ) -> tuple[Floats, Floats, int]:
        """Weights of the observations and of the sites, and the number of iterations."""
        return self._system.solve(
            values, tolerance, _core.fitting.MAX_SOLVER_ITERATIONS, core_execution("solving")
        )

    def multiply(self, weights: Floats) -> Floats:
        """(C + N) w."""
        return self._system.multiply(weights, core_execution())

    def precondition(self, values: Floats) -> Floats:
        """An approximation to (C + N)^-1 values."""
        return self._system.precondition(values, core_execution())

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
    """The fast solver's cell and levels; zeros for the dense solver. The tolerated gridding error
    is divided by ``care``."""
    sites = equations.sites
    if solver == "dense" or (
        solver == "auto"
        and max(len(equations), len(sites) / 3) <= _core.fitting.MAX_DENSE_OBSERVATIONS
    ):
        return 0.0, 0
    if sites.functionals.size:
        share = np.where(
            sites.functionals[:, 0] > 0, _GRID_ERROR_OF_GRADIENT_NOISE, _GRID_ERROR_OF_OTHER_NOISE
        )
        in_tolerances = sites.scaled(max(care, 1) / share / _site_noise(equations, noise))
        return _core.collocation.choose_gridding(
            covariance.spectrum(), in_tolerances.native(), 1.0, _MAX_GRID_NODES
        )
    lowest = sites.z.min()
    variance = covariance.weight @ np.exp(-2 * covariance.wavenumber * lowest)
    tolerance = USUAL_EFFORT.gridding_error * np.sqrt(variance) / care
    if lowest < 0.2 * sites.z.max():
        # Stations on the ground are not continued down, so only their own noise matters.
        tolerance *= 30
    return _core.collocation.choose_gridding(
        covariance.spectrum(), sites.native(), tolerance, _MAX_GRID_NODES
    )


def _site_noise(equations: Equations, noise: NoiseArrays) -> Floats:
    """At each site, the usual standard deviation of its data set's noise from one observation to
    the next."""
    stds = np.ones(len(noise.by_lag))
    for number in np.unique(equations.data_set):
        selected, table = equations.data_set == number, noise.by_lag[number]
        step = int(np.median(np.diff(equations.sample_number[selected], prepend=0)))
        correlated = max(table[0] - table[np.clip(step, 0, len(table) - 1)], 0)
        stds[number] = np.sqrt(np.median(noise.diagonal[selected]) + correlated)
    return equations.at_sites(stds)
