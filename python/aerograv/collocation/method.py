"""The collocation methods."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..blas import one_blas_thread
from ..data.base.arrays import Floats
from ..data.base.checks import choice, flag, number
from ..data.base.findings import Finding
from ..errors import InputError, warn
from ..interface.fields import Field, Method
from ..interface.residuals import Residuals
from ..runtime import report_progress
from .classical.forsberg import Forsberg
from .components.sources import depth_bounds, frame_on_the_ground, ground_is_known
from .fit.estimation import Scope, most_probable
from .fit.filter_error import filter_errors
from .fit.filters import with_filters
from .fit.pilot import Pilot
from .fit.result import CollocationFit
from .model.band import Band
from .model.effort import TOLERANCE, Effort
from .model.known_errors import KnownErrors
from .model.model_errors import ModelErrors
from .model.noise_model import ALL_TERMS, NoiseModel
from .model.problem import Problem, SampledResiduals
from .model.scale import ScaleMap
from .model.spectra import FittedSpectrum, SignalModel
from .solve.solving import field_with_diagnostics


@dataclass(frozen=True, kw_only=True)
class Collocation(Method):
    """Least-squares collocation, s = C_sx (C + N)^-1 x, on every point and in one solution.

    It takes scattered data at any height, models the errors along lines, and gives a standard
    deviation for each prediction. Every parameter that is left at ``None`` is estimated from the
    data.

    Parameters
    ----------
    covariance : {"spectrum", "forsberg", "bessel"}
        The signal's covariance model: a fitted spectrum, Forsberg's model, or sums of Bessel
        functions fitted to empirical covariances, with the noise from crossovers.
    fitting : {"likelihood", "empirical"}
        Whether Forsberg's model is fitted by maximum likelihood or to the empirical covariance.
    variance, depth, thickness : float, optional
        Forsberg's C0 in mGal^2, and D and T in m.
    noise : {"auto", "white"}
        ``"auto"`` estimates every term of the noise. ``"white"`` keeps only white noise and the
        terms that are given below.
    white_std, correlated_std, smooth_std, slow_std, periodic_std, bias_std : float, optional
        The standard deviation of each term of the noise, in mGal. 0 turns the term off.
    drift_std : float, optional
        The standard deviation of the line drifts, in mGal/h.
    correlated_seconds, smooth_seconds, slow_seconds, periodic_seconds : float, optional
        The time T in each term's covariance: exp(-t/T) for the correlated term, exp(-t^2/2T^2) for
        the smooth and slow ones, and cos(2 pi t/T) for the periodic one.
    noise_covariance : callable, optional
        A known covariance along lines in mGal^2, as a function of the lag in seconds.
    average : float, optional
        The length in m over which the samples are averaged along track before the solution.
    base_height : float, optional
        The ellipsoidal height in m of the source surface, to which the spectrum refers. It must lie
        below the data.
    local_scale : bool
        Whether the error bars follow the signal's local strength.
    robust : bool
        Whether to down-weight outliers, noisy lines, noisy segments and ringing; to estimate tares
        and a time lag; and to search for an along-track filter, or test a given one. Stations'
        heights are screened too. Line biases, drifts and offsets are estimated either way.
    solver : {"auto", "fast", "dense"}
        ``"auto"`` takes the dense solver for up to 2,000 observations, and the fast one beyond.
    offsets : bool
        Whether to remove the offsets of surveys and campaigns, and the stations' regional error.
    varying_density : bool
        Whether the rock's density may vary from place to place, where the data show that it does.
    adaptive : bool
        Whether the strength and the strike of a fitted spectrum may vary from place to place,
        where the data show that they do.
    tolerance : float
        The fraction by which numerical approximations may raise the error, from 0.0005 to 0.1. The
        sizes of the samples, grids and neighbourhoods follow from it. 0.05 gives a quick look.

    Notes
    -----
    Short wavelengths that are attenuated below the noise at flight height cannot be recovered. They
    are included in the error bars, and a DEM supplies much of them. An error that all lines share
    at one place cannot be separated from signal.

    References
    ----------
    Li et al. 2022, doi:10.1007/s00190-022-01607-y, eq. 24 to 29.

    Sampietro et al. 2018, Geosciences 8, 292.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> method = ag.Collocation(white_std=1.0)
    >>> ag.downward_continue(lines, method=method).metadata["method_settings"]
    {'white_std': 1.0}
    """

    covariance: str = choice("spectrum", "forsberg", "bessel")
    fitting: str = choice("likelihood", "empirical")
    variance: float | None = number(above=0)
    depth: float | None = number(above=0)
    thickness: float | None = number(above=0)
    noise: str = choice("auto", "white")
    white_std: float | None = number(at_least=0)
    correlated_std: float | None = number(at_least=0)
    correlated_seconds: float | None = number(above=0)
    smooth_std: float | None = number(at_least=0)
    smooth_seconds: float | None = number(above=0)
    slow_std: float | None = number(at_least=0)
    slow_seconds: float | None = number(above=0)
    periodic_std: float | None = number(at_least=0)
    periodic_seconds: float | None = number(above=0)
    bias_std: float | None = number(at_least=0)
    drift_std: float | None = number(at_least=0)
    noise_covariance: Callable[[Floats], Floats] | None = field(default=None, repr=False)
    average: float | None = number(above=0)
    base_height: float | None = number()
    local_scale: bool = flag(True)
    robust: bool = flag(True)
    solver: str = choice("auto", "fast", "dense")
    offsets: bool = flag(True)
    varying_density: bool = flag(True)
    adaptive: bool = flag(True)
    tolerance: float = number(TOLERANCE, at_least=5e-4, at_most=0.1)

    def __post_init__(self) -> None:
        super().__post_init__()
        forsberg = (self.variance, self.depth, self.thickness) != (None,) * 3
        if (forsberg or self.fitting == "empirical") and self.covariance != "forsberg":
            raise InputError(
                "fitting, variance, depth and thickness belong to Forsberg's covariance"
            )
        if self.noise_covariance is not None and not callable(self.noise_covariance):
            raise InputError("noise_covariance must be a function of the lag in seconds")

    def fit(self, residuals: Residuals) -> Field:
        return field_with_diagnostics(
            self._estimate(residuals), self.average, self.solver, is_adaptive(self)
        )

    def _estimate(self, residuals: Residuals, in_tiles: bool = False) -> CollocationFit:
        # The user's function and matrix are not in the repr, and need not be hashable.
        given = self.noise_covariance, getattr(self, "model_covariance", None)
        key = (repr(self), *map(id, given), in_tiles)
        return residuals.memoised(key, lambda: self._estimate_anew(residuals, in_tiles))

    @one_blas_thread()
    def _estimate_anew(self, residuals: Residuals, in_tiles: bool) -> CollocationFit:
        if self.covariance != "spectrum":
            residuals.require_gravity(f"the {self.covariance} covariance")
        report_progress("averaging the lines", 0.0)
        sampled, findings = self._sampled(residuals), list[Finding]()
        if self.robust and residuals.filter_wanted:
            filtered, findings = with_filters(sampled, self._noise_model)
            sampled = sampled if filtered is residuals else self._sampled(filtered)
        pilot, depths = None, (0.0, 0.0)
        if sampled.base_is_given or ground_is_known(sampled):
            problem = sampled.in_frame(frame_on_the_ground(sampled))
        else:
            pilot = Pilot.of(sampled, self._noise_model)
            problem = pilot.placed(sampled)
            depths = depth_bounds(problem)
        band, method = problem.band(in_tiles), self
        if self.covariance == "bessel":
            from .classical.bessel import bessel_models

            signal: SignalModel
            signal, from_crossovers = bessel_models(problem, band)
            if from_crossovers and self.noise_covariance is None and self.noise == "auto":
                replaced_terms: dict[str, Any] = {
                    key: getattr(self, key) or 0.0 for key in ("smooth_std", "slow_std", "bias_std")
                }
                method = replace(self, noise_covariance=from_crossovers, **replaced_terms)
        else:
            signal = self._signal_model(problem, band, depths)
        scope = Scope(
            geology=self.local_scale or is_adaptive(self),
            adaptive=is_adaptive(self),
            faults=self.robust,
            offsets=self.offsets,
            varying_density=self.varying_density,
            relief=not sampled.base_is_given,
        )
        noise = noise_model_of(method, problem)
        values = pilot.values_for(problem, signal, noise) if pilot else None
        outcome = most_probable(problem, signal, noise, self.average, scope, values)
        fitted = CollocationFit.of(outcome)
        if not self.local_scale:
            fitted = replace(fitted, estimate=replace(fitted.estimate, scale=ScaleMap()))
        return replace(
            fitted,
            findings=(*fitted.findings, *findings),
            effects=fitted.effects.with_errors(filter_errors(fitted.problem, findings)),
            local_scale=self.local_scale,
        )

    def _sampled(self, residuals: Residuals) -> SampledResiduals:
        errors, effort = self._model_errors(residuals), Effort.of(self.tolerance)
        return SampledResiduals.of(
            residuals, self.robust, self.base_height, errors, offsets=self.offsets, effort=effort
        )

    def _noise_model(self, problem: Problem) -> NoiseModel:
        """The noise model with the user's settings, which hold for flight lines only. The noise of
        ground data is always estimated."""
        given = {f"{term}_std": 0.0 for term in ALL_TERMS[1:] if self.noise == "white"}
        for key in (f"{term}_{kind}" for term in ALL_TERMS for kind in ("std", "seconds")):
            if getattr(self, key, None) is not None:
                given[key] = getattr(self, key)
        flown = [not data_set.ground for data_set in problem.residuals.data_sets]
        return NoiseModel(
            problem.samplings,
            problem.variances,
            [given if each else {} for each in flown],
            [self.noise_covariance if each else None for each in flown],
            problem.lines_meet,
        )

    def _model_errors(self, residuals: Residuals) -> ModelErrors | None:
        """The global model's errors from a full covariance, which only residual collocation has."""
        return None

    def _signal_model(
        self, problem: Problem, band: Band, depths: tuple[float, float]
    ) -> SignalModel:
        if self.covariance == "spectrum":
            return FittedSpectrum(band, problem.variance, problem.height, depths=depths)
        model = Forsberg(
            band, problem.variance, problem.clearance, (self.variance, self.depth, self.thickness)
        )
        if self.fitting == "empirical":
            from .classical.empirical import empirical_covariance, fit_forsberg

            means = problem.averaged.mean(problem.despiked_values)
            empirical = empirical_covariance(problem.centres, means, band.empirical_reach)
            return fit_forsberg(model, empirical)
        return model


