"""The last step of a method's fit: the check against collocation, the diagnostics and metadata."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...collocation.solve.within_means import within_means
from ...data.base.arrays import Floats
from ...data.base.numerics import rms
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.points import Points
from ...errors import warn
from .field import GuidedField
from .flight_grid import FlightGrid
from .guide import Guide
from .observing import as_observed

# A result is stable if its RMS difference from collocation is at most this many error bars.
_MAX_DIFFERENCE_SIGMAS = 3.0
# A result is also stable if that difference is at most this fraction of the signal's RMS.
_MAX_DIFFERENCE_FRACTION = 0.25
# The number of observations that are drawn at random as candidates for check points.
_CANDIDATE_POINTS = 1500
# The number of check points, which are the candidates nearest the middle of the survey.
_CHECK_POINTS = 300
# In mGal. Rows whose line errors differ by less belong to one along-track mean.
_ROUNDING = 1e-11


def check_points(guide: Guide) -> Points:
    """Points on the comparison level, away from the survey's edges if it is large enough."""
    points = guide.residuals.points
    drawn = np.random.default_rng(0).integers(len(points), size=_CANDIDATE_POINTS)
    sample = points[drawn].at_height(guide.comparison_level)
    x, y = guide.frame.plane.project(sample.longitude, sample.latitude)
    from_middle = np.maximum(
        *(np.abs(axis - np.median(axis)) / (np.ptp(axis) + 1) for axis in (x, y))
    )
    return sample[np.argsort(from_middle)[:_CHECK_POINTS]]


def finish(
    guide: Guide, field: GuidedField, parameters: dict[str, Any], line_errors: Floats | None = None
) -> GuidedField:
    """Give ``field`` its diagnostics and ``parameters``, and warn if its noise has blown up.

    ``line_errors`` is what the method removed from each row, beyond ``guide.instrument_errors``.
    """
    stable, difference = _check_stability(guide, field)
    of_guide = guide.field.diagnostics
    steps = np.zeros(len(guide.residuals)) if line_errors is None else line_errors
    starts = np.abs(np.diff(steps, prepend=np.inf)) > _ROUNDING
    field.diagnostics = replace(
        of_guide,
        signal=as_observed(field, guide.residuals) + guide.earth_effects,
        systematic_error=guide.instrument_errors + steps,
        signal_within_means=0.0,
        error_within_means=within_means(guide.problem, starts, steps),
        line_std=None,
        noise_std=None,
    )
    misfit = of_guide.residuals.values - field.diagnostics.signal
    misfit -= field.diagnostics.systematic_error
    field.parameters = parameters | {
        "status": "stable" if stable else "unstable",
        "misfit_rms_mgal": rms(misfit[~of_guide.flagged]),
        "rms_from_collocation_mgal": difference,
        "collocation": guide.field.parameters,
    }
    return field


def finish_from_grid(
    guide: Guide, flight: FlightGrid, field: GuidedField, parameters: dict[str, Any]
) -> GuidedField:
    """``finish`` for a method that started from a grid at flight level."""
    line_errors = None
    if not flight.from_data:  # gridding by collocation has removed the line errors
        line_errors = guide.field.diagnostics.systematic_error - guide.instrument_errors
    return finish(guide, field, flight.describe() | parameters, line_errors)


def _check_stability(guide: Guide, field: GuidedField) -> tuple[bool, float]:
    """Whether the field agrees with collocation, and their RMS difference in mGal."""
    points = check_points(guide)
    collocated = guide.field.mean(points, DISTURBANCE)
    expected = rms(guide.field.std(points, DISTURBANCE))
    difference = rms(field.mean(points, DISTURBANCE) - collocated)
    stable = difference <= max(
        _MAX_DIFFERENCE_SIGMAS * expected, _MAX_DIFFERENCE_FRACTION * rms(collocated)
    )
    if not stable:
        warn(
            f"noise blow-up or discretisation error: at {guide.comparison_level:.0f} m this "
            f"result differs from collocation by {difference:.3g} mGal RMS, where {expected:.2g} "
            "is expected; use stronger regularisation, or lsc"
        )
    return stable, difference
