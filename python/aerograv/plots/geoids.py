"""Plots of a geoid's errors: against GNSS/levelling, and by distance."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ..geoids.differences import difference_std_by_distance
from ..pipeline.restore.solution import Solution
from .axes import axes_or_new, label_axes, use_decimal_x_labels

if TYPE_CHECKING:
    from ..geoids.validation import Validation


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
    ax, table = axes_or_new(ax), validation.table.sort_values("distance")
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
    return label_axes(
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
    ax, pairs = axes_or_new(ax), difference_std_by_distance(solution)
    spread = 100 * pairs.groupby("distance")["std"].quantile(np.array([0.1, 0.5, 0.9])).unstack()
    kilometres = spread.index.to_numpy() / 1000
    ax.fill_between(kilometres, spread[0.1], spread[0.9], alpha=0.25, label="80 % of the pairs")
    ax.semilogx(kilometres, spread[0.5], "o-", markersize=3, label="median")
    use_decimal_x_labels(ax)
    ax.set_ylim(bottom=0)
    return label_axes(
        ax, "distance between two points (km)", "standard deviation (cm)", legend=True
    )
