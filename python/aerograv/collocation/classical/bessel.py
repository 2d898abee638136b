"""Sampietro et al.'s covariances: noise from the crossovers, signal from the data."""

import numpy as np

from ...data.base.quantities import DISTURBANCE
from ...errors import warn
from ...lines.crossings import find_crossings
from ...lines.noise_covariance import BesselNoise, crossover_covariance
from ..fit.estimation import Scope, most_probable
from ..fit.result import CollocationFit
from ..model.band import Band
from ..model.noise_model import NoiseModel
from ..model.problem import Problem
from ..model.spectra import FittedSpectrum
from ..solve.solving import solved_field
from .empirical import BesselSum, empirical_covariance


def bessel_models(problem: Problem, band: Band) -> tuple[BesselSum, BesselNoise | None]:
    """The signal's model; and the noise's, unless there is a filter or there are too few
    crossovers."""
    residuals, averaged = problem.residuals, problem.averaged
    # A first solution tells what part of a crossover difference is due to the two heights.
    set_count = len(problem.samplings)
    signal = FittedSpectrum(band, problem.variance, problem.clearance)
    first_noise = NoiseModel(
        problem.samplings,
        problem.variances,
        [{}] * set_count,
        [None] * set_count,
        problem.lines_meet,
    )
    scope = Scope(offsets=bool(problem.levels.any()))
    first = CollocationFit.of(most_probable(problem, signal, first_noise, None, scope)).estimate
    values = problem.despiked_values - first.explained
    field = solved_field(problem, averaged, first, "auto")[0]
    crossings = find_crossings(residuals.points, residuals.line, residuals.time)
    at_heights = [field.mean(points, DISTURBANCE) for points in crossings.places(residuals.points)]
    difference = crossings.difference(values) - (at_heights[0] - at_heights[1])
    table = crossover_covariance(
        crossings.lines(residuals.line), crossings.sample(residuals.time), difference
    )
    filtered = any(sampling.filtered for sampling in problem.samplings)
    noise = None if filtered else BesselNoise.fitted(table)
    if noise is None:
        why = "a filter is given" if filtered else "there are too few crossovers"
        warn(f"{why}, so lsc-bessel estimates the noise by likelihood")

    fitted = first.noise_in(averaged)
    by_lag, step = fitted.by_lag[0], problem.samplings[0].step

    def along_line(lag: np.ndarray) -> np.ndarray:
        return np.interp(lag / step, np.arange(len(by_lag)), by_lag)

    empirical = empirical_covariance(
        problem.centres,
        averaged.mean(values),
        band.empirical_reach,
        (
            averaged.equations.line,
            step * averaged.equations.sample_number,
            along_line,
            float(np.median(fitted.diagonal)),
        ),
    )
    return BesselSum(band, empirical), noise
