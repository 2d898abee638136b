"""Height datums or levelling projects, each with an offset from the one that has the most marks."""

import re
from dataclasses import dataclass
from typing import Any, Self
from zlib import crc32

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers
from ...data.parsing.cells import to_labels
from ...data.parsing.measures import plain_word
from ...data.tables.columns import recognise
from ...errors import warn

# Patterns, as for the columns of a survey. Earlier ones win, and the names for a campaign follow.
_HEADERS = ("campaign", "(height|vertical)datum", "datum", "project", "block", "network")
# The name of the group whose cells are empty.
_UNNAMED = "(none)"
# The time grows with the square of their number.
_MOST_GROUPS = 1000


@dataclass(frozen=True)
class Groups:
    #: The largest first. There are none unless a column tells some marks from others.
    names: list[str]
    of_row: Integers
    column: str = ""

    @classmethod
    def of(cls, table: pd.DataFrame, expected: int = 1) -> Self:
        """Beyond the ``expected`` number, groups need two marks each on average."""
        single = cls([], np.zeros(len(table), dtype=int))
        if (column := _column_of(table)) is None:
            return single
        cells = _names_in(table[column])
        names = cells.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
        if len(names) > min(_MOST_GROUPS, max(len(table) / 2, expected)):
            warn(
                f"the column {column!r} has {len(names):,} names for {len(table):,} GNSS/levelling "
                "points, too many for height datums or projects, so they get no offsets"
            )
            return single
        return cls(list(names), names.get_indexer(cells), column) if len(names) > 1 else single

    @property
    def count(self) -> int:
        return max(len(self.names), 1)

    def among(self, table: pd.DataFrame) -> Integers:
        """The groups of other points. Each name that no mark has gets a negative number."""
        column = self.column if self.column in table else _column_of(table)
        if not self.names or column is None:
            return np.zeros(len(table), dtype=int)
        cells = _names_in(table[column])
        if _UNNAMED not in self.names:
            cells = cells.mask(cells == _UNNAMED, self.names[0])
        groups = pd.Index(self.names).get_indexer(cells)
        if (unknown := groups < 0).any():
            groups[unknown] = [-1 - crc32(name.encode()) for name in cells[unknown]]
            warn(
                f"{unknown.sum():,} points name a {column} that the fit does not know, such as "
                f"{cells[unknown].iloc[0]!r}; they get the heights of {self.names[0]!r}, with "
                "wider error bars"
            )
        return groups

    def describe(self, offsets: Floats, stds: Floats) -> dict[str, Any]:
        groups = {
            name: {"count": int(count), "offset": float(offset), "offset_std": float(std)}
            for name, count, offset, std in zip(
                self.names, np.bincount(self.of_row), offsets, stds, strict=False
            )
        }
        if not groups:
            return {}
        return {"group_column": self.column, "reference_group": self.names[0], "groups": groups}


def _column_of(table: pd.DataFrame) -> str | None:
    headers = [each for each in table if isinstance(each, str)]
    own = [each for name in _HEADERS for each in headers if re.fullmatch(name, plain_word(each))]
    return next(iter(own + [headers[i] for i in recognise(headers).get("campaign", ())]), None)


def _names_in(cells: pd.Series) -> pd.Series:
    labels = to_labels(cells).astype(object)
    return labels.where(labels.notna(), _UNNAMED).astype(str)
