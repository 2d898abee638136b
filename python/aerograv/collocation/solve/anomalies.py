"""From observed anomalies to disturbances, with the height anomaly of the solution itself.

The two differ by 2 T / r (Heiskanen and Moritz 1967, eq. 2-151c). The remove step knows only the
model's part of the potential T. The rest is a share 2 / n of each degree n of the residual, which
moves a geoid by a centimetre for each metre that lies above degree 200.
"""

import numpy as np

from ...data.arrays import Floats
from ...data.quantities import ANOMALY, DISTURBANCE
from ..model.covariance import KernelSum
from ..model.observation_design import ObservationDesign
from ..model.problem import Problem

#: The solver's, for a correction of a hundredth of the signal.
CONVERSION_TOLERANCE = 3e-3


def lacking_conversion(problem: Problem, design: ObservationDesign, field: KernelSum) -> Floats:
    """What each observation still lacks of a disturbance, if that field is the residual one."""
    lacking, guessed = np.zeros(len(design)), problem.residuals.guessed_conversion
    if guessed is None or not (own := np.isfinite(guessed := design.mean(guessed))).any():
        return lacking
    equations = design.equations[own]
    # As places of their own, without the functionals of other channels.
    points = field.kernel.frame.points(equations.sites)
    conversion = field.at(points, DISTURBANCE) - field.at(points, ANOMALY)
    lacking[own] = equations.observe(conversion) - guessed[own]
    return lacking
