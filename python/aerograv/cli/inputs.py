"""The options that say how tables are read."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from ..errors import InputError, warn
from . import console
from .spelling import with_options

if TYPE_CHECKING:
    import pandas as pd

    from ..data.columns import ColumnChoices
    from ..data.survey import Survey

Table = TypeVar("Table")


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
        str | None, Option(metavar="NAME", help="The sheet to read from a workbook.")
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

    @functools.cached_property
    def choices(self) -> "ColumnChoices":
        from ..data.columns import ColumnChoices, TextLayout
        from ..data.delivery import Delivery

        pairs = [text.partition("=") for text in self.column or []]
        if not all(role and name for role, _, name in pairs):
            raise InputError("--column must be written ROLE=NAME")
        names = {role.strip().lower(): name for role, _, name in pairs}
        layout = TextLayout(
            self.separator, self.decimal, self.header_row, tuple(self.missing or ()), self.sheet
        )
        delivery = Delivery.of(self.channels, self.axes, self.grid_north, self.terrain_corrected)
        return ColumnChoices(
            names, strict=False, layout=layout, fixed_height=self.fixed_height, delivery=delivery
        )

    @functools.cached_property
    def _refusals(self) -> list[InputError]:
        return []

    def _read(self, load: Callable[["ColumnChoices"], Table]) -> Table:
        """A layout is given for one file's sake; another that it does not suit goes without."""
        from ..data.columns import TextLayout

        choices = self.choices
        detected = replace(choices, layout=TextLayout(missing=choices.layout.missing))
        try:
            table = load(choices)
        except InputError as error:
            if detected.layout == choices.layout:
                raise
            try:
                table = load(detected)
            except InputError:
                raise error from None
            self._refusals.append(error)
            return table
        choices.used.add("layout")
        return table

    def surveys(self, paths: Sequence[Path] | None) -> list["Survey"]:
        from ..io.tables import load_survey

        surveys = [
            self._read(functools.partial(load_survey, path, crs=self.crs)) for path in paths or []
        ]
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
        from ..io.tables import load_points

        options = self.crs, values, with_time, not for_geoid
        return self._read(lambda choices: load_points(path, choices, *options))

    def done(self) -> None:
        """An option that suited no file would otherwise be ignored without a word."""
        for role in self.choices.names.keys() - self.choices.used:
            raise InputError(
                f"--column {role}={self.choices.names[role]}: no input has that column"
            )
        for name in set(self.choices.delivery.channels) - self.choices.used:
            raise InputError(f"--channels {name}: no input has that channel")
        for name in ("axes", "grid_north", "terrain_corrected"):
            if getattr(self, name) and name not in self.choices.used:
                warn(f"no channel is affected by `{name}`, so it is not used")
        if self._refusals and "layout" not in self.choices.used:
            raise self._refusals[0]
        if self.fixed_height is not None and "fixed_height" not in self.choices.used:
            warn("every table has heights, so --fixed-height is not used")
        if self.crs and "crs" not in self.choices.used:
            warn(f"no table has easting and northing, so --crs {self.crs} is not used")
