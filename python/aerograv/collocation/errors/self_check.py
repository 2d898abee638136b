"""The self-check of a fit. None of its tests can see the field below the flights."""

from typing import Any

import numpy as np

from ... import _core
from ...data.base.quantities import DISTURBANCE, HEIGHT_ANOMALY
from ...errors import ConvergenceError, warn
from ..fit.result import CollocationFit
from .along_strike import lacks_ties
from .probes import MAX_ON_EARTH, FieldProbe


def self_check(fitted: CollocationFit, probe: FieldProbe) -> dict[str, Any]:
    """The self-check's figures for the record. It warns of each failure, and raises
    `ConvergenceError` for a field that cannot occur on Earth, unless the data are as large."""
    problem, withheld = fitted.problem, fitted.withheld
    failures = list(fitted.contradictions)
    failures += [
        text
        for each in (*fitted.components, *filter(None, [fitted.density]))
        if (text := each.implausible(problem))
    ]
    if probe.impossible and probe.largest[DISTURBANCE] > 0:
        data = float(np.abs(problem.despiked_values).max())
        if (
            probe.largest[HEIGHT_ANOMALY] > MAX_ON_EARTH[HEIGHT_ANOMALY]
            or data < MAX_ON_EARTH[DISTURBANCE]
        ):
            raise ConvergenceError(
                f"the fitted field reaches {probe.largest[DISTURBANCE]:.4g} mGal and "
                f"{probe.largest[HEIGHT_ANOMALY]:.4g} m, which does not occur on Earth, from "
                f"residuals of up to {data:.4g} {problem.residuals.data_sets[0].unit}; "
                + next(iter(failures), "check their unit, their heights and any fixed parameter")
            )
    if probe.impossible:
        failures.append(
            f"the residuals reach {probe.largest[DISTURBANCE]:.4g} mGal, which does not occur on "
            f"Earth; check their unit"
        )
    if not fitted.record["converged"]:
        failures.append("the fit has not converged, so its covariances and findings may be wrong")
    if withheld.fails:
        failures.append(
            f"the cross-validation residuals of {withheld.worst} are {withheld.ratio:.1f} times as "
            "large as predicted, so the error bars are too small: the covariance model does not "
            "fit the noise or the signal"
        )
    height = problem.flight_clearance + problem.frame.base - problem.low_ground
    min_independent = _core.fitting.min_independent_values(
        len(problem.averaged), problem.centres.diagonal, height
    )
    if withheld.freedom < min_independent and np.ptp(problem.despiked_values) > 0:
        failures.append(
            f"the data hold only {withheld.freedom:.0f} independent values of the signal, too few "
            "to determine its variance and source depth: the error bars may be wrong by a factor "
            "of two or more"
        )
    if probe.too_coarse:
        failures.append(
            "the fast solver's grid is too coarse, and causes errors of "
            f"{probe.gridding_error:.2g} mGal; solve in tiles"
        )
    for failure in failures:
        warn(f"self-check: {failure}")
    untested = [
        "the field below the lowest data, where short wavelengths are extrapolated from the "
        "spectrum"
    ]
    if not all(problem.lines_meet):
        untested.append(
            "errors along the lines, which are too far apart to separate noise from signal"
        )
    if lacks_ties(problem):
        untested.append(
            "geology that strikes along the lines, which without tie lines is taken as line errors "
            "and widens the error bars"
        )
    return {
        "passed": not failures,
        "failures": failures,
        "withheld_count": withheld.count,
        "withheld_rms_mgal": withheld.error,
        "withheld_stated_mgal": withheld.stated,
        "withheld_ratio": withheld.ratio,
        **({} if problem.residuals.only_gravity else {"unit": problem.residuals.data_sets[0].unit}),
        "independent_values": withheld.freedom,
        "fast_less_exact_mgal": probe.gridding_error,
        "largest_residual_mgal": probe.largest[DISTURBANCE],
        "largest_residual_height_anomaly_m": probe.largest[HEIGHT_ANOMALY],
        "not_tested": "; ".join(untested),
    }
