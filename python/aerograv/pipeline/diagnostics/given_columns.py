"""The columns of the input, beside what the fit made of each observation."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.parsing.measures import plain_word
from ...data.survey import input_columns
from ...data.tables.columns import recognise
from ...data.tables.input_columns import as_text
from ..remove.residuals import Reduced

#: Before the name of an input column whose own name is taken by a result.
_PREFIX = "input_"
# Names for a station, in lower case without punctuation. Earlier ones win.
_NUMBER = "(id|name|no|nr|num|number|code)"
_IDS = (f"(station|stn|sta){_NUMBER}?", _NUMBER, f"(point|pt|site|mark|obs){_NUMBER}?")


def with_given_columns(table: pd.DataFrame, reduced: Sequence[Reduced]) -> pd.DataFrame:
    """They follow the results, and are empty for the files that lack them."""
    parts, first = [], 0
    for each in reduced:
        given = input_columns(each.survey).table(all_text=each.data_set.ground)
        own = table.iloc[first : first + len(each.observed)]
        repeated = [name for name in given if name in table and _same(given[name], own[name])]
        parts.append(given.drop(columns=repeated).set_axis(own.index))
        first += len(own)
    names = list(dict.fromkeys(name for each in parts for name in each))
    columns, taken = {}, _taken(list(table), names)
    for name in names:
        free = name
        while free in taken or free in columns or (free != name and free in names):
            free = _PREFIX + free
        columns[free] = _joined([each[name] for each in parts if name in each], table.index)
    return pd.concat([table, pd.DataFrame(columns, table.index, copy=False)], axis=1)


def _taken(results: list[str], names: list[str]) -> set[str]:
    """Also those with which the table could not be read back, or would seem to have channels."""
    headers = results + names
    rivals = (each for each in recognise(headers).values() if min(each) < len(results))
    return {*results, "quantity", *(headers[i] for each in rivals for i in each)}


def station_names(table: pd.DataFrame) -> pd.Series:
    """For those of a solution's observations that are flagged, any id that the input gives."""
    headers = [
        header
        for pattern in _IDS
        for header in table
        if re.fullmatch(pattern, plain_word(header.removeprefix(_PREFIX)))
    ]
    given = table.loc[:, "reason":].columns[1:] if "reason" in table else []
    names = pd.Series(None, table.index[table["flagged"]], object)
    for header in headers or [name for name in given if _holds_ids(table[name])][:1]:
        cells = table[header][table["flagged"]].dropna()
        names = names.where(names.notna(), cells.astype(object).map(_as_id))
    return names


def _holds_ids(column: pd.Series) -> bool:
    """Whatever its name: text that seldom repeats, and has letters that no number has."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    texts = column.cat.categories.astype(str)
    return len(texts) > 0.8 * len(column) and texts.str.contains("[A-DF-Z]", case=False).any()


def _as_id(cell: object) -> str:
    """Whole numbers turn into floats where another file lacks the column."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _same(given: pd.Series, result: pd.Series) -> bool:
    if given.name == "line":
        one, other = as_text(given), as_text(result)
        known = other.cat.categories.equals(one.cat.categories)
        return known and np.array_equal(one.cat.codes, other.cat.codes)
    return np.array_equal(given, result)


def _joined(parts: list[pd.Series], index: pd.Index) -> pd.Series:
    column = pd.concat(parts).reindex(index)
    plain = isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_numeric_dtype(column)
    return column if plain else as_text(column)
