"""Tikhonov's problem, min (B x - y)' W (B x - y) + alpha |x|^2, for every alpha at once.

W is the identity, except in the semiparametric model. All that the rules for alpha need are sums
over the eigenvalues of B'WB. A small problem gets them from one decomposition. A large one gets
them from two Lanczos runs: one from the data, and one from a seeded vector of random signs for the
traces. The solution, its bias and its mean square error are eq. 10 to 14 of Liu et al. 2018;
generalised cross-validation (GCV) is eq. 19 of Zhao et al. 2017.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from scipy.optimize import minimize_scalar

from ..data.base.arrays import Floats
from ..errors import warn
from ..runtime import report_progress
from .lanczos import Lanczos

#: The rules that choose alpha. The first is the default.
RULES = ("risk", "gcv", "lcurve", "mse", "control")
# Up to this many unknowns an eigendecomposition is quicker than Lanczos. Both give the same x.
_MAX_DENSE_UNKNOWNS = 500
# Lanczos steps between two tests of convergence.
_STEPS_PER_TEST = 25
# Risks within this fraction of the minimum count as equal, since they come from fitted covariances.
# The smoother solution then converges sooner, and depends less on waves that the data do not show.
_RISK_TOLERANCE = 0.01

#: The mean square error of a solution x, in mGal^2, for the rules "risk" and "control".
Score = Callable[[Floats], float]


class Operator(Protocol):
    """A matrix, known by its products with a vector."""

    def __call__(self, values: Floats) -> Floats: ...
    def transposed(self, values: Floats) -> Floats: ...


def alpha_of_lowest_score(
    score: Callable[[float], float], low: float, high: float, rule: str
) -> float:
    """The alpha between ``low`` and ``high`` that minimises ``score``, to about 10 %.

    For the rule "risk" it is the largest alpha whose score is within ``_RISK_TOLERANCE`` of that.
    """
    logs = np.linspace(np.log(low), np.log(high), int(np.log10(high / low)) + 2)
    best = int(np.argmin([score(np.exp(each)) for each in logs]))
    bounds = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
    minimum = minimize_scalar(
        lambda log: score(np.exp(log)), bounds=bounds, method="bounded", options={"xatol": 0.1}
    )
    chosen, step = minimum.x, np.log(10)
    while rule == "risk" and step > 0.1:
        larger = min(chosen + step, logs[-1])
        chosen = larger if score(np.exp(larger)) <= (1 + _RISK_TOLERANCE) * minimum.fun else chosen
        step /= 2
    return float(np.exp(chosen))


@dataclass(frozen=True)
class SpectralSums:
    """The solution and its statistics as functions of alpha, from the eigenvalues of B'WB."""

    eigenvalues: Floats
    #: The squared components of B'Wy along the eigenvectors.
    data_power: Floats
    #: As the two above, with white noise of variance 1 in place of y.
    noise_eigenvalues: Floats
    noise_power: Floats
    #: The trace of W, which for the identity is the number of observations.
    weight_trace: float
    solution: Callable[[float], Floats]
    #: |W (y - B x)|^2.
    squared_misfit: Callable[[float], float]

    def squared_norm(self, alpha: float) -> float:
        """|x|^2."""
        return max(float(np.sum(self.data_power / (self.eigenvalues + alpha) ** 2)), 1e-300)

    def redundancy(self, alpha: float) -> float:
        """tr(I - H), where the hat matrix is H = I - W + W B (B'WB + alpha I)^-1 B'W."""
        fitted = float(np.sum(self.noise_power / (self.noise_eigenvalues + alpha)))
        return max(self.weight_trace - fitted, 1e-6)

    def gcv(self, alpha: float) -> float:
        return self.squared_misfit(alpha) / self.redundancy(alpha) ** 2

    def noise_variance(self, alpha: float) -> float:
        return self.squared_misfit(alpha) / self.redundancy(alpha)

    def covariance_trace(self, alpha: float) -> float:
        """The trace of the covariance of x, for noise of variance 1."""
        return float(np.sum(self.noise_power / (self.noise_eigenvalues + alpha) ** 2))

    def squared_bias(self, alpha: float, pilot_alpha: float) -> float:
        """|E x - true x|^2, with the solution for ``pilot_alpha`` standing in for the true x."""
        true_power = self.data_power / (self.eigenvalues + pilot_alpha) ** 2
        return float(np.sum(true_power * (alpha / (self.eigenvalues + alpha)) ** 2))

    def choose_alpha(self, rule: str, min_alpha: float, score: Score | None) -> float:
        """``min_alpha`` bounds only the rules without a ``score``, which assume white noise."""
        largest = float(self.eigenvalues.max())
        if score is not None:
            return alpha_of_lowest_score(
                lambda alpha: score(self.solution(alpha)), 1e-10 * largest, 10 * largest, rule
            )
        alphas = np.geomspace(max(min_alpha, 1e-10 * largest), max(3 * largest, 2 * min_alpha), 200)

        def minimising(criterion: Callable[[float], float]) -> float:
            return float(alphas[np.argmin([criterion(alpha) for alpha in alphas])])

        if rule == "lcurve":
            dx, dy = (
                np.gradient(np.log([size(alpha) for alpha in alphas]))
                for size in (self.squared_misfit, self.squared_norm)
            )
            # Where the curve hardly moves with alpha, its curvature is rounding error.
            speed = np.hypot(dx, dy) + 0.02 * np.hypot(dx, dy).max()
            curvature = (dx * np.gradient(dy) - dy * np.gradient(dx)) / speed**3
            return float(alphas[np.argmax(curvature)])
        pilot = minimising(self.gcv)
        if rule == "gcv":
            return pilot
        variance = self.noise_variance(pilot)
        return minimising(
            lambda alpha: variance * self.covariance_trace(alpha) + self.squared_bias(alpha, pilot)
        )


