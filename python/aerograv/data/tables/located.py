"""Located data: every row and column of the input, in its order, and then the new channels."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..base.arrays import Integers
from ..base.quantities import HEIGHTS, UNITS
from ..parsing.cells import to_labels
from .applied_options import bearing_on
from .columns import recognise_columns
from .given_cells import as_text
from .input_columns import InputColumns
from .line_names import LABELS
from .read_back import READ_BACK

#: Put before the name of an input column that clashes with the name of a result.
CLASH_PREFIX = "input_"
#: The keys of the ``attrs`` that describe a located table's own columns.
LOCATED_ATTRIBUTES = ("input_columns", "column_units", "input_crs", "input_axes", READ_BACK)
# The relative difference between two parsers' readings of one number.
_ROUNDING = 1e-14
# The roles of columns whose numbers a standard coordinate may repeat.
_COORDINATE_ROLES = {"longitude", "latitude", "height", "orthometric_height"}


@dataclass(frozen=True, eq=False)
class LocatedRows:
    """One input, and what was computed at its rows."""

    given: InputColumns
    computed: pd.DataFrame
    #: For each row of ``computed``, its row in the input. By default that of each observation.
    positions: Integers | None = None
    #: What some computed columns hold in the input's other rows. The rest are empty there.
    elsewhere: Mapping[str, Any] = field(default_factory=dict)

    @property
    def rows(self) -> Integers:
        return self.given.positions if self.positions is None else self.positions


def located(
    parts: Sequence[LocatedRows], results: Collection[str], of_surveys: bool = False
) -> pd.DataFrame:
    """The inputs one after another, with the computed columns appended.

    A computed column that only repeats the input's of that name is not added, unless it is one of
    the ``results``. Otherwise the input's takes another name. The index counts the rows. But
    ``of_surveys`` it counts those of ``Survey.data`` first, so that pandas lines the two up.
    """
    wholes = {id(each.given): each.given for each in parts}
    tables = {key: each.whole() for key, each in wholes.items()}
    computed = list(dict.fromkeys(name for each in parts for name in each.computed))
    # An input's error bar must not pass for that of a result.
    reserved = {*computed, *results, *(f"{name}_std" for name in results)}
    free = free_names(dict.fromkeys(name for each in tables.values() for name in each), reserved)
    pieces, headers, kept = [], [], []
    for part in parts:
        given = tables[id(part.given)]
        repeated = {
            name
            for name, column in part.computed.items()
            if name in given and name not in results and _equal(given[name].iloc[part.rows], column)
        }
        headers.append({name: name if name in repeated else free[name] for name in given})
        pieces.append(_joined(given.rename(columns=headers[-1]), part))
        own = part.given.positions if len(part.rows) > len(part.given.positions) else part.rows
        kept.append(np.bincount(own, minlength=len(given)) > 0)
    of_input = list(dict.fromkeys(name for each in headers for name in each.values()))
    table = pd.concat(pieces, ignore_index=True)[list(dict.fromkeys([*of_input, *computed]))]
    if of_surveys and not (is_kept := np.concatenate(kept)).all():
        table.index = pd.Index(np.argsort(np.argsort(~is_kept, kind="stable")))
    table.attrs = {"input_columns": of_input, **_described(parts, headers, computed)}
    return table


def results_first(
    table: pd.DataFrame, computed: Sequence[str], results: Collection[str]
) -> pd.DataFrame:
    """The layout for a plain list of points: the computed columns, and then the input's. Those
    that repeat a coordinate are left out, as are those whose names would pass for results."""
    described, places = table.attrs, [table[name] for name in computed if name not in results]
    own = [name for name in described["input_columns"] if name not in computed]
    roles = recognise_columns(own)
    named = {own[i] for role in roles.keys() & _COORDINATE_ROLES for i in roles[role]}
    dropped = {name for name in named if any(_equal(table[name], each) for each in places)}
    dropped |= {CLASH_PREFIX + name for name in results}
    dropped |= {name for name in own if name.removesuffix("_std") in UNITS.keys() - set(HEIGHTS)}
    kept = [name for name in own if name not in dropped]
    table = table[[*computed, *kept]]
    units = {name: unit for name, unit in described["column_units"].items() if name not in dropped}
    table.attrs = described | {"input_columns": kept, "column_units": units}
    if not set(described.get("input_axes", ())) <= set(table):
        table.attrs["input_axes"] = ["longitude", "latitude"]
    return table


def note_units(table: pd.DataFrame, names: Iterable[str], quantity: str) -> None:
    """States that those results have the unit of a ``quantity``, which their names do not tell."""
    table.attrs["column_units"] |= {name: UNITS[quantity] for name in names if name in table}


def free_names(names: Iterable[str], reserved: Collection[str]) -> dict[str, str]:
    """For each of the input's names, itself, or else one that is neither reserved nor in use."""
    headers = {name: name for name in names}
    for name in [name for name in headers if name in reserved]:
        header = name
        while header in reserved or header in headers or header in headers.values():
            header = CLASH_PREFIX + header
        headers[name] = header
    return headers


