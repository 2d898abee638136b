"""Every column of a survey's file, for the table of its observations.

A column that the checked table does not hold unchanged is parsed only when it is wanted.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ..base.arrays import Integers
from .line_names import LABELS
from .names import HEMISPHERE_ROLES
from .raw_table import RawTable

# The decimals of a written CSV file. A column that has more stays text, so that it loses none.
_CSV_DECIMALS = 6


@dataclass(frozen=True)
class InputColumns:
    #: All columns in the file's order: the checked table's, and ``None`` for the others.
    held: dict[str, pd.Series | None]
    #: For each observation, its row in the file.
    rows: Integers
    #: Parses the other columns, for all the file's rows. Its argument is ``all_text`` of `table`.
    load: Callable[[bool], dict[str, pd.Series]] | None = None
    #: Each observation's position and value as read, by which its row is known after an edit.
    row_keys: pd.DataFrame | None = None

    @classmethod
    def of(cls, raw: RawTable, table: pd.DataFrame, quantity: str) -> Self:
        """The columns of ``raw``, from which ``table`` has been standardised."""
        names = _names(raw)
        held = {name: table[name] if name in raw.unchanged else None for name in names.values()}
        if not (others := {i: name for i, name in names.items() if held[name] is None}):
            return cls(held, raw.kept_rows)
        numbers = {
            i for role, i in raw.read.items() if role not in (*LABELS, *HEMISPHERE_ROLES.values())
        }
        load = partial(_loaded, raw, others, numbers)
        return cls(held, raw.kept_rows, load, table[["longitude", "latitude", quantity]].copy())

    def of_rows(self, rows: Integers) -> Self:
        held = {name: _take_rows(each, rows) for name, each in self.held.items()}
        return replace(
            self, held=held, rows=self.rows[rows], row_keys=_take_rows(self.row_keys, rows)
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
        return replace(old, held=of_file | dict(of_edited.table(True).items()))

    def table(self, all_text: bool) -> pd.DataFrame:
        """The columns that were used as measurements are numbers, and the others text. Unless
        ``all_text``, decimal fractions are numbers too, which takes a tenth of the memory."""
        loaded = self.load(all_text) if self.load else {}
        columns = {
            name: _take_rows(loaded.get(name), self.rows) if each is None else each
            for name, each in self.held.items()
        }
        return pd.DataFrame({name: each for name, each in columns.items() if each is not None})

    def __reduce__(self) -> tuple[Any, ...]:
        """A file's parser cannot be pickled, but what it reads can."""
        load = self.load and partial(_already_loaded, self.load(True))
        return type(self), (self.held, self.rows, load, self.row_keys)


def _names(raw: RawTable) -> dict[int, str]:
    """The name of each column. One without a header takes its role or its number, and a repeated
    name gets its number appended."""
    roles, names = {i: role for role, i in raw.roles.items()}, dict[int, str]()
    for i, header in enumerate(map(str.strip, raw.headers)):
        name = roles.get(i, f"column_{i + 1}") if header in ("", str(i + 1)) else header
        names[i] = f"{name}_{i + 1}" if name in names.values() else name
    return names


def _take_rows(cells: Any, rows: Integers) -> Any:
    return None if cells is None else cells.iloc[rows].reset_index(drop=True)


def _already_loaded(columns: dict[str, pd.Series], all_text: bool) -> dict[str, pd.Series]:
    return columns


def _loaded(
    raw: RawTable, names: Mapping[int, str], numbers: Collection[int], all_text: bool
) -> dict[str, pd.Series]:
    try:
        columns = _parsed(raw, list(names), numbers, all_text)
    except InputError as error:  # a finished fit must not be lost over these columns
        warn(f"its other columns are missing from the observations: {error}")
        return {}
    return {name: _compact(columns[i]) for i, name in names.items()}


def _parsed(
    raw: RawTable, wanted: Sequence[int], numbers: Collection[int], all_text: bool
) -> dict[int, pd.Series]:
    text = [i for i in wanted if i not in numbers]
    columns = raw.load(wanted, text if all_text else ())
    if not all_text and (text := [i for i in text if not _is_fractions(columns[i])]):
        columns |= raw.load(text, text)
    return columns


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


def as_text(column: pd.Series) -> pd.Series:
    try:
        codes, cells = column.array.factorize()
    except TypeError:  # cells that are lists, say
        codes, cells = pd.factorize(column.map(str))
    merged, texts = pd.factorize(
        np.array([str(each).strip() or None for each in cells.tolist()], object)
    )
    return pd.Series(pd.Categorical.from_codes(np.r_[merged, -1][codes], texts))
