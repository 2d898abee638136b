"""A geoid checked against GNSS/levelling."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..data.base.arrays import Flags, Floats, Integers
from ..data.base.numerics import robust_std
from ..data.coordinates.geometry import LocalPlane
from ..data.tables.other_columns import with_results
from ..errors import warn
from ..pipeline.restore.solution import Solution, fitted_model
from ..pipeline.restore.targets import Targets
from ..reference.tides import in_tide_system
from ..runtime import execution
from .bench_marks.baselines import PAIRS_PER_GRAVIMETRIC_ERROR, by_baseline
from .bench_marks.groups import DatumGroups
from .bench_marks.marks import Marks, bench_marks, stated_variances
from .corrected_heights import CorrectedHeights
from .fit import correction_of
from .integral import Integral
from .levelled_heights import geoid_at_marks
from .result_frame import ResultFrame


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate_geoid`. Differences are the geoid minus GNSS/levelling, in m.

    Attributes
    ----------
    table : DataFrame
        The points with ``observed``, ``predicted``, ``difference``, ``distance`` along the profile,
        and ``flagged`` for gross errors, which are found as `fit_geoid` finds them.
    statistics : dict
        Of all points: the ``count``, ``bias``, ``std``, ``median`` and ``robust_std``. Without the
        ``flagged`` ones and the groups' offsets: ``std_screened``, the tilt to the east and north
        in mm/km, the std after bias and tilt, and ``noise_std``, the part that neighbours do not
        share. With groups, also ``groups`` and ``reference_group`` as in `GeoidFit`; these offsets
        are those of the differences.
    baselines : DataFrame
        For pairs of sound points of one group, from ``shortest`` to ``longest`` m apart: the number
        of ``pairs``, the RMS of the ``observed`` error of their difference, and the geoid's
        ``stated`` one. Only the first holds the errors of the points themselves.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> model = ag.synthetic_model(46)
    >>> lines = ag.simulate(plan, ag.Reference(model), ag.Noise(white=1))
    >>> import xarray as xr
    >>> plain = xr.DataArray([[0.0] * 2] * 2, {"latitude": [45, 48], "longitude": [7, 10]})
    >>> solution = ag.downward_continue(lines, ag.Reference(model, 360, plain))
    >>> marks = ag.synthesize(model, lines[::40].assign(height=0.0), "height_anomaly")
    >>> marks["height_anomaly"] += 0.5
    >>> ag.validate_geoid(solution, marks).statistics["bias"] < -0.2
    True
    """

    table: pd.DataFrame
    statistics: dict[str, Any]
    baselines: pd.DataFrame = field(default_factory=pd.DataFrame)


