"""The section of a report that shows, by harmonic degree, which data a solution rests on."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..collocation.errors.by_degree import by_degree
from ..collocation.solve.field import CollocationField
from ..collocation.solve.tiled_field import TiledField
from ..pipeline.restore.solution import Solution, fitted_model
from ..plots.axes import escape_mathtext, label_axes
from .document import Document


def degree_section(page: Document, solution: Solution) -> None:
    """Add the section, unless the solution has no global model or is not from collocation."""
    model, sets = fitted_model(solution), solution.metadata.get("fit", {}).get("data_sets")
    field, degree = model.field, model.reference.degree
    if not (sets and degree and isinstance(field, CollocationField | TiledField)):
        return
    solved = field.sum if isinstance(field, CollocationField) else field.coarse
    assert solved is not None and field.error_model is not None
    departures, shares = by_degree(solved, field.error_model, sets, degree)
    page.heading("Sources by degree")
    page.text(
        "The shares say how much of the result rests on each source, where all data sets are "
        "present. The departure is the RMS in mGal of the solution minus the reference field. Up "
        f"to degree {degree}, the expected one is the model's error: "
        f"{solution.metadata['model_errors']}, times a factor that is fitted to this region."
    )
    page.figures(
        [
            ("Share of each source", lambda ax: _draw_shares(departures, shares, ax)),
            ("Departure from the reference field", lambda ax: _draw_departures(departures, ax)),
        ]
    )
    page.table(pd.concat([departures, shares.add_prefix("share of ")], axis=1))


def _edges(departures: pd.DataFrame) -> np.ndarray:
    """The degrees that bound the bands. The first band begins at degree 2, but is drawn one octave
    wide."""
    return np.r_[departures["last_degree"].iloc[0] / 2, departures["last_degree"]]


def _draw_shares(departures: pd.DataFrame, shares: pd.DataFrame, ax: Axes) -> None:
    below = np.zeros(len(shares))
    for name, share in shares.items():
        # Matplotlib leaves a label that begins with an underscore out of the legend.
        ax.stairs(
            below + share,
            _edges(departures),
            baseline=below,
            fill=True,
            label=f" {escape_mathtext(name)}",
        )
        below = below + share.to_numpy()
    ax.set(xscale="log", ylim=(0, 1))
    label_axes(ax, "degree", "share", legend=True)


def _draw_departures(departures: pd.DataFrame, ax: Axes) -> None:
    for name in ("departure", "expected"):
        ax.stairs(departures[name], _edges(departures), baseline=None, label=name, linewidth=2)
    ax.set(xscale="log", yscale="log")
    label_axes(ax, "degree", "RMS in each octave (mGal)", legend=True)
