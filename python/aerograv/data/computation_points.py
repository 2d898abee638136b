"""Computation points, with the rows and columns that came with them."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from .base.arrays import Integers
from .base.provenance import is_as_read
from .base.quantities import HEIGHTS
from .survey import Survey, input_columns, rechecked_survey
from .tables.applied_options import remaining_options
from .tables.columns import ColumnChoices, recognise_columns
from .tables.input_columns import InputColumns
from .tables.located import LocatedRows, located, results_first
from .tables.raw_table import RawTable
from .tables.table import standardise, target_table

# The key in the ``attrs`` of a file's points for their `GivenPoints`.
_GIVEN = "given_points"
_COORDINATES = ("longitude", "latitude", *HEIGHTS)


@dataclass(frozen=True, eq=False)
class GivenPoints:
    """The input behind a table of points."""

    columns: InputColumns
    #: For each point, its row in the input.
    positions: Integers
    is_survey: bool = False
    #: Whether it is a plain list of places, with neither lines nor times.
    is_list: bool = False
    #: Whether the points have new heights, for which the input's of neither kind may pass.
    are_moved: bool = False

    def with_results(self, points: pd.DataFrame, values: dict[str, Any]) -> pd.DataFrame:
        standard = [name for name in points if name in _COORDINATES]
        standard += ["campaign"] * (self.is_survey and "campaign" in points)
        computed = pd.concat([points[standard], pd.DataFrame(values, points.index)], axis=1)
        rows = LocatedRows(self.columns, computed, self.positions)
        results = [*values, *(HEIGHTS if self.are_moved else ())]
        table = located([rows], results, self.is_survey)
        return results_first(table, list(computed), list(values)) if self.is_list else table

    def __deepcopy__(self, _: Any) -> Self:
        return self  # pandas copies attrs at every step


def points_from_raw(
    raw: RawTable, choices: ColumnChoices, crs: str | None, needs_height: bool
) -> pd.DataFrame:
    """The standard table. It remembers its input for `computation_points`."""
    choices, crs = remaining_options(raw, choices, crs)
    # A geoid's points may name their datum, or their group.
    options = {"needs_height": needs_height, "with_others": not needs_height}
    table = standardise(raw, (), choices, crs, may_have_gaps=True, **options)
    given = None
    if not _holds_only_coordinates(raw):
        roles = recognise_columns(raw.headers).keys() | choices.find(raw.headers).keys()
        is_list = roles.isdisjoint(("line", "time"))
        given = GivenPoints(
            InputColumns.of(raw, table, choices, crs), raw.kept_rows, False, is_list
        )
    table.attrs[_GIVEN] = given
    return table


def computation_points(
    points: Any, needs_height: bool, whole: bool = False
) -> tuple[pd.DataFrame, GivenPoints | None]:
    """The standard table, and its input, unless that has nothing but the same coordinates. Rows of
    a survey that have no place are left out, but refused if the table must be ``whole``."""
    if whole:
        return target_table(points, needs_height=needs_height, with_others=True), None
    if isinstance(points, Survey):
        return _of_survey(rechecked_survey(points))
    if _GIVEN not in getattr(points, "attrs", {}) or not is_as_read(points):
        source = getattr(points, "data", None)
        raw = RawTable.of(source if isinstance(source, pd.DataFrame) else points)
        points = points_from_raw(raw, ColumnChoices(), None, needs_height)
    table = points.copy(deep=False)
    return table, table.attrs.pop(_GIVEN)


def _of_survey(survey: Survey) -> tuple[pd.DataFrame, GivenPoints]:
    """A row that lacks only its value is a place too."""
    given, table = input_columns(survey), target_table(survey, with_others=True)
    if given.spare is None or "longitude" not in given.spare:
        return table, GivenPoints(given, given.positions, True)
    placed = given.spare.dropna(subset="longitude")
    every = pd.concat([table.set_axis(given.positions), placed]).sort_index()
    positions, every = every.index.to_numpy(), every.reset_index(drop=True)
    every.attrs = table.attrs
    return every, GivenPoints(given, positions, True)


def _holds_only_coordinates(raw: RawTable) -> bool:
    return len(raw.headers) == len(raw.as_given.intersection(_COORDINATES))
