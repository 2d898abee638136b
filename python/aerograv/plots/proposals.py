"""The plots of a proposal."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ..data.base.quantities import in_words
from ..planning.given.goal import shown_unit
from ..planning.proposal.request import KINDS
from .axes import label_axes
from .maps import map_coordinates, map_of

if TYPE_CHECKING:
    from ..planning.proposal.proposal import Proposal

# So many of the first steps have their numbers on the map.
_NUMBERED_STEPS = 10


def cost_curves(proposal: "Proposal", ax: Axes) -> Axes:
    """Accuracy against hours, with a curve for each kind that was compared."""
    unit, factor = shown_unit(proposal.quantity)
    for kind, table in proposal.curves.groupby("kind", sort=False):
        hours, accuracy = table["cumulative_hours"], factor * table["accuracy"]
        colour = f"C{list(KINDS).index(kind)}"
        ax.plot(hours, accuracy, ".-", color=colour, label=KINDS[kind])
    ax.set_xlim(left=0)
    words = f"accuracy of the {in_words(proposal.quantity)} ({unit})"
    return label_axes(ax, "time (h)", words, legend=True)


def proposal_map(proposal: "Proposal", name: str, ax: Axes) -> Axes:
    """The error before or after, on one colour scale, with the proposal drawn on it."""
    unit, factor = shown_unit(proposal.quantity)
    shown = factor * proposal.map[["accuracy_before", "accuracy"]]
    map_of(shown, name, ax, label=f"standard deviation ({unit})")
    ax.collections[0].set_clim(*np.nanpercentile(shown.to_array(), [0.5, 99.5]))
    east, north = np.meshgrid(shown["longitude"], shown["latitude"])
    outlined: dict[str, Any] = {
        "color": "white",
        "path_effects": [withStroke(linewidth=2.2, foreground="0.1")],
    }
    for step, feature in enumerate(proposal.geojson()["features"], 1):
        geometry = feature["geometry"]
        vertices = np.vstack(geometry["coordinates"]) if "Line" in geometry["type"] else None
        vertices = np.atleast_2d(geometry["coordinates"]) if vertices is None else vertices
        x, y = map_coordinates(ax, vertices[:, 0], vertices[:, 1], (east, north))
        ax.plot(x, y, "-" if len(x) > 1 else ".", linewidth=1, markersize=4, **outlined)
        if step <= _NUMBERED_STEPS:
            ax.text(x[0], y[0], f" {step}", fontsize="small", **outlined)
    return ax
