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
from ..runtime import report
from .grid_field import GridField
from .guide.guide import Guide
from .least_squares import score_of
from .line_weights import LineMatrix
from .poisson_inversion import Tikhonov
from .regularisation import Lanczos, Operator, Score, least_scoring, warn_unless_converged
from .splines import LineSplines

# Lanczos steps for a trial, which need only rank the periods, and for the solution; the tolerance
# of that; and the factor between trial shrinkages, over which the risk is flat.
_SEARCH_STEPS, _FINAL_STEPS = 50, 500
_TOLERANCE = 1e-5
_SHRINKAGE_STEP = 6.0


class _Trial(NamedTuple):
    score: float
    period: float
    shrinkage: float
    alpha: float
    run: Lanczos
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
    shrinkage: float | None = number(least=0)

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
        least = equations.least_alpha(guide)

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

        def trial(period: float, ridge: float) -> _Trial:
            remainder = splines.remainder(splines.weight_for(period), ridge)
            if whitener is not None:
                remainder = whitener.with_spline(
                    LineMatrix.of_operator(remainder, design.equations.line)
                )
            found = self._trial(operator, remainder, observed.values, least, score)
            return _Trial(found[0], period, ridge, *found[1:], remainder)

        periods = self._periods(guide, splines, 3600 * float(np.abs(design.hours).max()))
        free = self.shrinkage is None and score is not None
        shrinkages = [shrinkage / _SHRINKAGE_STEP**i for i in range(4 if free else 1)]
        best = _best_trial(trial, periods, shrinkages)
        run, alpha = best.run, best.alpha
        while not (converged := run.residual(alpha) < _TOLERANCE) and run.steps < _FINAL_STEPS:
            report("regularising", run.steps / _FINAL_STEPS)
            steps = run.steps
            run.extend(_SEARCH_STEPS)
            if run.steps == steps:
                break
            if score is not None:
                alpha = self._scored_alpha(run, least, score)
        warn_unless_converged(converged, run.steps)
        x = run.solution(alpha)
        misfit = observed.values - operator(x)
        left = (
            best.remainder(misfit)
            if whitener is None
            else whitener.unweighted(best.remainder(misfit))
        )
        parameters = {
            "alpha": alpha,
            "smoothing_seconds": best.period,
            "smoothing_weight": splines.weight_for(best.period),
            "shrinkage": best.shrinkage,
            "iterations": run.steps,
            "converged": converged,
        }
        field = GridField(guide.field, equations.grid, equations.as_map(x))
        return guide.finish(
            field, equations.describe() | parameters, observed.by_row(misfit - left)
        )

    def _periods(self, guide: Guide, splines: LineSplines, half_line: float) -> list[float]:
        """From twice a line's duration to well under the shortest wave that the data show."""
        if self.smoothing_seconds is not None:
            return [self.smoothing_seconds]
        wave = 2 * np.pi / (guide.wavenumber * guide.problem.samplings[0].speed)
        longest = 4 * half_line
        shortest = min(max(4 * splines.step, wave / 8), longest)
        count = int(np.clip(np.log2(longest / shortest), 1, 7)) + 1
        return np.geomspace(longest, shortest, count).tolist()

    def _scored_alpha(self, run: Lanczos, least: float, score: Score) -> float:
        if self.alpha is not None:
            return self.alpha or least
        top = float(run.values.max())
        return least_scoring(lambda alpha: score(run.solution(alpha)), 1e-7 * top, top, self.rule)

    def _trial(
        self,
        operator: Operator,
        remainder: Callable[[Floats], Floats],
        data: Floats,
        least: float,
        score: Score | None,
    ) -> tuple[float, float, Lanczos]:
        """The best score for one spline and its alpha, by ``score`` or else by GCV.

        With W = I - M, the hat matrix is M + W B (B'WB + a)^-1 B'W (eq. 17, corrected).
        """

        def normal(x: Floats) -> Floats:
            return operator.transposed(remainder(operator(x)))

        run = Lanczos(normal, operator.transposed(remainder(data)))
        run.extend(_SEARCH_STEPS)
        if score is not None:
            alpha = self._scored_alpha(run, least, score)
            return score(run.solution(alpha)), alpha, run
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(data))
        probe = Lanczos(normal, operator.transposed(remainder(signs)), keep=False)
        probe.extend(_SEARCH_STEPS)
        top = float(run.values.max())
        alphas = (
            [self.alpha or least]
            if self.alpha is not None
            else np.geomspace(max(least, 1e-7 * top), max(top, least), 12)
        )
        trials = []
        for alpha in alphas:
            misfit = remainder(data - operator(run.solution(alpha)))
            redundancy = signs @ remainder(signs) - np.sum(probe.parts**2 / (probe.values + alpha))
            trials.append((float(misfit @ misfit) / max(redundancy, 1e-9) ** 2, float(alpha)))
        return *min(trials), run


def _best_trial(
    trial: Callable[[float, float], _Trial], periods: list[float], shrinkages: list[float]
) -> _Trial:
    """Every period, then ever weaker shrinkage with the periods beside the best, while it gains."""
    best = trial(periods[0], shrinkages[0])
    for shrinkage in shrinkages:
        at = periods.index(best.period)
        for period in periods if shrinkage == shrinkages[0] else periods[max(at - 1, 0) : at + 2]:
            report("choosing the splines", periods.index(period) / len(periods))
            best = min(best, trial(period, shrinkage), key=lambda each: each.score)
        if best.shrinkage != shrinkage:
            break
    return best