@dataclass(frozen=True, kw_only=True)
class ResidualCollocation(Collocation):
    """Residual collocation, whose covariance includes the errors of the model and the DEM.

    Below the reference degree the model's sigmas, or its full covariance, are taken as they are,
    where `Collocation` fits a factor on the sigmas. The signal that the reference field omits is
    still fitted. The other parameters are those of `Collocation`, with the fitted spectrum only.

    Parameters
    ----------
    model_covariance : array, optional
        The covariance of the model's coefficients up to some degree, ordered C00, C10, C11, S11,
        C20, C21, S21, C22, S22 and so on.
    dem_std, dem_length : float
        The standard deviation and correlation length of the DEM's errors, in m.

    Notes
    -----
    Formal sigmas are often too small, and the error bars then are too. A model with none is treated
    as by `Collocation`, with a warning.

    References
    ----------
    Li et al. 2022, doi:10.1007/s00190-022-01607-y, eq. 30, after Willberg et al. 2019.

    Examples
    --------
    >>> import aerograv as ag
    >>> ag.ResidualCollocation(dem_std=5.0).dem_length
    2000.0
    """

    model_covariance: Any = field(default=None, repr=False, compare=False)
    dem_std: float = number(10.0, at_least=0)
    dem_length: float = number(2000.0, above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariance != "spectrum":
            raise InputError("residual collocation works with the fitted spectrum only")

    def _model_errors(self, residuals: Residuals) -> ModelErrors | None:
        if self.model_covariance is None:
            return None
        model = residuals.reference.model if residuals.reference else None
        if model is None:
            raise InputError("a coefficient covariance needs the `model` that it belongs to")
        matrix = np.atleast_2d(np.asarray(self.model_covariance, dtype=float))
        used = (residuals.reference_degree + 1) ** 2
        return ModelErrors.near(residuals.points, matrix[:used, :used], model.gm, model.radius)

    def _signal_model(
        self, problem: Problem, band: Band, depths: tuple[float, float]
    ) -> SignalModel:
        known = KnownErrors.of(
            problem.residuals.reference, problem.frame, self.dem_std, self.dem_length
        )
        if not known.spans_reference:
            warn(
                "the global model has no sigmas (standard deviations), so rlsc estimates its "
                "errors from the data as lsc does"
            )
        return FittedSpectrum(band, problem.variance, problem.height, known, depths)


def fit_covariances(
    method: Collocation, residuals: Residuals, in_tiles: bool = False
) -> CollocationFit:
    """Everything in a fit but the large solve. The result is cached on the residuals."""
    return method._estimate(residuals, in_tiles)  # noqa: SLF001


def is_adaptive(method: Collocation) -> bool:
    """Whether the solution follows the local geology. The classical covariances are stationary by
    definition."""
    return method.adaptive and method.covariance == "spectrum"


def noise_model_of(method: Collocation, problem: Problem) -> NoiseModel:
    return method._noise_model(problem)  # noqa: SLF001
