"""MGD77, NCEI's former format for ships: 24 lines of header, and rows of 120 characters."""

import re
from collections.abc import Sequence

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ...data.tables.columns import ColumnChoices
from ...data.tables.cruise_headers import CruiseHeader
from ...data.tables.cruises import interpret_cruise
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ..files.source import sibling
from ..reader import InputFile, TableFormat
from .fixed_rows import FixedRows, split_lines

# The characters in a row of data.
_ROW_WIDTH = 120
# The characters in a line of the header.
_HEADER_WIDTH = 80
# The lines in a header.
_HEADER_LINES = 24
# The first line of a header.
_HEADER_START = re.compile(rb"(?m)^[14][^\t\n]{8}MGD77(?!T)")
# A row: its type and cruise, then its zone, time and position, and the rest of its width.
_ROW = re.compile(rb"(?m)^[35].{8}[-+ \d]{3}\d{4}[ \d]{11}[-+ \d]{16}\d[^.,\t\n]{64}.{12} *$")
# A two-digit year below this one lies after 2000.
_FIRST_YEAR = 39
# The numbers that MGD77T has too, by its names: the first and the last column, the counts in one
# of its units, and whether the first column is kept for a sign.
_NUMBERS = {
    "LAT": (28, 35, 1e5, True),
    "LON": (36, 44, 1e5, True),
    "NAV_QUALCO": (120, 120, 1, False),
    "CORR_DEPTH": (52, 57, 10, False),
    "GRA_OBS": (91, 97, 10, False),
    "EOTVOS": (98, 103, 10, True),
    "FREEAIR": (104, 108, 10, True),
}


def _is_mgd77(file: InputFile) -> bool:
    head = file.head_text.encode("latin-1", "replace")
    return bool(_HEADER_START.search(head) or _ROW.search(head))


def read_mgd77(file: InputFile, choices: ColumnChoices) -> RawTable:
    """The header may be in a .h77 beside the rows' .a77, and the user may name either."""
    if file.suffix == ".h77" and (partner := sibling(file.path, ".a77")):
        file = InputFile(partner)
    source = str(file.path)
    lines = split_lines(file.utf8, source)
    headers, numbers = _headers_and_rows(lines, source)
    if not headers and (partner := sibling(file.path, ".h77")):
        beside = split_lines(InputFile(partner).utf8, str(partner))
        headers, _ = _headers_and_rows(beside, str(partner))
    rows = FixedRows(lines, numbers, _ROW_WIDTH, source)
    del lines
    columns = {"SURVEY_ID": rows.words(2, 9), **_times(rows)}
    for name, (first, last, counts, signed) in _NUMBERS.items():
        columns[name] = _numbers(rows, name, first, last, signed) / counts
    columns["LINEID"] = rows.words(109, 113).mask(rows.are_nines(109, 113, False))
    for header in headers.values():
        if header.height_problem and choices.fixed_height is None:
            raise InputError(header.height_problem, source)
    raw = rows.table(columns)
    interpret_cruise(raw, choices, headers)
    return raw


def _headers_and_rows(
    lines: Sequence[bytes], source: str
) -> tuple[dict[str, CruiseHeader], Integers]:
    """Each cruise's header by its name, and the indices of the rows. Files may have been joined."""
    blocks: list[dict[int, bytes]] = []
    rows, place = [], _HEADER_LINES
    for index, line in enumerate(lines):
        if len(line) == _ROW_WIDTH and line[0] in b"35":
            rows.append(index)
            place = _HEADER_LINES
        elif len(line) <= _HEADER_WIDTH and _HEADER_START.match(line):
            blocks.append({(place := 1): line})
        elif len(line) <= _HEADER_WIDTH and place < _HEADER_LINES:
            stated = line[_HEADER_WIDTH - 2 :].strip()
            place = int(stated) if stated.isdigit() else place + 1
            blocks[-1][place] = line
        elif line and not line.startswith(b"#"):
            raise InputError(
                f"a row of MGD77 starts with 5 or 3 and has {_ROW_WIDTH} characters, but this one "
                f"starts with {line[:1].decode('latin-1')!r} and has {len(line):,}",
                source,
                index + 1,
            )

    def text(block: dict[int, bytes], line: int, first: int, last: int) -> str:
        return block.get(line, b"")[first - 1 : last].decode("latin-1").strip()

    headers = {
        text(block, 1, 2, 9): CruiseHeader(
            text(block, 2, 40, 40), text(block, 14, 6, 6), text(block, 14, 24, 24)
        )
        for block in blocks
    }
    return headers, np.array(rows, dtype=int)


def _numbers(rows: FixedRows, name: str, first: int, last: int, signed: bool = False) -> Floats:
    return np.where(rows.are_nines(first, last, signed), np.nan, rows.integers(name, first, last))


def _times(rows: FixedRows) -> dict[str, Floats]:
    """The zone, date and time as MGD77T writes them. In the older rows, of type 3, the zone is in
    hundredths of an hour, and takes the place of the century."""
    is_old: Flags = rows.codes[:, 0] == ord("3")
    start = rows.integers("TIMEZONE", 10, 12)
    century, year = rows.integers("DATE", 13, 14), rows.integers("DATE", 15, 16)
    hours = np.nan_to_num(start) + np.copysign(century, start) / 100
    zone = np.where(is_old, hours, start)
    zone[rows.are_nines(10, 12, True)] = np.nan
    year += 100 * np.where(is_old, 19 + (year < _FIRST_YEAR), century)
    month, day = _numbers(rows, "DATE", 17, 18), _numbers(rows, "DATE", 19, 20)
    hour, minutes = _numbers(rows, "TIME", 21, 22), _numbers(rows, "TIME", 23, 27) / 1000
    return {"TIMEZONE": zone, "DATE": 1e4 * year + 100 * month + day, "TIME": 100 * hour + minutes}


FORMATS = [TableFormat(name="MGD77", recognises=_is_mgd77, read=read_mgd77)]
