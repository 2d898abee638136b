"""What the least-squares methods share: weighted observation equations and the rule for alpha."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ..data.arrays import Floats
from ..data.checks import choice, number
from ..data.points import Points
from ..data.quantities import DISTURBANCE
from ..data.survey import Survey
from ..errors import InputError
from ..reference.reference import Reference
from .base import Method
from .guided import Guide
from .regularisation import RULES, Operator


class Observed:
    """The data as weighted means along track, each a weighted sum of the field at ``points``."""

    def __init__(self, guide: Guide, average: float) -> None:
        problem = guide.problem
        self.design = design = problem.design(average)
        equations = design.equations
        self.sites, self.points = equations.sites, guide.frame.points(equations.sites)
        variance = design.mean(
            guide.residuals.sigma**2 + guide.set_variances[guide.residuals.data_set]
        )
        #: The square roots of the weights, which average 1.
        self.root_weight = np.sqrt(design.count / variance / np.mean(design.count / variance))
        self.values = self.root_weight * design.mean(guide.residuals.values)
        weight = equations.weight * np.repeat(self.root_weight, np.diff(equations.start))
        self._sums = sparse.csr_array(
            (weight, equations.site, equations.start), (len(design), len(self.sites))
        )

    def through(self, at_points: Operator) -> Operator:
        """The operator from unknowns to observations, given the one to the points."""
        return Chain(
            lambda x: self._sums @ at_points(x), lambda y: at_points.transposed(self._sums.T @ y)
        )


@dataclass(frozen=True)
class Chain:
    forward: Callable[[Floats], Floats]
    backward: Callable[[Floats], Floats]

    def __call__(self, values: Floats) -> Floats:
        return self.forward(values)

    def transposed(self, values: Floats) -> Floats:
        return self.backward(values)


@dataclass(frozen=True, kw_only=True)
class RegularisedMethod(Method):
    """A method that minimises |B x - y|^2 + alpha |x|^2.

    Parameters
    ----------
    alpha : the regularisation parameter; 0 is plain least squares.
    rule : what picks it otherwise: ``"gcv"`` (generalised cross-validation), ``"lcurve"``,
        ``"mse"`` (Xu's least mean square error) or ``"control"``.
    control : for that rule, a ``Survey`` of ground values.
    level : the ellipsoidal height of the unknowns, in m.
    """

    alpha: float | None = number(least=0)
    rule: str = choice(*RULES)
    control: Survey | None = field(default=None, repr=False, compare=False)
    level: float | None = number()

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.rule == "control") != (self.control is not None):
            raise InputError("rule=control and control=POINTS go together")
        if not isinstance(self.control, Survey | None):
            raise InputError("control must be a Survey")

    def _control_score(
        self, guide: Guide, predictor: Callable[[Points], Callable[[Floats], Floats]]
    ) -> Callable[[Floats], float] | None:
        """The mean square misfit of a solution at the control points."""
        if self.control is None:
            return None
        control = self.control
        reference = guide.residuals.reference or Reference()
        places = reference._locate(control.data, "auto")
        quantity = control.quantity
        if quantity not in (DISTURBANCE, "gravity_anomaly"):
            raise InputError("control points must hold disturbances or anomalies", control.name)
        wanted = control.data[quantity].to_numpy() - reference._evaluate(places, quantity)
        predict = predictor(places.points)
        return lambda x: float(np.mean((predict(x) - wanted) ** 2))
