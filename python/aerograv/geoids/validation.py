"""A geoid checked against GNSS/levelling."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..data.arrays import Floats, Integers
from ..data.geometry import LocalPlane
from ..data.other_columns import with_results
from ..errors import AerogravWarning, warn
from ..pipeline.solution import Solution, fitted_model
from ..reference.tides import in_tide_system
from .baselines import by_baseline
from .geoid import geoid
from .marks import bench_marks, observed_at


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate_geoid`. Differences are the geoid minus GNSS/levelling, in m.

    Attributes
    ----------
    table : DataFrame
        The points with ``observed``, ``predicted``, ``difference``, and ``distance`` along the
        profile.
    statistics : dict
        The count, bias and std, the tilt to the east and north in mm/km, and the std after bias and
        tilt.
    baselines : DataFrame
        For pairs of points from ``shortest`` to ``longest`` m apart: the number of ``pairs``, the
        RMS of the ``observed`` error of their difference, and the geoid's ``stated`` one. Only the
        first holds the errors of the points themselves.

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
    statistics: dict[str, float]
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
        Coordinates, with ``geoid_height`` or ``height_anomaly`` from GNSS/levelling in m.
    tide_system : str, optional
        That of the points, as in `read_survey`. They are converted to the solution's, unless the
        geoid is fitted.
    **options
        The arguments of `geoid` that choose the integral, and its ``fit``.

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
    if tide_system and options.get("fit"):
        warn("a fitted geoid has the tide system of its marks, so the points are not converted")
        tide_system = None
    table = in_tide_system(bench_marks(points), tide_system, fitted_model(solution).reference)
    predicted = geoid(solution, table, **options)
    quantity, observed = observed_at(table, predicted)
    difference = predicted[quantity].to_numpy() - observed
    longitude, latitude = table["longitude"].to_numpy(), table["latitude"].to_numpy()
    across = np.array(LocalPlane.around(longitude, latitude).project(longitude, latitude)).T
    across -= across.mean(axis=0)
    centred = difference - difference.mean()
    # Along a single profile the tilt across it is unknown, and stays 0.
    tilt = np.linalg.lstsq(across, centred, rcond=0.02)[0]
    along = across @ np.linalg.svd(across, full_matrices=False)[2][0]
    statistics = {
        "count": len(table),
        "bias": float(difference.mean()),
        "std": float(difference.std()),
        "tilt_east_mm_km": float(1e6 * tilt[0]),
        "tilt_north_mm_km": float(1e6 * tilt[1]),
        "std_after_tilt": float((centred - across @ tilt).std()),
    }
    columns = {
        "observed": observed,
        "predicted": predicted[quantity],
        "predicted_std": predicted[f"{quantity}_std"],
        "difference": difference,
        "distance": along - along.min(),
    }
    compared = with_results(table.drop(columns=quantity, errors="ignore"), columns)
    compared.attrs["quantity"] = quantity

    def stated(first: Integers, second: Integers) -> Floats:
        ends = (table.iloc[rows].reset_index(drop=True) for rows in (first, second))
        result = geoid(solution, next(ends), **options | {"relative_to": next(ends)})
        return result[f"{quantity}_difference_std"].to_numpy()

    with warnings.catch_warnings():  # these points have had their warnings
        warnings.simplefilter("ignore", AerogravWarning)
        return Validation(compared, statistics, by_baseline(across, difference, stated))
