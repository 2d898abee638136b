"""What the least-squares methods share: weighted observation equations and the rule for alpha."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..collocation.model.noise_model import ALL_TERMS, SYSTEMATIC
from ..collocation.model.system import noise_of
from ..data.base.arrays import Floats
from ..data.base.checks import choice, number
from ..data.coordinates.points import Points
from ..data.survey import Survey
from ..errors import InputError
from ..interface.fields import Method
from ..reference.known_field import KnownField
from ..reference.observed import control_residuals
from .guide.guide import Guide
from .guide.risk import collocation_on_ground
from .line_weights import LineMatrix
from .regularisation import RULES, Operator, Score, TikhonovSolution, solve_regularised

#: Gives the matrix from the unknowns to the field's values at any points.
ToPoints = Callable[[Points], Operator]


class WeightedObservations:
    """The data as weighted means along track, each a weighted sum of the field at ``points``."""

    def __init__(self, guide: Guide, mean_length: float) -> None:
        """``mean_length`` is the distance in m over which samples are averaged."""
        self._guide, problem, estimate = guide, guide.problem, guide.estimate
        self.design = design = problem.design(mean_length)
        equations = design.equations
        self.sites, self.points = equations.sites, guide.frame.points(equations.sites)
        # estimate.stated holds the user's variances, and those given to outliers.
        set_variance = guide.data_set_variances[guide.residuals.data_set] * estimate.gain**2
        variance = design.mean(estimate.stated + set_variance)
        #: The square roots of the weights, which average 1.
        self.root_weight = np.sqrt(design.count / variance / np.mean(design.count / variance))
        self.values = self.root_weight * design.mean(guide.residuals.values)
        weight = equations.weight * np.repeat(self.root_weight, np.diff(equations.start))
        self._averaging = sparse.csr_array(
            (weight, equations.site, equations.start), (len(design), len(self.sites))
        )

    def design_matrix(self, at_points: Operator) -> Operator:
        """The matrix from the unknowns to ``values``, given that to the field at ``points``."""
        return MatrixFreeOperator(
            lambda x: self._averaging @ at_points(x),
            lambda y: at_points.transposed(self._averaging.T @ y),
        )

    def covariance(self, terms: Collection[str]) -> LineMatrix:
        """The covariance that the named terms of the fitted noise have in ``values``."""
        noise = noise_of(self._guide.problem, self.design, self._guide.estimate, terms)
        return LineMatrix.of_noise(self.design.equations, noise, self.root_weight)

    def by_row(self, weighted: Floats) -> Floats:
        """Weighted means as plain values, repeated for each row of the residuals."""
        return (weighted / self.root_weight)[self.design.of_row]

    def line_errors(self, misfit: Floats) -> Floats:
        """The systematic part of a misfit r at each row: N_systematic N^-1 r.

        Weighting by the inverse of the noise's covariance N in effect removes it from the data.
        """
        covariance = self.covariance(ALL_TERMS)
        weights = misfit / covariance.diagonal
        for rows, block in zip(covariance.rows, covariance.blocks, strict=True):
            weights[rows] = np.linalg.solve(block, misfit[rows])
        errors = self._guide.estimate.noise_in(self.design, SYSTEMATIC)
        return errors.times(self.design.equations, self.root_weight * weights)[self.design.of_row]


@dataclass(frozen=True)
class MatrixFreeOperator:
    forward: Callable[[Floats], Floats]
    backward: Callable[[Floats], Floats]

    def __call__(self, values: Floats) -> Floats:
        return self.forward(values)

    def transposed(self, values: Floats) -> Floats:
        return self.backward(values)


@dataclass(frozen=True, kw_only=True)
class RegularisedMethod(Method):
    """A method that minimises (B x - y)' P (B x - y) + alpha |x|^2.

    Parameters
    ----------
    alpha : the regularisation parameter; 0 is plain least squares.
    rule : what picks it otherwise: ``"risk"`` (the least expected error on the ground, under the
        fitted signal and noise), ``"gcv"`` (generalised cross-validation), ``"lcurve"``,
        ``"mse"`` (Xu's least mean square error) or ``"control"``.
    weights : P is ``"diagonal"``, or the inverse of the fitted ``"noise"``'s covariance.
    control : for that rule, a ``Survey`` of ground values.
    level : the ellipsoidal height of the unknowns, in m.
    """

    alpha: float | None = number(at_least=0)
    rule: str = choice(*RULES)
    control: Survey | None = field(default=None, repr=False, compare=False)
    level: float | None = number()
    weights: str = choice("diagonal", "noise")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.rule == "control") != (self.control is not None):
            raise InputError("rule=control and control=POINTS go together")
        if not isinstance(self.control, Survey | None):
            raise InputError("control must be a Survey")

    def _solve(
        self,
        guide: Guide,
        observed: WeightedObservations,
        to_points: ToPoints,
        min_alpha: float,
        **options: Any,
    ) -> tuple[TikhonovSolution, Floats | None]:
        """The solution, and with the weights "noise" the line errors that it leaves out."""
        unwhitened = operator = observed.design_matrix(to_points(observed.points))
        values = observed.values
        if self.weights == "noise":
            whiten = observed.covariance(ALL_TERMS).whitener()
            operator = MatrixFreeOperator(
                lambda x: whiten(unwhitened(x)),
                lambda y: unwhitened.transposed(whiten.transposed(y)),
            )
            values, min_alpha = whiten(values), 0.0
        score = score_of(self, guide, to_points)
        solved = solve_regularised(
            operator, values, self.alpha, self.rule, min_alpha=min_alpha, score=score, **options
        )
        if self.weights == "noise":
            return solved, observed.line_errors(observed.values - unwhitened(solved.x))
        return solved, None


def score_of(method: RegularisedMethod, guide: Guide, to_points: ToPoints) -> Score | None:
    """The mean square misfit of a solution at the control points, or its risk.

    It is ``None`` if alpha is given, or if its rule needs no score.
    """
    if method.alpha is not None or method.rule not in ("risk", "control"):
        return None
    variance = 0.0
    if method.control is None:
        points, reference_values, variance = collocation_on_ground(guide)
    else:
        points, reference_values = control_residuals(
            method.control, guide.residuals.reference or KnownField()
        )
    predict = to_points(points)
    return lambda x: float(np.mean((predict(x) - reference_values) ** 2)) + variance
