"""Plots of line errors, and of differences at crossovers or control points."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..data.base.quantities import unit_of
from .axes import axes_or_new, escape_mathtext, label_axes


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
    ax = axes_or_new(ax)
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
        [escape_mathtext(name)[:16] for name in lines["line"].iloc[shown]],
        rotation=90,
        fontsize="small",
    )
    unit = unit_of(lines)
    labels = {"drift": f"drift ({unit}/h)", "drift_per_km": f"drift ({unit}/km)"}
    return label_axes(ax, "line", labels.get(column, f"{column} ({unit})"))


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
    ax, values = axes_or_new(ax), np.asarray(differences, dtype=float)
    limit = limit or float(np.abs(values).max(initial=1e-9))
    ax.hist(values, bins=int(np.clip(np.sqrt(len(values)), 10, 60)), range=(-limit, limit))
    return label_axes(ax, f"difference ({unit})", "count")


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
    ax = axes_or_new(ax)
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
            label=escape_mathtext(name),
        )
    ax.set_ylim(bottom=0)
    return label_axes(
        ax, "ellipsoidal height (m)", "RMS difference (mGal)", legend=len(differences.columns) > 3
    )
