"""From a fitted model to a solved field."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...blas import one_blas_thread
from ...data.arrays import Floats
from ...data.quantities import DISTURBANCE
from ...data.tracks import NOMINAL_SPEED
from ...interface.fields import Diagnostics
from ..components.density import Density
from ..components.levels import Mean
from ..components.varying_density import VaryingDensity
from ..errors.folds import DOUBT_TOLERANCE, fold_doubts
from ..errors.probes import Probed, verdict
from ..errors.propagation import free_levels, level_error, parameter_factor, uncertain_columns
from ..errors.thinning import error_equations
from ..fit.delivery import Fitted
from ..geology.adaptation import geology_of
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.noise_model import SYSTEMATIC
from ..model.observation_design import ObservationDesign
from ..model.problem import Problem
from ..model.system import System, covariance_of, gridding_of, noise_of, noise_std
from .bench_mark_field import levelling_field
from .field import MANY_NEIGHBOURS, UNSHRUNK, CollocationField


def errors_only(
    problem: Problem, estimate: Estimate, covariance: Covariance, neighbours: int | None = None
) -> CollocationField:
    """A field that has error bars, which need no values, and a mean of zero."""
    sites = problem.averaged.equations.sites
    field = CollocationField(
        covariance, sites, np.zeros(len(sites)), (0.0, 0), *error_equations(problem, estimate)
    )
    field.neighbours = neighbours or problem.effort.neighbours

    if estimate.signal.band.known_top and len(field.averaged) > field.neighbours:
        field.distant_data_factor = field.measure_distant_data_factor()
        if field.distant_data_factor < 0.9 and not neighbours:
            field.neighbours = MANY_NEIGHBOURS
            field.distant_data_factor = field.measure_distant_data_factor()
    return field


@one_blas_thread()
def solved_field(
    problem: Problem,
    design: ObservationDesign,
    estimate: Estimate,
    solver: str,
    adaptive: bool = False,
    solved: Floats | None = None,
) -> tuple[CollocationField, Probed, Floats, Floats]:
    """One solution of all the data; its probes; and the signal and the line errors at each row.

    ``solved`` is the part of each row that another solution holds.
    """
    equations, by_row = design.equations, problem.residuals.values - estimate.explained
    covariance = covariance_of(problem, estimate, equations.sites.diagonal)
    noise = noise_of(problem, design, estimate)
    values = design.mean(by_row if solved is None else by_row - solved)
    field, local = errors_only(problem, estimate, covariance), np.zeros(len(design))
    if adaptive:
        geology = geology_of(problem, estimate, covariance)
        if estimate.signal.band.known_top:  # then no wavelengths lie beyond those that are seen
            geology = replace(geology, error_strength=geology.error_strength / UNSHRUNK)
        field.geology = geology
        local = equations.observe(geology.at_sites(covariance, equations.sites, DISTURBANCE))
    for care in (1.0, 30.0, 1000.0):
        gridding = gridding_of(covariance, equations, noise, solver, care / problem.effort.slack)
        if care > 1 and gridding == field.gridding:
            break  # the grid is as fine as memory allows
        system = System(covariance, equations, noise, gridding)
        weights, site_weights, iterations = system.solve(values - local, problem.effort.residual)
        field = replace(
            field, sources=equations.sites, weights=site_weights, gridding=system.gridding
        )
        field.parameters = system.describe(iterations)
        field.doubts = [
            system.solve(design.mean(each), DOUBT_TOLERANCE)[1].astype(np.float32)
            for each in estimate.doubts
        ]
        del system
        probed = Probed.of(field.sum, partial(field.std, quantity=DISTURBANCE))
        if not field.gridding[0] or not (probed.too_coarse or probed.unearthly):
            break
    field.doubts += fold_doubts(problem, design, estimate, covariance, field.gridding, weights)
    signal = values - noise.times(equations, weights)
    if (weightless := design.count < 0.5).any():  # whose noise the solver has no need to know
        others = equations[weightless]
        signal[weightless] = local[weightless] + others.observe(field.sum.at_sites(others.sites))
    line_errors = estimate.noise_in(design, SYSTEMATIC).times(equations, weights)
    return field, probed, signal[design.of_row], line_errors[design.of_row]


def finished_field(
    fitted: Fitted, average: float | None, solver: str, adaptive: bool
) -> CollocationField:
    """The same with the effects, checked and described."""
    problem = fitted.problem
    design = problem.design(average)
    field, probed, signal, line_errors = solved_field(
        problem, design, fitted.estimate, solver, adaptive
    )
    misfits = problem.residuals.values - fitted.estimate.explained - signal
    field = with_effects(field, fitted)
    if found := levelling_field(problem, field.covariance, misfits, fitted.estimate):
        field.levelling, fitted = found[0], replace(fitted, findings=(*fitted.findings, *found[1]))
        equations = design.equations
        added = equations.observe(field.levelling.sum.at_sites(equations.sites))
        signal += added[design.of_row]
        added[np.isin(equations.data_set, field.levelling.averaged.data_set)] = 0
        line_errors -= added[design.of_row]
    field.diagnostics = diagnostics(fitted, signal, line_errors)
    field.parameters = describe(fitted, [field], probed) | field.parameters
    return field


def with_effects(field: CollocationField, fitted: Fitted) -> CollocationField:
    """With the stations' datum, and with what the fit leaves uncertain in its error bars."""
    terrain_column, columns = uncertain_columns(fitted, field.averaged)
    means = fitted.of_kind(Mean) if fitted.problem.spans_model else []
    return replace(
        field,
        datum=fitted.corrections.datum,
        datum_std=min((each.size[1] for each in means), default=0.0),
        offset=level_error(fitted),
        follows_signal=fitted.local_scale,
        factors=np.array([[0.0], [parameter_factor(fitted)]]),
        terrain_column=terrain_column,
        instrument_columns=columns,
        free_levels=free_levels(fitted),
    )


