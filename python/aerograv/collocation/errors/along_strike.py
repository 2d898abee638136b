"""The error from geology that strikes along the lines of a survey without tie lines.

Such folds cannot be told from the lines' slow errors, and the solution takes them as errors. The
field that they would give as geology is added to the error bars.
"""

from dataclasses import replace

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.numerics import rms
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.noise_model import ALL_TERMS
from ..model.observation_design import ObservationDesign
from ..model.problem import Problem
from ..model.system import System, noise_of

# A survey has tie lines if at least this share of its steps runs across the main direction. A
# smaller share may be an accident, such as a turn.
_MIN_CROSSWISE_SHARE = 0.005
# The terms of the noise that can absorb such geology.
_SLOW_TERMS = ("slow", "bias", "drift")
# The prior odds that a survey was flown within some degrees of a strong strike.
_ALONG_STRIKE_ODDS = 0.05
# The power of such folds over that of the fitted spectrum, which has lost them to the noise and
# spreads the rest over all directions.
_FOLD_POWER_RATIO = 30.0
# A pattern with a smaller RMS is not worth a solve. In units of the instrument's usual noise.
_NEGLIGIBLE_PATTERN = 0.1
#: The solver's relative residual for an error pattern. It is loose, since a pattern only widens the
#: error bars.
PATTERN_TOLERANCE = 0.01


def lacks_ties(problem: Problem) -> bool:
    """Whether all lines run within 30 degrees of one direction, and no stations control them."""
    axes = np.exp(2j * problem.averaged.equations.courses)
    if problem.residuals.on_ground.any() or not len(axes):
        return False
    return bool(
        np.mean(np.abs(np.angle(axes * axes.sum().conj())) > np.pi / 3) < _MIN_CROSSWISE_SHARE
    )


def along_strike_patterns(
    problem: Problem,
    design: ObservationDesign,
    estimate: Estimate,
    covariance: Covariance,
    gridding: tuple[float, int],
    weights: Floats,
) -> list[Floats]:
    """At most one error pattern, in the form of `CollocationField.error_patterns`. ``weights``
    are those of the observations in the main solution."""
    if not problem.sets_with_lines or not lacks_ties(problem):
        return []
    equations = design.equations
    usual = np.sqrt([each.usual_noise for each in problem.samplings])[equations.data_set]
    errors = estimate.noise_in(design, _SLOW_TERMS).times(equations, weights)
    biases = estimate.noise_in(design, ["bias"]).times(equations, weights)
    # Large biases are common. An instrument seldom wanders by far more than its usual noise.
    odds = _ALONG_STRIKE_ODDS * (1 + rms((errors - biases) / usual) ** 4)
    errors *= np.sqrt(odds / (1 + odds))
    if rms(errors / usual) < _NEGLIGIBLE_PATTERN:
        return []
    noise = noise_of(problem, design, estimate, set(ALL_TERMS) - set(_SLOW_TERMS))
    stronger = replace(covariance, weight=_FOLD_POWER_RATIO * covariance.weight)
    system = System(stronger, equations, noise, gridding)
    return [(_FOLD_POWER_RATIO * system.solve(errors, PATTERN_TOLERANCE)[1]).astype(np.float32)]
