"""What a solution reports: its diagnostics for each row, and its record for the metadata."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...data.base.arrays import Floats
from ...data.flight.tracks import NOMINAL_SPEED
from ...interface.fields import Diagnostics
from ...reference.error_curves import error_curve
from ..components.density import Density
from ..components.varying_density import VaryingDensity
from ..errors.probes import FieldProbe
from ..errors.self_check import self_check
from ..fit.left_out import with_gross_errors
from ..fit.result import CollocationFit
from ..model.estimate import Estimate
from ..model.problem import Problem
from ..model.system import (
    noise_std,
    resolved_wavenumber,
)
from .field import CollocationField
from .within_means import starts_of_means, within_means


def diagnostics(
    fitted: CollocationFit, signal: Floats, line_errors: Floats, average: float | None
) -> Diagnostics:
    problem, estimate, corrections = fitted.problem, fitted.estimate, fitted.corrections
    density_std = max((each.stds[0] for each in fitted.of_kind(Density)), default=0.0)
    misfits = problem.residuals.values - estimate.explained - signal - line_errors
    starts = starts_of_means(problem, average)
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
        within_means(problem, starts, signal),
        within_means(problem, starts, line_errors),
    )


def describe(
    fitted: CollocationFit, fields: list[CollocationField], probe: FieldProbe
) -> dict[str, Any]:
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
        density = dict(zip(keys, each.absolute_density(problem), strict=True))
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
