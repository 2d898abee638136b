"""A geoid fitted to GNSS/levelling."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.numerics import rms
from ..data.tables.other_columns import with_results
from ..errors import InputError, warn
from ..pipeline.restore.solution import Solution, fitted_model
from ..pipeline.restore.targets import Targets
from ..runtime import execution
from .bench_marks.groups import DatumGroups
from .bench_marks.marks import Marks, bench_marks, stated_variances
from .heights import GravimetricHeights
from .integral import Integral
from .levelled_heights import geoid_at_marks

if TYPE_CHECKING:
    from .corrector.surface import CorrectorSurface

# The pairs of neighbouring marks sampled for the typical gravimetric error. Each is a dense solve.
_SAMPLED_NEIGHBOUR_PAIRS = 32


@dataclass(frozen=True, eq=False)
class Correction:
    """What a ``GeoidFit`` adds to a geoid, and what it was fitted with."""

    surface: "CorrectorSurface"
    groups: DatumGroups
    solution: Solution
    integral: Integral
    #: The gravimetric geoid at the unflagged marks.
    marks: GravimetricHeights
    quantity: str

    def uncorrected_variances(
        self, heights: GravimetricHeights, quantities: Sequence[str]
    ) -> Floats:
        """The variances of the gravimetric errors that the corrector surface cannot remove.

        One part is shorter than the marks' spacing, and was estimated as their noise. The other is
        the variance of the difference to the nearest mark, where it exceeds the typical one between
        neighbouring marks.
        """
        nearest = self.marks[self.surface.nearest(heights.points)]
        variances = heights.difference_variances(quantities, nearest)
        short_wavelength = min(self.surface.noise, self._neighbour_variance / 2)
        return short_wavelength + np.maximum(variances - self._neighbour_variance, 0)

    @cached_property
    def _neighbour_variance(self) -> float:
        """The median error variance of a gravimetric difference between neighbouring marks."""
        count = len(self.marks.points)
        sample = self.marks[np.arange(0, count, -(-count // _SAMPLED_NEIGHBOUR_PAIRS))]
        neighbours = self.marks[self.surface.nearest(sample.points, 2)]
        return float(np.median(sample.difference_variances([self.quantity], neighbours)))


@dataclass(frozen=True, eq=False)
class GeoidFit:
    """A geoid's fit to GNSS/levelling, as `fit_geoid` returns it. Lengths are in m.

    Attributes
    ----------
    table : DataFrame
        The points with ``observed``, ``gravimetric``, ``fitted``, ``flagged``, and ``left_out``
        with its ``_std``: the geoid fitted to the other points, minus the observed value. The
        covariance is not estimated anew for each point. With groups, also the ``offset`` of each
        point's group, with its ``_std``.
    statistics : dict
        The trend, the standard deviation and correlation length of the corrector surface, the noise
        of the points, and the leave-one-out statistics. With groups, also ``groups``, which holds
        each one's ``count``, ``offset`` and ``offset_std``, and the ``reference_group``.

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
    >>> ag.fit_geoid(solution, marks).statistics["leave_one_out_rms"] < 0.1
    True
    """

    table: pd.DataFrame
    statistics: dict[str, Any]
    _correction: Correction = field(repr=False)


def correction_of(
    fit: GeoidFit | None, solution: Solution, integral: Integral
) -> Correction | None:
    """The fit's correction, after a check that it belongs to this solution and integral."""
    correction = fit._correction if fit else None  # noqa: SLF001
    if correction and (correction.solution is not solution or correction.integral != integral):
        raise InputError("the fit was made with another solution, or another integral")
    return correction


def fit_geoid(solution: Solution, points: Any, *, trend: str = "auto", **options: Any) -> GeoidFit:
    """Fit a corrector surface to the differences between GNSS/levelling and the geoid.

    The surface is a trend, an offset for each height datum or levelling project, and a smooth field
    of several scales. Their variances and the noise of the points are estimated. Gross errors are
    flagged and left out.

    Parameters
    ----------
    solution : Solution
        From `downward_continue` or `load_solution`.
    points : DataFrame or mapping
        Coordinates, with ``geoid_height`` or ``height_anomaly`` from GNSS/levelling in m, or with
        the heights ``h`` and ``H``. Their ``sigma``, if given, is added to the estimated noise.
        A column ``campaign``, ``height_datum``, ``vertical_datum``, ``datum``, ``project``,
        ``block`` or ``network`` names the groups that have offsets.
    trend : {"auto", "bias", "plane"}
        ``"auto"`` fits a plane if the tilt is significant, and otherwise a bias.
    **options
        The arguments of `geoid` that choose the integral, and its ``placement``.

    Returns
    -------
    GeoidFit
        Pass it to `geoid` as ``fit``, with the same solution and integral.

    Notes
    -----
    With fewer than ten points, only the trend is fitted. The fitted geoid refers to the levelling's
    own height system: with groups, to that of the group with the most points. Computation points
    that name their group get its offset.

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
    >>> fit = ag.fit_geoid(solution, marks)
    >>> "correction" in ag.geoid(solution, marks, fit=fit)
    True
    """
    from .corrector.estimation import check_trend, fit_surface
    from .corrector.surface import GroupedPoints

    check_trend(trend)
    placement = options.pop("placement", "auto")
    table, integral = bench_marks(points), Integral(**options)
    groups = DatumGroups.of(table)
    with execution(fitted_model(solution).threads):
        targets = Targets.at(table, placement, fitted_model(solution).reference, whole=True)
        heights, quantity, observed = geoid_at_marks(solution, table, targets, groups, integral)
        positions, gravimetric = heights.points, heights.value[quantity]
        marks = Marks.of(positions, observed - gravimetric, stated_variances(table), groups)
        surface_fit = fit_surface(marks, trend)
        surface, kept = surface_fit.surface, marks.first[~surface_fit.flagged]
        flagged, residuals, stds = surface_fit.by_row(observed - gravimetric)
        fitted = gravimetric + surface.at(GroupedPoints(positions, groups.of_row))[0]
    if flagged.any():
        warn(
            f"{flagged.sum():,} of {len(table):,} GNSS/levelling points disagree with the rest and "
            f"were left out, by up to {np.abs(residuals[flagged]).max():.2f} m"
        )
    statistics = {
        "count": len(table),
        "quantity": quantity,
        "repeats": len(table) - len(marks.first),
        "flagged": int(flagged.sum()),
        **surface.describe(),
        "std_before": float(np.std((observed - gravimetric)[~flagged])),
        "leave_one_out_rms": rms(residuals[~flagged]),
        "leave_one_out_largest": float(np.abs(residuals[~flagged]).max()),
        "leave_one_out_rms_with_flagged": rms(residuals),
        **groups.describe(*surface.offsets()),
    }
    columns = {
        "observed": observed,
        "gravimetric": gravimetric,
        "fitted": fitted,
        "left_out": residuals,
        "left_out_std": stds,
        "flagged": flagged,
    }
    if groups.names:
        offsets, errors = surface.offsets()
        columns |= {"offset": offsets[groups.of_row], "offset_std": errors[groups.of_row]}
    table = with_results(table.drop(columns=quantity, errors="ignore"), columns)
    correction = Correction(surface, groups, solution, integral, heights[kept], quantity)
    return GeoidFit(table, statistics, correction)
