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
from ...data.tables.columns import recognise_columns
from ...errors import warn

# Patterns for the header of the column that names the groups, in order of preference. If none
# matches, any header that is recognised as a survey's campaign is taken.
_HEADER_PATTERNS = ("campaign", "(height|vertical)datum", "datum", "project", "block", "network")
# The name of the group whose cells are empty.
_UNNAMED = "(none)"
# The most groups that get offsets. The time of a fit grows with the square of their number.
_MAX_GROUPS = 1000


@dataclass(frozen=True)
class DatumGroups:
    #: The largest group first. Empty unless a column divides the marks into several groups.
    names: list[str]
    #: Each row's group, as an index into `names`.
    of_row: Integers
    column: str = ""

    @classmethod
    def of(cls, table: pd.DataFrame, expected: int = 1) -> Self:
        """The groups that the table names. More than the ``expected`` number are accepted only if
        they have two marks each on average."""
        single = cls([], np.zeros(len(table), dtype=int))
        if (column := _group_column(table)) is None:
            return single
        cells = _group_names(table[column])
        names = cells.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
        if len(names) > min(_MAX_GROUPS, max(len(table) / 2, expected)):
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
        column = self.column if self.column in table else _group_column(table)
        if not self.names or column is None:
            return np.zeros(len(table), dtype=int)
        cells = _group_names(table[column])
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


def _group_column(table: pd.DataFrame) -> str | None:
    headers = [each for each in table if isinstance(each, str)]
    matches = [
        each
        for name in _HEADER_PATTERNS
        for each in headers
        if re.fullmatch(name, plain_word(each))
    ]
    return next(
        iter(matches + [headers[i] for i in recognise_columns(headers).get("campaign", ())]), None
    )


def _group_names(cells: pd.Series) -> pd.Series:
    labels = to_labels(cells).astype(object)
    return labels.where(labels.notna(), _UNNAMED).astype(str)