def validate_geoid(
    solution: Solution, points: Any, *, tide_system: str | None = None, **options: Any
) -> Validation:
    """Compare a geoid with GNSS/levelling.

    Parameters
    ----------
    solution : Solution
        From `downward_continue` or `load_solution`.
    points : DataFrame or mapping
        Coordinates, with ``geoid_height`` or ``height_anomaly`` from GNSS/levelling in m. They
        may name their height datums or projects, as for `fit_geoid`.
    tide_system : str, optional
        That of the points, as in `read_survey`. They are converted to the solution's, unless the
        geoid is fitted.
    **options
        The arguments of `geoid` that choose the integral, and its ``fit`` and ``placement``.

    Returns
    -------
    Validation
        The differences and their statistics.

    Notes
    -----
    The bias mostly reflects the height datum, and not an error of the geoid.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> model = ag.synthetic_model(46)
    >>> lines = ag.simulate(plan, ag.Reference(model), ag.Noise(white=1))
    >>> import xarray as xr
    >>> plain = xr.DataArray([[0.0] * 2] * 2, {"latitude": [45, 48], "longitude": [7, 10]})
    >>> solution = ag.downward_continue(lines, ag.Reference(model, 360, plain))
    >>> marks = ag.synthesize(model, lines[::40].assign(height=0.0), "height_anomaly")
    >>> marks["height_anomaly"] += 0.5
    >>> ag.validate_geoid(solution, marks).statistics["count"] == len(marks)
    True
    """
    table, model = bench_marks(points), fitted_model(solution)
    fit, placement = options.pop("fit", None), options.pop("placement", "auto")
    if tide_system and fit:
        warn("a fitted geoid has the tide system of its marks, so the points are not converted")
        tide_system = None
    table, integral = in_tide_system(table, tide_system, model.reference), Integral(**options)
    correction = correction_of(fit, solution, integral)
    groups = DatumGroups.of(table, expected=correction.groups.count if correction else 1)
    model.reference.heights.warn_of_topographic_bias()
    with execution(model.threads):
        targets = Targets.at(table, placement, model.reference, whole=True)
        targets = ResultFrame.of(solution, targets, None, correction, None, None).targets
        fitted_quantity = correction.quantity if correction else None
        heights, quantity, observed = geoid_at_marks(
            solution, table, targets, groups, integral, fitted_quantity
        )
        model.warn_if_far(heights.places)
        geoid = CorrectedHeights.of(heights, [quantity], correction, table)
        positions = heights.points
        difference, std = geoid.value(quantity) - observed, np.sqrt(geoid.variances()[0])
        marks = Marks.of(positions, difference, stated_variances(table), groups)
        flagged, valid_marks, offsets, screening_statistics = _screen(marks, difference)
        plane = LocalPlane.around(positions.longitude, positions.latitude)
        plane_coordinates = np.column_stack(plane.project(positions.longitude, positions.latitude))
        rows = marks.first[valid_marks]

        def stated_variance(first: Integers, second: Integers) -> Floats:
            step = PAIRS_PER_GRAVIMETRIC_ERROR
            return geoid.difference_variances(rows[first], geoid, rows[second], step)[0]

        baselines = by_baseline(
            plane_coordinates[rows],
            marks.misfit[valid_marks],
            marks.group[valid_marks],
            stated_variance,
        )
    if flagged.any():
        warn(
            f"{flagged.sum():,} of {len(table):,} GNSS/levelling points disagree with the rest "
            "and are left out of the tilt and the baselines"
        )
    plane_coordinates -= plane_coordinates[~flagged].mean(axis=0)
    centred = (difference - offsets)[~flagged]
    centred -= centred.mean()
    # Along a single profile the tilt across it is unknown, and stays 0.
    tilt = np.linalg.lstsq(plane_coordinates[~flagged], centred, rcond=0.02)[0]
    along = plane_coordinates @ np.linalg.svd(plane_coordinates, full_matrices=False)[2][0]
    statistics = {
        "count": len(table),
        "bias": float(difference.mean()),
        "std": float(difference.std()),
        "median": float(np.median(difference)),
        "robust_std": robust_std(difference),
        "flagged": int(flagged.sum()),
        "std_screened": float(centred.std()),
        "tilt_east_mm_km": float(1e6 * tilt[0]),
        "tilt_north_mm_km": float(1e6 * tilt[1]),
        "std_after_tilt": float((centred - plane_coordinates[~flagged] @ tilt).std()),
        **screening_statistics,
    }
    columns = {
        "observed": observed,
        "predicted": geoid.value(quantity),
        "predicted_std": std,
        "difference": difference,
        "distance": along - along.min(),
        "flagged": flagged,
    }
    table = with_results(table.drop(columns=quantity, errors="ignore"), columns)
    table.attrs["quantity"] = quantity
    return Validation(table, statistics, baselines)


def _screen(marks: Marks, difference: Floats) -> tuple[Flags, Flags, Floats, dict[str, Any]]:
    """Screen the differences for gross errors by fitting a corrector surface to them.

    It returns each row's flag, whether each mark is valid, each row's group offset, and the
    statistics of noise and groups.
    """
    from .corrector.estimation import MIN_MARKS_FOR_BIAS, fit_surface

    if len(marks.misfit) < MIN_MARKS_FOR_BIAS:
        zeros = np.zeros(len(difference))
        return zeros > 0, np.ones(len(marks.misfit), dtype=bool), zeros, {}
    surface_fit = fit_surface(marks, "auto")
    offsets, stds = surface_fit.surface.offsets()
    statistics = {
        "noise_std": surface_fit.surface.noise**0.5,
        **marks.groups.describe(offsets, stds),
    }
    return (
        surface_fit.by_row(difference)[0],
        ~surface_fit.flagged,
        offsets[marks.groups.of_row],
        statistics,
    )
