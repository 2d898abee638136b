"""The plot of a survey design."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from .axes import axes_or_new, label_axes

if TYPE_CHECKING:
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
    ax, table = axes_or_new(ax), design.table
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
    return label_axes(
        ax,
        "flight time (h)",
        f"accuracy at {table.attrs.get('accuracy_at', 'ground')} level (mGal)",
        legend=True,
    )
