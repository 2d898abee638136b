"""Every row and column of an input, for the tables of results at its rows.

A column that the checked table does not hold unchanged is parsed only when it is wanted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ..base.arrays import Integers
from ..base.quantities import HEIGHTS, UNITS
from ..parsing import cells
from .applied_options import applied_options
from .columns import ColumnChoices, recognise_columns, split_unit
from .given_cells import as_numbers, as_plain_text, as_text
from .line_names import LABELS
from .names import HEMISPHERE_ROLES
from .raw_table import RawTable
from .read_back import VALUE_ROLES

# The decimals of a written CSV file. A column that has more stays text, so that it loses none.
_CSV_DECIMALS = 6
# Cells that are held as text at once. It bounds memory, and changes no result.
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class InputDescription:
    """What is known of the input's columns, for the metadata of results."""

    units: Mapping[str, str] = field(default_factory=dict)
    #: The system of its own coordinates, if it has a stated one; and their columns.
    crs: str | None = None
    axes: tuple[str, ...] = ()
    #: See `applied_options`.
    options: frozenset[str] = frozenset()
    frames: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class InputColumns:
    #: All columns in the file's order: the checked table's, and ``None`` for the others.
    held: dict[str, pd.Series | None]
    #: For each observation, its row in the file.
    rows: Integers
    #: For each observation, its row in `whole`.
    positions: Integers
    description: InputDescription
    #: The lines and standard coordinates of rows that were left out, by their rows in `whole`.
    spare: pd.DataFrame | None = None
    others: "_OtherColumns | _LoadedColumns | None" = None
    #: Each observation's position and value as read, by which its row is known after an edit.
    row_keys: pd.DataFrame | None = None
    #: The file's rows that `whole` has, if an edit has chosen them.
    chosen_rows: Integers | None = None

    @classmethod
    def of(
        cls,
        raw: RawTable,
        table: pd.DataFrame,
        choices: ColumnChoices,
        crs: str | None,
        quantity: str | None = None,
    ) -> Self:
        """The columns of ``raw``, from which ``table`` has been standardised."""
        names = _names(raw)
        held = {name: table[name] if name in raw.unchanged else None for name in names.values()}
        description = _description(raw, names, table, choices, crs)
        found = cls(held, raw.kept_rows, raw.kept_rows, description, raw.spare_places)
        if not (others := {i: name for i, name in names.items() if held[name] is None}):
            return found
        keys = table[["longitude", "latitude", quantity]].copy() if quantity else None
        return replace(
            found, others=_OtherColumns(raw, others, choices.layout.missing), row_keys=keys
        )

    def of_rows(self, rows: Integers) -> Self:
        held = {name: _take_rows(each, rows) for name, each in self.held.items()}
        keys = _take_rows(self.row_keys, rows)
        return replace(
            self, held=held, rows=self.rows[rows], positions=self.positions[rows], row_keys=keys
        )

    def after_edit(self, edited: pd.DataFrame, of_edited: Self) -> Self:
        """The columns of the ``edited`` table, ``of_edited``, and also the file's if the index
        still leads to its rows. Each row must have kept its position or its value."""
        if self.row_keys is None or not edited.index.isin(self.row_keys.index).all():
            return of_edited
        old = self.of_rows(edited.index.to_numpy(int)[of_edited.rows])
        assert old.row_keys is not None
        now = edited.iloc[of_edited.rows].reindex(columns=old.row_keys.columns)
        same = now.to_numpy() == old.row_keys.to_numpy()
        if not (same[:, :2].all(axis=1) | same[:, 2]).all():
            return of_edited
        of_file = {name: None for name, each in old.held.items() if each is None}
        units = {name: unit for name, unit in old.description.units.items() if name not in edited}
        return replace(
            old,
            held=of_file | dict(of_edited.table(True).items()),
            positions=np.arange(len(old.rows)),
            description=replace(old.description, units=units | dict(of_edited.description.units)),
            spare=None,
            chosen_rows=old.rows,
        )

    def table(self, all_text: bool) -> pd.DataFrame:
        """A row for each observation, in the compact form that a solution keeps. The columns that
        were used as measurements are numbers, and the others text. Unless ``all_text``, decimal
        fractions are numbers too, which takes a tenth of the memory."""
        return self._with_held(self.others.compact(all_text) if self.others else {}, self.rows)

    def whole(self) -> pd.DataFrame:
        """Every row, also those that were left out, with no digit lost."""
        return self._with_held(self.others.exact() if self.others else {}, self.chosen_rows)

    def _with_held(self, loaded: Mapping[str, pd.Series], rows: Integers | None) -> pd.DataFrame:
        columns = {
            name: _take_rows(loaded.get(name), rows) if each is None else each
            for name, each in self.held.items()
        }
        return pd.DataFrame({name: each for name, each in columns.items() if each is not None})

    def __deepcopy__(self, _: Any) -> Self:
        return self  # pandas copies attrs at every step


