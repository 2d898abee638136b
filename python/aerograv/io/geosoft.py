"""Geosoft XYZ line data."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ..data.columns import recognise
from ..data.table import RawTable
from ..errors import InputError
from .rows import BLANKS, TextRows, without_lines

_LINE_RECORD = rb"[ \t]*(?i:line|tie|trend|base|test|special|random)[ \t]+(\S+)[ \t]*"


def is_geosoft(text: bytes) -> bool:
    head = text[:20_000]
    commented = re.match(rb"\s*/", head) is not None
    return commented and bool(re.search(rb"(?m)^" + _LINE_RECORD + rb"$|^/[^/]", head))


def read_geosoft(text: bytes, source: str) -> RawTable:
    body, numbers, dropped = without_lines(text, 1, rb"[ \t]*(?:/[^\n]*)?|" + _LINE_RECORD)
    width = len(body[: body.find(b"\n")].split())
    comments = [
        line.decode().strip().lstrip("/").split()
        for row, line in dropped
        if row == 0 and re.match(rb"\s*/(?!/).*[A-Za-z]", line)
    ]
    if not comments or not width:
        raise InputError("a comment naming the columns, then rows of data, are expected", source)
    headers = next((names for names in reversed(comments) if len(names) == width), comments[-1])
    rows = TextRows(body, numbers, BLANKS, len(headers), ".", source)
    records = [
        (row, match[1].decode())
        for row, line in dropped
        if (match := re.fullmatch(_LINE_RECORD, line))
    ]
    raw = RawTable(headers, rows.load, source, "Geosoft XYZ", rows.line_of)
    if not records or "line" in recognise(headers):
        return raw

    starts, names = zip((0, "0"), *records, strict=True)
    labels = np.repeat(np.array(names, dtype=object), np.diff([*starts, len(numbers)]))

    def load(columns: Sequence[int], as_text: Collection[int]) -> dict[int, pd.Series]:
        stored = [column for column in columns if column < rows.width]
        return rows.load(stored, as_text) | {rows.width: pd.Series(labels)}

    raw.headers, raw.load = [*headers, "line"], load
    return raw
