"""From a fitted model to a solved field."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...blas import one_blas_thread
from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from ..errors.along_strike import PATTERN_TOLERANCE, along_strike_patterns
from ..errors.error_model import ErrorModel
from ..errors.probes import FieldProbe
from ..errors.trials import with_enough_neighbours, with_strike
from ..fit.result import CollocationFit
from ..geology.adaptation import geology_of
from ..model.estimate import Estimate
from ..model.noise_model import SYSTEMATIC
from ..model.observation_design import ObservationDesign
from ..model.problem import Problem
from ..model.system import (
    System,
    covariance_of,
    gridding_of,
    noise_of,
)
from .anomalies import with_conversion
from .field import CollocationField
from .levelling import bench_marks, levelling_field
from .record import describe, diagnostics

# The factors by which the fast solver's gridding is made more exact, in turn, until the field
# passes its checks.
_GRID_REFINEMENTS = (1.0, 30.0, 1000.0)


@one_blas_thread()
def solved_field(
    problem: Problem,
    design: ObservationDesign,
    estimate: Estimate,
    solver: str,
    adaptive: bool = False,
    solved: Floats | None = None,
    errors: ErrorModel | None = None,
) -> tuple[CollocationField, FieldProbe, Floats, Floats]:
    """One solution of all the data: the field, its checks, and the signal and the line errors at
    each row.

    ``solved`` is the part of each row that a coarser solution already holds. Without ``errors``, a
    plain error model is built, since the gridding error is judged against the error bars.
    """
    equations, by_row = design.equations, problem.residuals.values - estimate.explained
    covariance = covariance_of(problem, estimate, equations.sites.diagonal)
    noise = noise_of(problem, design, estimate)
    values = design.mean(by_row if solved is None else by_row - solved)
    errors, of_geology = errors or ErrorModel.of(problem, estimate), np.zeros(len(design))
    if geology := geology_of(problem, estimate, covariance) if adaptive else None:
        of_geology = equations.observe(geology.at_sites(covariance, equations.sites, DISTURBANCE))
    tried, conversion = None, np.zeros(len(design))
    for refinement in _GRID_REFINEMENTS:
        gridding = gridding_of(
            covariance, equations, noise, solver, refinement / problem.effort.relative_tolerance
        )
        if gridding == tried:
            break  # the grid is as fine as memory allows
        tried = gridding
        system = System(covariance, equations, noise, gridding)
        weights, site_weights, iterations = system.solve(
            values - of_geology, problem.effort.residual
        )
        field = CollocationField(
            covariance, equations.sites, site_weights, gridding, errors, geology=geology
        )
        if solved is None:
            field, weights, conversion = with_conversion(problem, design, system, field, weights)
        field.parameters = system.describe(iterations)
        field.error_patterns = [
            system.solve(design.mean(each), PATTERN_TOLERANCE)[1].astype(np.float32)
            for each in estimate.fault_patterns
        ]
        del system
        probe = FieldProbe.of(field.sum, partial(field.std, quantity=DISTURBANCE))
        if not field.gridding[0] or not (probe.too_coarse or probe.impossible):
            break
    if estimate.shared:
        field.shared_errors = estimate.shared.estimated(problem, design, weights)
    field.error_patterns += along_strike_patterns(
        problem, design, estimate, covariance, field.gridding, weights
    )
    signal = values - noise.times(equations, weights)
    # The noise of an observation without weight is arbitrary, so its signal is summed directly.
    if (weightless := design.count < 0.5).any():
        others = equations[weightless]
        signal[weightless] = (of_geology - conversion)[weightless] + others.observe(
            field.sum.at_sites(others.sites)
        )
    line_errors = estimate.noise_in(design, SYSTEMATIC).times(equations, weights)
    return field, probe, signal[design.of_row], line_errors[design.of_row]


def field_with_diagnostics(
    fitted: CollocationFit, average: float | None, solver: str, adaptive: bool
) -> CollocationField:
    """The solved field with its effects, its levelling field, its diagnostics and its record."""
    problem = fitted.problem
    design, errors = problem.design(average), error_model_of(fitted)
    field, probe, signal, line_errors = solved_field(
        problem, design, fitted.estimate, solver, adaptive, errors=errors
    )
    fitted = fitted.with_shared_errors(field.shared_errors)
    misfits = problem.residuals.values - fitted.estimate.explained - signal
    field.datum, field.sampling_bias = fitted.corrections.datum, field.shared_errors.sampling_bias
    if found := levelling_field(problem, field.covariance, misfits, fitted.estimate):
        field.levelling, fitted = found[0], replace(fitted, findings=(*fitted.findings, *found[1]))
        equations = design.equations
        added = equations.observe(field.levelling.sum.at_sites(equations.sites))
        signal += added[design.of_row]
        added[np.isin(equations.data_set, bench_marks(problem))] = 0
        line_errors -= added[design.of_row]
    field.diagnostics = diagnostics(fitted, signal, line_errors, average)
    field.parameters = describe(fitted, [field], probe) | field.parameters
    return field


def error_model_of(fitted: CollocationFit) -> ErrorModel:
    estimate = fitted.estimate if fitted.local_scale else replace(fitted.estimate, maps=None)
    model = with_enough_neighbours(ErrorModel.of(fitted.problem, estimate, fitted.effects))
    return with_strike(model, estimate.maps)
