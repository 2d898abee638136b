"""The plots of a survey design, and of a plan's accuracy."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ..planning.design import goal_quantity
from ..planning.given.goal import shown_unit
from .axes import axes_or_new, escape_mathtext, label_axes
from .maps import map_of

if TYPE_CHECKING:
    from ..planning.accuracy import Accuracy
    from ..planning.design import Design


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
    ax, (unit, factor) = axes_or_new(ax), shown_unit(goal_quantity(design))
    table = design.table.assign(accuracy=factor * design.table["accuracy"])
    filtered = escape_mathtext(table.attrs.get("accuracy_filtered", ""))
    target, before = factor * (design.target or 0), 0.0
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
        ax.axhline(target, color="0.3", linestyle="--", label="target")
    if "accuracy_before" in table:
        before = factor * table["accuracy_before"].max()
        ax.axhline(before, color="0.3", linestyle=":", label="the given solution alone")
    ax.set(
        xlim=(0, 1.12 * table["flight_hours"].max()),
        ylim=(0, 1.1 * max(table["accuracy"].max(), target, before)),
    )
    return label_axes(
        ax,
        "flight time (h)",
        f"accuracy at {table.attrs.get('accuracy_at', 'ground')} level ({unit})"
        + f"\n{filtered}" * bool(filtered),
        legend=True,
    )


def accuracy_map(accuracy: "Accuracy", name: str, ax: Axes | None = None) -> Axes:
    """One of a plan's maps of errors. Those before and after the flight share a colour scale."""
    unit, factor = shown_unit(accuracy.quantity)
    shown, pair = factor * accuracy.map, ["accuracy_before", "accuracy"]
    ax = map_of(shown, name, ax, label=f"standard deviation ({unit})")
    if name in pair:
        ax.collections[0].set_clim(*np.nanpercentile(shown[pair].to_array(), [0.5, 99.5]))
    return ax
