"""The sections of a report on GNSS/levelling: the validation of a geoid, and its fit."""

from functools import partial
from typing import Any

import pandas as pd

from .. import plots
from ..geoids.fit import GeoidFit
from ..geoids.validation import Validation
from .document import Document
from .panels import map_panel


def _with_readable_keys(statistics: dict[str, Any]) -> dict[str, Any]:
    return {
        name.replace("_mm_km", " (mm/km)").replace("_", " "): value
        for name, value in statistics.items()
        if name != "groups"
    }


def _levelling_facts(page: Document, statistics: dict[str, Any]) -> None:
    page.facts(_with_readable_keys(statistics))
    if groups := statistics.get("groups"):
        page.text("Each height datum or project has an offset from the first.")
        column = statistics["group_column"]
        page.table(pd.DataFrame([{column: name, **each} for name, each in groups.items()]))


def validation_section(page: Document, validation: Validation) -> None:
    page.heading("Against GNSS/levelling")
    page.text("Differences are the computed geoid minus GNSS/levelling, in m.")
    _levelling_facts(page, validation.statistics)
    unflagged = validation.table[~validation.table["flagged"]]
    page.figures(
        [
            ("Profile", partial(plots.profile, validation)),
            map_panel("Differences", unflagged, "difference", label="difference (m)"),
        ]
    )
    if len(baselines := validation.baselines):
        page.text(
            "These are the errors of differences between two sound points of one height datum, by "
            "their distance. Only the observed ones include the errors of the points."
        )
        lengths = [
            f"{a / 1e3:g} to {b / 1e3:g}" for a, b in baselines[["shortest", "longest"]].values
        ]
        errors = baselines[["pairs", "observed", "stated"]]
        page.table(errors.set_axis(pd.Index(lengths, name="baseline (km)")).reset_index())
    if len(unflagged) < len(validation.table):
        page.text("These points are gross errors, and the figures leave them out.")
        page.table(validation.table[validation.table["flagged"]])


def fit_section(page: Document, fit: GeoidFit) -> None:
    page.heading("Fitted to GNSS/levelling")
    page.text(
        "A point's leave-one-out residual (left_out) is the geoid fitted to the other points "
        "minus its observed value. Lengths are in m."
    )
    _levelling_facts(page, fit.statistics)
    table = fit.table.assign(correction=fit.table["fitted"] - fit.table["gravimetric"])
    page.figures(
        [
            map_panel("Correction", table, "correction"),
            map_panel(
                "Leave-one-out residuals",
                table[~table["flagged"]],
                "left_out",
                label="residual (m)",
            ),
        ]
    )
    page.table(fit.table.sort_values("flagged", ascending=False, kind="stable"))
