"""Tests of a solved field, and the verdict on a fit. None can see the ground below the flights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.base.numerics import rms
from ...data.base.quantities import DISTURBANCE, HEIGHT_ANOMALY
from ...data.coordinates.points import Points
from ...errors import ConvergenceError, warn
from ..fit.delivery import Fitted
from ..model.covariance import KernelSum
from .folds import lacks_ties

# Places that are probed, which find an RMS to about 10 %.
_PROBES = 48
# Of the error bars, what the fast solver's grid may add.
_MOST_GRIDDING = 0.3
#: In mGal. An error under this is of no practical weight, however exact the data.
NEGLIGIBLE = 0.05
#: No disturbance (mGal) or height anomaly (m) on Earth is as large.
EARTHLY = {DISTURBANCE: 1200.0, HEIGHT_ANOMALY: 130.0}


@dataclass(frozen=True)
class Probed:
    """The solved field at some places on the base, against exact sums of the same weights."""

    #: The RMS difference in mGal, and as a share of the error bars; 0 for the dense solver.
    gridding_error: float
    gridding_share: float
    largest: dict[str, float]

    @classmethod
    def of(cls, field: KernelSum, std: Callable[[Points], Floats] | None = None) -> Self:
        """Without its error bars, only the field's size."""
        rows = np.random.default_rng(0).integers(len(field.sources), size=_PROBES)
        points = field.kernel.frame.points(replace(field.sources[rows], z=np.zeros(_PROBES)))
        exact = {name: replace(field, gridding=(0.0, 0)).at(points, name) for name in EARTHLY}
        largest = {name: float(np.abs(each).max()) for name, each in exact.items()}
        if std is None or not field.gridding[0]:
            return cls(0.0, 0.0, largest)
        error = rms(field.at(points, DISTURBANCE) - exact[DISTURBANCE])
        return cls(error, error / max(rms(std(points[:6])), NEGLIGIBLE), largest)

    @classmethod
    def worst(cls, parts: Sequence[Self]) -> Self:
        coarsest = max(parts, key=lambda each: each.gridding_share)
        largest = {name: max(each.largest[name] for each in parts) for name in EARTHLY}
        return replace(coarsest, largest=largest)

    @property
    def too_coarse(self) -> bool:
        return self.gridding_share > _MOST_GRIDDING

    @property
    def unearthly(self) -> bool:
        return any(self.largest[name] > limit for name, limit in EARTHLY.items())


def verdict(fitted: Fitted, probed: Probed) -> dict[str, Any]:
    """The figures for the record. Warns of what has failed, and stops at an impossible field."""
    problem, withheld = fitted.problem, fitted.withheld
    failures = list(fitted.contradictions)
    failures += [
        text
        for each in (*fitted.components, *filter(None, [fitted.density]))
        if (text := each.implausible(problem))
    ]
    if probed.unearthly and probed.largest[DISTURBANCE] > 0:
        data = float(np.abs(problem.sound_values).max())
        if probed.largest[HEIGHT_ANOMALY] > EARTHLY[HEIGHT_ANOMALY] or data < EARTHLY[DISTURBANCE]:
            raise ConvergenceError(
                f"the fitted field reaches {probed.largest[DISTURBANCE]:.4g} mGal and "
                f"{probed.largest[HEIGHT_ANOMALY]:.4g} m, which does not occur on Earth, from "
                f"residuals of up to {data:.4g} {problem.residuals.data_sets[0].unit}; "
                + next(iter(failures), "check their unit, their heights and any fixed parameter")
            )
    if probed.unearthly:
        failures.append(
            f"the residuals reach {probed.largest[DISTURBANCE]:.4g} mGal, which does not occur on "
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
    least = _core.fitting.least_independent_values(
        len(problem.averaged), problem.centres.diagonal, height
    )
    if withheld.freedom < least and np.ptp(problem.sound_values) > 0:
        failures.append(
            f"the data hold only {withheld.freedom:.0f} independent values of the signal, too few "
            "to determine its variance and source depth: the error bars may be wrong by a factor "
            "of two or more"
        )
    if probed.too_coarse:
        failures.append(
            "the fast solver's grid is too coarse, and causes errors of "
            f"{probed.gridding_error:.2g} mGal; solve in tiles"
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
        "fast_less_exact_mgal": probed.gridding_error,
        "largest_residual_mgal": probed.largest[DISTURBANCE],
        "largest_residual_height_anomaly_m": probed.largest[HEIGHT_ANOMALY],
        "not_tested": "; ".join(untested),
    }