class NormalEquations:
    """(B'WB + alpha I) x = B'Wy, solved by Lanczos's method or by an eigendecomposition."""

    def __init__(
        self, operator: Operator, data: Floats, weight: Callable[[Floats], Floats] | None = None
    ) -> None:
        """``weight`` multiplies by W. The default is the identity."""
        self._operator, self._data = operator, data
        self._is_weighted, self._weight = weight is not None, weight or (lambda values: values)
        self.right_side = self._right_side_for(data)
        #: The run from the data, which gives x.
        self.data_run = Lanczos(self._normal_product, self.right_side)

    @cached_property
    def noise_run(self) -> Lanczos:
        """The run from random signs, which estimates the traces. With a W it gives no x."""
        return Lanczos(self._normal_product, self.noise_right_side, not self._is_weighted)

    @cached_property
    def noise_right_side(self) -> Floats:
        return self._right_side_for(self._signs)

    def lanczos_sums(self) -> SpectralSums:
        """The sums from the steps that the two runs have taken so far."""
        data, noise = self.data_run, self.noise_run
        return self._sums(
            data.ritz_values,
            data.components**2,
            noise.ritz_values,
            noise.components**2,
            data.solution,
        )

    def dense_sums(self) -> tuple[SpectralSums, Callable[[Floats, float], Floats]]:
        """The exact sums for W = I, and a function of a right side and alpha that gives x."""
        unit_vectors = np.eye(len(self.right_side))
        values, vectors = np.linalg.eigh([self._normal_product(unit) for unit in unit_vectors])
        kept = values > 1e-13 * values.max()
        values, vectors = values[kept], vectors[:, kept]

        def solve(right_side: Floats, alpha: float) -> Floats:
            return vectors @ (right_side @ vectors / (values + alpha))

        power = (self.right_side @ vectors) ** 2
        return self._sums(values, power, values, values, partial(solve, self.right_side)), solve

    def iterate(
        self,
        alpha: float,
        update_alpha: Callable[[float, int], float],
        *,
        steps_per_test: int,
        max_steps: int,
        tolerance: float,
    ) -> tuple[float, int, bool]:
        """Extend the run from the data until its relative residual is below ``tolerance``.

        ``update_alpha(alpha, steps)`` may choose alpha anew before each test. Returns the last
        alpha, the number of steps, and whether the run converged.
        """
        run, steps = self.data_run, self.data_run.steps
        converged = steps > 0 and run.relative_residual(alpha) < tolerance
        while not converged and steps < max_steps:
            report_progress("regularising", steps / max_steps)
            run.extend(steps_per_test)
            steps += steps_per_test
            alpha = update_alpha(alpha, steps)
            converged = run.relative_residual(alpha) < tolerance
        if not converged:
            warn(
                f"the least-squares solution has not converged in {steps} steps, so it is smoother "
                "than its alpha says; raise alpha, or take wider cells or centres"
            )
        return alpha, steps, converged

    @cached_property
    def _signs(self) -> Floats:
        return np.random.default_rng(0).choice([-1.0, 1.0], len(self._data))

    def _right_side_for(self, values: Floats) -> Floats:
        return self._operator.transposed(self._weight(values))

    def _normal_product(self, x: Floats) -> Floats:
        return self._right_side_for(self._operator(x))

    def _sums(
        self,
        eigenvalues: Floats,
        power: Floats,
        noise_eigenvalues: Floats,
        noise_power: Floats,
        solution: Callable[[float], Floats],
    ) -> SpectralSums:
        data_square = float(np.sum(self._data**2))

        def squared_misfit(alpha: float) -> float:
            if self._is_weighted:  # the eigenvalues give r'Wr, but not |W r|^2
                misfit = self._weight(self._data - self._operator(solution(alpha)))
                return float(misfit @ misfit)
            fitted = np.sum(power * (eigenvalues + 2 * alpha) / (eigenvalues + alpha) ** 2)
            return max(data_square - float(fitted), 1e-13 * data_square, 1e-300)

        weight_trace = float(self._signs @ self._weight(self._signs))
        return SpectralSums(
            eigenvalues,
            power,
            noise_eigenvalues,
            noise_power,
            weight_trace,
            solution,
            squared_misfit,
        )


