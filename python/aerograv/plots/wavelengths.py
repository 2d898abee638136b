"""The plot of accuracy against half-wavelength."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from ..data.base.quantities import GEOID_HEIGHT
from ..planning.given.goal import shown_unit
from .axes import axes_or_new, label_axes


def against_half_wavelength(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The result's errors, with the share of the signal that is recovered above each point. The
    noise of the lines is drawn only if it has their unit."""
    ax, quantity = axes_or_new(ax), table.attrs["accuracy_of"]
    (unit, factor), kilometres = shown_unit(quantity), table["half_wavelength"] / 1000
    ground = "geoid" if quantity == GEOID_HEIGHT else "on the ground"
    for name, words, colour in ("ground", ground, "C0"), ("flight_level", "at flight level", "C1"):
        for suffix, style, stage in ("", "o-", ""), ("_before", "o:", ", before the flight"):
            if name + suffix in table:
                errors = factor * table[name + suffix]
                ax.plot(kilometres, errors, style, color=colour, label=words + stage)
    if table.attrs.get("line_noise_unit") == unit and table["line_noise"].notna().any():
        ax.plot(kilometres, table["line_noise"], "s--", color="0.5", label="noise of one line")
    for x, error, share in zip(kilometres, table["ground"], table["recovered"], strict=True):
        ax.annotate(
            f"{100 * share:.0f} %" if share >= 0 else "",
            (x, factor * error),
            (0, 6),
            textcoords="offset points",
            ha="center",
            fontsize="x-small",
        )
    ax.set(xscale="log", ylim=(0, 1.1 * ax.get_ylim()[1]))
    ax.set_xticks(kilometres, [f"{each:.3g}" for each in kilometres])
    ax.xaxis.set_minor_locator(NullLocator())
    x_label = "half-wavelength (km), with the share of the signal recovered"
    return label_axes(ax, x_label, f"RMS error after the filter ({unit})", legend=True)
