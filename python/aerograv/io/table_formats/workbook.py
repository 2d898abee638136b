"""Excel workbooks."""

import io
from dataclasses import replace

from ...data.tables.columns import ColumnChoices
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ..files.source import FilePath
from ..reader import InputFile, TableFormat, never
from .delimited import read_delimited


def read_workbook(file: InputFile, choices: ColumnChoices) -> RawTable:
    text = _sheet_as_text(file.read_bytes(), file.path, choices.layout.sheet)
    without_separator = replace(choices, layout=replace(choices.layout, separator=None))
    raw = read_delimited(text, str(file.path), without_separator)
    raw.format = ""  # the separator is not the workbook's, so it is not reported
    return raw


def _refuse_old_workbook(file: InputFile, choices: ColumnChoices) -> RawTable:
    raise InputError("an old .xls workbook is not read; save it as .xlsx or CSV", file.path)


def _sheet_as_text(data: bytes, path: FilePath, wanted: str | None) -> bytes:
    """The ``wanted`` sheet, or the only one that holds a table, as tab-separated text with a line
    for each row."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book:
            sheet.reset_dimensions()  # many programs state them wrongly
        sheets = {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book}
        book.close()
    except Exception as error:  # openpyxl lets the errors of its many parsers through
        raise InputError(f"the workbook is damaged ({error})", path) from None
    filled = {
        title: rows
        for title, rows in sheets.items()
        if sum(sum(cell is not None for cell in row) >= 3 for row in rows) >= 2
    }
    found = ", ".join(map(repr, filled)) or "none"
    if wanted is not None:
        if wanted not in filled:
            raise InputError(f"no sheet {wanted!r} holds a table; these do: {found}", path)
        filled = {wanted: filled[wanted]}
    if len(filled) != 1:
        cause = f"these sheets hold a table: {found}; choose one with `sheet`"
        raise InputError(cause if filled else "no sheet holds rows of data", path)
    (rows,) = filled.values()
    width = max(map(len, rows))
    lines = (
        "\t".join(
            "" if cell is None else " ".join(str(cell).replace('"', "").split())
            for cell in (*row, *[None] * (width - len(row)))
        )
        for row in rows
    )
    return "\n".join(lines).encode()


FORMATS = [
    # Any other zip archive has been unpacked by now.
    TableFormat(
        name="Excel sheet",
        recognises=lambda file: file.head.startswith(b"PK\x03\x04"),
        read=read_workbook,
    ),
    TableFormat(
        name="old Excel workbook",
        recognises=lambda file: file.head.startswith(b"\xd0\xcf\x11\xe0"),
        identifies=never,
        read=_refuse_old_workbook,
    ),
]
