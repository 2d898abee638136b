"""The options that say how tables are read."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from ..errors import InputError, warn
from . import console
from .file_options import STATEMENT_TYPES, FileOption, options_for, role_and_name
from .signatures import Setting, settings_of
from .spelling import with_options

if TYPE_CHECKING:
    import pandas as pd

    from ..data.survey import Survey
    from ..data.tables.columns import ColumnChoices

Table = TypeVar("Table")
# The options that describe how a file's text or workbook is laid out.
_LAYOUT_OPTIONS = ("separator", "decimal", "header_row", "sheet")


@dataclass
class Inputs:
    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=NAME", help="Name a column that is not recognised. May be repeated."),
    ] = None
    crs: Annotated[
        str | None, Option(help="The coordinate system of the tables, such as EPSG:32750.")
    ] = None
    separator: Annotated[
        str | None,
        Option(metavar="MARK|tab|blank", help="The separator between columns. [default: detected]"),
    ] = None
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The decimal mark. [default: detected]")
    ] = None
    header_row: Annotated[
        int | None,
        Option(
            metavar="N", help="The line that names the columns; 0 for none. [default: detected]"
        ),
    ] = None
    missing: Annotated[
        list[str] | None,
        Option(
            metavar="VALUE", help="A word or number that marks a missing value. May be repeated."
        ),
    ] = None
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="A workbook's sheet, or a GeoPackage's layer.")
    ] = None
    fixed_height: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="The height above sea level for tables that have no heights, such as a ship's.",
        ),
    ] = None
    channels: Annotated[
        str | None, Option(metavar="NAME,...", help="Read only these channels.")
    ] = None
    axes: Annotated[
        str | None,
        Option(
            metavar="ned|end|enu",
            help="The directions of x, y and z in names such as Txz. [default: end, for east, "
            "north, down]",
        ),
    ] = None
    grid_north: Annotated[
        bool, Option("--grid-north", help="The channels refer to the grid north of --crs.")
    ] = False
    terrain_corrected: Annotated[
        float | None,
        Option(
            metavar="KG/M3",
            help="The density at which the gradients were terrain-corrected, or 0. [default: read "
            "from their names]",
        ),
    ] = None
    for_file: Annotated[
        list[str] | None,
        Option(
            "--for",
            metavar="FILE:OPTION=VALUE",
            help="A setting for one file, or for those that match a pattern: any option of this "
            "group, or the file's filter, sigma, tide-system or datum (potsdam, igsn71, or the "
            "mGal by which it is too high). May be repeated.",
        ),
    ] = None

    def __post_init__(self) -> None:
        self._file_options = [
            FileOption.parse(text, file_settings()) for text in self.for_file or []
        ]
        #: The options for all files that at least one file has used.
        self._used: set[str] = set()
        self._layout_errors: list[InputError] = []

    def _choices(self, **stated: Any) -> "ColumnChoices":
        from ..data.parsing.delivery import ChannelOptions
        from ..data.tables.columns import ColumnChoices, TextLayout
        from ..data.tables.statements import StatedSettings

        layout = TextLayout(
            self.separator, self.decimal, self.header_row, tuple(self.missing or ()), self.sheet
        )
        delivery = ChannelOptions.of(
            self.channels, self.axes, self.grid_north, self.terrain_corrected
        )
        return ColumnChoices(
            dict(map(role_and_name, self.column or [])),
            strict=False,
            layout=layout,
            fixed_height=self.fixed_height,
            delivery=delivery,
            statements=StatedSettings(**stated),
        )

    @contextmanager
    def reading(
        self, path: Path, with_layout: bool = True
    ) -> Iterator[tuple["ColumnChoices", str | None]]:
        """Yields the column choices and the CRS for one file, and records the options used."""
        file_options = options_for(path, self._file_options)
        values: dict[str, Any] = {} if with_layout else dict.fromkeys(_LAYOUT_OPTIONS)
        values |= {each.name: each.value for each in file_options}
        named = [each.value for each in file_options if each.name == "column"]
        taken = {role_and_name(each)[1] for each in named}
        shared = [each for each in self.column or [] if role_and_name(each)[1] not in taken]
        values["column"] = shared + named
        values["missing"] = [
            *(self.missing or ()),
            *(o.value for o in file_options if o.name == "missing"),
        ]
        stated = {name: values.pop(name) for name in STATEMENT_TYPES if name in values}
        self._choices()  # so that a wrong option for all files is not blamed on this one
        options = replace(self, **values, for_file=None)
        try:
            choices = options._choices(**stated)  # noqa: SLF001
        except InputError as error:
            raise InputError(error.cause, path) from None
        yield choices, options.crs
        for each in file_options:
            each.used |= choices.used
        self._used |= choices.used.difference(*(each.usage_keys for each in file_options))

    def _read(self, path: Path, load: Callable[["ColumnChoices", str | None], Table]) -> Table:
        """Load a table. If the layout options make that fail, try without them, since they may
        have been meant for another file."""
        try:
            with self.reading(path) as choices_and_crs:
                table = load(*choices_and_crs)
        except InputError as error:
            if all(getattr(self, name) is None for name in _LAYOUT_OPTIONS):
                raise
            try:
                with self.reading(path, with_layout=False) as choices_and_crs:
                    table = load(*choices_and_crs)
            except InputError:
                raise error from None
            self._layout_errors.append(error)
            return table
        self._used.add("layout")
        return table

    def surveys(self, paths: Sequence[Path] | None) -> list["Survey"]:
        from ..io.tables import load_survey

        surveys = [self._read(path, functools.partial(load_survey, path)) for path in paths or []]
        for survey in surveys:
            console.note(
                f"read {survey.name}: {len(survey):,} values of {', '.join(survey.channels)}"
            )
            for note in survey.notes[1:]:
                console.note(f"  {with_options(note)}")
        return surveys

    def points(
        self,
        path: Path,
        values: Sequence[str] = (),
        with_time: bool = False,
        for_geoid: bool = False,
    ) -> "pd.DataFrame":
        from ..io.tables import load_computation_points, load_points

        if not (values or with_time):
            load = functools.partial(load_computation_points, path, needs_height=not for_geoid)
            return self._read(path, load)
        options = values, with_time, not for_geoid
        table = self._read(path, lambda choices, crs: load_points(path, choices, crs, *options))
        for name, value in table.attrs.get("settings", {}).items():
            console.note(f"{path.name}: its {name.replace('_', ' ')} is {value}")
        return table

    def check_options_used(self) -> None:
        """Once all tables are read, refuse or warn of each option that suited none of them."""
        choices, used = self._choices(), self._used
        for each in self._file_options:
            each.check_use()
        # An option for all files is also unused if --for overrules it for every file.
        qualifier = " without one of its own" * bool(self._file_options)
        for role in choices.names.keys() - used:
            raise InputError(
                f"--column {role}={choices.names[role]}: no input{qualifier} has that column"
            )
        for name in set(choices.delivery.channels) - used:
            raise InputError(f"--channels {name}: no input has that channel")
        for name in ("axes", "grid_north", "terrain_corrected"):
            if getattr(self, name) and name not in used:
                warn(f"no channel is affected by `{name}`, so it is not used")
        if self._layout_errors and "layout" not in used:
            raise self._layout_errors[0]
        if self.fixed_height is not None and "fixed_height" not in used:
            warn(f"every table{qualifier} has heights, so --fixed-height is not used")
        if self.crs and "crs" not in used:
            warn(f"no table{qualifier} has easting and northing, so --crs {self.crs} is not used")


@functools.cache
def file_settings() -> dict[str, Setting]:
    """The options that --for can set, by their names on the command line."""
    stated = [
        Setting(name, name.replace("_", "-"), kind, False, False, None)
        for name, kind in STATEMENT_TYPES.items()
    ]
    return {each.key: each for each in (*settings_of(Inputs), *stated) if each.key != "for"}
