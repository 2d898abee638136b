"""Tikhonov's problem, min |B x - y|^2 + alpha |x|^2, for every alpha at once.

All that the rules for alpha need are sums over the eigenvalues of B'B. A small problem gets them
from one decomposition. A large one gets them from two Lanczos runs: one from the data, and one
from a seeded random vector for the traces. The solution, its bias and its mean square error are
eq. 10 to 14 of Liu et al. 2018; generalised cross-validation is eq. 19 of Zhao et al. 2017.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import minimize_scalar

from ..data.base.arrays import Floats
from ..errors import warn
from ..limits import require_memory
from ..runtime import report

RULES = ("risk", "gcv", "lcurve", "mse", "control")
# Unknowns up to which a decomposition is quicker than Lanczos; and the steps between tests of
# convergence. Neither changes a converged result.
_LARGEST_DENSE = 500
_BATCH = 25
# Risks this close are alike, since they come from fitted covariances. The smoother solution then
# converges sooner, and depends less on what is assumed of waves that the data do not show.
_RISK_LEEWAY = 0.01


#: How bad a solution is, for the rules that look at the solution itself.
Score = Callable[[Floats], float]


def least_scoring(score: Callable[[float], float], low: float, high: float, rule: str) -> float:
    """The alpha of the lowest score, to some 10 %; for the risk, the largest that does as well."""
    logs = np.linspace(np.log(low), np.log(high), int(np.log10(high / low)) + 2)
    best = int(np.argmin([score(np.exp(each)) for each in logs]))
    bounds = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
    found = minimize_scalar(
        lambda log: score(np.exp(log)), bounds=bounds, method="bounded", options={"xatol": 0.1}
    )
    chosen, step = found.x, np.log(10)
    while rule == "risk" and step > 0.1:
        further = min(chosen + step, logs[-1])
        chosen = further if score(np.exp(further)) <= (1 + _RISK_LEEWAY) * found.fun else chosen
        step /= 2
    return float(np.exp(chosen))


def warn_unless_converged(converged: bool, steps: int) -> None:
    if not converged:
        warn(
            f"the least-squares solution has not converged in {steps} steps, so it is smoother "
            "than its alpha says; raise alpha, or take wider cells or centres"
        )


class Operator(Protocol):
    def __call__(self, values: Floats) -> Floats: ...
    def transposed(self, values: Floats) -> Floats: ...


class Lanczos:
    """The Ritz values of a symmetric operator, and the parts of ``start`` along their vectors."""

    values: Floats
    parts: Floats

    def __init__(
        self, operator: Callable[[Floats], Floats], start: Floats, keep: bool = True
    ) -> None:
        self._operator, self._keep = operator, keep
        self._norm = float(np.linalg.norm(start))
        self._basis = [start / (self._norm or 1)]
        self._diagonal: list[float] = []
        self._off: list[float] = []

    @property
    def steps(self) -> int:
        return len(self._diagonal)

    def extend(self, steps: int) -> None:
        require_memory(8 * steps * len(self._basis[0]) * self._keep, "the Lanczos vectors")
        for _ in range(steps):
            if self._off and self._off[-1] <= 1e-13 * max(self._diagonal):
                break
            pushed = self._operator(self._basis[-1])
            if self._off:
                pushed = pushed - self._off[-1] * self._basis[-2]
            self._diagonal.append(float(np.sum(pushed * self._basis[-1])))
            pushed = pushed - self._diagonal[-1] * self._basis[-1]
            self._off.append(float(np.sqrt(np.sum(pushed**2))))
            self._basis = [*self._basis[0 if self._keep else -1 :], pushed / (self._off[-1] or 1)]
        values, self._vectors = eigh_tridiagonal(self._diagonal, self._off[:-1])
        self.values = np.maximum(values, 1e-15 * values.max() + 1e-150)
        self.parts = self._norm * self._vectors[0]

    def solution(self, alpha: float) -> Floats:
        weights = self._vectors @ (self.parts / (self.values + alpha))
        total = np.zeros_like(self._basis[0])
        for weight, vector in zip(weights, self._basis, strict=False):
            total += weight * vector
        return total

    def residual(self, alpha: float) -> float:
        """Of the normal equations, relative to their right side."""
        last = self._vectors[-1] @ (self._vectors[0] / (self.values + alpha))
        return abs(self._off[-1] * float(last))


@dataclass(frozen=True)
class Spectral:
    """Eigenvalues of B'B with the squared parts of B'y, and with those of B' times white noise."""

    values: Floats
    power: Floats
    noise_values: Floats
    noise_power: Floats
    data_square: float
    observations: int
    solution: Callable[[float], Floats]

    def misfit(self, alpha: float) -> float:
        fitted = np.sum(self.power * (self.values + 2 * alpha) / (self.values + alpha) ** 2)
        return max(self.data_square - float(fitted), 1e-13 * self.data_square, 1e-300)

    def norm(self, alpha: float) -> float:
        return max(float(np.sum(self.power / (self.values + alpha) ** 2)), 1e-300)

    def redundancy(self, alpha: float) -> float:
        return max(
            self.observations - float(np.sum(self.noise_power / (self.noise_values + alpha))), 1e-6
        )

    def noise_variance(self, alpha: float) -> float:
        return self.misfit(alpha) / self.redundancy(alpha)

    def propagated(self, alpha: float) -> float:
        """The trace of the covariance of x, for noise of variance 1."""
        return float(np.sum(self.noise_power / (self.noise_values + alpha) ** 2))

    def bias(self, alpha: float, truth: float) -> float:
        """The squared bias, with the solution for the parameter ``truth`` standing in for x."""
        return float(
            np.sum(self.power / (self.values + truth) ** 2 * (alpha / (self.values + alpha)) ** 2)
        )

    def choose(self, rule: str, least: float, score: Score | None) -> float:
        """``least`` is for the rules that take the noise as white."""
        top = float(self.values.max())
        if score is not None:
            return least_scoring(
                lambda alpha: score(self.solution(alpha)), 1e-10 * top, 10 * top, rule
            )
        alphas = np.geomspace(max(least, 1e-10 * top), max(3 * top, 2 * least), 200)

        def best(badness: Callable[[float], float]) -> float:
            return float(alphas[np.argmin([badness(alpha) for alpha in alphas])])

        if rule == "lcurve":
            x, y = (
                np.gradient(np.log([size(alpha) for alpha in alphas]))
                for size in (self.misfit, self.norm)
            )
            # Where the curve hardly moves, its curvature is rounding.
            speed = np.hypot(x, y) + 0.02 * np.hypot(x, y).max()
            return float(alphas[np.argmax((x * np.gradient(y) - y * np.gradient(x)) / speed**3)])
        pilot = best(lambda alpha: self.misfit(alpha) / self.redundancy(alpha) ** 2)
        if rule == "gcv":
            return pilot
        variance = self.noise_variance(pilot)
        return best(lambda alpha: variance * self.propagated(alpha) + self.bias(alpha, pilot))


