"""The formats in which tables are written."""

import gzip
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.grids.nodes import describe_variable
from ..runtime import report_progress
from .files.netcdf import write_netcdf
from .grid_formats.stated_crs import geographic_system, stated_mapping
from .table_formats.aseg_output import check_neighbours, write_aseg
from .table_formats.csv_rows import csv_decimals, csv_rows
from .table_formats.field_names import FORMULA
from .table_formats.fields import LocatedTable
from .table_formats.geosoft_output import write_geosoft
from .table_formats.located_table import input_headers, located_table

if TYPE_CHECKING:
    import xarray as xr

# Rows that are written at once. It bounds memory, and changes no result.
_CSV_CHUNK_ROWS = 50_000
# What goes with ASEG-GDF2's data and definitions: a description, and the projection in two forms.
_ASEG_COMPANIONS = (".des", ".met", ".prj")


@dataclass(frozen=True)
class TableWriter:
    """How a format is written, and what it holds."""

    # Takes the table, its metadata, a scratch path for the file, and one for each companion.
    # A companion that it does not create is removed, if an earlier run left one.
    write: Callable[..., None]
    # The extensions of the files that go with it, each in the place of its own.
    companions: tuple[str, ...] = ()
    # If not, the metadata go to a file of the same name with .json appended.
    holds_metadata: bool = False
    # Whether a grid may be written so, with a row for each node. The metadata of a projected
    # grid then have its system as WKT, under ``crs_wkt``.
    takes_grids: bool = False
    # Refuses a path that the format cannot be written to, before any time is spent.
    check: Callable[[Path], None] | None = None


def _write_csv(table: pd.DataFrame, metadata: Mapping[str, Any], path: Path) -> None:
    table = table.copy(deep=False)
    rounding = csv_decimals(table, input_headers(metadata))
    for index, (_, column) in enumerate(list(table.items())):
        if not pd.api.types.is_numeric_dtype(column):
            # A leading quote keeps a spreadsheet from running a name as a formula.
            codes, distinct = pd.factorize(column)
            safe = [FORMULA.sub("'", str(text)) for text in distinct.tolist()]
            table.isetitem(index, pd.Series(np.array([*safe, None])[codes], table.index, object))
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    with opener(path, "wt", encoding="utf-8", newline="") as file:
        names = [FORMULA.sub("'", str(name)) for name in table.columns]
        table[:0].to_csv(file, index=False, header=names, lineterminator="\n")
        for first in range(0, len(table), _CSV_CHUNK_ROWS):
            report_progress("writing", first / len(table))
            file.write(csv_rows(table.iloc[first : first + _CSV_CHUNK_ROWS], rounding))


def _located(table: pd.DataFrame, metadata: Mapping[str, Any]) -> LocatedTable:
    return located_table(table, metadata, geographic_system(metadata, "height" in table))


def _write_xyz(table: pd.DataFrame, metadata: Mapping[str, Any], path: Path) -> None:
    write_geosoft(_located(table, metadata), path)


def _write_dat(table: pd.DataFrame, metadata: Mapping[str, Any], *paths: Path) -> None:
    write_aseg(_located(table, metadata), *paths)


def _write_dfn(
    table: pd.DataFrame, metadata: Mapping[str, Any], dfn: Path, sidecar: Path, *others: Path
) -> None:
    """The same files as for the .dat, whichever of the two is named."""
    _write_dat(table, metadata, others[0], dfn, *others[1:])
    if metadata:
        sidecar.write_text(json.dumps(metadata, indent=2, default=str) + "\n", "utf-8")


def _write_netcdf(table: pd.DataFrame, metadata: Mapping[str, Any], path: Path) -> None:
    write_netcdf(_table_dataset(table, metadata), path)


def _table_dataset(table: pd.DataFrame, metadata: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    units = metadata.get("column_units") or {}
    variables = {
        _cf_name(str(name)): (
            "point",
            _cf_values(column),
            describe_variable(str(name), units.get(name)),
        )
        for name, column in table.items()
    }
    dataset = xr.Dataset(variables, attrs={**metadata, "featureType": "point"})
    if "crs" not in table and (mapping := stated_mapping(metadata, "height" in table)):
        for array in dataset.data_vars.values():
            array.attrs["grid_mapping"] = "crs"
        dataset = dataset.assign_coords(crs=((), np.int32(0), mapping))
    return dataset.set_coords([name for name in ("longitude", "latitude") if name in dataset])


def _cf_name(name: str) -> str:
    """netCDF refuses some characters, and ``point`` is the dimension."""
    name = re.sub(r"[/\x00-\x1f]", "_", name.strip())
    return name if re.match(r"\w", name) and name != "point" else f"column_{name}"


def _cf_values(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        return column.astype(object).where(column.notna(), "").to_numpy(str)
    if pd.api.types.is_integer_dtype(column):
        small = column.notna().all() and bool((column.abs() < 2**31).all())
        return column.to_numpy(np.int32) if small else column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


TABLE_WRITERS = {
    ".csv": TableWriter(_write_csv, takes_grids=True),
    ".csv.gz": TableWriter(_write_csv, takes_grids=True),
    ".nc": TableWriter(_write_netcdf, holds_metadata=True),
    ".xyz": TableWriter(_write_xyz),
    ".dat": TableWriter(_write_dat, (".dfn", *_ASEG_COMPANIONS), check=check_neighbours),
    ".dfn": TableWriter(
        _write_dfn,
        (".dat.json", ".dat", *_ASEG_COMPANIONS),
        holds_metadata=True,
        check=check_neighbours,
    ),
}
