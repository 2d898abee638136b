"""Appending the input's columns to the table of observations, and finding station ids in them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.parsing.measures import plain_word
from ...data.survey import input_columns
from ...data.tables.columns import recognise_columns
from ...data.tables.given_cells import as_text
from ...data.tables.located import CLASH_PREFIX, free_names, repeats_label
from ..remove.residuals import ReducedSurvey

# The words by which a header says that its column identifies something.
_ID_WORD = "(id|name|no|nr|num|number|code)"
# Patterns for the header of station ids, in lower case without punctuation. Earlier ones win.
_ID_HEADERS = (f"(station|stn|sta){_ID_WORD}?", _ID_WORD, f"(point|pt|site|mark|obs){_ID_WORD}?")
# A column with another header may hold ids if it has more distinct texts per row than this.
_MIN_DISTINCT_ID_FRACTION = 0.8


def with_input_columns(table: pd.DataFrame, reduced: Sequence[ReducedSurvey]) -> pd.DataFrame:
    """The input's columns follow the results, unless they only repeat one. A column is empty in
    the rows of the files that lack it."""
    parts, first = [], 0
    for each in reduced:
        given = input_columns(each.survey).table(all_text=each.data_set.ground)
        results = table.iloc[first : first + len(each.observed)]
        repeated = [name for name in given if name in table and _equal(given[name], results[name])]
        parts.append(given.drop(columns=repeated).set_axis(results.index))
        first += len(results)
    names = list(dict.fromkeys(name for each in parts for name in each))
    columns = {
        header: _joined([each[name] for each in parts if name in each], table.index)
        for name, header in free_names(names, _reserved_names(list(table), names)).items()
    }
    return pd.concat([table, pd.DataFrame(columns, table.index, copy=False)], axis=1)


def _reserved_names(results: list[str], names: list[str]) -> set[str]:
    """The names that an input column may not keep: those of the results; any that a reader would
    give the same role as a result, which would make the written table ambiguous; and "quantity",
    which marks a table of several channels."""
    headers = results + names
    same_role = (each for each in recognise_columns(headers).values() if min(each) < len(results))
    return {*results, "quantity", *(headers[i] for each in same_role for i in each)}


def flagged_station_ids(table: pd.DataFrame) -> pd.Series:
    """The id that the input gives for each flagged observation, or a missing value."""
    headers = [
        header
        for pattern in _ID_HEADERS
        for header in table
        if re.fullmatch(pattern, plain_word(header.removeprefix(CLASH_PREFIX)))
    ]
    # The input's columns follow "reason", which is the last of the results.
    given = table.loc[:, "reason":].columns[1:] if "reason" in table else []
    names = pd.Series(None, table.index[table["flagged"]], object)
    for header in headers or [name for name in given if _holds_ids(table[name])][:1]:
        cells = table[header][table["flagged"]].dropna()
        names = names.where(names.notna(), cells.astype(object).map(_as_id))
    return names


def _holds_ids(column: pd.Series) -> bool:
    """Whether a column is text that seldom repeats, with letters other than an exponent's E."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    texts = column.cat.categories.astype(str)
    return (
        len(texts) > _MIN_DISTINCT_ID_FRACTION * len(column)
        and texts.str.contains("[A-DF-Z]", case=False).any()
    )


def _as_id(cell: object) -> str:
    """Writes 12.0 as 12: integer ids become floats when another file lacks the column."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _equal(given: pd.Series, result: pd.Series) -> bool:
    return repeats_label(given, result) if given.name == "line" else np.array_equal(given, result)


def _joined(parts: list[pd.Series], index: pd.Index) -> pd.Series:
    column = pd.concat(parts).reindex(index)
    plain = isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_numeric_dtype(column)
    return column if plain else as_text(column)
