"""The table of lines: each one's bias, drift, misfit, heading and flight."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.base.arrays import Integers
from ...data.base.quantities import fitted_unit
from ...data.flight.line_series import fit_lines, hours_from_middle, line_headings
from ...data.flight.tracks import NOMINAL_SPEED, flights_by_pauses
from ...interface.fields import Diagnostics
from ...interface.residuals import Residuals
from ..remove.residuals import ReducedSurvey

# The columns that are converted from the unit of the fit to that of the line's channel.
_COLUMNS_WITH_UNITS = [
    "misfit_rms",
    "bias",
    "bias_std",
    "drift",
    "drift_std",
    "drift_per_km",
    "drift_per_km_std",
]


def flight_labels(reduced: Sequence[ReducedSurvey], rows: Integers, size: int) -> pd.Series:
    """For each of the ``size`` residuals, the flight that its file names, if any."""
    if not any("flight" in each.survey.data for each in reduced):
        return pd.Series(None, range(size), "category")
    given = [each.survey.data.reindex(columns=["flight"])["flight"] for each in reduced]
    labels = pd.concat([each.astype(object) for each in given], ignore_index=True)
    flights = pd.Series(None, range(size), object)
    # A station that was left out has the row of another observation.
    flights.iloc[rows[labels.notna()]] = labels.dropna().to_numpy()
    return flights


def line_table(residuals: Residuals, diagnostics: Diagnostics, flights: pd.Series) -> pd.DataFrame:
    """A row for each line of two or more points, in the order of the input.

    ``flights`` is the result of `flight_labels`. Timed lines that it leaves without a flight are
    grouped into flights by the pauses between them.
    """
    line, size = residuals.line, np.bincount(residuals.line)
    linear_error = diagnostics.systematic_error - diagnostics.tares_and_lag
    bias, drift = fit_lines(line, hours_from_middle(line, residuals.time), linear_error)
    misfit = residuals.values - diagnostics.signal - diagnostics.systematic_error
    first = np.minimum(np.searchsorted(line, np.arange(len(size))), len(line) - 1)
    sets = pd.DataFrame(map(vars, residuals.data_sets)).iloc[residuals.data_set[first]]
    bias_std, drift_std = (
        np.full((2, len(size)), np.nan) if diagnostics.line_std is None else diagnostics.line_std
    )
    # Lines without times were given some at the nominal speed, so their drift is stated per km.
    timed, km_per_hour = sets["timed"].to_numpy(), 3.6 * NOMINAL_SPEED
    table = pd.DataFrame(
        {
            "survey": sets["name"].to_numpy(),
            "line": residuals.line_names[: len(size)],
            "points": size,
            "bias": bias,
            "drift": np.where(timed, drift, np.nan),
            "misfit_rms": np.sqrt(np.bincount(line, misfit**2) / np.maximum(size, 1)),
            "flagged": np.bincount(line, diagnostics.flagged).astype(int),
            "bias_std": bias_std,
            "drift_std": np.where(timed, drift_std, np.nan),
            "noise_factor": 1.0
            if diagnostics.noise_factor is None
            else diagnostics.noise_factor[first],
            "heading": np.degrees(line_headings(residuals.points, line)) % 360,
        }
    )
    flown = size > 1
    if not timed[flown].all():
        table["drift_per_km"] = np.where(timed, np.nan, drift / km_per_hour)
        table["drift_per_km_std"] = np.where(timed, np.nan, drift_std / km_per_hour)
    flight = np.array(
        [np.nan if pd.isna(each) else str(each) for each in flights.iloc[first]], object
    )
    for _, lines in table[flown & timed & pd.isna(flight)].groupby("survey"):
        rows = first[lines.index]
        times = residuals.time[rows], residuals.time[rows + size[lines.index] - 1]
        flight[lines.index] = (flights_by_pauses(*times) + 1).astype(str)
    table["flight"] = pd.Series(flight, dtype=flight.dtype)
    if not residuals.only_gravity:
        in_units = table.columns.intersection(_COLUMNS_WITH_UNITS)
        table[in_units] /= np.array([fitted_unit(name)[1] for name in sets["quantity"]])[:, None]
        table["quantity"] = sets["quantity"].to_numpy()
    given = np.arange(len(size)) if residuals.line_positions is None else residuals.line_positions
    order = np.lexsort((given[: len(size)][flown], sets["position"].to_numpy()[flown]))
    return table[flown].iloc[order].reset_index(drop=True)