@dataclass(frozen=True)
class TikhonovSolution:
    x: Floats
    alpha: float
    sums: SpectralSums
    #: The x that white noise of the estimated variance would give alone.
    noise_sample: Floats
    steps: int
    converged: bool

    def describe(self) -> dict[str, Any]:
        return {
            "alpha": self.alpha,
            "noise_std_mgal": self.sums.noise_variance(self.alpha) ** 0.5,
            "iterations": self.steps,
            "converged": self.converged,
        }


def solve_regularised(
    operator: Operator,
    data: Floats,
    alpha: float | None,
    rule: str,
    *,
    min_alpha: float = 0.0,
    score: Score | None = None,
    max_steps: int = 400,
    tolerance: float = 1e-5,
) -> TikhonovSolution:
    """The solution for W = I. Without ``alpha``, ``SpectralSums.choose_alpha`` picks one."""
    equations = NormalEquations(operator, data)

    def alpha_from(sums: SpectralSums) -> float:
        return sums.choose_alpha(rule, min_alpha, score) if alpha is None else alpha

    def update_alpha(current: float, steps: int) -> float:
        # The traces converge sooner than the solution.
        equations.noise_run.extend(_STEPS_PER_TEST if steps <= max_steps / 2 else 0)
        # A score is costly, and its alpha settles long before the solution does.
        is_due = (
            steps <= 2 * _STEPS_PER_TEST
            or equations.data_run.relative_residual(current) < tolerance
            or steps % (4 * _STEPS_PER_TEST) == 0
        )
        return alpha_from(equations.lanczos_sums()) if is_due else current

    if len(equations.right_side) <= _MAX_DENSE_UNKNOWNS:
        sums, solve = equations.dense_sums()
        chosen, steps, converged = alpha_from(sums), 0, True
        noise_x = solve(equations.noise_right_side, chosen)
    else:
        chosen, steps, converged = equations.iterate(
            0.0,
            update_alpha,
            steps_per_test=_STEPS_PER_TEST,
            max_steps=max_steps,
            tolerance=tolerance,
        )
        sums, noise_x = equations.lanczos_sums(), equations.noise_run.solution(chosen)
    noise_sample = sums.noise_variance(chosen) ** 0.5 * noise_x
    return TikhonovSolution(sums.solution(chosen), chosen, sums, noise_sample, steps, converged)
