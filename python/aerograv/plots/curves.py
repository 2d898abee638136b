"""Covariances, spectra, errors and trade-offs."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike
from scipy.signal import periodogram
from scipy.special import j0

from ..collocation.classical.empirical import empirical_covariance
from ..collocation.model.functionals import FUNCTIONALS, response
from ..data.base.arrays import Floats
from ..data.base.quantities import DISTURBANCE, fitted_unit, unit_of
from ..data.coordinates.geometry import step_lengths
from ..data.coordinates.points import Points
from ..data.flight.line_series import line_slices
from ..geoids.differences import difference_std_by_distance
from ..pipeline.diagnostics.observation_table import by_quantity, in_flown_order
from ..pipeline.restore.solution import Solution, fitted_model
from .axes import axis, labelled, plain

if TYPE_CHECKING:
    from ..geoids.validation import Validation
    from ..planning.accuracy import Accuracy
    from ..planning.design import Design
    from ..quality.crossovers import Crossovers


def _levelled(solution: "Solution", most: int) -> tuple[pd.DataFrame, Points, Floats]:
    """The first survey's residuals less their line errors, in the order flown."""
    table = in_flown_order(solution.observations)
    table = table[table["survey"] == solution.observations["survey"].iloc[0]].iloc[:most]
    points = Points.of(table["longitude"], table["latitude"], table["height"])
    return table, points, (table["residual"] - table["systematic_error"]).to_numpy()


