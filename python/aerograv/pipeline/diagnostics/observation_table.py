"""What a fit made of each observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, as_view
from ...data.base.quantities import fitted_unit
from ...data.flight.line_series import distances_along
from ...runtime import repeat_progress
from ..remove.residuals import ReducedSurvey
from ..remove.result import RemoveResult
from ..restore.fitted_model import FittedModel
from .given_columns import flagged_station_ids, with_input_columns
from .reasons import reasons
from .unfitted_stations import with_unfitted_stations


def observation_table(removed: RemoveResult, model: FittedModel) -> pd.DataFrame:
    """A row for each observation, in the order given. A station has no line, time or distance, and
    a line without times gets none."""
    reduced, residuals, diagnostics = removed.reduced, removed.readings, model.field.diagnostics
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
    miss, std = np.full((2, len(lone)), np.nan)
    if diagnostics.left_out is not None:
        miss, std = diagnostics.left_out[:, fitted_rows]
        # A repeated reading departs from the mean that was fitted.
        miss = miss + columns["residual"] - removed.levels - diagnostics.residuals.values[fitted]
    if (unfitted := removed.left_out).any():
        columns["flagged"] = columns["flagged"] | unfitted
        columns["signal"] = np.where(unfitted, columns["residual"], columns["signal"])
        columns["systematic_error"] = np.where(unfitted, 0.0, columns["systematic_error"])
        miss, std = np.where(unfitted, np.nan, [miss, std])
    if not residuals.only_gravity:
        for name in ("residual", "signal", "systematic_error"):
            columns[name] = columns[name] / units
        observed = np.repeat(
            [each.quantity for each in reduced], [len(each.observed) for each in reduced]
        )
        columns["quantity"] = pd.Categorical(observed)
    repeat_progress()
    misfit = columns["residual"] - columns["signal"]
    error = np.where(columns["flagged"], misfit, columns["systematic_error"])
    columns |= {
        "cleaned": columns["observed"] - error,
        "left_out_residual": miss / units,
        "left_out_residual_std": std / units,
        "height_above_dem": np.concatenate([_above_dem(each, removed) for each in reduced]),
    }
    table = with_unfitted_stations(pd.DataFrame(columns, copy=False), removed, model)
    table["reason"] = reasons(removed, table)
    return with_input_columns(table, reduced)


def at_each_sample(table: pd.DataFrame, removed: RemoveResult, model: FittedModel) -> pd.DataFrame:
    """The table with the fitted values at the samples, in place of their along-track means."""
    diagnostics, sets = model.field.diagnostics, removed.residuals.data_sets
    details = diagnostics.signal_within_means, diagnostics.error_within_means
    if not any(map(np.ndim, details)):
        return table
    units = np.array([fitted_unit(each.quantity)[1] for each in sets])[removed.residuals.data_set]
    signal, error = (
        np.where(removed.left_out, 0.0, (each / units)[removed.fitted_rows]) for each in details
    )
    return table.assign(
        signal=table["signal"] + signal,
        systematic_error=table["systematic_error"] + error,
        cleaned=table["cleaned"] + np.where(table["flagged"], signal, -error),
    )


def _above_dem(survey: ReducedSurvey, removed: RemoveResult) -> Floats:
    """In m, the height above the land or the water; under water, above its floor."""
    terrain, points, height = (
        removed.reference.terrain,
        survey.places.points,
        survey.places.above_sea,
    )
    if terrain is None or height is None:
        return np.full(len(points), np.nan)
    top, floor = (
        each(points.longitude, points.latitude)
        for each in (terrain.ground_height, terrain.solid.sample)
    )
    return height - np.where(height < (top + floor) / 2, floor, top)


def in_flown_order(observations: pd.DataFrame) -> pd.DataFrame:
    """Solutions in format 1 have times, but no distances."""
    along = "distance" if "distance" in observations else "time"
    return observations.sort_values(["survey", "line", along], kind="stable")


def flagged_stations(observations: pd.DataFrame, metadata: Mapping[str, Any]) -> pd.DataFrame:
    """First those with a known cause, and then the outliers, each with the worst first. Solutions
    from earlier releases give no reasons."""
    on_ground = observations["survey"].isin(metadata.get("stations", ()))
    table = observations[observations["flagged"] & (on_ground | observations["line"].isna())]
    if "reason" not in table:
        misfit = table["residual"] - table["signal"] - table["systematic_error"]
        table = table.assign(left_out_residual=misfit, reason="an outlier")
    size = table["left_out_residual"].abs().fillna(np.inf)
    order = np.lexsort((-size, table["reason"].astype(str).str.contains("outlier|noisy")))
    shown = ["survey", "station", "longitude", "latitude", "left_out_residual", "reason"]
    return table.assign(station=flagged_station_ids(observations).loc[table.index]).iloc[order][
        shown
    ]


def flagged_stretches(observations: pd.DataFrame) -> pd.DataFrame:
    """A row for each unbroken run of down-weighted observations along a line."""
    table = in_flown_order(observations[observations["line"].notna()])
    starts = table["flagged"] != table["flagged"].shift()
    stretch = starts.cumsum()[table["flagged"]].rename("stretch")
    flagged = table[table["flagged"]].assign(
        misfit=lambda rows: rows["residual"] - rows["signal"] - rows["systematic_error"]
    )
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