def diagnostics(fitted: Fitted, signal: Floats, line_errors: Floats) -> Diagnostics:
    problem, estimate, corrections = fitted.problem, fitted.estimate, fitted.corrections
    density_std = max((each.stds[0] for each in fitted.of_kind(Density)), default=0.0)
    return Diagnostics(
        replace(problem.residuals, parts_through=None),  # nor the fits that they remember
        signal + corrections.earth(problem.residuals),
        line_errors + corrections.instrument,
        estimate.flagged,
        fitted.line_std,
        corrections.within_lines,
        estimate.gain,
        (float(corrections.terrain_excess), float(density_std)),
        noise_std(problem, estimate),
        corrections.density_variation,
    )


def describe(fitted: Fitted, fields: list[CollocationField], probed: Probed) -> dict[str, Any]:
    problem, estimate, field = fitted.problem, fitted.estimate, fields[0]
    varying = {kind for each in fields if each.geology for kind in each.geology.varying}
    signal, frame, centres = estimate.signal, problem.frame, problem.centres
    scale = estimate.scale.at(centres)
    noise = zip(
        problem.residuals.data_sets, estimate.noise.describe(estimate.noise_values), strict=True
    )
    density = {}
    if each := fitted.density:
        keys = "density_estimate_kg_m3", "density_estimate_std_kg_m3"
        density = dict(zip(keys, each.in_kilograms(problem), strict=True))
    for varying_density in fitted.of_kind(VaryingDensity):
        density |= varying_density.described
    units = {each.name: each.unit for each in problem.residuals.data_sets if not each.is_gravity}
    return {
        **({"noise_units": units} if units else {}),
        "fit": fitted.record,
        "self_check": verdict(fitted, probed),
        "findings": [each.record() for each in fitted.findings],
        **density,
        "base_height_m": float(frame.base),
        "base_relief_m": float(np.ptp(frame.relief_at(centres.x, centres.y))),
        "top_degree": round(signal.band.top * frame.radius - 0.5),
        **signal.describe(estimate.signal_values, frame.radius),
        "covariance_uncertainty_factor": float(np.sqrt(field.factors[1].max())),
        "unexplained_offset_mgal": field.offset,
        "station_datum_mgal": float(field.datum),
        "local_scale_range": [float(scale.min()), float(scale.max())],
        "signal_varies_in": sorted(varying),
        "noise": {
            data_set.name: terms if data_set.timed else _in_distance(terms)
            for data_set, terms in sorted(noise, key=lambda pair: pair[0].position)
        },
    }


def _in_distance(terms: dict[str, float]) -> dict[str, float]:
    """Without a clock, seconds only stand for distances."""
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
