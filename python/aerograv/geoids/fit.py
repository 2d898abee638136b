"""A geoid fitted to GNSS/levelling."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.arrays import Floats, Integers
from ..data.numerics import rms
from ..data.other_columns import with_results
from ..errors import warn
from ..pipeline.solution import Solution, fitted_model
from ..pipeline.targets import Targets
from ..runtime import execution
from .geoid_heights import Heights
from .integral import Integral
from .marks import Marks, bench_marks, observed_at

if TYPE_CHECKING:
    from .correction_surface import CorrectionSurface


@dataclass(frozen=True, eq=False)
class Correction:
    """What a ``GeoidFit`` adds to a geoid, and what it was fitted with."""

    surface: "CorrectionSurface"
    solution: Solution
    integral: Integral
    marks: Heights
    #: The rows of the points that were not flagged.
    kept: Integers
    #: The gravimetric geoid's error variance between neighbouring points.
    usual_variance: float

    def unseen_variance(self, heights: Heights, quantity: str) -> Floats:
        """Gravimetric errors that the points cannot mend: those too short for them, which pass
        for their noise, and whatever a place has beyond the usual from the nearest of them."""
        nearest = self.kept[self.surface.nearest(heights.places.points)]
        variance = heights.difference_variance(quantity, self.marks, nearest)
        short = min(self.surface.noise, self.usual_variance / 2)
        return short + np.maximum(variance - self.usual_variance, 0)


@dataclass(frozen=True, eq=False)
class GeoidFit:
    """A geoid's fit to GNSS/levelling, as `fit_geoid` returns it. Lengths are in m.

    Attributes
    ----------
    table : DataFrame
        The points with ``observed``, ``gravimetric``, ``fitted``, ``flagged``, and ``left_out``
        with its ``_std``: the geoid fitted to the other points, minus the observed value. The
        covariance is not estimated anew for each point.
    statistics : dict
        The trend, the standard deviation and correlation length of the corrector surface, the noise
        of the points, and the leave-one-out statistics.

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


def correction_of(fit: GeoidFit) -> Correction:
    return fit._correction  # noqa: SLF001


def fit_geoid(solution: Solution, points: Any, *, trend: str = "auto", **options: Any) -> GeoidFit:
    """Fit a corrector surface to the differences between GNSS/levelling and the geoid.

    The surface is a trend plus a smooth field. The field's variance and correlation length, and the
    noise of the points, are estimated. Blunders are flagged and left out.

    Parameters
    ----------
    solution : Solution
        From `downward_continue` or `load_solution`.
    points : DataFrame or mapping
        Coordinates, with ``geoid_height`` or ``height_anomaly`` from GNSS/levelling in m, or with
        the heights ``h`` and ``H``. Their ``sigma``, if given, is added to the estimated noise.
    trend : {"auto", "bias", "plane"}
        ``"auto"`` fits a plane if the tilt is significant, and otherwise a bias.
    **options
        The arguments of `geoid` that choose the integral.

    Returns
    -------
    GeoidFit
        Pass it to `geoid` as ``fit``, with the same solution and integral.

    Notes
    -----
    With fewer than ten points, only the trend is fitted. The fitted geoid refers to the levelling's
    own height system.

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
    from .correction_surface import check_trend, fit_surface

    check_trend(trend)
    table, integral = bench_marks(points), Integral(**options)
    stated = table["sigma"].to_numpy() ** 2 if "sigma" in table else np.zeros(len(table))
    with execution(fitted_model(solution).threads):
        heights = Heights.of(
            solution, Targets.at(table, geoid_of=fitted_model(solution).reference), integral
        )
        quantity, observed = observed_at(table, heights.value)
        at, gravimetric = heights.places.points, heights.value[quantity]
        marks = Marks.of(at, observed - gravimetric, stated)
        surface, wrong, misses, stds = fit_surface(
            at[marks.first], marks.misfit, marks.stated, trend
        )
        flagged, misses, stds = marks.by_row(wrong, misses, stds, observed - gravimetric)
        kept = marks.first[~wrong]
        usual = heights.difference_variance(quantity, heights, kept[surface.nearest(at, 2)])
    if flagged.any():
        warn(
            f"{flagged.sum():,} of {len(table):,} GNSS/levelling points disagree with the rest and "
            f"were left out, by up to {np.abs(misses[flagged]).max():.2f} m"
        )
    statistics = {
        "count": len(table),
        "quantity": quantity,
        "repeats": len(table) - len(marks.first),
        "flagged": int(flagged.sum()),
        **surface.describe(),
        "std_before": float(np.std((observed - gravimetric)[~flagged])),
        "leave_one_out_rms": rms(misses[~flagged]),
        "leave_one_out_largest": float(np.abs(misses[~flagged]).max()),
        "leave_one_out_rms_with_flagged": rms(misses),
    }
    columns = {
        "observed": observed,
        "gravimetric": gravimetric,
        "fitted": gravimetric + surface.at(at),
        "left_out": misses,
        "left_out_std": stds,
        "flagged": flagged,
    }
    table = with_results(table.drop(columns=quantity, errors="ignore"), columns)
    correction = Correction(surface, solution, integral, heights, kept, float(np.median(usual)))
    return GeoidFit(table, statistics, correction)
