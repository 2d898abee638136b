"""What it adds to the error bars that the effects and the covariances were estimated."""

import numpy as np

from ... import _core
from ...data.arrays import Floats
from ..components.density import Density
from ..components.levels import DATUM_ERROR, HeightDatum, Offset
from ..faults.shared_biases import FlightBiases
from ..fit.delivery import Fitted
from ..model.observation_design import Equations

# A prior this many times as wide as what the data tell adds 1 % to that.
_FREE = 10.0


def uncertain_columns(fitted: Fitted, equations: Equations) -> tuple[Floats, Floats]:
    """At the sites of the error bars' equations, each effect's column times its standard deviation:
    that of the terrain's density, and those of the instrument. A level has no column here, because
    no neighbourhood can tell it from the signal."""
    problem = fitted.problem
    averaged = problem.averaged.equations
    longest = max(each.longest for each in problem.samplings)
    known, wanted = (each.line * longest + each.sample_number for each in (averaged, equations))
    nearest = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    sites = np.arange(len(equations.sites))

    def at_sites(by_row: Floats) -> Floats:
        return np.interp(sites, equations.centre, problem.averaged.mean(by_row)[nearest])

    terrain = np.zeros(0)
    for density in fitted.of_kind(Density):
        terrain = density.stds[0] * at_sites(problem.residuals.terrain)
    spreads = (each.spread(problem) for each in fitted.components)
    columns = [column for each in spreads if each is not None and (column := at_sites(each)).any()]
    return terrain, np.array(columns).reshape(-1, len(sites)).T


def level_error(fitted: Fitted) -> float:
    """In mGal, how far the data's mean level may be wrong beyond what the covariances hold."""
    sets = fitted.problem.residuals.data_sets
    offsets = [each for each in fitted.of_kind(Offset) if sets[each.data_sets[0]].is_gravity]
    if offsets and len(offsets) == sum(each.is_gravity for each in sets):
        # An offset from the model takes the datum's error with it.
        least = min(each.probability * (each.size[1] ** 2 - DATUM_ERROR**2) for each in offsets)
        return float(np.sqrt(max(least, 0)))
    # The flights' biases are removed as known, but the data tell only their differences.
    of_flights = [
        np.sqrt(each.probability) * each.stds.min()
        for each in fitted.of_kind(FlightBiases)
        if sets[each.data_set].is_gravity
    ]
    return float(np.hypot(fitted.left_in, min(of_flights, default=0.0)))


def free_levels(fitted: Fitted) -> Floats:
    """For each data set, a standard deviation that leaves its level free if that was estimated."""
    stds = np.zeros(len(fitted.problem.samplings))
    for each in (*fitted.of_kind(Offset), *fitted.of_kind(HeightDatum)):
        [number] = each.data_sets
        if not fitted.problem.residuals.data_sets[number].is_gravity:
            stds[number] = _FREE * each.size[1] * np.sqrt(each.probability)
    return stds


def parameter_factor(fitted: Fitted) -> float:
    """See ``aerograv::parameter_factor``."""
    estimate = fitted.estimate
    _, low, high = np.r_[estimate.signal.parameters, estimate.noise.parameters].T
    return _core.fitting.parameter_factor(int(np.sum(low < high)), fitted.withheld.freedom)
