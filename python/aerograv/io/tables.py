"""Surveys and points from any tabular format."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..data.columns import ColumnChoices
from ..data.quantities import ANOMALY
from ..data.survey import Survey
from ..data.table import RawTable, standardise
from ..errors import InputError, warn
from .aseg import read_aseg
from .delimited import GRAVSOFT_LIST, read_delimited
from .geosoft import is_geosoft, read_geosoft
from .netcdf import is_netcdf, open_netcdf
from .source import FilePath, plain_name, read_bytes, sibling, to_utf8


def read_survey(
    path: FilePath, *, columns: Mapping[str, str] | None = None, crs: str | None = None
) -> Survey:
    """Read flight lines or stations.

    The format is found from the contents: delimited text, GRAV-D, Geosoft XYZ, ASEG-GDF2, a
    GRAVSOFT list, an .xlsx sheet or netCDF, also gzipped or zipped. ``columns`` maps roles to
    column names where those are not recognised, and ``crs`` goes with projected coordinates.
    ``Survey.notes`` says what was assumed.
    """
    return load_survey(path, ColumnChoices(columns or {}), crs)


def load_survey(path: FilePath, choices: ColumnChoices, crs: str | None = None) -> Survey:
    raw = open_table(path, choices)
    raw.notes.insert(0, f"format: {raw.format}")
    survey = Survey._from_raw(raw, choices, crs, Path(path).name)
    if raw.format == GRAVSOFT_LIST and survey.quantity == ANOMALY and ANOMALY not in choices.used:
        warn(
            f"{path}: a GRAVSOFT list is read as free-air anomalies at orthometric heights; "
            "--column gravity_anomaly=5 confirms that, and --column ROLE=NUMBER changes it"
        )
    return survey


def load_points(
    path: FilePath,
    choices: ColumnChoices,
    crs: str | None = None,
    values: Sequence[str] = (),
    with_time: bool = False,
) -> pd.DataFrame:
    """Targets, or with ``values`` control points that hold one of those."""
    raw = open_table(path, choices)
    if raw.format == GRAVSOFT_LIST and values and ANOMALY in raw.roles and ANOMALY not in values:
        raw.roles[values[0]] = raw.roles.pop(ANOMALY)
    return standardise(raw, values, choices, crs, with_time)


def open_table(path: FilePath, choices: ColumnChoices) -> RawTable:
    source = str(path)
    suffix = plain_name(path).suffix.lower()
    if suffix == ".dfn":
        if (data_path := sibling(path, ".dat")) is None:
            raise InputError("there is no .dat file beside it", path)
        return read_aseg(data_path, Path(path))
    if suffix == ".dat" and (definition := sibling(path, ".dfn")):
        return read_aseg(Path(path), definition)
    data = read_bytes(path)
    if is_netcdf(data):
        with open_netcdf(path) as dataset:
            if not dataset.sizes:
                raise InputError("it holds no table of points", path)
            raw = RawTable.of(frame := dataset.to_dataframe().reset_index())
            raw.units = {i: dataset[name].attrs.get("units", "") for i, name in enumerate(frame)}
        raw.source, raw.format = source, "netCDF"
        return raw
    if data.startswith(b"PK\x03\x04"):
        raw = read_delimited(_sheet_as_text(data, path), source, choices)
        raw.format = "Excel sheet"
        return raw
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("an old .xls workbook is not read; save it as .xlsx or CSV", path)
    data = to_utf8(data, path)
    return read_geosoft(data, source) if is_geosoft(data) else read_delimited(data, source, choices)


def _sheet_as_text(data: bytes, path: FilePath) -> bytes:
    """The one sheet that holds numbers, with tabs between cells and its row numbers kept."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book}
        book.close()
    except Exception as error:  # openpyxl lets the errors of its many parsers through
        raise InputError(f"the workbook is damaged ({error})", path) from None
    filled = {
        title: rows
        for title, rows in sheets.items()
        if sum(sum(cell is not None for cell in row) >= 3 for row in rows) >= 2
    }
    if len(filled) != 1:
        found = ", ".join(map(repr, filled)) or "none"
        raise InputError(f"one sheet should hold a table, but these do: {found}", path)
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
