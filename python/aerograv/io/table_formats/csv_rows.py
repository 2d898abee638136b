"""A table's rows as CSV text, digit by digit for whole columns at once. pandas takes several
times as long."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.base.arrays import Floats

#: A row of bytes for each value. Bytes of this value, which UTF-8 never has, are left out.
Cells = NDArray[np.uint8]
_NOTHING = 0xFF
# Beyond this many last places, a number's digits are no longer exact.
_MOST_UNITS = 2.0**53
_SPECIAL = re.compile('[,"\r\n]')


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
    return text[text != _NOTHING].tobytes().decode()


def _numbers(values: Floats, decimals: int) -> Cells | None:
    missing = np.isnan(values)
    sizes = np.where(missing, 0, np.abs(values))
    if sizes.max() >= _MOST_UNITS / 10**decimals:
        return None
    rest = np.rint(sizes * 10**decimals).astype(np.int64)
    digits = max(len(str(rest.max())), decimals + 1)
    cells = np.full((digits + 2, len(values)), _NOTHING, np.uint8)
    cells[0, (values < 0) & (rest > 0)] = ord("-")
    cells[-decimals - 1] = ord(".")
    begun = np.zeros(len(values), dtype=bool)
    for place in range(digits):  # from the last one
        higher = rest // 10
        digit = (rest - 10 * higher).astype(np.uint8)
        begun |= digit > 0
        shown = place in (decimals - 1, decimals) or (begun if place < decimals else rest > 0)
        np.copyto(cells[-1 - place - (place >= decimals)], digit + ord("0"), where=shown)
        rest = higher
    cells[:, missing] = _NOTHING
    return cells.T


def _texts(column: pd.Series, alone: bool) -> Cells:
    """An empty field that is ``alone`` in its row is quoted, or the row would be a blank line."""
    codes, distinct = pd.factorize(column)
    texts = [*(_quoted(str(each)) for each in distinct.array), ""]
    encoded = [(each or '""' * alone).encode() for each in texts]
    width = max(map(len, encoded))
    padded = b"".join(each.ljust(width, bytes([_NOTHING])) for each in encoded)
    return np.frombuffer(padded, np.uint8).reshape(len(encoded), width)[codes]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text
