"""The table of the formats that are read, and the detection of a file's format."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TypeVar

from ..data.tables.columns import ColumnError
from ..errors import InputError
from .files.source import FilePath
from .reader import GRID, Format, GridFormat, InputFile, ModelFormat, OtherFormat, TableFormat

#: The modules whose ``FORMATS`` are tried, in this order; see reader.py. Sure signs, such as a
#: magic number or an extension, come before guesses from the layout of text. A module is imported
#: only when its turn comes.
FORMAT_MODULES = (
    "other_formats",
    "grid_formats.cf",
    "table_formats.cf",
    "model_formats.geographiclib",
    "model_formats.icgem",
    "model_formats.nga",
    "table_formats.aseg",
    "table_formats.workbook",
    "table_formats.gis",
    "table_formats.mgd77t",
    "table_formats.mgd77",
    "grid_formats.srtm",
    "grid_formats.gtx",
    "grid_formats.byn",
    "grid_formats.ngs",
    "grid_formats.geosoft",
    "grid_formats.gxf",
    "grid_formats.zmap",
    "grid_formats.gdal",
    "grid_formats.isg",
    "table_formats.icgem",
    "grid_formats.gdf",
    "table_formats.usgs",
    "grid_formats.node_list",
    "grid_formats.gravsoft",
    "table_formats.geosoft",
    "table_formats.delimited",
)

_FOLDERS = {TableFormat: "table_formats", GridFormat: "grid_formats", ModelFormat: "model_formats"}

Readable = TypeVar("Readable", TableFormat, GridFormat, ModelFormat)


def format_to_read(file: InputFile, family: type[Readable]) -> Readable:
    """The first format of the ``family`` that recognises the file, or else its default."""
    defaults = []
    for each in _formats(_FOLDERS[family]):
        assert isinstance(each, family), f"{each.name} is in the wrong folder"
        if each.recognises is None:
            defaults.append(each)
        elif each.recognises(file):
            return each
    (default,) = defaults
    return default


def identify(file: InputFile, wanted: str | None = None) -> Format | None:
    """The first format of any kind that claims the file. See `Format.identifies`."""
    for each in _formats():
        if each.identifies is not None:
            if each.identifies(file, wanted):
                return each
        elif each.recognises is not None and each.recognises(file):
            return each
    return None


@contextmanager
def expecting(wanted: str, path: FilePath) -> Iterator[None]:
    """If reading fails because the file is not of the ``wanted`` kind, says what it is instead."""
    try:
        yield
    except InputError as error:
        each = None
        with suppress(InputError):
            each = identify(InputFile(path), wanted)
        if isinstance(each, OtherFormat) and each.advice:
            cause = f"this is {each.name}, which is not read; {each.advice}"
            raise InputError(cause, path) from None
        found = each and (each.name if isinstance(each, OtherFormat) else each.kind)
        if found in (None, wanted):
            raise
        cause = f"this is {found}, not {wanted}"
        if found == GRID and isinstance(error, ColumnError):  # its nodes could serve as points
            raise ColumnError(f"{cause}. As a table, {error.cause}", path) from None
        raise InputError(cause, path) from None


def _formats(folder: str = "") -> Iterator[Format]:
    for name in FORMAT_MODULES:
        if name.startswith(folder):
            yield from import_module(f".{name}", __package__).FORMATS