def repeats_label(given: pd.Series, result: pd.Series) -> bool:
    one, other = as_text(given), as_text(result)
    same_labels = other.cat.categories.equals(one.cat.categories)
    return same_labels and np.array_equal(one.cat.codes, other.cat.codes)


def _equal(given: pd.Series, result: pd.Series) -> bool:
    if given.name in LABELS:
        return repeats_label(given, result) or repeats_label(to_labels(given), result)
    if not (pd.api.types.is_numeric_dtype(given) and pd.api.types.is_numeric_dtype(result)):
        return False
    one, other = (each.to_numpy(float, na_value=np.nan) for each in (given, result))
    return bool(np.allclose(one, other, _ROUNDING, 0, equal_nan=True))


def _joined(given: pd.DataFrame, part: LocatedRows) -> pd.DataFrame:
    columns, spare = dict(given.items()), part.given.spare
    for name, values in part.computed.set_axis(part.rows).items():
        if name in columns:
            # Not by astype, in which pandas sets a filter that hides other threads' warnings.
            if pd.api.types.is_float_dtype(values):
                real = columns[name].to_numpy(float, na_value=np.nan)
                columns[name] = pd.Series(real, given.index)
            continue
        if len(values) < len(given):
            values = _with_room_for_gaps(values)
            if spare is not None and name in spare:
                values = _completed(values, spare[name])
        columns[name] = values.reindex(given.index, fill_value=part.elsewhere.get(name, np.nan))
    return pd.DataFrame(columns, copy=False)


def _with_room_for_gaps(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.astype(object)
    return values.astype("Int64") if pd.api.types.is_integer_dtype(values) else values


def _completed(values: pd.Series, spare: pd.Series) -> pd.Series:
    known, some = spare.dropna().drop(values.index, errors="ignore"), values.dropna()
    if known.empty or some.empty:
        return values
    known = known.astype(object).map(str) if isinstance(some.iloc[0], str) else known
    return pd.concat([values, known.astype(values.dtype)])


def _described(
    parts: Sequence[LocatedRows], headers: Sequence[Mapping[str, str]], computed: Sequence[str]
) -> dict[str, Any]:
    """The metadata on which all inputs agree."""
    inputs = [(each.given.description, names) for each, names in zip(parts, headers, strict=True)]
    units = ((names[key], unit) for each, names in inputs for key, unit in each.units.items())
    options = {option for each, _ in inputs for option in each.options}
    attrs: dict[str, Any] = {"column_units": _agreed(units)}
    systems = {(each.crs, *(names.get(axis) for axis in each.axes)) for each, names in inputs}
    if len(systems) == 1:
        [(crs, *axes)] = systems
        attrs |= ({"input_crs": crs} if crs else {}) | ({"input_axes": axes} if all(axes) else {})
    attrs[READ_BACK] = {
        "columns": list(computed),
        "options": bearing_on(options, computed),
        "frames": _agreed(pair for each, _ in inputs for pair in each.frames.items()),
    }
    return attrs


def _agreed(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    found: dict[str, set[str]] = {}
    for key, value in pairs:
        found.setdefault(key, set()).add(value)
    return {key: values.pop() for key, values in found.items() if len(values) == 1}
