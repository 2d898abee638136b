"""A table's rows as CSV text, digit by digit for whole columns at once. pandas takes several
times as long."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.base.arrays import Floats

#: A row of bytes for each value, filled up with `_PADDING`.
Cells = NDArray[np.uint8]
# A byte that UTF-8 never has, and that is removed at the end.
_PADDING = 0xFF
# A double holds every integer up to this. Beyond it, the scaled digits would not be exact.
_MAX_EXACT_INTEGER = 2.0**53
# The characters that make a field need quotes.
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def csv_rows(table: pd.DataFrame) -> str:
    """Numbers are rounded to 6 decimals, and coordinates to 9. Missing values are left empty."""
    parts = []
    for number, (name, column) in enumerate(table.items(), 1):
        decimals = 9 if name in ("longitude", "latitude") else 6
        cells = None
        if column.dtype == np.float64 and table.shape[1] > 1:
            cells = _numbers(column.to_numpy(), decimals)
        if cells is None:
            is_float = pd.api.types.is_float_dtype(column)
            cells = _texts(column.round(decimals) if is_float else column, table.shape[1] == 1)
        mark = "\n" if number == table.shape[1] else ","
        parts += [cells, np.full((len(table), 1), ord(mark), np.uint8)]
    text = np.hstack(parts)
    return text[text != _PADDING].tobytes().decode()


def _numbers(values: Floats, decimals: int) -> Cells | None:
    missing = np.isnan(values)
    sizes = np.where(missing, 0, np.abs(values))
    if sizes.max() >= _MAX_EXACT_INTEGER / 10**decimals:
        return None
    rest = np.rint(sizes * 10**decimals).astype(np.int64)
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
    texts = [*(_quoted(str(each)) for each in distinct.array), ""]
    encoded = [(each or '""' * alone).encode() for each in texts]
    width = max(map(len, encoded))
    padded = b"".join(each.ljust(width, bytes([_PADDING])) for each in encoded)
    return np.frombuffer(padded, np.uint8).reshape(len(encoded), width)[codes]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
