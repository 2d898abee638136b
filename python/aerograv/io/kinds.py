"""What kind of file a path holds, told from its start."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..data.base.quantities import SCALARS
from ..data.tables.columns import ColumnError, recognise
from ..errors import InputError
from .files.netcdf import is_netcdf, open_netcdf
from .files.source import FilePath, plain_name, read_bytes, sibling, to_utf8
from .grid_formats import text as text_grids
from .grid_formats.cf import grid_variables
from .grid_formats.gdal import gdal_format

MODEL, GRID, TABLE, SOLUTION = "a global model", "a grid", "a table of points", "a saved solution"
VERSION_ATTRIBUTE = "aerograv_solution_version"


@contextmanager
def expecting(wanted: str, path: FilePath) -> Iterator[None]:
    """Where reading fails because the file is something else, the message says what."""
    try:
        yield
    except InputError as error:
        found = None
        with suppress(InputError):
            found = _kind_of(path, wanted)
        if found in (None, wanted):
            raise
        cause = f"this is {found}, not {wanted}"
        if found == GRID and isinstance(error, ColumnError):  # its nodes could serve as points
            raise ColumnError(f"{cause}. As a table, {error.cause}", path) from None
        raise InputError(cause, path) from None


def _kind_of(path: FilePath, wanted: str) -> str | None:
    head = read_bytes(path, 2**16)
    if is_netcdf(head):
        with open_netcdf(path) as dataset:
            if VERSION_ATTRIBUTE in dataset.attrs:
                return SOLUTION
            if "featureType" in dataset.attrs:
                return TABLE
            return GRID if grid_variables(dataset) else None
    if re.match(rb"(?i)\s*<(!doctype )?html", head):
        return "a web page"
    # Plain coefficients and GRAVSOFT's grids look like other rows of numbers.
    if is_model(path) and (wanted == GRID or re.search(rb"EGMF-|gfc|product_type", head)):
        return MODEL
    if head.startswith(b"PK") or (plain_name(path).suffix == ".dat" and sibling(path, ".dfn")):
        return TABLE
    if (kind := grid_format(path)) and (kind != "GRAVSOFT grid" or wanted != TABLE):
        return GRID
    for line in to_utf8(head, path, partial=True).decode().split("\n")[:20]:
        roles = recognise(re.split(r"[\s,;|]+", line)).keys()
        # A list of nodes has coordinates too, but no gravity.
        if {"longitude", "latitude"} <= roles and (wanted != GRID or roles & set(SCALARS)):
            return TABLE
    return None


def grid_format(path: FilePath) -> str | None:
    """The name of the grid format that the file's start suggests."""
    head, suffix = read_bytes(path, 2**16), plain_name(path).suffix.lower()
    if is_netcdf(head):
        return "netCDF"
    if suffix in (".hgt", ".gtx"):
        return "SRTM" if suffix == ".hgt" else "GTX"
    if kind := gdal_format(head, path):
        return kind
    if head.startswith(b"PK"):
        return None
    text = to_utf8(head, path, partial=True).decode()
    if "begin_of_head" in text and "nrows" in text:
        return "ISG"
    if "grid_format" in text:
        return "ICGEM grid"
    return "GRAVSOFT grid" if text_grids.looks_like_gravsoft_grid(text) else None


def is_model(path: FilePath) -> bool:
    """Whether the file starts like one of the formats of ``read_model``."""
    if Path(path).name.lower().endswith(".egm.cof"):
        return True
    head = read_bytes(path, 2**16)
    if b"grid_format" in head:
        return False
    plain = rb"^\s*\d+\s+\d+(\s+[-+]?\d*\.\d+[eEdD][-+]\d+){2}"
    return head.startswith(b"EGMF-") or bool(
        re.search(rb"(?m)^\s*(gfc|product_type)\s|" + plain, head)
    )
