"""Geosoft XYZ line data."""

import json
import re
from contextlib import suppress

from ...data.tables.columns import ColumnChoices, recognise_columns
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ..reader import InputFile, TableFormat, never
from .delimited import read_delimited
from .field_names import header_of
from .rows import BLANKS, TextRows, labels_from_records, without_lines
from .stated_system import state_system

_LINE_RECORD = rb"[ \t]*((?i:line|tie|trend|base|test|special|random))[ \t]+(\S+)[ \t]*"
# For each role, the pattern of the record that labels the following rows, and its group.
_RECORDS = {
    "flight": (rb"(?i)[ \t]*//[ \t]*flight[ \t]+(\S+).*", 1),
    "date": (rb"(?i)[ \t]*//[ \t]*date[ \t]+(\S+).*", 1),
    "line": (_LINE_RECORD, 2),
    "line_type": (_LINE_RECORD, 1),
}
# A channel's name, unit and description, as geosoft_output.py states them.
_CHANNEL = re.compile(r'(?m)^/ Channel (\w+) \[(.*?)\] (".*")$')
# The system of the coordinates, and the channels that hold them.
_SYSTEM = re.compile(r"(?m)^/ Coordinates (\w+) (\w+) in (.+)$")


def _is_geosoft(file: InputFile) -> bool:
    head = file.head_text.encode()[:20_000]
    if re.match(rb"\s*" + _LINE_RECORD + rb"\n[ \t]*[-+\d*/]", head):
        return True
    commented = re.match(rb"\s*/", head) is not None
    return commented and bool(re.search(rb"(?m)^" + _LINE_RECORD + rb"$|^/[^/]", head))


def read_geosoft(file: InputFile, choices: ColumnChoices) -> RawTable:
    """A separator or a header's row that the user states overrules the recognition."""
    text, source = file.utf8, str(file.path)
    if choices.layout.separator is not None or choices.layout.header_row is not None:
        return read_delimited(text, source, choices)
    body, numbers, dropped = without_lines(text, 1, rb"[ \t]*(?:/[^\n]*)?|" + _LINE_RECORD)
    width = len(body[: body.find(b"\n")].split())
    comments = [
        line.decode().strip().lstrip("/").split()
        for row, line in dropped
        if row == 0 and re.match(rb"\s*/(?!/).*[A-Za-z]", line)
    ]
    if not width:
        raise InputError("there are no rows of data", source)
    numbered = [str(i + 1) for i in range(width)]
    headers = next(
        (names for names in reversed(comments) if len(names) == width),
        comments[-1] if comments and len(recognise_columns(comments[-1])) > 1 else numbered,
    )
    rows = TextRows(body, numbers, BLANKS, len(headers), ".", source)
    raw = RawTable(headers, rows.load, source, line_of=rows.line_of)
    _apply_statements(raw, b"\n".join(line for row, line in dropped if row == 0).decode(), choices)
    named = recognise_columns(headers)
    for role, (pattern, group) in _RECORDS.items():
        matches = ((row, re.fullmatch(pattern, line)) for row, line in dropped)
        records = [(row, match[group].decode()) for row, match in matches if match]
        if records and role not in named:
            before = "0" if role == "line" else None
            raw.add_column(role, labels_from_records(records, len(numbers), before))
    return raw


def _apply_statements(raw: RawTable, comments: str, choices: ColumnChoices) -> None:
    names = list(raw.headers)
    for name, unit, description in _CHANNEL.findall(comments):
        with suppress(ValueError):
            index = names.index(name)
            raw.units[index], raw.descriptions[index] = unit, json.loads(description)
            raw.headers[index] = header_of(name, raw.descriptions[index])
    if (system := _SYSTEM.search(comments)) and {system[1], system[2]} <= set(names):
        state_system(
            raw, system[3].strip(), [names.index(system[1]), names.index(system[2])], choices
        )


FORMATS = [
    TableFormat(name="Geosoft XYZ", recognises=_is_geosoft, identifies=never, read=read_geosoft)
]
