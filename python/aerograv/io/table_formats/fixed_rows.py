"""Rows whose fields have fixed places, and may touch."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ...limits import MAX_POINTS, require_at_most, require_memory

# The bytes that one line takes while it is parsed, to refuse a file of too many early.
_BYTES_PER_LINE = 500


def split_lines(utf8: bytes, source: str) -> list[bytes]:
    """The lines without trailing blanks, and with one byte to a character."""
    require_lines_fit(utf8, source)
    text = utf8 if utf8.isascii() else utf8.decode().encode("latin-1", "replace")
    return [line.rstrip() for line in text.split(b"\n")]


def require_lines_fit(text: bytes, source: str) -> None:
    require_at_most(count := text.count(b"\n"), MAX_POINTS, "the number of lines", source)
    require_memory(_BYTES_PER_LINE * count, "reading it", source)


class FixedRows:
    """Some of a file's lines. Columns count from 1 and include the last, as in format notes."""

    def __init__(self, lines: Sequence[bytes], rows: Integers, width: int, source: str) -> None:
        if not len(rows):
            raise InputError("there are no rows of data", source)
        text = b"".join([lines[row][:width].ljust(width) for row in rows.tolist()])
        self.codes = np.frombuffer(text, np.uint8).reshape(-1, width)
        self._rows, self._source = rows, source

    def refuse(self, rows: Flags, name: str, first: int, last: int, cause: str) -> None:
        """Stops at the first of these ``rows``, if there is one, and quotes its field."""
        if rows.any():
            row = int(rows.argmax())
            cell = self.codes[row, first - 1 : last].tobytes().decode("latin-1")
            cause = f"{cell!r} in columns {first} to {last} ({name}) {cause}"
            raise InputError(cause, self._source, int(self._rows[row]) + 1)

    def integers(self, name: str, first: int, last: int) -> Floats:
        """Whole numbers that end in the last column, or NaN for blanks. -0 keeps its sign."""
        size = len(self.codes)
        numbers = np.zeros(size)
        has_digit, has_sign, negative, unread = np.zeros((4, size), dtype=bool)
        for code in np.ascontiguousarray(self.codes[:, first - 1 : last].T):
            digit = (code >= ord("0")) & (code <= ord("9"))
            sign = (code == ord("+")) | (code == ord("-"))
            unread |= ~digit & (has_digit | ~((code == ord(" ")) | (sign & ~has_sign)))
            numbers = 10 * numbers + (code - ord("0")) * digit
            has_digit |= digit
            has_sign |= sign
            negative |= code == ord("-")
        self.refuse(unread, name, first, last, "is not a whole number that ends in the last column")
        return np.where(has_digit | has_sign, np.where(negative, -numbers, numbers), np.nan)

    def are_nines(self, first: int, last: int, signed: bool) -> Flags:
        """Whether the field is full of nines, after any sign. A ``signed`` one may omit its +."""
        leading = np.frombuffer(b"9+- " if signed else b"9+-", np.uint8)
        others = (self.codes[:, first:last] == ord("9")).all(axis=1)
        return others & np.isin(self.codes[:, first - 1], leading)

    def words(self, first: int, last: int) -> pd.Series:
        """Trimmed text, or ``None`` for blanks."""
        cells = np.ascontiguousarray(self.codes[:, first - 1 : last]).view(f"S{last - first + 1}")
        distinct, codes = np.unique(cells.ravel(), return_inverse=True)
        words = [each.decode("latin-1").strip() or None for each in distinct.tolist()]
        return pd.Series(np.array(words, dtype=object)[codes], dtype=object)

    def table(self, columns: Mapping[str, Floats | pd.Series]) -> RawTable:
        held, rows = [pd.Series(each) for each in columns.values()], self._rows
        return RawTable(
            list(columns),
            lambda wanted, _: {i: held[i] for i in wanted},
            self._source,
            line_of=lambda row: int(rows[row]) + 1,
        )
