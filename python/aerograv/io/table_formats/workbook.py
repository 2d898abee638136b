"""Excel workbooks."""

import io

from ...errors import InputError
from ..files.source import FilePath


def sheet_as_text(data: bytes, path: FilePath, wanted: str | None) -> bytes:
    """That sheet, or the one that holds a table, with tabs between cells and its rows in place."""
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
