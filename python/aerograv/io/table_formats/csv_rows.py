"""A table's rows as CSV text, digit by digit for whole columns at once. pandas takes several
times as long."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from .aligned_cells import Cells
from .decimals import decimals_of

# A byte that UTF-8 never has. It fills up the cells, and is removed at the end.
_PADDING = 0xFF
# A double holds every integer up to this. Beyond it, the scaled digits would not be exact.
_MAX_EXACT_INTEGER = 2.0**53
# The characters that make a field need quotes.
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def csv_decimals(table: pd.DataFrame, inputs: Collection[str] = ()) -> list[int | None]:
    """For each column of doubles its `decimals_of`. The ``inputs`` keep all their digits."""
    return [
        decimals_of(str(name), column.to_numpy(float, na_value=np.nan), name in inputs)
        if pd.api.types.is_float_dtype(column) and column.dtype.itemsize == 8
        else None
        for name, column in table.items()
    ]


def csv_rows(table: pd.DataFrame, rounding: Sequence[int | None] | None = None) -> str:
    """``rounding`` is the `csv_decimals` of the whole table, if this is a part of it. Missing
    values are left empty."""
    parts = []
    for number, decimals in enumerate(rounding or csv_decimals(table), 1):
        column, cells = table.iloc[:, number - 1], None
        if decimals is not None and table.shape[1] > 1:
            cells = _numbers(column.to_numpy(float, na_value=np.nan), max(decimals, 1))
        if cells is None:
            cells = _texts(column.round(decimals) if decimals else column, table.shape[1] == 1)
        mark = "\n" if number == table.shape[1] else ","
        parts += [cells, np.full((len(table), 1), ord(mark), np.uint8)]
    text = np.hstack(parts)
    return text[text != _PADDING].tobytes().decode()


def _numbers(values: Floats, decimals: int) -> Cells | None:
    missing = np.isnan(values)
    sizes = np.where(missing, 0, np.abs(values))
    if sizes.max() >= _MAX_EXACT_INTEGER / 10**decimals:
        return None
    rest = np.rint(sizes * 10.0**decimals).astype(np.int64)
    digits = max(len(str(rest.max())), decimals + 1)
    cells = np.full((digits + 2, len(values)), _PADDING, np.uint8)
    cells[0, (values < 0) & (rest > 0)] = ord("-")
    cells[-decimals - 1] = ord(".")
    has_nonzero_digit = np.zeros(len(values), dtype=bool)
    for place in range(digits):  # from the last one
        higher = rest // 10
        digit = (rest - 10 * higher).astype(np.uint8)
        has_nonzero_digit |= digit > 0
        shown = place in (decimals - 1, decimals) or (
            has_nonzero_digit if place < decimals else rest > 0
        )
        np.copyto(cells[-1 - place - (place >= decimals)], digit + ord("0"), where=shown)
        rest = higher
    cells[:, missing] = _PADDING
    return cells.T


def _texts(column: pd.Series, alone: bool) -> Cells:
    """An empty field that is ``alone`` in its row is quoted, or the row would be a blank line."""
    codes, distinct = pd.factorize(column)
    # Python's own values are quicker, but would give single precision more digits than it has.
    values = distinct.to_numpy() if distinct.dtype == np.float32 else distinct.tolist()
    texts = [*map(_quoted, map(str, values)), ""]
    encoded = [(each or '""' * alone).encode() for each in texts]
    width = max(map(len, encoded))
    padded = b"".join(each.ljust(width, bytes([_PADDING])) for each in encoded)
    return np.frombuffer(padded, np.uint8).reshape(len(encoded), width)[codes]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
