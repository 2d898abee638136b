"""Inverse Poisson with a spline for each line's systematic error (Zhao et al. 2017)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats
from ..data.checks import number
from ..data.residuals import Residuals
from ..errors import InputError
from ..runtime import report
from .base import Field
from .grids.field import GridField
from .guided import Guide
from .poisson_inversion import Tikhonov
from .regularisation import Lanczos, Operator
from .splines import LineSplines

_SEARCH_STEPS, _FINAL_STEPS = 50, 250


class _Trial(NamedTuple):
    score: float
    period: float
    alpha: float
    run: Lanczos
    remainder: Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class Semiparametric(Tikhonov):
    """Minimises |B x + s - y|^2 + weight * integral of s''(t)^2 + alpha |x|^2 over x and s.

    s is a natural cubic spline in time on each line. It removes bias, drift and slow periodic
    errors with no ground data. What all lines share could be field or error alike, so both carry a
    ridge, and they are solved together. With ``alpha=0``, the paper's semiparametric method, the
    field keeps only the least ridge that settles this.

    Parameters
    ----------
    smoothing_seconds : the period that the spline passes by half, which sets its weight. It and
        ``alpha`` come from generalised cross-validation by default.
    shrinkage : the ridge on s. The default is the variance of the random errors over that of the
        systematic ones; 0 is the model as published.
    cell, cap, discretisation, level : as in ``Tikhonov``.
    """

    smoothing_seconds: float | None = number(above=0)
    shrinkage: float | None = number(least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rule != "gcv":
            raise InputError("the semiparametric parameters are chosen by rule=gcv only")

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
            random = (
                design.mean(guide.residuals.values - guide.field.diagnostics.signal) - systematic
            )
            shrinkage = float(
                np.clip(np.mean(random**2) / (np.mean(systematic**2) + 1e-300), 1e-4, 1)
            )

        def trial(period: float) -> _Trial:
            remainder = splines.remainder(splines.weight_for(period), shrinkage)
            return self._trial(operator, remainder, observed.values, period, least)

        if self.smoothing_seconds is not None:
            best = trial(self.smoothing_seconds)
        else:
            longest = 4 * 3600 * float(np.abs(design.hours).max())
            shortest = min(
                max(
                    4 * splines.step,
                    4 * np.pi / (guide.wavenumber * guide.problem.samplings[0].speed),
                ),
                longest,
            )
            best = trial(longest)
            for number_tried, period in enumerate(np.geomspace(longest, shortest, 6)[1:]):
                report("choosing the splines", number_tried / 5)
                best = min(best, trial(period), key=lambda each: each.score)
        while best.run.steps < _FINAL_STEPS and best.run.residual(best.alpha) > 1e-6:
            steps = best.run.steps
            best.run.extend(25)
            if best.run.steps == steps:
                break
        x = best.run.solution(best.alpha)
        misfit = observed.values - operator(x)
        errors = (misfit - best.remainder(misfit)) / observed.root_weight
        parameters = {
            "alpha": best.alpha,
            "smoothing_seconds": best.period,
            "smoothing_weight": splines.weight_for(best.period),
            "shrinkage": shrinkage,
            "iterations": best.run.steps,
        }
        field = GridField(guide.field, equations.grid, equations.as_map(x))
        return guide.finish(field, equations.describe() | parameters, errors[design.of_row])

    def _trial(
        self,
        operator: Operator,
        remainder: Callable[[Floats], Floats],
        data: Floats,
        period: float,
        least: float,
    ) -> _Trial:
        """GCV for one spline. With W = I - M, the hat matrix is M + W B (B'WB + a)^-1 B'W."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(data))

        def normal(x: Floats) -> Floats:
            return operator.transposed(remainder(operator(x)))

        run = Lanczos(normal, operator.transposed(remainder(data)))
        probe = Lanczos(normal, operator.transposed(remainder(signs)), keep=False)
        run.extend(_SEARCH_STEPS)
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
            trials.append(
                _Trial(
                    float(misfit @ misfit) / max(redundancy, 1e-9) ** 2,
                    period,
                    float(alpha),
                    run,
                    remainder,
                )
            )
        return min(trials, key=lambda each: each.score)
