"""Sparse matrices as lists of their entries."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers


class Sparse(NamedTuple):
    """A matrix in coordinate (COO) form. ``columns`` is its width; its height is not kept."""

    row: Integers
    column: Integers
    value: Floats
    columns: int

    @classmethod
    def single(cls, rows: Integers, values: Floats | float = 1.0) -> Self:
        """One column, with entries in those rows."""
        return cls(rows, 0 * rows, values + np.zeros(len(rows)), 1)

    @classmethod
    def dense(cls, rows: Integers, values: Floats) -> Self:
        """A dense block that fills those rows."""
        width = values.shape[1]
        return cls(
            np.repeat(rows, width), np.tile(np.arange(width), len(rows)), values.ravel(), width
        )

    @classmethod
    def hstack(cls, parts: "list[Sparse]") -> Self:
        """The matrices side by side."""
        firsts = np.cumsum([0, *(each.columns for each in parts)])
        empty = [np.zeros(0, dtype=np.int64)]
        return cls(
            np.concatenate(empty + [each.row for each in parts]),
            np.concatenate(
                empty
                + [each.column + first for each, first in zip(parts, firsts[:-1], strict=True)]
            ),
            np.concatenate([np.zeros(0)] + [each.value for each in parts]),
            int(firsts[-1]),
        )

    @classmethod
    def vstack(cls, parts: "Sequence[Sparse]", heights: Sequence[int]) -> Self:
        """Matrices of one width and those heights, one below the other."""
        firsts = np.cumsum([0, *heights[:-1]])
        return cls(
            np.concatenate([each.row + first for each, first in zip(parts, firsts, strict=True)]),
            np.concatenate([each.column for each in parts]),
            np.concatenate([each.value for each in parts]),
            parts[0].columns,
        )

    def times(self, by_column: Floats, rows: int) -> Floats:
        return np.bincount(self.row, self.value * by_column[self.column], rows)

    def transposed_times(self, by_row: Floats) -> Floats:
        return np.bincount(self.column, self.value * by_row[self.row], self.columns)

    def from_column(self, first: int) -> Self:
        """The columns from ``first`` on."""
        kept = self.column >= first
        return type(self)(
            self.row[kept], self.column[kept] - first, self.value[kept], self.columns - first
        )

    def scaled(self, by_column: Floats) -> Self:
        return self._replace(value=self.value * by_column[self.column])

    def at_rows(self, rows: Integers) -> Self:
        """A selection of the rows, which may repeat."""
        order = np.argsort(self.row, kind="stable")
        first, end = (np.searchsorted(self.row[order], rows, side) for side in ("left", "right"))
        row = np.repeat(np.arange(len(rows)), end - first)
        entry = order[np.arange(len(row)) + (end - np.cumsum(end - first))[row]]
        return self._replace(row=row, column=self.column[entry], value=self.value[entry])

    def times_sparse(self, other: Self) -> Self:
        terms = other.at_rows(self.column)
        places, place = np.unique(
            self.row[terms.row] * other.columns + terms.column, return_inverse=True
        )
        values = np.bincount(place, self.value[terms.row] * terms.value).astype(float)
        row, column = np.divmod(places, max(other.columns, 1))
        return other._replace(row=row, column=column, value=values)

    def native(self, rows: int) -> "_core.fitting.SparseRows":
        return _core.fitting.SparseRows(rows, self.columns, self.row, self.column, self.value)