@dataclass(frozen=True, eq=False)
class _OtherColumns:
    """Columns that are parsed on demand, for all the file's rows."""

    raw: RawTable
    names: Mapping[int, str]
    #: The user's marks of a missing value.
    missing: Sequence[str]

    def compact(self, all_text: bool) -> dict[str, pd.Series]:
        raw, wanted = self.raw, list(self.names)
        text = [i for i in wanted if i not in self._measures]
        try:
            columns = raw.load(wanted, text if all_text else ())
            if not all_text and (text := [i for i in text if not _is_fractions(columns[i])]):
                columns |= raw.load(text, text)
        except InputError as error:  # a finished fit must not be lost over these columns
            warn(f"its other columns are missing from the observations: {error}")
            return {}
        return {name: _compact(columns[i]) for i, name in self.names.items()}

    def exact(self) -> dict[str, pd.Series]:
        wanted, columns = list(self.names), dict[str, pd.Series]()
        step = max(_CELLS_AT_ONCE // len(self.raw.kept_rows), 4)
        for first in range(0, len(wanted), step):
            some = wanted[first : first + step]
            loaded = self.raw.load(some, some if self.raw.line_of else ())
            columns |= {self.names[i]: self._typed(i, loaded.pop(i)) for i in some}
        return columns

    @property
    def _measures(self) -> set[int]:
        names = (*LABELS, *HEMISPHERE_ROLES.values())
        return {i for role, i in self.raw.read.items() if role not in names}

    def _typed(self, index: int, column: pd.Series) -> pd.Series:
        """Where there are no lines, a column with no known meaning stays text: it may hold the
        stations' names."""
        raw, column = self.raw, column.reset_index(drop=True)
        if index in self._measures:
            column = cells.mask_missing(column, self.missing, raw.decimal)
        if raw.line_of and not pd.api.types.is_numeric_dtype(column):
            roles = {role for role, i in raw.read.items() if i == index}
            roles = roles or set(recognise_columns([raw.headers[index]]))
            is_known = roles - set(LABELS) or index in raw.units or index in raw.nulls
            numbers = None
            if is_known or "line" in raw.read or _unit_in(raw.headers[index]):
                numbers = as_numbers(column, raw.decimal, not roles.isdisjoint(LABELS))
            column = as_plain_text(column) if numbers is None else numbers
        if index in raw.nulls:
            column = cells.mask_missing(column, [repr(raw.nulls[index])], raw.decimal)
        return column

    def __reduce__(self) -> tuple[Any, ...]:
        """A file's parser cannot be pickled, but what it reads can."""
        return _LoadedColumns, (self.compact(True), self.exact())


@dataclass(frozen=True, eq=False)
class _LoadedColumns:
    as_text: dict[str, pd.Series]
    as_given: dict[str, pd.Series]

    def compact(self, all_text: bool) -> dict[str, pd.Series]:
        return self.as_text

    def exact(self) -> dict[str, pd.Series]:
        return self.as_given


def _description(
    raw: RawTable,
    names: Mapping[int, str],
    table: pd.DataFrame,
    choices: ColumnChoices,
    crs: str | None,
) -> InputDescription:
    earlier = raw.read_back
    units = {
        name: raw.read_units.get(i)
        or raw.units.get(i)
        or earlier.units.get(name)
        or _unit_in(name)
        or (UNITS[name] if name in (*VALUE_ROLES, *HEIGHTS) else None)
        for i, name in names.items()
    }
    pair = ("easting", "northing") if "easting" in raw.read else tuple(HEMISPHERE_ROLES)
    system, axes = raw.read_crs, tuple(names[raw.read[role]] for role in pair)
    if system is None and (earlier.crs or crs or raw.crs):
        system, axes = _unread_coordinates(raw, names, crs) or (system, axes)
    return InputDescription(
        # A remark may follow a unit, as in "m, above sea level".
        {name: unit.partition(",")[0] for name, unit in units.items() if unit},
        system,
        axes,
        applied_options(raw, choices, crs),
        {key: table.attrs[key] for key in ("frame", "data_frame") if key in table.attrs},
    )


def _unread_coordinates(
    raw: RawTable, names: Mapping[int, str], crs: str | None
) -> tuple[str, tuple[str, ...]] | None:
    """The system and the columns of coordinates that stand beside the degrees that were read."""
    earlier, found = raw.read_back, recognise_columns(raw.headers)
    if earlier.crs and earlier.axes and set(earlier.axes) <= set(names.values()):
        return earlier.crs, earlier.axes
    if raw.unread_crs and {"easting", "northing"} <= found.keys():
        return raw.unread_crs, (names[found["easting"][0]], names[found["northing"][0]])
    return None


def _unit_in(header: str) -> str:
    return split_unit(header)[1]


def _names(raw: RawTable) -> dict[int, str]:
    """The name of each column. One without a header takes its role or its number, and a repeated
    name gets its number appended."""
    roles, names = {i: role for role, i in raw.roles.items()}, dict[int, str]()
    for i, header in enumerate(map(str.strip, raw.headers)):
        name = roles.get(i, f"column_{i + 1}") if header in ("", str(i + 1)) else header
        names[i] = f"{name}_{i + 1}" if name in names.values() else name
    return names


def _take_rows(column: Any, rows: Integers | None) -> Any:
    return column if column is None or rows is None else column.iloc[rows].reset_index(drop=True)


def _is_fractions(column: pd.Series) -> bool:
    if not pd.api.types.is_float_dtype(column):
        return False
    values = column.dropna().to_numpy()
    return bool((values % 1).any()) and np.array_equal(values, values.round(_CSV_DECIMALS))


def _compact(column: pd.Series) -> pd.Series:
    """Real numbers as they are, and all else as categories of text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column
    return as_text(column)
