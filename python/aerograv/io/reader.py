"""What the module of a file format provides, and what its functions are given.

Such a module ends in ``FORMATS``, a list of `TableFormat`, `GridFormat` or `ModelFormat`, and is
named in the table of formats.py. It imports heavy or optional libraries inside its functions.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from ..errors import InputError
from .files.atomic import usable_path
from .files.netcdf import is_netcdf, open_netcdf
from .files.source import FilePath, plain_name, read_bytes, to_utf8

if TYPE_CHECKING:
    from ..data.grids.source_grid import SourceGrid
    from ..data.tables.columns import ColumnChoices
    from ..data.tables.raw_table import RawTable
    from ..reference.model import GravityModel

# The kinds of contents, as messages name them.
TABLE = "a table of points"
GRID = "a grid"
MODEL = "a global model"
SOLUTION = "a saved solution"

# The bytes at the start of a file from which its format is recognised.
_HEAD_BYTES = 2**16


@dataclass
class InputFile:
    """A file that is to be recognised or read. A packed one is unpacked on the way."""

    path: FilePath

    @property
    def suffix(self) -> str:
        """The extension in lower case, after removing that of the packing, such as .gz."""
        return plain_name(self.path).suffix.lower()

    @cached_property
    def head(self) -> bytes:
        """The first 64 KiB."""
        start = read_bytes(self.path, _HEAD_BYTES) if self._piped is None else self._piped
        return start[:_HEAD_BYTES]

    @cached_property
    def head_text(self) -> str:
        """The `head` decoded, with Unix line ends; empty if the file is not text."""
        head = self.head
        try:
            return to_utf8(head, self.path, partial=True).decode()
        except InputError:
            return ""

    def read_bytes(self) -> bytes:
        """The whole contents. The file's checksum is recorded for the results' metadata."""
        return read_bytes(self.path) if self._piped is None else self._piped

    @cached_property
    def utf8(self) -> bytes:
        """The whole contents as UTF-8 with Unix line ends. A binary file is refused."""
        return to_utf8(self.read_bytes(), self.path)

    @cached_property
    def netcdf_attributes(self) -> Mapping[str, Any]:
        """The global attributes; empty if the file is not netCDF."""
        if not is_netcdf(self.head):
            return {}
        with open_netcdf(self.path) as dataset:
            return dict(dataset.attrs)

    @cached_property
    def _piped(self) -> bytes | None:
        """The contents of a pipe, which can be read only once."""
        return None if usable_path(self.path).is_file() else read_bytes(self.path)


@dataclass(frozen=True)
class GridOptions:
    #: The variable or band that the user has chosen.
    variable: str | None
    #: False if the user overrides the file's CRS, which then need not be understood.
    with_crs: bool


@dataclass(frozen=True)
class ModelOptions:
    """The arguments of `read_model` with these names."""

    epoch: str | date | None
    gm: float | None
    radius: float | None


@dataclass(frozen=True, kw_only=True)
class Format:
    kind: ClassVar[str]

    #: As ``aerograv info`` and the notes of a survey or a grid give it.
    name: str
    #: Whether to read a file in this format, given that it holds this kind of contents. ``None``
    #: marks the default of its kind, which reads the files that no other format recognises.
    recognises: Callable[[InputFile], bool] | None
    #: A stricter test, if `recognises` would also claim files of other kinds. It is used when the
    #: kind is in question, and is given the kind that failed to be read, or ``None`` for ``info``.
    identifies: Callable[[InputFile, str | None], bool] | None = None


@dataclass(frozen=True, kw_only=True)
class TableFormat(Format):
    kind = TABLE
    read: Callable[[InputFile, "ColumnChoices"], "RawTable"]


@dataclass(frozen=True, kw_only=True)
class GridFormat(Format):
    kind = GRID
    read: Callable[[InputFile, GridOptions], "SourceGrid"]
    #: The names of the grids that ``info`` describes, if a file can hold several.
    variables: Callable[[InputFile], Sequence[str]] | None = None


@dataclass(frozen=True, kw_only=True)
class ModelFormat(Format):
    kind = MODEL
    read: Callable[[InputFile, ModelOptions], "GravityModel"]


@dataclass(frozen=True, kw_only=True)
class OtherFormat(Format):
    """Neither a table, a grid nor a model. Its ``name`` completes "this is ..." in a message."""

    recognises: None = None
    #: The lines that ``info`` prints.
    describe: Callable[[InputFile], Iterable[str]] | None = None
    #: For a format that is not read at all, what to do with such a file.
    advice: str | None = None


def never(file: InputFile, wanted: str | None) -> bool:
    """As ``identifies``, for a format whose signs do not tell the kind of a file."""
    return False
