"""Plots of covariances and spectra."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.signal import periodogram
from scipy.special import j0

from ..collocation.classical.empirical import empirical_covariance
from ..collocation.model.functionals import FUNCTIONALS, response
from ..data.base.arrays import Floats
from ..data.base.quantities import DISTURBANCE, fitted_unit, unit_of
from ..data.coordinates.geometry import step_lengths
from ..data.coordinates.points import Points
from ..data.flight.line_series import line_slices
from ..data.tables.by_quantity import by_quantity
from ..pipeline.diagnostics.observation_table import in_flown_order
from ..pipeline.restore.solution import Solution, fitted_model
from .axes import axes_or_new, label_axes, use_decimal_x_labels

if TYPE_CHECKING:
    from ..planning.accuracy import Accuracy
    from ..quality.crossovers import Crossovers

# The most observations that enter an empirical covariance or a spectrum.
_MAX_OBSERVATIONS = 1_000_000


def _levelled_residuals(solution: "Solution") -> tuple[pd.DataFrame, Points, Floats]:
    """The first survey's residuals less their line errors, in the order flown."""
    table = in_flown_order(solution.observations)
    first_survey = solution.observations["survey"].iloc[0]
    table = table[table["survey"] == first_survey].iloc[:_MAX_OBSERVATIONS]
    points = Points.of(table["longitude"], table["latitude"], table["height"])
    return table, points, (table["residual"] - table["systematic_error"]).to_numpy()


def _set_wavelength_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    use_decimal_x_labels(ax)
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
    ax = axes_or_new(ax)
    table, points, values = _levelled_residuals(solution)
    quantity = table["quantity"].iloc[0] if "quantity" in table else DISTURBANCE
    model = fitted_model(solution).field.signal_covariance
    sites, k = model.frame.sites(points), model.wavenumber
    power = model.weight * np.exp(-2 * k * sites.z.mean())
    if quantity in FUNCTIONALS:  # averaged over azimuth, each one's covariance is a sum of J0
        power = power * response(quantity, k) / fitted_unit(quantity)[1] ** 2
    reach = min(0.4 * sites.diagonal, 12 * power.sum() / (power @ k), model.reach * 3) + 1
    empirical, distance = empirical_covariance(sites, values, reach), np.linspace(0, reach, 200)
    strength = np.mean(model.scale.at(sites[:: len(sites) // 5000 + 1]) ** 2)
    ax.plot(empirical.distance / 1000, empirical.product, "o", markersize=4, label="empirical")
    ax.plot(distance / 1000, strength * j0(np.outer(distance, k)) @ power, label="fitted signal")
    ax.axhline(0, color="0.5", linewidth=0.6)
    return label_axes(ax, "distance (km)", f"covariance ({unit_of(table)}²)", legend=True)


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
    ax = axes_or_new(ax)
    if isinstance(source, Solution):
        return _along_track_spectra(source, ax)
    return _predicted_spectra(source.spectrum, ax)


def _predicted_spectra(table: pd.DataFrame, ax: Axes) -> Axes:
    for name in ("signal", "error"):
        ax.loglog(table["wavelength"] / 1000, table[name], label=name)
    ax.set_ylim(
        bottom=1e-3 * min(table["error"].max(), table["signal"].max()),
        top=3 * table["signal"].max(),
    )
    _set_wavelength_ticks(ax)
    return label_axes(ax, "wavelength (km)", "spectral density (mGal² km²)", legend=True)


def _along_track_spectra(solution: Solution, ax: Axes) -> Axes:
    table, points, values = _levelled_residuals(solution)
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
        _set_wavelength_ticks(ax)
    return label_axes(
        ax,
        "wavelength along track (km)",
        f"spectral density ({unit_of(table)}² km)",
        legend=size >= 16,
    )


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

    ax, table = axes_or_new(ax), crossovers.noise_covariance
    table = next(iter(by_quantity(table).values()), table)
    ax.plot(table["lag"], table["covariance"], "o", markersize=4, label="empirical")
    if fitted := BesselNoise.fitted(table):
        lag = np.linspace(0, table["lag"].max(), 300)
        ax.plot(lag, fitted(lag), label="sum of Bessel functions")
    ax.axhline(0, color="0.5", linewidth=0.6)
    return label_axes(ax, "lag along line (s)", f"covariance ({unit_of(table)}²)", legend=True)
