"""What a fit made of each observation."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.arrays import as_view
from ..data.quantities import DISTURBANCE, fitted_unit
from ..data.tracks import distances_along
from ..interface.fields import Diagnostics
from ..runtime import report_again
from .removed import Removed


def observation_table(removed: Removed, diagnostics: Diagnostics) -> pd.DataFrame:
    """In the order given. A station has no line, time or distance, and a line no invented time."""
    reduced, residuals = removed.reduced, removed.readings
    rows, fitted = as_view(removed.rows, len(residuals)), removed.fitted_rows
    fitted_rows = as_view(fitted, len(removed.residuals))
    labels, line = np.unique(residuals.line_names, return_inverse=True)
    lone = np.bincount(residuals.line)[residuals.line[rows]] == 1
    timed = np.array([each.timed for each in residuals.data_sets])[residuals.data_set[rows]]
    columns: dict[str, Any] = {
        "survey": pd.Categorical.from_codes(
            residuals.data_set[rows], [each.name for each in residuals.data_sets]
        ),
        "line": pd.Categorical.from_codes(
            np.where(lone, -1, line[residuals.line[rows]]), labels
        ).remove_unused_categories(),
        "time": np.where(timed & ~lone, residuals.time[rows], np.nan),
        **{
            name: getattr(residuals.points, name)[rows]
            for name in ("longitude", "latitude", "height")
        },
        "observed": np.concatenate([each.observed for each in reduced]),
        "reference": np.concatenate([each.model for each in reduced]),
        "terrain": np.concatenate([each.terrain for each in reduced]),
        "residual": residuals.values[rows],
        **{
            name: getattr(diagnostics, name)[fitted_rows]
            for name in ("signal", "systematic_error", "flagged")
        },
        "distance": np.where(lone, np.nan, distances_along(residuals.points, residuals.line)[rows]),
    }
    quantities = [each.quantity for each in residuals.data_sets]
    units = np.array([fitted_unit(each)[1] for each in quantities])[residuals.data_set[rows]]
    modelled, given = diagnostics.residuals.parts, removed.residuals.parts
    if modelled is not given and modelled is not None:  # through a filter that the fit found
        change = (modelled - given)[fitted]
        columns["reference"] += change[:, 0] / units
        columns["terrain"] += change[:, 1] / units
        columns["residual"] = columns["residual"] - change.sum(axis=1)
    columns["systematic_error"] = columns["systematic_error"] + removed.levels
    if np.any(remote := removed.merged.remote):
        remote = np.asarray(remote)[rows]
        columns["flagged"] = columns["flagged"] | remote
        columns["signal"] = np.where(remote, columns["residual"], columns["signal"])
        columns["systematic_error"] = np.where(remote, 0.0, columns["systematic_error"])
    if not residuals.only_gravity:
        for name in ("residual", "signal", "systematic_error"):
            columns[name] = columns[name] / units
        observed = np.repeat(
            [each.quantity for each in reduced], [len(each.observed) for each in reduced]
        )
        columns["quantity"] = pd.Categorical(observed)
    report_again()
    misfit = columns["residual"] - columns["signal"]
    error = np.where(columns["flagged"], misfit, columns["systematic_error"])
    return pd.DataFrame(columns | {"cleaned": columns["observed"] - error}, copy=False)


def by_quantity(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A solution's observations or lines, with one unit in each part."""
    if "quantity" not in table:
        return {DISTURBANCE: table}
    return {str(name): rows for name, rows in table.groupby("quantity", observed=True, sort=False)}


def in_flown_order(observations: pd.DataFrame) -> pd.DataFrame:
    """Solutions in format 1 have times, but no distances."""
    along = "distance" if "distance" in observations else "time"
    return observations.sort_values(["survey", "line", along], kind="stable")


def flagged_stretches(observations: pd.DataFrame) -> pd.DataFrame:
    """A row for each unbroken run of down-weighted observations."""
    table = in_flown_order(observations)
    starts = (table["flagged"] != table["flagged"].shift()) | table["line"].isna()
    stretch = starts.cumsum()[table["flagged"]].rename("stretch")
    flagged = table[table["flagged"]].eval("misfit = residual - signal - systematic_error")
    places = {"first_time": ("time", "min"), "last_time": ("time", "max")}
    if flagged["time"].isna().any() and "distance" in flagged:
        places = {"first_distance": ("distance", "min"), "last_distance": ("distance", "max")}
    groups = flagged.groupby(["survey", "line", stretch], observed=True, dropna=False)
    summary = groups.agg(
        **places,
        longitude=("longitude", "first"),
        latitude=("latitude", "first"),
        points=("time", "size"),
        misfit=("misfit", "mean"),
    )
    return summary.reset_index().drop(columns="stretch")
