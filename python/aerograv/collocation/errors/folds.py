"""Without tie lines, folds that run along the lines cannot be told from the lines' slow errors.

The solution takes them as errors. What it would be if they were geology goes into its error bars.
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

# The share of the steps along lines that may run across the others by accident, as in a turn.
_FEWEST_ACROSS = 0.005
_SLOW = ("slow", "bias", "drift")
# The prior odds that a survey was flown within some degrees of a strong strike.
_ALONG_STRIKE = 0.05
# The power of such folds over that of the fitted spectrum, which has lost them to the noise and
# spreads the rest over all directions.
_FOCUS = 30.0
# In units of the instrument's usual noise, a doubt that is not worth a solution.
_NEGLIGIBLE = 0.1
# The solver's, for what only widens the error bars.
DOUBT_TOLERANCE = 0.01


def lacks_ties(problem: Problem) -> bool:
    """Whether all lines run within 30 degrees of one direction, and no stations control them."""
    axes = np.exp(2j * problem.averaged.equations.courses)
    if problem.residuals.on_ground.any() or not len(axes):
        return False
    return bool(np.mean(np.abs(np.angle(axes * axes.sum().conj())) > np.pi / 3) < _FEWEST_ACROSS)


def fold_doubts(
    problem: Problem,
    design: ObservationDesign,
    estimate: Estimate,
    covariance: Covariance,
    gridding: tuple[float, int],
    weights: Floats,
) -> list[Floats]:
    """As ``CollocationField.doubts``, from the main solution's weights of the observations."""
    if not problem.with_lines or not lacks_ties(problem):
        return []
    equations = design.equations
    usual = np.sqrt([each.usual_noise for each in problem.samplings])[equations.data_set]
    errors = estimate.noise_in(design, _SLOW).times(equations, weights)
    biases = estimate.noise_in(design, ["bias"]).times(equations, weights)
    # Large biases are common. An instrument seldom wanders by far more than its usual noise.
    odds = _ALONG_STRIKE * (1 + rms((errors - biases) / usual) ** 4)
    errors *= np.sqrt(odds / (1 + odds))
    if rms(errors / usual) < _NEGLIGIBLE:
        return []
    noise = noise_of(problem, design, estimate, set(ALL_TERMS) - set(_SLOW))
    stronger = replace(covariance, weight=_FOCUS * covariance.weight)
    system = System(stronger, equations, noise, gridding)
    return [(_FOCUS * system.solve(errors, DOUBT_TOLERANCE)[1]).astype(np.float32)]
