"""The data rows of a text table: finding them, checking their width and loading columns."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.base.arrays import Integers
from ...errors import InputError

#: As a separator, it stands for any run of blanks and tabs.
BLANKS = " "
# Rows that are parsed at once. It bounds memory, and changes no result.
_CHUNK_ROWS = 200_000
_MISSING = ["", "*", "NaN", "nan", "NA"]
# A whole cell in quotes, which may span lines.
_QUOTED = re.compile(rb'"(?<![^,;\t| \n]")[^"]*(?:""[^"]*)*"(?=[,;\t| \n]|\Z)')
# The start of a line that looks like a row of data.
_ROW_OF_NUMBERS = re.compile(rb"\n[^\n]*?\d[,;\t| ] *[-+]?\d+[.,]\d+[,;\t| ] *[-+]?\d")


def split_fields(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        # A unit in brackets belongs to the name before it.
        words = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
        return [word.strip('"') for word in words]
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        fields = line.split(separator)
    return [field.strip() for field in fields]


def without_lines(
    text: bytes, first_line: int, pattern: bytes
) -> tuple[bytes, Integers, list[tuple[int, bytes]]]:
    """Drop the lines that match ``pattern`` as a whole.

    Returns the rest, the line number of each line in it, and each dropped line after the number
    of lines kept before it.
    """
    text = b"\n" + text.removesuffix(b"\n")
    pieces, dropped = [], []
    numbers: list[int] = []
    position = seen = 0
    for match in re.finditer(rb"\n(?:" + pattern + rb")(?=\n|\Z)", text):
        pieces.append(text[position : match.start()])
        seen += pieces[-1].count(b"\n")
        dropped.append((seen - len(numbers), match[0][1:]))
        numbers.append(seen)
        position, seen = match.end(), seen + 1
    pieces.append(text[position:])
    total = seen + pieces[-1].count(b"\n")
    kept = np.delete(np.arange(total, dtype=np.int32), np.array(numbers, dtype=int))
    return b"".join([*pieces, b"\n"])[1:], first_line + kept, dropped


def join_multiline_cells(text: bytes) -> bytes:
    """A line break in a quoted cell becomes a blank. Empty lines keep the later lines' numbers."""
    if b'"' not in text:
        return text
    pieces, position, removed_breaks = [], 0, 0
    for cell in _QUOTED.finditer(text):
        # Two stray quotes must not swallow the rows between them.
        if b"\n" not in cell[0] or _ROW_OF_NUMBERS.search(cell[0]):
            continue
        before = text[position : cell.start()]
        pieces += [
            before.replace(b"\n", b"\n" * (removed_breaks + 1), 1),
            cell[0].replace(b"\n", b" "),
        ]
        position, removed_breaks = (
            cell.end(),
            removed_breaks * (b"\n" not in before) + cell[0].count(b"\n"),
        )
    return b"".join([*pieces, text[position:].replace(b"\n", b"\n" * (removed_breaks + 1), 1)])


def labels_from_records(
    records: Sequence[tuple[int, str]], rows: int, before: str | None = None
) -> pd.Series:
    """Each row's label, from records that hold from their row on."""
    starts, names = zip((0, before), *records, strict=True)
    return pd.Series(
        np.repeat(np.array(names, dtype=object), np.diff([*starts, rows])), dtype=object
    )


@dataclass(frozen=True)
class TextRows:
    """Nothing but data rows, each ending in a newline."""

    text: bytes
    line_numbers: Integers
    separator: str
    width: int
    decimal: str
    source: str

    def line_of(self, row: int) -> int:
        return int(self.line_numbers[row])

    def load(self, columns: Sequence[int], as_text: Collection[int]) -> dict[int, pd.Series]:
        if not len(self.line_numbers):
            raise InputError("there are no rows of data", self.source)
        codes = np.frombuffer(self.text, np.uint8)
        starts = np.r_[0, np.flatnonzero(codes == ord("\n")) + 1]
        parts = []
        for first in range(0, len(self.line_numbers), _CHUNK_ROWS):
            edges = starts[first : first + _CHUNK_ROWS + 1]
            chunk = self.text[edges[0] : edges[-1]]
            self._check_widths(chunk, edges - edges[0], first)
            parts.append(self._parse(chunk, columns, as_text, first, len(edges) - 1))
        return {i: _joined([part[i] for part in parts], self.decimal) for i in columns}

    def _parse(
        self, chunk: bytes, columns: Sequence[int], as_text: Collection[int], first: int, rows: int
    ) -> pd.DataFrame:
        try:
            table = pd.read_csv(
                io.BytesIO(chunk),
                sep=r"\s+" if self.separator == BLANKS else self.separator,
                header=None,
                usecols=list(columns),
                dtype=dict.fromkeys((i for i in columns if i in as_text), object),
                decimal="." if self.separator == "," else self.decimal,
                skipinitialspace=True,
                keep_default_na=False,
                na_values={i: [""] if i in as_text else _MISSING for i in columns},
                low_memory=False,
            )
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"unreadable rows ({error})", self.source, self.line_of(first)
            ) from None
        if len(table) != rows:
            raise InputError("a quote is not closed", self.source, self.line_of(first))
        return table

    def _check_widths(self, chunk: bytes, edges: Integers, first: int) -> None:
        """A short row would otherwise shift or lose values without a word."""
        codes = np.frombuffer(chunk, np.uint8)
        if self.separator == BLANKS:
            blank = (codes == ord(" ")) | (codes == ord("\t")) | (codes == ord("\n"))
            marks = ~blank[:-1] & blank[1:]
        else:
            marks = (codes == ord(self.separator)) | (codes == ord("\n"))
        suspect = np.diff(np.searchsorted(np.flatnonzero(marks), edges)) != self.width
        if b'"' in chunk:
            quotes = np.diff(np.searchsorted(np.flatnonzero(codes == ord('"')), edges))
            if (quotes % 2).any():
                row = first + int((quotes % 2).argmax())
                raise InputError("a quote is not closed", self.source, self.line_of(row))
            suspect |= quotes > 0
        for row in np.flatnonzero(suspect).tolist():
            fields = split_fields(chunk[edges[row] : edges[row + 1] - 1].decode(), self.separator)
            if len(fields) < self.width or any(fields[self.width :]):
                raise InputError(
                    f"{len(fields)} fields where {self.width} are expected; if the layout was "
                    "misjudged, give `separator` or `header_row`",
                    self.source,
                    self.line_of(first + row),
                )


def _joined(parts: list[pd.Series], decimal: str) -> pd.Series:
    """If one part stayed text all become text again, with the file's decimal mark."""
    numeric = [pd.api.types.is_numeric_dtype(part) for part in parts]
    if not all(numeric):
        parts = [
            part.map(str).str.replace(".", decimal) if is_number else part
            for part, is_number in zip(parts, numeric, strict=True)
        ]
    return pd.concat(parts, ignore_index=True)
