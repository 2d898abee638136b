"""The finished model against the input as it was given."""

from typing import Any

import numpy as np
import pandas as pd

from ...collocation.errors.probes import NEGLIGIBLE_ERROR_MGAL
from ...collocation.fit.cross_validation import MAX_CROSS_VALIDATION_RATIO
from ...data.base.arrays import Floats, Integers
from ...data.base.numerics import rms, robust_mean_square
from ...data.base.quantities import DISTURBANCE, fitted_unit
from ...data.flight.filters import Filter
from ...errors import warn
from ...reference.along_track import FilteredLines
from ..remove.residuals import ReducedSurvey
from ..remove.result import RemoveResult
from ..restore.fitted_model import FittedModel

# Observations of each survey that are predicted, which find an RMS to about 10 %.
_PROBES = 48


def self_check(
    removed: RemoveResult, model: FittedModel, observations: pd.DataFrame, fit: dict[str, Any]
) -> dict[str, Any]:
    """The fit's own tests, with those of the input and of the finished model. Warns of failures."""
    check, failures = dict(fit["self_check"]), []
    if fit["solver"] == "dense":
        check["not_tested"] += "; the fast solver, which so few data do not need"
    if (noise_std := model.field.diagnostics.noise_std) is not None:
        rows, misfits = _misfits(removed, model, observations)
        fitted, residuals = removed.fitted_rows[rows], model.field.diagnostics.residuals
        data_set = residuals.data_set[fitted]
        units = np.array([fitted_unit(each.quantity)[1] for each in residuals.data_sets])[data_set]
        # A repeated reading has some noise that the others at its place do not share.
        own = units * observations["residual"].to_numpy()[rows] - removed.levels[rows]
        own -= residuals.values[fitted]
        expected = np.sqrt(noise_std[fitted] ** 2 + own**2 + NEGLIGIBLE_ERROR_MGAL**2)
        for quantity, sets in residuals.sets_by_quantity().items():
            if not (some := np.isin(data_set, sets)).any():
                continue
            misfit, unit = (units * misfits)[some], fitted_unit(quantity)[0]
            ratio = float(np.sqrt(robust_mean_square(misfit / expected[some])))
            if "input_ratio" not in check:
                check |= {
                    "input_count": len(misfit),
                    "input_rms_mgal": rms(misfit),
                    "input_ratio": ratio,
                }
            if not residuals.only_gravity:
                check.setdefault("input_ratios", {})[quantity] = ratio
            if ratio > MAX_CROSS_VALIDATION_RATIO:
                what = "observations" if quantity == DISTURBANCE else quantity
                failures.append(
                    f"the solution misfits its own {what} by {rms(misfit):.2g} {unit} RMS, which "
                    f"is {ratio:.1f} times their noise, so it is less accurate than its error bars "
                    "say"
                )
    for failure in failures:
        warn(f"self-check: {failure}")
    failures = [*removed.warnings, *check["failures"], *failures]
    return check | {"passed": not failures, "failures": failures}


def _misfits(
    removed: RemoveResult, model: FittedModel, observations: pd.DataFrame
) -> tuple[Integers, Floats]:
    """A sample of the rows, and their values less the instrument's errors and the prediction."""
    filters = {each.name: each.filter for each in model.field.diagnostics.residuals.data_sets}
    flagged, rows, predicted, first = observations["flagged"].to_numpy(), [], [], 0
    for survey in removed.reduced:
        order = survey.tracks.order
        unflagged = np.flatnonzero(~flagged[first + order])
        if len(unflagged) and survey.data_set.name in filters:
            chosen, values = _predicted(survey, filters[survey.data_set.name], unflagged, model)
            rows.append(first + order[chosen])
            predicted.append(values)
        first += len(order)
    table = observations.iloc[np.concatenate(rows)]
    given = (table["observed"] - table["systematic_error"]).to_numpy()
    return np.concatenate(rows), given - np.concatenate(predicted)


def _predicted(
    survey: ReducedSurvey, along_track: Filter | None, unflagged: Integers, model: FittedModel
) -> tuple[Integers, Floats]:
    """At some ``unflagged`` rows in flown order, as the instrument would have recorded it."""
    tracks = survey.tracks
    if along_track is None:
        chosen = np.unique(
            unflagged[((np.arange(_PROBES) + 0.5) * len(unflagged) / _PROBES).astype(int)]
        )
        return chosen, model.value(survey.places[tracks.order[chosen]], survey.quantity)
    # A filter needs the whole line, so the values come from one.
    rows = np.flatnonzero(tracks.line == tracks.line[unflagged[len(unflagged) // 2]])
    flown, line, time = survey.places[tracks.order[rows]], tracks.line[rows], tracks.time[rows]
    reference, quantity = model.reference, survey.quantity
    padded = FilteredLines.of(flown, line, time, along_track)
    values = padded.lines.filtered(model.residual(padded.places.points, quantity))
    values += padded.model_part(reference, quantity)
    values += padded.terrain_part(reference, quantity, exact=True)
    kept = np.isin(rows, unflagged)
    step = kept.sum() // (4 * _PROBES) + 1
    return rows[kept][::step], values[kept][::step]
