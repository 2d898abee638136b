"""Delimited text: with a header, or in the headerless GRAV-D and GRAVSOFT layouts."""

import re
from dataclasses import dataclass

from ...data.base.quantities import ANOMALY, GRAVITY, SCALARS
from ...data.parsing.measures import is_unit
from ...data.tables.columns import ColumnChoices, TextLayout, recognise_columns
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ..reader import GRID, InputFile, TableFormat
from .rows import (
    BLANKS,
    TextRows,
    join_multiline_cells,
    labels_from_records,
    split_fields,
    without_lines,
)

# The separators in the order in which they are tried, and their names in the notes.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", BLANKS: "blanks"}
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?")
_COMMENT = re.compile(r"\s*(#(?!N/A)|%|!|//)+")
_EMPTY = re.compile(r'[\s,;|"]*')
# A line that is a comment, a GMT segment's header, or only separators.
_NOT_DATA = rb'[ \t]*(?:#(?!N/A)|%|!|//|>)[^\n]*|(?:[ \t\f\v,;|"]|\xc2\xa0)*'
# A quick search for these words spares most files the slower `_SUMMARY`.
_SUMMARY_WORDS = (b"total", b"sum", b"gesamt", b"average", b"mean")
# A spreadsheet's row of totals.
_SUMMARY = re.compile(
    rb'(?im)^[,;\t| "]*(?:(?:\w+ |sub-?)?totals?|sum|summe|gesamt|average|mean):?"?[,;\t|][^\n]*'
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d")
# The start of the text from which the layout is found: enough for long headers and some rows.
_HEAD_BYTES = 2**18
#: The name of the format: station, latitude, longitude, height and values, without a header.
GRAVSOFT_LIST = "GRAVSOFT list"


@dataclass(frozen=True)
class _Layout:
    separator: str
    first_row: int  # index of the first line that may hold data
    header_row: int | None = None


def read_delimited(text: bytes, source: str, choices: ColumnChoices) -> RawTable:
    text = join_multiline_cells(text)
    lines = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:2000]
    stated = choices.layout
    if stated.header_row is not None:
        layout = _stated_layout(lines, stated, source)
    else:
        layout = _named_layout(lines, choices) or _numeric_layout(lines, source, stated.separator)
    separator, first_row = layout.separator, layout.first_row
    headers, units, not_data = [], {}, _NOT_DATA
    if layout.header_row is not None:
        header = lines[layout.header_row]
        headers = _header_fields(header, separator)
        not_data += rb"|(?:\xef\xbb\xbf)?" + re.escape(header.encode())  # as in joined files
        below = _header_fields(lines[first_row], separator) if first_row < len(lines) else []
        if not _count_numbers(below) and sum(map(is_unit, below)) >= 2:
            if len(below) != len(headers):
                raise InputError("the units do not line up with the names", source, first_row + 1)
            units = {i: unit.strip("()[]") for i, unit in enumerate(below)}
            first_row += 1
    # A GMT segment's header may stand before the first row.
    while first_row and lines[first_row - 1].startswith(">"):
        first_row -= 1
    start = sum(len(line.encode()) + 1 for line in lines[:first_row])
    summaries = _summary_rows(text[start:])
    not_data += b"".join(b"|" + re.escape(row) for row in summaries)
    body, numbers, dropped = without_lines(text[start:], first_row + 1, not_data)
    sample = [
        split_fields(line, separator)
        for line in body[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:-1][:200]
    ]
    if not sample:
        raise InputError("there are no rows of data", source)
    if not headers:
        headers = [str(i + 1) for i in range(len(_without_empty_tail(sample[0])))]
    decimal = stated.decimal or _decimal_mark(sample)
    rows = TextRows(body, numbers, separator, len(headers), decimal, source)
    style = _SEPARATORS.get(separator, repr(separator)) + (
        ", decimal commas" if decimal == "," else ""
    )
    raw = RawTable(headers, rows.load, source, f"text with {style}", rows.line_of, decimal, units)
    if summaries:
        example = summaries[0].decode(errors="replace").strip()[:30]
        raw.note(f"rows of totals are left out: {len(summaries):,}, from {example!r} on", True)
    if layout.header_row is None:
        _name_headerless(raw, sample, separator)
    elif not headers[0] and "time" not in recognise_columns(headers) and _DATE.match(sample[0][0]):
        raw.roles["time"] = 0  # as pandas writes its index
    segments = [
        (row, line.strip()[1:].decode().strip())
        for row, line in dropped
        if line.strip()[:1] == b">"
    ]
    if segments and "line" not in recognise_columns(headers).keys() | raw.roles.keys():
        names = [re.sub(r'^-L"?([^"]*)"?$', r"\1", name) for _, name in segments]
        if len(set(names) - {""}) < len(names):
            names = [str(number + 1) for number in range(len(names))]
        records = [(row, name) for (row, _), name in zip(segments, names, strict=True)]
        raw.add_column("line", labels_from_records(records, len(numbers), "0"))
    return raw


def _summary_rows(rows: bytes) -> list[bytes]:
    """The rows that a spreadsheet adds, whose first cell is a word such as "Total"."""
    lower = rows.lower()
    if not any(word in lower for word in _SUMMARY_WORDS):
        return []
    found = _SUMMARY.findall(rows)
    return found if 4 * len(found) <= rows.count(b"\n") + 1 else []


def _stated_layout(lines: list[str], stated: TextLayout, source: str) -> _Layout:
    row = stated.header_row or 0
    if row >= len(lines):
        raise InputError(f"`header_row={row}` lies beyond the start of the data", source)
    if not row:
        found = _numeric_layout(lines, source, stated.separator)
        return _Layout(found.separator, found.first_row)
    widths = {mark: len(_header_fields(lines[row - 1], mark)) for mark in _SEPARATORS}
    separator = stated.separator or next((mark for mark in widths if widths[mark] > 2), BLANKS)
    return _Layout(separator, row, row - 1)


