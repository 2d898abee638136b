"""MGD77T, NCEI's format for ships: fields between tabs, and a header in a .h77t beside them."""

import re

from ...data.tables.columns import ColumnChoices
from ...data.tables.cruise_headers import CruiseHeader
from ...data.tables.cruises import CRUISE_FIELDS, interpret_cruise, names_cruise
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ..files.source import sibling
from ..reader import InputFile, TableFormat
from .delimited import read_delimited
from .fixed_rows import require_lines_fit
from .rows import TextRows, split_fields, without_lines

# The lines at the start of a file in which a heading or a row is looked for.
_HEAD_LINES = 50
# A row up to its position: cruise, zone, date, time, latitude and longitude.
_ROW = re.compile(
    rb"(?m)^[^\t\n]*\t *[-+\d.,]{0,6} *\t((?:19|20)\d\d[01]\d[0-3]\d)?\t *[\d.,]* *"
    rb"\t *[-+]?\d\d?(?:[.,]\d*)? *\t *[-+]?\d{1,3}(?:[.,]\d*)? *((?:\t[^\t\n]*){15})?(?=\t|$)"
)
# A header's record or its heading, after a line break. GMT writes them above the rows.
_HEADER_LINE = re.compile(rb"(?i)\n([^\t\n]*\t *(MGD77T?|FORMAT_77) *\t[^\n]*)")
# The fields of a header that hold the platform, the normal gravity and the datum, counted from 1.
_HEADER_FIELDS = (9, 47, 49)
# In a file without a heading: a comment, an empty line, or the heading of a file that was appended.
_NOT_DATA = rb"[ \t]*(?:#[^\n]*)?|(?i:SURVEY_ID)\t[^\n]*"


def _is_mgd77t(file: InputFile) -> bool:
    head = file.head_text.encode()
    return file.suffix == ".h77t" or bool(_heading(head)) or _has_bare_rows(head, file.suffix)


def read_mgd77t(file: InputFile, choices: ColumnChoices) -> RawTable:
    """The user may name either file of the pair. An export with other separators is read too."""
    if file.suffix == ".h77t":
        if (partner := sibling(file.path, ".m77t")) is None:
            raise InputError("this is an MGD77T header, with no .m77t file beside it", file.path)
        file = InputFile(partner)
    source, text = str(file.path), file.utf8
    require_lines_fit(text, source)
    if headers := _headers(text):
        text = _HEADER_LINE.sub(b"\n", b"\n" + text)[1:]
    elif partner := sibling(file.path, ".h77t"):
        headers = _headers(InputFile(partner).utf8)
    if heading := _heading(text):
        row, separator, names = heading
        # In a table that someone has rearranged, a short row is more likely a damaged one.
        is_whole = [name.upper() for name in names[: len(CRUISE_FIELDS)]] == [*CRUISE_FIELDS]
        if is_whole or (separator == "\t" and {*map(str.upper, names)} <= {*CRUISE_FIELDS}):
            text = _padded(text, row + 1, separator, len(names))
        raw = read_delimited(text, source, choices)
        raw.format = "MGD77T" if separator == "\t" else f"{raw.format}, in MGD77T's columns"
    elif any(name.partition("(")[0].strip().isdigit() for name in choices.names.values()):
        return read_delimited(file.utf8, source, choices)  # its columns are chosen by number
    else:
        raw = _without_heading(text, source, choices)
    if not headers and (partner := sibling(file.path, ".h77t")):
        raw.note(f"{partner.name} holds no MGD77T header, and is not used", True)
    interpret_cruise(raw, choices, headers)
    return raw


def _heading(text: bytes) -> tuple[int, str, list[str]] | None:
    """The index of the line that names the fields, their separator, and the names."""
    for row, line in enumerate(text[: 2**16].split(b"\n", _HEAD_LINES)[:_HEAD_LINES]):
        if _ROW.match(line):
            break
        if not re.search(rb"(?i)survey|bat.?ttime|corr.?depth", line):
            continue
        for separator in "\t;,":
            names = split_fields(line.decode(errors="replace").rstrip(separator), separator)
            if names_cruise(names):
                return row, separator, names
    return None


def _has_bare_rows(head: bytes, suffix: str) -> bool:
    """Under another extension, a row must have a date, and reach as far as the gravity."""
    return any(suffix == ".m77t" or (row[1] and row[2]) for row in _ROW.finditer(head))


def _headers(text: bytes) -> dict[str, CruiseHeader]:
    """The header of each cruise, by its name."""
    headers = {}
    if b"MGD77" in text:
        for line, kind in _HEADER_LINE.findall(b"\n" + text):
            fields = [each.strip() for each in line.decode().split("\t")]
            fields += [""] * max(_HEADER_FIELDS)
            if kind.upper() != b"FORMAT_77":
                codes = (fields[i - 1].lstrip("0").removesuffix(".0") for i in _HEADER_FIELDS)
                headers[fields[0]] = CruiseHeader(*codes)
    return headers


def _padded(text: bytes, first: int, separator: str, width: int) -> bytes:
    """From the line of index ``first`` on, the empty fields that end a row are all written."""
    mark, lines = separator.encode(), text.removesuffix(b"\n").split(b"\n")
    for index in range(first, len(lines)):
        line = lines[index].rstrip(mark)
        lines[index] = line + mark * (width - 1 - line.count(mark))
    return b"\n".join([*lines, b""])


def _without_heading(text: bytes, source: str, choices: ColumnChoices) -> RawTable:
    width = len(CRUISE_FIELDS)
    body, numbers, _ = without_lines(text, 1, _NOT_DATA)
    first = _ROW.search(body)
    decimal = choices.layout.decimal or ("," if first and b"," in first[0] else ".")
    rows = TextRows(_padded(body, 0, "\t", width), numbers, "\t", width, decimal, source)
    return RawTable(list(CRUISE_FIELDS), rows.load, source, "MGD77T", rows.line_of, decimal)


FORMATS = [TableFormat(name="MGD77T", recognises=_is_mgd77t, read=read_mgd77t)]