@dataclass(frozen=True)
class Regularised:
    x: Floats
    alpha: float
    spectral: Spectral
    #: What noise of the estimated size alone would have put into x.
    noise_sample: Floats
    steps: int
    converged: bool

    def describe(self) -> dict[str, Any]:
        noise = self.spectral.noise_variance(self.alpha) ** 0.5
        return {
            "alpha": self.alpha,
            "noise_std_mgal": noise,
            "iterations": self.steps,
            "converged": self.converged,
        }


def solve_regularised(
    operator: Operator,
    data: Floats,
    alpha: float | None,
    rule: str,
    *,
    least: float = 0.0,
    score: Score | None = None,
    most_steps: int = 400,
    tolerance: float = 1e-5,
) -> Regularised:
    """Without ``alpha``, ``rule`` picks one of at least ``least``, or ``score`` does."""
    right = operator.transposed(data)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(data))
    sizes = float(np.sum(data**2)), len(data)

    def normal(x: Floats) -> Floats:
        return operator.transposed(operator(x))

    def chosen(spectral: Spectral) -> float:
        return spectral.choose(rule, least, score) if alpha is None else alpha

    if len(right) <= _LARGEST_DENSE:
        values, vectors = np.linalg.eigh([normal(unit) for unit in np.eye(len(right))])
        kept = values > 1e-13 * values.max()
        values, vectors = values[kept], vectors[:, kept]

        def solve(side: Floats, shift: float) -> Floats:
            return vectors @ (side @ vectors / (values + shift))

        spectral = Spectral(
            values, (right @ vectors) ** 2, values, values, *sizes, lambda a: solve(right, a)
        )
        value, steps, converged = chosen(spectral), 0, True
        sample = solve(operator.transposed(signs), value)
    else:
        runs = Lanczos(normal, right), Lanczos(normal, operator.transposed(signs))
        converged, steps, value = False, 0, 0.0
        while not converged and steps < most_steps:
            report("regularising", steps / most_steps)
            steps += _BATCH
            runs[0].extend(_BATCH)
            runs[1].extend(_BATCH if steps <= most_steps / 2 else 0)  # traces settle sooner
            spectral = Spectral(
                runs[0].values,
                runs[0].parts ** 2,
                runs[1].values,
                runs[1].parts ** 2,
                *sizes,
                runs[0].solution,
            )
            # A score is dear, and its choice settles long before the solution does.
            if (
                steps <= 2 * _BATCH
                or runs[0].residual(value) < tolerance
                or steps % (4 * _BATCH) == 0
            ):
                value = chosen(spectral)
            converged = runs[0].residual(value) < tolerance
        warn_unless_converged(converged, steps)
        sample = runs[1].solution(value)
    noise = spectral.noise_variance(value) ** 0.5
    return Regularised(spectral.solution(value), value, spectral, noise * sample, steps, converged)