def _header_fields(line: str, separator: str) -> list[str]:
    comment = _COMMENT.match(line)
    return _without_empty_tail(split_fields(line[comment.end() if comment else 0 :], separator))


def _without_empty_tail(fields: list[str]) -> list[str]:
    return fields[: max((i + 1 for i, field in enumerate(fields) if field), default=0)]


def _count_numbers(fields: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(field)) for field in fields)


def _is_data(line: str) -> bool:
    return not _COMMENT.match(line) and not line.startswith(">") and not _EMPTY.fullmatch(line)


def _named_layout(lines: list[str], choices: ColumnChoices) -> _Layout | None:
    """The last line before the data that names a pair of coordinates."""
    layout = None
    for row, line in enumerate(lines):
        if layout and _is_data(line) and _count_numbers(split_fields(line, layout.separator)) >= 2:
            break
        if not re.search("[A-Za-z]{3}|[xX].*[yY]", line) or row > 300:
            continue
        for separator in choices.layout.separator or _SEPARATORS:
            fields = _header_fields(line, separator)
            roles = (
                recognise_columns(fields).keys() | choices.find(fields).keys()
                if fields[1:]
                else set()
            )
            if {"longitude", "latitude"} <= roles or {"easting", "northing"} <= roles:
                following = next(filter(_is_data, lines[row + 1 :]), line)
                width = len(split_fields(following, separator))
                # A remark that mentions the coordinates is no header.
                if _is_data(line) or (
                    width == len(fields) and not (layout and _is_data(lines[layout.first_row - 1]))
                ):
                    layout = _Layout(separator, row + 1, row)
                break
    return layout


def _numeric_layout(lines: list[str], source: str, stated: str | None) -> _Layout:
    """The first line that is mostly numbers, and the line before it if that is as wide."""
    for row, line in enumerate(lines):
        if not _is_data(line):
            continue
        order = (*(mark for mark in ";|" if mark in line), BLANKS, ",")
        for separator in stated or order:
            fields = _without_empty_tail(split_fields(line, separator))
            if separator == BLANKS and any(field.endswith(",") for field in fields):
                continue
            if _count_numbers(fields) >= max(2, 0.6 * len(fields)):
                above = next(
                    (
                        i
                        for i in reversed(range(row))
                        if not _EMPTY.fullmatch(lines[i]) and lines[i][0] != ">"
                    ),
                    None,
                )
                for mark in ("\t", separator) if "\t" in line else (separator,):
                    names = [] if above is None else _header_fields(lines[above], mark)
                    if len(names) == len(fields) and not _count_numbers(names):
                        return _Layout(mark, row, above)
                _refuse_damaged_first_row(lines, above, separator, len(fields), source)
                return _Layout(separator, row)
    raise InputError("no table of numbers was found; `separator` and `header_row` may help", source)


def _refuse_damaged_first_row(
    lines: list[str], row: int | None, separator: str, width: int, source: str
) -> None:
    """A damaged first row must not pass for a title."""
    if row is not None and _is_data(lines[row]):
        fields = split_fields(lines[row], separator)
        if len(fields) == width and _count_numbers(fields) >= 2:
            raise InputError(
                "this row is neither a header nor numbers; see `header_row`", source, row + 1
            )


def _decimal_mark(sample: list[list[str]]) -> str:
    """The commoner mark, counted first among numbers in which it cannot separate thousands."""
    words = [word for fields in sample for word in fields]
    commas, points = (
        sum(bool(re.fullmatch(rf"\S?\d*{mark}(\d{{1,2}}|\d{{4,}})", word)) for word in words)
        for mark in (",", r"\.")
    )
    if commas == points:
        commas, points = (
            sum(mark in word for word in words if _NUMBER.fullmatch(word)) for mark in ",."
        )
    return "," if commas > points else "."


def _name_headerless(raw: RawTable, sample: list[list[str]], separator: str) -> None:
    first = [fields[0] if fields else "" for fields in sample]
    width = len(raw.headers)
    if width == 6 and re.fullmatch(r"[A-Za-z]{2}\d{3,}\w*", first[0]):
        raw.format = "GRAV-D"
        names = ["line", "time", "latitude", "longitude", "height", GRAVITY]
    elif (
        width >= 4
        and separator == BLANKS
        and all(word.isdigit() for word in first)
        and len(set(first)) > len(first) / 2
    ):
        raw.format = GRAVSOFT_LIST
        full = width == 5 and bool(re.match(r"9[78]\d{4}\b", sample[0][4]))
        value = (GRAVITY if full else ANOMALY,) if width == 5 else ()
        names = ["station", "latitude", "longitude", "orthometric_height", *value]
    else:
        raw.format += " and no header, so columns go by number"
        return
    raw.roles = {name: index for index, name in enumerate(names)}


def _names_coordinates(file: InputFile, wanted: str | None) -> bool:
    for line in file.head_text.split("\n")[:20]:
        roles = recognise_columns(re.split(r"[\s,;|]+", line)).keys()
        # A list of nodes has coordinates too, but no gravity.
        if {"longitude", "latitude"} <= roles and (wanted != GRID or roles & set(SCALARS)):
            return True
    return False


FORMATS = [
    TableFormat(
        name="delimited text",
        recognises=None,
        identifies=_names_coordinates,
        read=lambda file, choices: read_delimited(file.utf8, str(file.path), choices),
    )
]
