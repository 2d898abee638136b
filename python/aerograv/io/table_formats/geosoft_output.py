"""Writing Geosoft XYZ. The format has no place for units or a projection, so comments hold them."""

import json
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags
from ...data.tables.columns import recognise_columns
from .field_names import in_ascii
from .fields import FieldLayout, LocatedTable, distinct_words, field_of, row_chunks

# The words that mark a tie line, in a column of the lines' types.
_TIE = re.compile(r"(?i)t|tie(?:.?line)?|control|cross")
# The words there for other lines.
_TRAVERSE = re.compile(r"(?i)l|(?:flight.?)?line|trav(?:erse)?|survey|main")
# A cell that would pass for a line's record at the start of a short row.
_RECORD_WORD = re.compile(r"(?i)^(?=(?:line|tie|trend|base|test|special|random)$)")


def write_geosoft(table: LocatedTable, path: Path) -> None:
    """A record starts each run of a line's rows. The line stays a channel too, since programs
    alter names that are not numbers."""
    fields = [
        field_of(column, _spelling if index else _first_spelling)
        for index, column in enumerate(table.columns)
    ]
    names = [column.name for column in table.columns]
    widths = [max(field.width, len(name)) + 2 for field, name in zip(fields, names, strict=True)]
    heading = "/" + "".join(map(str.rjust, names, widths))[1:]
    records = _line_records(table, fields)
    starts = np.array(list(records), dtype=np.int64)
    with path.open("wb") as file:
        file.write("".join(f"{line}\n" for line in [*_comments(table), "/", heading]).encode())
        for first, rows in row_chunks(fields, widths, "*" * len(fields), table.size):
            last = first + len(rows)
            inside = starts[slice(*np.searchsorted(starts, [first + 1, last]))].tolist()
            for start, end in pairwise([first, *inside, last]):
                file.write(records.get(start, b""))
                file.write(rows[start - first : end - first].data)


def _spelling(text: str) -> str:
    """Some programs split cells at commas too."""
    return text.replace(",", ";")


def _first_spelling(text: str) -> str:
    return _RECORD_WORD.sub("'", _spelling(text))


def _comments(table: LocatedTable) -> list[str]:
    lines = list(table.remarks)
    if table.crs is not None:
        x, y = (table.columns[index].name for index in table.axes)
        code = table.crs.to_authority(min_confidence=100)
        system = ":".join(code) if code else table.crs.to_wkt()
        lines += [f"Projection: {table.crs.name}", f"Coordinates {x} {y} in {system}"]
    lines.append("Missing values are written as *")
    lines += [
        f"Channel {each.name} [{in_ascii(each.unit)}] {json.dumps(each.description)}"
        for each in table.columns
        if each.unit or each.description
    ]
    return [f"/ {' '.join(line.split())}" for line in lines]


def _line_records(table: LocatedTable, fields: list[FieldLayout]) -> dict[int, bytes]:
    """The record before each row that starts a run, by the row's number."""
    headers = [column.header for column in table.columns]
    found = [headers.index("line")] if "line" in headers else recognise_columns(headers).get("line")
    if not found or not table.size:
        return {}
    codes, words = distinct_words(table.columns[found[0]].values, _spelling)
    if pd.api.types.is_float_dtype(table.columns[found[0]].values):
        words = [word.removesuffix(".0") for word in words]
    names, is_tie = [*words, "0"], _ties(table, fields)
    starts = np.flatnonzero(np.r_[True, (codes[1:] != codes[:-1]) | (is_tie[1:] != is_tie[:-1])])
    records = {}
    for row in starts.tolist():
        # Where two types of line share a number, the reader has put the type before it.
        typed = re.fullmatch(r"(?i)(line|tie)_(.+)", name := names[codes[row]])
        kind, name = typed.groups() if typed else ("Tie" if is_tie[row] else "Line", name)
        records[row] = f"{kind.title()} {name}\n".encode()
    return records


def _ties(table: LocatedTable, fields: list[FieldLayout]) -> Flags:
    """The rows of tie lines, if a column holds the lines' types."""
    named = recognise_columns([column.header for column in table.columns]).get("line_type", [])
    for index, (column, field) in enumerate(zip(table.columns, fields, strict=True)):
        if field.kind == "A" and pd.api.types.is_string_dtype(column.values.dropna().head(1)):
            codes, words = distinct_words(column.values, str)
            if index in named or any(map(_TRAVERSE.fullmatch, words)):
                ties = np.array([*(bool(_TIE.fullmatch(word)) for word in words), False])
                if ties.any():
                    return ties[codes]
    return np.zeros(table.size, dtype=bool)
