"""Figures of flown lines against their plan."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..acceptance.acceptance import Acceptance, inspected
from ..planning.line_plan import PlannedLine, geodetic
from .axes import escape_mathtext, label_axes
from .maps import map_coordinates

# The colour of a planned line of each status.
_STATUS_COLOURS = {"passed": "tab:green", "failed": "tab:orange", "not flown": "0.75"}
# The most vertices that are drawn for a line.
_MAX_VERTICES = 100
# With more lines than this, their names would overlap on an axis.
_MAX_NAMED_LINES = 30


def acceptance_map(result: Acceptance, ax: Axes) -> Axes:
    """The planned lines by their status, and the segments to fly again."""
    inspection, segments = inspected(result)
    outline = inspection.plan.outline()
    around = outline["longitude"].to_numpy(), outline["latitude"].to_numpy()

    def draw(lines: list[PlannedLine], label: str, colour: str, width: float) -> None:
        nodes = [
            each.place_at(np.linspace(0, each.length, min(len(each.nodes), _MAX_VERTICES)))
            for each in lines
        ]
        if nodes:
            places = np.transpose(map_coordinates(ax, *geodetic(np.concatenate(nodes)), around))
            paths = np.split(places, np.cumsum([*map(len, nodes)])[:-1])
            ax.add_collection(LineCollection(paths, colors=colour, linewidths=width, label=label))

    for status, colour in _STATUS_COLOURS.items():
        rows = np.flatnonzero(result.lines["status"] == status).tolist()
        draw([inspection.plan.lines[each] for each in rows], status, colour, 0.9)
    draw([each.path for each in segments], "to fly again", "tab:red", 3.0)
    ax.autoscale_view()
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def figure_by_line(
    lines: pd.DataFrame, column: str, label: str, limits: dict[str, float], ax: Axes
) -> Axes:
    """One figure of each flown line, against the specification's limits."""
    shown = lines[lines[column].notna()]
    colours = shown["status"].map(_STATUS_COLOURS).tolist()
    ax.bar(np.arange(len(shown)), shown[column], color=colours)
    for (name, limit), style in zip(limits.items(), ("--", "-"), strict=False):
        ax.axhline(limit, color="0.2", linestyle=style, linewidth=1, label=name)
    every = len(shown) // _MAX_NAMED_LINES + 1
    names = [escape_mathtext(each) for each in shown["line"][::every]]
    ax.set_xticks(np.arange(len(shown))[::every], names, rotation=90, fontsize="small")
    return label_axes(ax, "planned line", label, legend=bool(limits))
