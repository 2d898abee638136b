"""A table as it was found, in any format."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import pandas as pd

from ...errors import InputError, warn
from ..base.provenance import Input, is_as_read, listed_inputs
from ..parsing.packing import decoded_values, needs_decoding
from .read_back import ReadBack


@dataclass
class RawTable:
    """Named columns of any format, loaded on demand.

    ``load(columns, as_text)`` returns those columns by number. ``line_of`` gives a row's line in
    the file. ``roles`` are those that the format itself fixes.
    """

    headers: list[str]
    load: Callable[[Sequence[int], Collection[int]], dict[int, pd.Series]]
    source: str | None = None
    #: For the notes. If a reader leaves it empty, it becomes the name of the format.
    format: str = ""
    line_of: Callable[[int], int] | None = None
    decimal: str = "."
    units: dict[int, str] = field(default_factory=dict)
    #: The number that marks a missing value, by column.
    nulls: dict[int, float] = field(default_factory=dict)
    roles: dict[str, int] = field(default_factory=dict)
    #: The columns whose sign is to be reversed.
    negated: set[int] = field(default_factory=set)
    crs: str | None = None
    notes: list[str] = field(default_factory=list)
    #: Set by `standardise`: the column that was read for each role.
    read: dict[str, int] = field(default_factory=dict)
    #: Set by `standardise`: the unit in which each of those columns was read, where it is plain.
    read_units: dict[int, str] = field(default_factory=dict)
    #: Set by `standardise`: the system of the coordinates that were read, if one was stated.
    read_crs: str | None = None
    #: Set by `standardise`: a projected system that was stated, though degrees were read.
    unread_crs: str | None = None
    #: Set by `standardise`: the roles whose columns kept all their values.
    as_given: set[str] = field(default_factory=set)
    #: Set by `standardise`: those of them that kept their names too.
    unchanged: set[str] = field(default_factory=set)
    #: Set by `standardise`: the numbers of the rows that were kept.
    kept_rows: Any = None
    #: Set by `standardise`: the lines and coordinates of the other rows, as far as they have any.
    spare_places: pd.DataFrame | None = None
    #: What aerograv made of an earlier input, if it wrote this table.
    read_back: ReadBack = field(default_factory=ReadBack)
    #: The files that it was read from.
    inputs: list[Input] = field(default_factory=list)
    #: If ``inputs`` do not account for its values, the name under which their checksum is recorded.
    in_memory_as: str | None = None
    #: The ``frame`` and the ``data_frame`` of a table that has been checked before.
    frames: dict[str, str] = field(default_factory=dict)
    #: What the file says of a column in words, such as netCDF's ``long_name``.
    descriptions: dict[int, str] = field(default_factory=dict)
    #: In kg/m^3, if the file's metadata say that its gradients are corrected for terrain.
    terrain_corrected: float | None = None

    @classmethod
    def of(cls, data: Any) -> "RawTable":
        """From a DataFrame, or a mapping of arrays and scalars."""
        attrs, name = getattr(data, "attrs", {}), None if is_as_read(data) else "table"
        arrays = dict(getattr(data, "variables", data)) if isinstance(data, Mapping) else {}
        if hasattr(data, "variables"):  # a Dataset, whose coordinates are columns too
            data = arrays = {key: each for key, each in arrays.items() if each.ndim}
        if any(map(needs_decoding, arrays.values())):
            data = {
                key: decoded_values(each) if needs_decoding(each) else each
                for key, each in arrays.items()
            }
        try:
            frame = pd.DataFrame(data).reset_index(drop=True)
        except (TypeError, ValueError) as error:
            raise InputError(f"the data are not a table of named columns: {error}") from None
        headers = [str(key) for key in frame.columns]
        stated = (getattr(each, "attrs", {}).get("units") for each in arrays.values())
        units = {i: str(unit) for i, unit in enumerate(stated) if unit}
        raw = cls(headers, lambda columns, _: {i: frame.iloc[:, i] for i in columns}, units=units)
        raw.descriptions = {
            i: str(getattr(each, "attrs", {}).get("long_name", ""))
            for i, each in enumerate(arrays.values())
        }
        raw.inputs, raw.in_memory_as = listed_inputs(attrs), name
        raw.frames = {key: attrs[key] for key in ("frame", "data_frame") if attrs.get(key)}
        raw.read_back = ReadBack.of(headers, attrs)
        return raw

    def add_column(self, header: str, values: pd.Series) -> None:
        """Appends a column that the format keeps outside its rows, such as the line numbers."""
        stored, index = self.load, len(self.headers)

        def load(columns: Sequence[int], as_text: Collection[int]) -> dict[int, pd.Series]:
            return stored([i for i in columns if i != index] or [0], as_text) | {index: values}

        self.headers, self.load = [*self.headers, header], load

    def note(self, text: str, as_warning: bool = False) -> None:
        self.notes.append(text)
        if as_warning:
            warn(f"{self.source or 'table'}: {text}")

    def reject(self, column: int, row: int, cause: str, kind: type = InputError) -> NoReturn:
        cause = f"column {self.headers[column]!r}: {cause}"
        if self.line_of is None:
            raise kind(f"row {row}, {cause}", self.source)
        raise kind(cause, self.source, self.line_of(row))
