"""The section of a report on the sources of a solution by degree."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..collocation.errors.by_degree import by_degree
from ..collocation.solve.field import CollocationField
from ..collocation.solve.tiles import TiledField
from ..pipeline.restore.solution import Solution, fitted_model
from ..plots.axes import labelled, plain
from .document import Document


def degree_section(page: Document, solution: Solution) -> None:
    """It is left out without a model, and for other methods than collocation."""
    model, sets = fitted_model(solution), solution.metadata.get("fit", {}).get("data_sets")
    field, degree = model.field, model.reference.degree
    if not (sets and degree and isinstance(field, CollocationField | TiledField)):
        return
    solved = field.sum if isinstance(field, CollocationField) else field.coarse
    assert solved is not None and field.error_model is not None
    sizes, shares = by_degree(solved, field.error_model, sets, degree)
    page.heading("Sources by degree")
    page.text(
        "The shares say how much of the result rests on each source, where all data sets are "
        "present. The departure is the RMS in mGal of the solution minus the reference field. Up "
        f"to degree {degree}, the expected one is the model's error: "
        f"{solution.metadata['model_errors']}, times a factor that is fitted to this region."
    )
    page.figures(
        [
            ("Share of each source", lambda ax: _draw_shares(sizes, shares, ax)),
            ("Departure from the reference field", lambda ax: _draw_sizes(sizes, ax)),
        ]
    )
    page.table(pd.concat([sizes, shares.add_prefix("share of ")], axis=1))


def _edges(sizes: pd.DataFrame) -> np.ndarray:
    """The first band begins at degree 2, and is drawn one octave wide."""
    return np.r_[sizes["last_degree"].iloc[0] / 2, sizes["last_degree"]]


def _draw_shares(sizes: pd.DataFrame, shares: pd.DataFrame, ax: Axes) -> None:
    below = np.zeros(len(shares))
    for name, share in shares.items():
        # Matplotlib leaves a label that begins with an underscore out of the legend.
        ax.stairs(below + share, _edges(sizes), baseline=below, fill=True, label=f" {plain(name)}")
        below = below + share.to_numpy()
    ax.set(xscale="log", ylim=(0, 1))
    labelled(ax, "degree", "share", legend=True)


def _draw_sizes(sizes: pd.DataFrame, ax: Axes) -> None:
    for name in ("departure", "expected"):
        ax.stairs(sizes[name], _edges(sizes), baseline=None, label=name, linewidth=2)
    ax.set(xscale="log", yscale="log")
    labelled(ax, "degree", "RMS in each octave (mGal)", legend=True)
