"""Inverse Poisson with a spline for each line's systematic error (Zhao et al. 2017)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..collocation.model.noise_model import ALL_TERMS, SYSTEMATIC
from ..data.base.arrays import Floats
from ..data.base.checks import number
from ..errors import InputError
from ..interface.fields import Field
from ..interface.residuals import Residuals
from ..runtime import report_progress
from .grid_field import GridField
from .guide.finish import finish
from .guide.guide import Guide
from .lanczos import Lanczos
from .least_squares import score_of
from .line_weights import LineMatrix
from .poisson_inversion import Tikhonov
from .regularisation import NormalEquations, Score, alpha_of_lowest_score
from .splines import LineSplines

# Lanczos steps for one trial, which need only rank the splines; and between tests of convergence.
_TRIAL_STEPS = 50
# The most Lanczos steps for the final solution.
_MAX_STEPS = 500
# The relative residual of the normal equations at which the final solution has converged.
_TOLERANCE = 1e-5
# The factor between successive trial shrinkages. The risk is flat over such a step.
_SHRINKAGE_FACTOR = 6.0


class _SplineTrial(NamedTuple):
    """A short Lanczos run for one period and shrinkage of the splines, with its best alpha."""

    score: float
    alpha: float
    period: float
    shrinkage: float
    normal_equations: NormalEquations
    #: Multiplies by W = I - M, where M is the splines' smoother.
    remainder: Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class Semiparametric(Tikhonov):
    """Inverse Poisson with a cubic spline in time for each line's systematic error.

    It minimises the squared misfit of B x + s, plus a weight times the integral of s''(t)^2, plus
    alpha x'x. So it removes bias, drift and slow periodic errors with no ground data. The other
    parameters are those of `Tikhonov`, whose ``rule`` is here ``"risk"``, ``"gcv"`` or
    ``"control"``, and whose ``weights`` cover the random errors alone.

    Parameters
    ----------
    smoothing_seconds : float, optional
        The period in s that the spline attenuates to one half. It sets the spline's weight. By
        default it comes from the rule.
    shrinkage : float, optional
        A ridge (Tikhonov) penalty on s. The default is the variance of the random errors over that
        of the systematic ones, or less if the risk or the control points favour that; 0 is the
        model as published.

    Notes
    -----
    A component that all lines share could be either field or error, so both are regularised and
    solved together. With ``alpha=0``, which is the paper's semiparametric method, the field gets
    only the least regularisation that makes the solution unique.

    References
    ----------
    Zhao et al. 2017, Sensors 17, 1205, eq. 16 and 17.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> method = ag.Semiparametric(smoothing_seconds=600)
    >>> ag.downward_continue(lines, method=method).metadata["method"]
    'spr'
    """

    smoothing_seconds: float | None = number(above=0)
    shrinkage: float | None = number(at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rule not in ("risk", "gcv", "control"):
            raise InputError("the semiparametric parameters are chosen by risk, gcv or control")
        if self.rule == "gcv" and self.weights == "noise":
            raise InputError("with weights=noise, the splines are chosen by risk or control")

    def fit(self, residuals: Residuals) -> Field:
        guide = Guide(residuals, self.level)
        equations = self._equations(guide)
        observed, operator = equations.observed, equations.operator()
        design = observed.design
        splines = LineSplines(design.equations.line, 3600 * design.hours, observed.root_weight)
        min_alpha = equations.min_alpha(guide)

        shrinkage = self.shrinkage
        if shrinkage is None:
            systematic = design.mean(guide.field.diagnostics.systematic_error)
            random = design.mean(guide.residuals.values - guide.signal) - systematic
            shrinkage = float(
                np.clip(np.mean(random**2) / (np.mean(systematic**2) + 1e-300), 1e-4, 1)
            )

        whitener = None
        if self.weights == "noise":
            whitener = observed.covariance(set(ALL_TERMS) - set(SYSTEMATIC)).whitener()
        score = score_of(replace(self, alpha=None), guide, equations.to_points)

        def trial(period: float, ridge: float) -> _SplineTrial:
            remainder = splines.remainder(splines.weight_for(period), ridge)
            if whitener is not None:
                remainder = whitener.with_spline(
                    LineMatrix.of_operator(remainder, design.equations.line)
                )
            normal = NormalEquations(operator, observed.values, remainder)
            return _SplineTrial(
                *self._best_alpha(normal, min_alpha, score), period, ridge, normal, remainder
            )

        periods = self._periods(guide, splines, 3600 * float(np.abs(design.hours).max()))
        shrinkage_is_free = self.shrinkage is None and score is not None
        shrinkages = [
            shrinkage / _SHRINKAGE_FACTOR**i for i in range(4 if shrinkage_is_free else 1)
        ]
        best = _best_trial(trial, periods, shrinkages)
        run = best.normal_equations.data_run
        alpha, _, converged = best.normal_equations.iterate(
            best.alpha,
            lambda alpha, _: alpha if score is None else self._scored_alpha(run, min_alpha, score),
            steps_per_test=_TRIAL_STEPS,
            max_steps=_MAX_STEPS,
            tolerance=_TOLERANCE,
        )
        x = run.solution(alpha)
        misfit = observed.values - operator(x)
        random_errors = best.remainder(misfit)
        if whitener is not None:
            random_errors = whitener.unweighted(random_errors)
        parameters = {
            "alpha": alpha,
            "smoothing_seconds": best.period,
            "smoothing_weight": splines.weight_for(best.period),
            "shrinkage": best.shrinkage,
            "iterations": run.steps,
            "converged": converged,
        }
        field = GridField(guide.field, equations.grid, equations.as_map(x))
        return finish(
            guide, field, equations.describe() | parameters, observed.by_row(misfit - random_errors)
        )

    def _periods(self, guide: Guide, splines: LineSplines, half_duration: float) -> list[float]:
        """The trial periods in s, from twice a line's duration to 1/8 of the resolved period."""
        if self.smoothing_seconds is not None:
            return [self.smoothing_seconds]
        resolved_period = 2 * np.pi / (guide.resolved_wavenumber * guide.problem.samplings[0].speed)
        longest = 4 * half_duration
        shortest = min(max(4 * splines.step, resolved_period / 8), longest)
        count = int(np.clip(np.log2(longest / shortest), 1, 7)) + 1
        return np.geomspace(longest, shortest, count).tolist()

    def _scored_alpha(self, run: Lanczos, min_alpha: float, score: Score) -> float:
        if self.alpha is not None:
            return self.alpha or min_alpha
        largest = float(run.ritz_values.max())
        return alpha_of_lowest_score(
            lambda alpha: score(run.solution(alpha)), 1e-7 * largest, largest, self.rule
        )

    def _best_alpha(
        self, equations: NormalEquations, min_alpha: float, score: Score | None
    ) -> tuple[float, float]:
        """The lowest score after a short run, and its alpha. Without ``score``, GCV is the score.

        Its hat matrix is M + W B (B'WB + alpha I)^-1 B'W with W = I - M (eq. 17, corrected).
        """
        run = equations.data_run
        run.extend(_TRIAL_STEPS)
        if score is not None:
            alpha = self._scored_alpha(run, min_alpha, score)
            return score(run.solution(alpha)), alpha
        equations.noise_run.extend(_TRIAL_STEPS)
        sums, largest = equations.lanczos_sums(), float(run.ritz_values.max())
        alphas = (
            [self.alpha or min_alpha]
            if self.alpha is not None
            else np.geomspace(max(min_alpha, 1e-7 * largest), max(largest, min_alpha), 12)
        )
        return min((sums.gcv(alpha), float(alpha)) for alpha in alphas)


def _best_trial(
    trial: Callable[[float, float], _SplineTrial], periods: list[float], shrinkages: list[float]
) -> _SplineTrial:
    """Tries every period with the first shrinkage. Then, for as long as the score falls, tries
    the next weaker shrinkage with the best period and its two neighbours."""
    best = trial(periods[0], shrinkages[0])
    for shrinkage in shrinkages:
        index = periods.index(best.period)
        for period in (
            periods if shrinkage == shrinkages[0] else periods[max(index - 1, 0) : index + 2]
        ):
            report_progress("choosing the splines", periods.index(period) / len(periods))
            best = min(best, trial(period, shrinkage), key=lambda each: each.score)
        if best.shrinkage != shrinkage:
            break
    return best