def _plain_numbers(ax: Axes) -> None:
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def covariance(solution: "Solution", ax: Axes | None = None) -> Axes:
    """The empirical covariance of the residuals at flight level, and the fitted signal's.

    Parameters
    ----------
    solution : Solution
        From `downward_continue` or `load_solution`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> solution = ag.downward_continue(lines)
    >>> ag.plots.covariance(solution).get_xlabel()
    'distance (km)'
    """
    ax = axis(ax)
    table, points, values = _levelled(solution, 1_000_000)
    quantity = table["quantity"].iloc[0] if "quantity" in table else DISTURBANCE
    model = fitted_model(solution).field.signal_covariance
    sites, k = model.frame.sites(points), model.wavenumber
    power = model.weight * np.exp(-2 * k * sites.z.mean())
    if quantity in FUNCTIONALS:  # over all directions, any of them has the form of J0
        power = power * response(quantity, k) / fitted_unit(quantity)[1] ** 2
    reach = min(0.4 * sites.diagonal, 12 * power.sum() / (power @ k), model.reach * 3) + 1
    empirical, distance = empirical_covariance(sites, values, reach), np.linspace(0, reach, 200)
    strength = np.mean(model.scale.at(sites[:: len(sites) // 5000 + 1]) ** 2)
    ax.plot(empirical.distance / 1000, empirical.product, "o", markersize=4, label="empirical")
    ax.plot(distance / 1000, strength * j0(np.outer(distance, k)) @ power, label="fitted signal")
    ax.axhline(0, color="0.5", linewidth=0.6)
    return labelled(ax, "distance (km)", f"covariance ({unit_of(table)}²)", legend=True)


def spectrum(source: "Solution | Accuracy", ax: Axes | None = None) -> Axes:
    """Along-track spectra of a solution's data and fit, or a plan's spectra of signal and error.

    Parameters
    ----------
    source : Solution or Accuracy
        For a solution, the first survey is shown.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> solution = ag.downward_continue(lines)
    >>> ag.plots.spectrum(solution).get_xlabel()
    'wavelength along track (km)'
    """
    ax = axis(ax)
    if not isinstance(source, Solution):
        table = source.spectrum
        for name in ("signal", "error"):
            ax.loglog(table["wavelength"] / 1000, table[name], label=name)
        ax.set_ylim(
            bottom=1e-3 * min(table["error"].max(), table["signal"].max()),
            top=3 * table["signal"].max(),
        )
        _plain_numbers(ax)
        return labelled(ax, "wavelength (km)", "spectral density (mGal² km²)", legend=True)

    table, points, values = _levelled(source, 1_000_000)
    codes = table["line"].cat.codes.to_numpy()
    runs = [run for run in line_slices(codes) if codes[run.start] >= 0]
    size = int(np.percentile([run.stop - run.start for run in runs] or [0], 60))
    starts = [run.start for run in runs if run.stop - run.start >= size][:200]
    if size >= 16:
        step = float(np.median(step_lengths(points.longitude, points.latitude))) / 1000
        signal = table["signal"].to_numpy()
        for label, series in (
            ("residuals", values),
            ("fitted signal", signal),
            ("misfit", values - signal),
        ):
            frequency, power = periodogram(
                series[np.add.outer(starts, np.arange(size))], 1 / step, "hann"
            )
            ax.loglog(1 / frequency[1:-1], power.mean(axis=0)[1:-1] + 1e-30, label=label)
            if label == "residuals":
                limits = ax.get_ylim()
        ax.set_ylim(max(limits[0] / 10, 1e-9 * limits[1]), limits[1])
        _plain_numbers(ax)
    return labelled(
        ax,
        "wavelength along track (km)",
        f"spectral density ({unit_of(table)}² km)",
        legend=size >= 16,
    )


def line_errors(lines: pd.DataFrame, column: str = "bias", ax: Axes | None = None) -> Axes:
    """A bar chart of the line errors. A solution's bars show one standard deviation.

    Parameters
    ----------
    lines : DataFrame
        The ``lines`` of a solution, a levelling or crossovers.
    column : str
        ``"bias"`` in mGal or ``"drift"`` in mGal/h; of crossovers, ``"mean"``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", tie_spacing="10km")
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=0.1, bias=2))
    >>> ag.plots.line_errors(ag.level(lines).lines).get_xlabel()
    'line'
    """
    ax = axis(ax)
    ax.bar(
        np.arange(len(lines)),
        lines[column].fillna(0),
        width=0.8 if len(lines) < 150 else 1.0,
        yerr=lines[f"{column}_std"].fillna(0) if f"{column}_std" in lines else None,
        error_kw={"elinewidth": 0.8 if len(lines) < 150 else 0.3},
    )
    shown = np.arange(0, len(lines), len(lines) // 20 + 1)
    ax.set_xticks(
        shown,
        [plain(name)[:16] for name in lines["line"].iloc[shown]],
        rotation=90,
        fontsize="small",
    )
    unit = unit_of(lines)
    labels = {"drift": f"drift ({unit}/h)", "drift_per_km": f"drift ({unit}/km)"}
    return labelled(ax, "line", labels.get(column, f"{column} ({unit})"))


def noise_covariance(crossovers: "Crossovers", ax: Axes | None = None) -> Axes:
    """The covariance of the noise along lines, from the crossovers, and its fit.

    Parameters
    ----------
    crossovers : Crossovers
        From `aerograv.crossovers`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", tie_spacing="10km")
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=0.1, bias=2))
    >>> ag.plots.noise_covariance(ag.crossovers(lines)).get_xlabel()
    'lag along line (s)'
    """
    from ..lines.noise_covariance import BesselNoise

    ax, table = (
        axis(ax),
        next(iter(by_quantity(crossovers.noise_covariance).values()), crossovers.noise_covariance),
    )
    ax.plot(table["lag"], table["covariance"], "o", markersize=4, label="empirical")
    if fitted := BesselNoise.fitted(table):
        lag = np.linspace(0, table["lag"].max(), 300)
        ax.plot(lag, fitted(lag), label="sum of Bessel functions")
    ax.axhline(0, color="0.5", linewidth=0.6)
    return labelled(ax, "lag along line (s)", f"covariance ({unit_of(table)}²)", legend=True)


def histogram(
    differences: ArrayLike,
    ax: Axes | None = None,
    *,
    limit: float | None = None,
    unit: str = "mGal",
) -> Axes:
    """A histogram of differences.

    Parameters
    ----------
    differences : array
        The values to count.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    limit : float, optional
        The largest difference to show, of either sign.
    unit : str
        The unit of the differences.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> ag.plots.histogram([-1.0, 0.2, 0.5]).get_xlabel()
    'difference (mGal)'
    """
    ax, values = axis(ax), np.asarray(differences, dtype=float)
    limit = limit or float(np.abs(values).max(initial=1e-9))
    ax.hist(values, bins=int(np.clip(np.sqrt(len(values)), 10, 60)), range=(-limit, limit))
    return labelled(ax, f"difference ({unit})", "count")


def error_against_height(differences: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """For each method of a comparison, the RMS difference in classes of height.

    Parameters
    ----------
    differences : DataFrame
        The ``differences`` of an `aerograv.Comparison`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> found = ag.compare(lines, methods=["lsc"])
    >>> ag.plots.error_against_height(found.differences).get_xlabel()
    'ellipsoidal height (m)'
    """
    ax = axis(ax)
    classes = pd.qcut(
        differences["height"], min(10, len(differences) // 10 + 1), duplicates="drop", labels=False
    ).fillna(0)
    height = differences["height"].groupby(classes).mean()
    for name in differences.columns.drop(["longitude", "latitude", "height"]):
        ax.plot(
            height,
            np.sqrt((differences[name] ** 2).groupby(classes).mean()),
            "o-",
            markersize=4,
            label=plain(name),
        )
    ax.set_ylim(bottom=0)
    return labelled(
        ax, "ellipsoidal height (m)", "RMS difference (mGal)", legend=len(differences.columns) > 3
    )


def trade_off(design: "Design", ax: Axes | None = None) -> Axes:
    """Flight hours against accuracy, with a curve for each setting but the line spacing.

    Parameters
    ----------
    design : Design
        From `aerograv.design`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.3/46/46.2", line_spacing="4km", sampling_rate=0.1)
    >>> ag.plots.trade_off(ag.design(plan)).get_xlabel()
    'flight time (h)'
    """
    ax, table = axis(ax), design.table
    units = {"speed": "{:g} m/s", "tie_spacing": "ties {:g} m apart", "height": "at {:g} m"}
    swept = [name for name in units if table[name].nunique(dropna=False) > 1]
    for values, rows in table.groupby(swept, dropna=False) if swept else [((), table)]:
        rows = rows.sort_values("flight_hours")
        words = [
            units[name].format(value).replace("ties nan m apart", "no ties")
            for name, value in zip(swept, values, strict=True)
        ]
        ax.plot(
            rows["flight_hours"],
            rows["accuracy"],
            "o-",
            label=", ".join(words) or "by line spacing",
        )
    if len(table) <= 30 and table["line_spacing"].nunique() > 1:
        for row in table.itertuples():
            ax.annotate(
                f"{row.line_spacing / 1000:g} km",
                (row.flight_hours, row.accuracy),
                (4, 4),
                textcoords="offset points",
                fontsize="x-small",
            )
    if design.target is not None:
        ax.axhline(design.target, color="0.3", linestyle="--", label="target")
    ax.set(
        xlim=(0, 1.12 * table["flight_hours"].max()),
        ylim=(0, 1.1 * max(table["accuracy"].max(), design.target or 0)),
    )
    return labelled(
        ax,
        "flight time (h)",
        f"accuracy at {table.attrs.get('accuracy_at', 'ground')} level (mGal)",
        legend=True,
    )


def profile(validation: "Validation", ax: Axes | None = None) -> Axes:
    """The geoid minus GNSS/levelling, along the points' main direction, without gross errors.

    Parameters
    ----------
    validation : Validation
        From `aerograv.validate_geoid`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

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
    >>> ag.plots.profile(ag.validate_geoid(solution, marks)).get_xlabel()
    'distance along the profile (km)'
    """
    ax, table = axis(ax), validation.table.sort_values("distance")
    if "flagged" in table:
        table = table[~table["flagged"]]
    ax.errorbar(
        table["distance"] / 1000,
        100 * table["difference"],
        100 * table["predicted_std"],
        fmt="o",
        markersize=3,
        elinewidth=0.5,
        label="difference",
    )
    ax.axhline(100 * table["difference"].mean(), color="0.3", linestyle="--", label="bias")
    return labelled(
        ax, "distance along the profile (km)", "geoid minus GNSS/levelling (cm)", legend=True
    )


def geoid_differences(solution: Solution, ax: Axes | None = None) -> Axes:
    """The standard deviation of a gravimetric geoid difference, against the distance.

    Parameters
    ----------
    solution : Solution
        From `downward_continue` or `load_solution`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> solution = ag.downward_continue(lines)
    >>> ag.plots.geoid_differences(solution).get_xlabel()
    'distance between two points (km)'
    """
    ax, pairs = axis(ax), difference_std_by_distance(solution)
    spread = 100 * pairs.groupby("distance")["std"].quantile(np.array([0.1, 0.5, 0.9])).unstack()
    kilometres = spread.index.to_numpy() / 1000
    ax.fill_between(kilometres, spread[0.1], spread[0.9], alpha=0.25, label="80 % of the pairs")
    ax.semilogx(kilometres, spread[0.5], "o-", markersize=3, label="median")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.set_ylim(bottom=0)
    return labelled(ax, "distance between two points (km)", "standard deviation (cm)", legend=True)
