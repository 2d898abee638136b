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

# The solver's relative residual. It is loose, since the correction is a hundredth of the signal.
_SOLVER_TOLERANCE = 3e-3
# The iteration ends at a smaller RMS change. Each round leaves a share 2 / n of the one before.
_MIN_CHANGE_MGAL = 0.01
# The most rounds, each of which is one large solve.
_MAX_ROUNDS = 8


def missing_conversion(
    problem: Problem, design: ObservationDesign, field: CollocationField
) -> Floats:
    """What must still be added to each observation to make it a disturbance, if ``field`` is the
    residual field. It is 0 for all but anomalies."""
    missing, guessed = np.zeros(len(design)), problem.residuals.guessed_conversion
    if guessed is None or not (is_anomaly := np.isfinite(guessed := design.mean(guessed))).any():
        return missing
    equations = design.equations[is_anomaly]
    # Plain points, without the functionals of other channels.
    points = field.covariance.frame.points(equations.sites)
    conversion = field.mean(points, DISTURBANCE) - field.mean(points, ANOMALY)
    missing[is_anomaly] = equations.observe(conversion) - guessed[is_anomaly]
    return missing


def with_conversion(
    problem: Problem,
    design: ObservationDesign,
    system: System,
    field: CollocationField,
    weights: Floats,
) -> tuple[CollocationField, Floats, Floats]:
    """Iterates the conversion. It returns the field, the weights of the observations, and what was
    added to each observation to make it a disturbance."""
    added = np.zeros(len(design))
    for _ in range(_MAX_ROUNDS):
        if rms(change := missing_conversion(problem, design, field) - added) < _MIN_CHANGE_MGAL:
            break
        more, at_sites, _ = system.solve(change, _SOLVER_TOLERANCE)
        field = replace(field, weights=field.weights + at_sites)
        weights, added = weights + more, added + change
    return field, weights, added
