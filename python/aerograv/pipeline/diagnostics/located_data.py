"""What a fit made of every row of its inputs, beside all their columns."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...data.base.provenance import listed_inputs, with_inputs
from ...data.base.quantities import UNITS
from ...data.computation_points import GivenPoints, computation_points
from ...data.survey import Survey, by_channel, input_columns, rechecked_survey
from ...data.tables.located import LOCATED_ATTRIBUTES, LocatedRows, located, note_units
from ...errors import InputError
from ..restore.solution import Solution

# The columns of `Solution.observations` that say where an observation lies.
_PLACE = ("line", "time", "longitude", "latitude", "height")
# Those that have the unit of what was observed.
_IN_UNIT_OF_CHANNEL = (
    *("observed", "reference", "terrain", "residual", "signal", "systematic_error", "cleaned"),
    *("left_out_residual", "left_out_residual_std"),
)
# The fit's verdict on a row that it never saw.
_UNSEEN = {"flagged": True, "reason": "a value is missing"}


def located_observations(solution: Solution, surveys: Sequence[Survey]) -> pd.DataFrame:
    """``Solution.observations`` as located data. ``surveys`` are those of the fit, flights first.
    Several channels are listed one after another, each with all rows."""
    parts = []
    for survey, channels in _observations_by_survey(solution, surveys):
        for channel, rows in channels:
            names = {name: rows[name].iloc[0] for name in ("survey", "quantity") if name in rows}
            positions = input_columns(channel).positions
            parts.append(LocatedRows(input_columns(survey), rows, positions, names | _UNSEEN))
    table = located(parts, {*parts[0].computed, "quantity"} - set(_PLACE))
    if len({UNITS[name] for each in surveys for name in each.channels}) == 1:
        note_units(table, _IN_UNIT_OF_CHANNEL, surveys[0].quantity)
    table.attrs = solution.observations.attrs | table.attrs
    return table


def located_tables(
    solution: Solution,
    surveys: Sequence[Survey],
    results: Sequence[pd.DataFrame] | None = None,
) -> list[pd.DataFrame]:
    """For each survey of the fit, flights first, a table with a row for each row of its input.

    Each observed channel Q gets ``Q_fitted``, ``Q_cleaned``, ``Q_flagged`` and ``Q_reason``. Then
    follow that survey's ``results``, which are at its `places_of_rows`.
    """
    tables = []
    for number, (survey, channels) in enumerate(_observations_by_survey(solution, surveys)):
        place, given = _placed(survey)
        columns, attrs = dict(place.set_axis(given.positions).items()), solution.observations.attrs
        elsewhere = {}
        for channel, rows in channels:
            # Full gravity is fitted as a disturbance, but delivered as it was given.
            name, own = channel.quantity, rows.set_axis(input_columns(channel).positions)
            normal = channel.data[name].to_numpy() - own["observed"]
            fitted = own["observed"] - own["residual"] + own["signal"]
            of_fit = {"fitted": fitted + normal, "cleaned": own["cleaned"] + normal}
            for key, values in (of_fit | {key: own[key] for key in _UNSEEN}).items():
                plain = values.astype(object) if key == "reason" else values
                fill = elsewhere[f"{name}_{key}"] = _UNSEEN.get(key, np.nan)
                columns[f"{name}_{key}"] = plain.reindex(given.positions, fill_value=fill)
        if results is not None:
            result = results[number].set_axis(given.positions)
            columns |= {name: result[name] for name in result if name not in place}
            attrs = {k: v for k, v in result.attrs.items() if k not in LOCATED_ATTRIBUTES}
        part = LocatedRows(given.columns, pd.DataFrame(columns), given.positions, elsewhere)
        table = located([part], columns.keys() - set(place))
        for name in (channel.quantity for channel, _ in channels):
            note_units(table, [f"{name}_fitted", f"{name}_cleaned"], name)
        table.attrs = with_inputs(attrs, listed_inputs(survey.data.attrs)) | table.attrs
        tables.append(table)
    return tables


def places_of_rows(survey: Survey) -> pd.DataFrame:
    """The standard coordinates of every row of its input that has a place."""
    return _placed(survey)[0]


def _placed(survey: Survey) -> tuple[pd.DataFrame, GivenPoints]:
    points, given = computation_points(survey, needs_height=True)
    assert given is not None
    return points[[name for name in points if name.endswith(("itude", "height"))]], given


def _observations_by_survey(
    solution: Solution, surveys: Sequence[Survey]
) -> Iterator[tuple[Survey, list[tuple[Survey, pd.DataFrame]]]]:
    """Each survey with its fitted channels, and the results for those."""
    # The input's columns follow "reason", which is the last of the results.
    table, first = solution.observations.loc[:, :"reason"], 0  # type: ignore[misc]
    checked = [rechecked_survey(each) for each in surveys]
    channels = [by_channel(each, independent=True) for each in checked]
    if sum(len(channel) for each in channels for channel in each) != len(table):
        raise InputError("the surveys are not those that the solution was fitted to")
    for survey, own in zip(checked, channels, strict=True):
        edges = first + np.cumsum([0, *map(len, own)])
        yield survey, [(each, table.iloc[edges[i] : edges[i + 1]]) for i, each in enumerate(own)]
        first = edges[-1]
