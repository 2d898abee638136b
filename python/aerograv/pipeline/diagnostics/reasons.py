"""Why each flagged observation was down-weighted, in words."""

import numpy as np
import pandas as pd

from ...data.base.numerics import rms
from ...data.base.quantities import DISTURBANCE, short_unit
from ...reference.ground import ROCK_PLATE_GRADIENT
from ..remove.result import RemoveResult
from .station_blunders import format_misfit, station_reasons

# The reason for a remote station, unless its true position is evident.
_REMOTE_REASON = "far from all other data: misplaced, or to be solved apart"


def reasons(removed: RemoveResult, table: pd.DataFrame) -> pd.Categorical:
    """A text for each row of the table of observations. It is empty unless the row is flagged."""
    flagged = table["flagged"].to_numpy()
    by_row = _outlier_reasons(table[flagged], removed)
    if (screening := removed.screening) and flagged[screening.stations.rows].any():
        plate_gradient = 0.0 if removed.reference.terrain is None else ROCK_PLATE_GRADIENT
        misfits = table["left_out_residual"].to_numpy()
        by_row |= station_reasons(screening, flagged, misfits, plate_gradient)
    for row in np.flatnonzero(removed.remote).tolist():
        if not by_row[row].startswith("misplaced"):
            by_row[row] = _REMOTE_REASON
    codes = np.zeros(len(table), dtype=np.int32)
    text_codes, texts = pd.factorize(np.array(["", *by_row.values()], object))
    codes[list(by_row)] = text_codes[1:]
    return pd.Categorical.from_codes(codes, texts)


def _outlier_reasons(flagged: pd.DataFrame, removed: RemoveResult) -> dict[int, str]:
    """Describes each row as a single outlier, or as part of a run of them along a line."""
    fitted = removed.fitted_rows[flagged.index]
    order = np.argsort(fitted, kind="stable")
    flagged, fitted = flagged.iloc[order], fitted[order]
    alone = (flagged["line"].isna() | removed.left_out[flagged.index]).to_numpy()
    starts = (np.diff(fitted) > 1) | (np.diff(removed.residuals.line[fitted]) != 0)
    misfits = (flagged["residual"] - flagged["signal"] - flagged["systematic_error"]).to_numpy()
    misfits = np.where(alone, flagged["left_out_residual"], misfits)
    quantities = np.asarray(flagged.get("quantity", [DISTURBANCE] * len(flagged)))
    by_row: dict[int, str] = {}
    runs = np.split(np.arange(len(flagged)), np.flatnonzero(starts | alone[1:] | alone[:-1]) + 1)
    for run in filter(len, runs):
        misfit, unit = misfits[run], short_unit(quantities[run[0]])
        if len(run) == 1:
            text = f"an outlier of {format_misfit(misfit[0])} {unit}"
        elif abs(mean := misfit.mean()) > misfit.std():
            text = f"one of {len(run):,} outliers in a row, of {format_misfit(mean)} {unit}"
        else:
            size = format_misfit(rms(misfit)).lstrip("+")
            text = f"in a noisy stretch of {len(run):,} points, with {size} {unit} RMS"
        by_row |= dict.fromkeys(flagged.index[run].tolist(), text)
    return by_row
