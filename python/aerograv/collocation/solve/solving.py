"""From a fitted model to a solved field."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...blas import one_blas_thread
from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from ...data.flight.tracks import NOMINAL_SPEED
from ...interface.fields import Diagnostics
from ...reference.error_curves import error_curve
from ..components.density import Density
from ..components.varying_density import VaryingDensity
from ..errors.along_strike import PATTERN_TOLERANCE, along_strike_patterns
from ..errors.error_model import ErrorModel
from ..errors.probes import Probed
from ..errors.self_check import self_check
from ..errors.trials import with_enough_neighbours, with_strike
from ..fit.delivery import Fitted
from ..fit.left_out import with_gross_errors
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
    noise_std,
    resolved_wavenumber,
)
from .anomalies import with_conversion
from .field import CollocationField
from .levelling import bench_marks, levelling_field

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
) -> tuple[CollocationField, Probed, Floats, Floats]:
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
            covariance, equations, noise, solver, refinement / problem.effort.slack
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
        field.doubts = [
            system.solve(design.mean(each), PATTERN_TOLERANCE)[1].astype(np.float32)
            for each in estimate.doubts
        ]
        del system
        probe = Probed.of(field.sum, partial(field.std, quantity=DISTURBANCE))
        if not field.gridding[0] or not (probe.too_coarse or probe.impossible):
            break
    if estimate.shared:
        field.shared_errors = estimate.shared.estimated(problem, design, weights)
    field.doubts += along_strike_patterns(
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


def finished_field(
    fitted: Fitted, average: float | None, solver: str, adaptive: bool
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
    field.diagnostics = diagnostics(fitted, signal, line_errors)
    field.parameters = describe(fitted, [field], probe) | field.parameters
    return field


def error_model_of(fitted: Fitted) -> ErrorModel:
    estimate = fitted.estimate if fitted.local_scale else replace(fitted.estimate, maps=None)
    model = with_enough_neighbours(ErrorModel.of(fitted.problem, estimate, fitted.effects))
    return with_strike(model, estimate.maps)


def diagnostics(fitted: Fitted, signal: Floats, line_errors: Floats) -> Diagnostics:
    problem, estimate, corrections = fitted.problem, fitted.estimate, fitted.corrections
    density_std = max((each.stds[0] for each in fitted.of_kind(Density)), default=0.0)
    misfits = problem.residuals.values - estimate.explained - signal - line_errors
    return Diagnostics(
        replace(problem.residuals, parts_through=None),  # a copy has no cached fits either
        signal + corrections.earth(problem.residuals),
        line_errors + corrections.instrument,
        estimate.flagged,
        fitted.line_std,
        corrections.within_lines,
        estimate.gain,
        (float(corrections.terrain_excess), float(density_std)),
        noise_std(problem, estimate),
        corrections.density_variation,
        with_gross_errors(fitted.left_out, problem, misfits),
    )


def describe(fitted: Fitted, fields: list[CollocationField], probe: Probed) -> dict[str, Any]:
    """The fit's record for the metadata. It runs the self-check, which may warn or raise."""
    problem, estimate, field = fitted.problem, fitted.estimate, fields[0]
    varying = {kind for each in fields if each.geology for kind in each.geology.varying}
    signal, frame, centres = estimate.signal, problem.frame, problem.centres
    scale = estimate.scale.at(centres)
    noise = zip(
        problem.residuals.data_sets, estimate.noise.describe(estimate.noise_values), strict=True
    )
    density, reference = {}, problem.residuals.reference
    if each := fitted.density:
        keys = "density_estimate_kg_m3", "density_estimate_std_kg_m3"
        density = dict(zip(keys, each.in_kilograms(problem), strict=True))
    for varying_density in fitted.of_kind(VaryingDensity):
        density |= varying_density.described
    units = {each.name: each.unit for each in problem.residuals.data_sets if not each.is_gravity}
    return {
        **({"noise_units": units} if units else {}),
        "fit": fitted.record
        | {"data_sets": [[each.name, each.quantity] for each in problem.residuals.data_sets]},
        **(
            {"model_errors": error_curve(reference.model).source}
            if reference and reference.model
            else {}
        ),
        "self_check": self_check(fitted, probe),
        "findings": [each.record() for each in fitted.findings],
        **({"campaigns": list(fitted.campaigns)} if fitted.campaigns else {}),
        **density,
        "base_height_m": float(frame.base),
        "base_relief_m": float(np.ptp(frame.relief_at(centres.x, centres.y))),
        "top_degree": round(signal.band.top * frame.radius - 0.5),
        **signal.describe(estimate.signal_values, frame.radius),
        "covariance_uncertainty_factor": _uncertainty_factor(problem, estimate),
        "unexplained_offset_mgal": fitted.effects.level_error(problem.gravity_means),
        "station_datum_mgal": float(field.datum),
        "local_scale_range": [float(scale.min()), float(scale.max())],
        "signal_varies_in": sorted(varying),
        "noise": {
            data_set.name: terms if data_set.timed else _in_distance(terms)
            for data_set, terms in sorted(noise, key=lambda pair: pair[0].position)
        },
    }


def _uncertainty_factor(problem: Problem, estimate: Estimate) -> float:
    """The RMS of the unresolved signal at the spectrum's posterior mean, over that at its mode."""
    signal = estimate.signal
    k, weight = signal.nodes(0.0)
    missed = k > min(resolved_wavenumber(problem, estimate, 1.0), signal.band.top / 2)
    mode, mean = (
        (weight * signal.density(k, each.signal_values))[missed].sum()
        for each in (estimate, estimate.expected())
    )
    return float(np.sqrt(mean / mode)) if mode else 1.0


def _in_distance(terms: dict[str, float]) -> dict[str, float]:
    """The noise's parameters in units of distance, for data without times. Their seconds only stand
    for distances at the nominal speed."""
    units = {
        "_seconds": ("_metres", NOMINAL_SPEED),
        "drift_std": ("drift_per_km_std", 1 / (3.6 * NOMINAL_SPEED)),
    }
    converted = {}
    for key, value in terms.items():
        old = next((each for each in units if key.endswith(each)), "")
        new, factor = units.get(old, ("", 1.0))
        converted[key.removesuffix(old) + new] = value * factor
    return converted
