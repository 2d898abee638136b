"""What it adds to the error bars that the effects and the covariances were estimated."""

import numpy as np

from ... import _core
from ...data.arrays import Floats
from ..effects.channel_levels import ChannelLevel
from ..effects.density import Density
from ..effects.offsets import DATUM_ERROR, Level, Offset
from ..fit.estimation import Fitted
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
    sites, terrain, columns = np.arange(len(equations.sites)), np.zeros(0), []
    for effect in fitted.effects.each:
        if effect.in_model and not isinstance(effect, Level):
            column = effect.size.std * effect.column(problem, nearest)
            column = np.interp(sites, equations.centre, column)
            if isinstance(effect, Density):
                terrain = column
            elif column.any():
                columns.append(column)
    return terrain, np.array(columns).reshape(-1, len(sites)).T


def level_error(fitted: Fitted) -> float:
    """In mGal, how far the data's mean level may be wrong beyond what the covariances hold."""
    offsets = [each for each in fitted.effects.of_kind(Offset) if each.in_model]
    if offsets and len(offsets) == sum(
        each.is_gravity for each in fitted.problem.residuals.data_sets
    ):
        # An offset from the model takes the datum's error with it.
        return float(np.sqrt(max(min(each.size.std for each in offsets) ** 2 - DATUM_ERROR**2, 0)))
    left_in = (each for each in fitted.effects.of_kind(Offset) if each.found and not each.in_model)
    return max((abs(each.size.value) for each in left_in), default=0.0)


def free_levels(fitted: Fitted) -> Floats:
    """For each data set, a standard deviation that leaves its level free if that was estimated."""
    stds = np.zeros(len(fitted.problem.samplings))
    for each in fitted.effects.of_kind(ChannelLevel):
        stds[each.data_set] = _FREE * each.size.std * each.in_model
    return stds


def parameter_factor(fitted: Fitted) -> float:
    """See ``aerograv::parameter_factor``."""
    free = int(np.count_nonzero(np.less(*fitted.estimate.bounds)))
    return _core.fitting.parameter_factor(free, fitted.withheld.freedom)
