"""From observed anomalies to disturbances, with the height anomaly of the solution itself.

The two differ by 2 T / r (Heiskanen and Moritz 1967, eq. 2-151c). The remove step knows only the
model's part of the potential T. The rest is a share 2 / n of each degree n of the residual, which
moves a geoid by a centimetre for each metre that lies above degree 200.
"""

from dataclasses import replace

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.numerics import rms
from ...data.base.quantities import ANOMALY, DISTURBANCE
from ..model.observation_design import ObservationDesign
from ..model.problem import Problem
from ..model.system import System
from .field import CollocationField

# The solver's, for a correction of a hundredth of the signal.
_TOLERANCE = 3e-3
# In mGal, a change that is not worth another round. Each leaves a share 2 / n of the one before.
_SETTLED, _MOST_ROUNDS = 0.01, 8


def lacking_conversion(
    problem: Problem, design: ObservationDesign, field: CollocationField
) -> Floats:
    """What each observation still lacks of a disturbance, if that field is the residual one."""
    lacking, guessed = np.zeros(len(design)), problem.residuals.guessed_conversion
    if guessed is None or not (own := np.isfinite(guessed := design.mean(guessed))).any():
        return lacking
    equations = design.equations[own]
    # As places of their own, without the functionals of other channels.
    points = field.covariance.frame.points(equations.sites)
    conversion = field.mean(points, DISTURBANCE) - field.mean(points, ANOMALY)
    lacking[own] = equations.observe(conversion) - guessed[own]
    return lacking


def with_conversion(
    problem: Problem,
    design: ObservationDesign,
    system: System,
    field: CollocationField,
    weights: Floats,
) -> tuple[CollocationField, Floats, Floats]:
    """A solution and the weights of its observations, once those are disturbances; and what was
    added to each for that."""
    added = np.zeros(len(design))
    for _ in range(_MOST_ROUNDS):
        if rms(change := lacking_conversion(problem, design, field) - added) < _SETTLED:
            break
        more, at_sites, _ = system.solve(change, _TOLERANCE)
        field = replace(field, weights=field.weights + at_sites)
        weights, added = weights + more, added + change
    return field, weights, added
