"""From a table as found to one with standard names, units and checked values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, column_choice
from ..limits import MAX_POINTS, require_at_most
from . import cells, clock
from .arrays import Integers
from .columns import ColumnChoices, ColumnError
from .conversion import Converter
from .dummies import without_dummy_labels
from .line_names import LABELS, with_line_identity
from .plausibility import check_values
from .quantities import ANOMALY, DISTURBANCE, GRAVITY
from .raw_table import RawTable
from .roles import SIDE_ROLES, assign_roles

#: Value roles in order of preference, where a table has several.
SURVEY_VALUES = (DISTURBANCE, GRAVITY, ANOMALY)


def standardise(
    raw: RawTable,
    values: Sequence[str],
    choices: ColumnChoices,
    crs: str | None = None,
    with_time: bool = False,
) -> pd.DataFrame:
    """The coordinates and one of ``values``; with no ``values``, target points.

    Observations with a missing cell are dropped and counted. A target must be whole, since
    results keep the targets' order. What was assumed is appended to ``raw.notes``.
    """
    roles = assign_roles(raw, values, choices, with_time or bool(values))
    loaded = raw.load(sorted(set(roles.values())), {roles.get(role, -1) for role in LABELS})
    columns = {
        role: cells.without(loaded[i], choices.layout.missing, raw.decimal)
        for role, i in roles.items()
    }
    labels = {
        role: without_dummy_labels(cells.to_labels(column))
        for role, column in columns.items()
        if role in LABELS
    }
    # Targets may lie anywhere, so only observations are judged by their neighbours.
    runs = _runs(labels.get("line"), len(next(iter(columns.values())))) if values else None
    converter = Converter(raw, roles, columns, choices, crs, runs)
    table = pd.DataFrame(
        {
            role: labels[role] if role in labels else converter.numbers(role)
            for role in roles
            if role not in SIDE_ROLES.values()
        }
    )
    require_at_most(len(table), MAX_POINTS, "the number of rows", raw.source)
    if "sigma" in table:
        table["sigma"] = table["sigma"].fillna(0.0)
    table = _complete_rows(with_line_identity(table), raw, roles, bool(values))
    table = converter.on_wgs84(table)
    check_values(
        table,
        lambda role, i, *cause: raw.reject(converter.column_of(role), int(table.index[i]), *cause),
    )
    first_row, table = int(table.index[0]), table.reset_index(drop=True)
    if "line" in table and table["line"].dtype == "Int64" and table["line"].notna().all():
        table["line"] = table["line"].astype(np.int64)
    if "time" in table:
        _settle_times(table, raw, converter, first_row)
    return table


def _runs(line: pd.Series | None, size: int) -> Integers:
    return np.zeros(size, dtype=int) if line is None else pd.factorize(line)[0]


def _complete_rows(
    table: pd.DataFrame, raw: RawTable, roles: dict[str, int], observed: bool
) -> pd.DataFrame:
    absent = table.drop(columns="flight", errors="ignore").isna()
    if not observed and (holes := absent.drop(columns="line", errors="ignore")).any(axis=None):
        row = int(holes.any(axis=1).argmax())
        raw.reject(roles[holes.iloc[row].idxmax()], row, "a target's coordinate is missing")
    if observed and (incomplete := absent.any(axis=1)).any():
        first = int(incomplete.argmax())
        where = f"on line {raw.line_of(first)}" if raw.line_of else f"row {first}"
        note = f"{incomplete.sum():,} of {len(table):,} rows have a missing value and are left out"
        raw.note(f"{note} (the first is {where})", not incomplete.all())
        table = table[~incomplete]
    if table.empty:
        raise InputError("there is no complete row of data", raw.source)
    return table


def _settle_times(table: pd.DataFrame, raw: RawTable, converter: Converter, first_row: int) -> None:
    seconds, notes = table["time"].to_numpy(copy=True), []
    if not converter.states_unit("time"):
        seconds, note = clock.in_seconds(table)
        notes.append(note)
    notes.append(clock.unwrap(seconds, _runs(table.get("line"), len(table))))
    table["time"] = seconds
    if "line" in table and clock.Steps.of(table).times_repeat:
        notes.append("the times repeat from row to row, and are not used")
    raw.notes += filter(None, notes)
    if not converter.choices.unit("time") and (fault := clock.speed_fault(table)):
        column = converter.column_of("time")
        name = raw.headers[column].partition("(")[0].strip()
        example = column_choice("time", f"{name} (h)")
        cause = f"{fault[0]}; state their unit, as in {example}, (ms) or (s)"
        if fault[1]:
            raw.reject(column, first_row, cause, ColumnError)
        raw.note(f"column {raw.headers[column]!r}: {cause}", True)


def target_table(points: Any, with_time: bool = False) -> pd.DataFrame:
    """The coordinates of a DataFrame, a mapping of arrays, or a survey."""
    source = points.data if isinstance(getattr(points, "data", None), pd.DataFrame) else points
    return standardise(RawTable.of(source), (), ColumnChoices(), None, with_time)
