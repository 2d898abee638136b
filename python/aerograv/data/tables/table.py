"""From a table as found to one with standard names, units and checked values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...errors import InputError, column_choice
from ...limits import MAX_POINTS, require_at_most
from ..base.arrays import Integers
from ..base.provenance import in_memory_input, with_notes, with_origin
from ..base.quantities import CHANNELS, COMPONENTS, DEFLECTIONS, HEIGHTS, SCALARS
from ..base.units import DAY
from ..parsing import cells, clock
from ..parsing.dummies import without_dummy_labels
from .channels import note_assumed_axes, terrain_density, to_true_north, without_normal_gradient
from .columns import ColumnChoices, ColumnError, recognise_columns
from .conversion import NO_CRS, Converter
from .cruises import interpret_cruise, names_cruise
from .line_names import LABELS, with_line_identity
from .names import PART_ROLES
from .other_columns import adopt_unit_columns, other_columns
from .plausibility import check_values, wrong_unit
from .raw_table import RawTable
from .roles import assign_roles

#: The roles of the values that a survey may hold, in order of preference.
SURVEY_VALUES = (*SCALARS, *CHANNELS)


def standardise(
    raw: RawTable,
    values: Sequence[str],
    choices: ColumnChoices,
    crs: str | None = None,
    with_time: bool = False,
    *,
    needs_height: bool = True,
    with_others: bool = False,
    may_have_gaps: bool = False,
) -> pd.DataFrame:
    """The coordinates and one of ``values``, or a survey's channels; with no ``values``, targets.

    Observations with a missing cell are dropped and counted. Targets must be whole, unless
    they ``may_have_gaps`` and are a survey's rows. What was assumed is appended to ``raw.notes``.
    """
    interpret_cruise(raw, choices)
    fixed_height = choices.fixed_height
    if fixed_height is None and names_cruise(raw.headers):
        fixed_height = 0.0
    needs = with_time or bool(values), needs_height and fixed_height is None
    roles, columns, problems = _load_columns(raw, values, choices, *needs)
    if not roles:
        _refuse(raw, problems)
    labels = {
        role: without_dummy_labels(cells.to_labels(column))
        for role, column in columns.items()
        if role in LABELS
    }
    size, on_lines = len(next(iter(columns.values()))), may_have_gaps and "line" in roles
    # Other targets may lie anywhere, and cannot be judged by their neighbours.
    line_codes = _line_codes(labels.get("line"), size) if values or on_lines else None
    converter = Converter(raw, roles, columns, choices, crs, line_codes, bool(values))
    table = _converted(converter, labels, problems)
    if fixed_height is not None and table.columns.intersection(HEIGHTS).empty:
        table.insert(
            table.columns.get_loc(next(n for n in ("latitude", "northing") if n in table)) + 1,
            HEIGHTS[1],
            float(fixed_height),
        )
        raw.note(f"it has no heights, so its points are put {fixed_height:g} m above sea level")
        choices.used.add("fixed_height")
    require_at_most(len(table), MAX_POINTS, "the number of rows", raw.source)
    if "sigma" in table:
        table["sigma"] = table["sigma"].fillna(0.0)
    table = _without_sums(table, raw)
    table = without_normal_gradient(table, raw)
    # Along named lines the date tells passes apart. Without them, it completes the times.
    dates = table.pop("date") if "date" in table and "line" not in table else None
    every_row = with_line_identity(table)
    if values:
        table = _complete_rows(every_row, raw)
    else:
        is_survey = on_lines or (may_have_gaps and _names_values(raw, choices))
        table = _placed_rows(every_row, raw, roles, is_survey)
    observed = with_time or not set(SCALARS).isdisjoint(values)
    spare = _spare_places(every_row, table, converter, observed) if values else None
    del every_row
    table = converter.on_wgs84(table)
    check_values(
        table,
        lambda role, i, *cause: raw.reject(converter.column_of(role), int(table.index[i]), *cause),
    )
    table = converter.in_frame(table, observed)
    note_assumed_axes(raw, roles, choices)
    if choices.delivery.grid_north and table.columns.intersection([*COMPONENTS, *DEFLECTIONS]).size:
        table = to_true_north(table, converter.grid_bearing(table), raw.source)
        raw.note("the axes are turned from grid north to true north")
    elif "easting" in roles and table.columns.intersection(COMPONENTS).size:
        raw.note("the axes are taken to point to true north, unless `grid_north` is given")
    if density := terrain_density(raw, roles, choices):
        table.attrs["terrain_corrected"] = density
    if with_others and len((others := other_columns(raw, roles)).columns):
        table = table.join(others)
    raw.read, raw.kept_rows = roles, table.index.to_numpy()
    raw.spare_places = spare
    converter.describe_input()
    first_row, table = int(table.index[0]), table.reset_index(drop=True)
    if "line" in table and table["line"].dtype == "Int64" and table["line"].notna().all():
        codes, numbers = table["line"].array.factorize()  # `astype` is not safe among threads
        table["line"] = np.fromiter(numbers, np.int64)[codes]
    if "time" in table:
        _check_times(table, raw, converter, first_row, dates)
    if len(table) == size:
        raw.as_given = {role for role in table if _is_as_given(role, table, raw, columns)}
        raw.unchanged = {
            role
            for role in raw.as_given
            if raw.headers[roles[role]] == role and (role == "line" or columns[role].dtype == float)
        }
    return _with_its_inputs(table, raw)


def _with_its_inputs(table: pd.DataFrame, raw: RawTable) -> pd.DataFrame:
    inputs = raw.inputs + ([in_memory_input(table, raw.in_memory_as)] if raw.in_memory_as else [])
    return with_origin(table, with_notes(inputs, "; ".join(raw.notes)))


def _is_as_given(
    role: str, table: pd.DataFrame, raw: RawTable, columns: dict[str, pd.Series]
) -> bool:
    if role not in raw.read:
        return False
    if role in LABELS:
        is_joined = not raw.read.keys().isdisjoint(("block", "line_type"))
        return role == "line" and not is_joined and bool(table[role].notna().all())
    given = columns[role].to_numpy()
    return given.dtype.kind in "fi" and np.array_equal(given, table[role])


def _load_columns(
    raw: RawTable,
    values: Sequence[str],
    choices: ColumnChoices,
    with_time: bool,
    needs_height: bool,
) -> tuple[dict[str, int], dict[str, pd.Series], list[str]]:
    """Each role's column number and cells, and the problems. The columns that the choice turns on
    are loaded together, and it is made again with their values."""
    loaded: dict[int, pd.Series] = {}
    is_text, first = dict[int, bool](), dict[str, int]()
    while True:
        found = assign_roles(raw, values, choices, with_time, needs_height, loaded)
        as_text = {found.roles[role] for role in LABELS if role in found.roles}
        wanted = (found.to_load | set(found.roles.values())) - loaded.keys()
        wanted |= {i for i in found.roles.values() if i in as_text and not is_text.get(i)}
        if not wanted:
            break
        try:
            new = raw.load(sorted(wanted), as_text)
        except InputError:
            if not found.problems:
                raise
            return {}, {}, found.problems
        for i in wanted:
            loaded[i] = cells.mask_missing(new[i], choices.layout.missing, raw.decimal)
            is_text[i] = i in as_text
        adopt_unit_columns(raw, first := found.roles)  # a column is judged in its own unit
    if found.roles != first:
        adopt_unit_columns(raw, found.roles)
    for text, is_warning in dict.fromkeys(found.notes):
        raw.note(text, is_warning)
    return found.roles, {role: loaded[i] for role, i in found.roles.items()}, found.problems


def _converted(
    converter: Converter, labels: dict[str, pd.Series], problems: list[str]
) -> pd.DataFrame:
    """The columns in standard units. All are tried, so that one message can name every problem."""
    raw, converted = converter.raw, {}
    for role in (role for role in converter.roles if role not in PART_ROLES):
        try:
            converted[role] = labels[role] if role in labels else converter.numbers(role)
        except InputError as error:
            if not (problems or isinstance(error, ColumnError)):
                raise
            problems.append(error.cause)
    table = pd.DataFrame(converted)
    if "easting" in table and not (converter.crs or raw.crs):
        problems.append(NO_CRS)
    if not problems:
        return table
    for role in table.columns.intersection(SURVEY_VALUES):
        if len(known := table[role].dropna()) and (cause := wrong_unit(role, known.to_numpy())):
            problems.append(f"column {raw.headers[converter.roles[role]]!r}: {cause}")
    _refuse(raw, problems)


def _refuse(raw: RawTable, problems: list[str]) -> NoReturn:
    text = ". Also, ".join(problems)
    if any(each.startswith("no column") for each in problems):
        text += f". The columns are: {', '.join(raw.headers)}"
        if raw.format.startswith("text"):
            text += ". If these look wrong, give `separator` or `header_row`"
    error = ColumnError(text, raw.source)
    error.problems = problems
    raise error


def _without_sums(table: pd.DataFrame, raw: RawTable) -> pd.DataFrame:
    """The table without a file's last row, if that holds the sums of the others."""
    if raw.line_of is None or len(table) < 5:
        return table
    numbers = table.select_dtypes(float)
    last, sums = numbers.iloc[-1], numbers.iloc[:-1].sum()
    beyond = last.abs() > 1.5 * numbers.iloc[:-1].abs().max()
    if np.count_nonzero(beyond & ((last - sums).abs() < 1e-3 * sums.abs())) < 2:
        return table
    raw.note(f"line {raw.line_of(len(table) - 1)} holds the columns' sums, and is left out", True)
    return table.iloc[:-1].copy()


def _line_codes(line: pd.Series | None, size: int) -> Integers:
    return np.zeros(size, dtype=int) if line is None else line.array.factorize()[0]


def _names_values(raw: RawTable, choices: ColumnChoices) -> bool:
    named = recognise_columns(raw.headers).keys() | choices.find(raw.headers).keys()
    return not named.isdisjoint(SURVEY_VALUES)


def _placed_rows(
    table: pd.DataFrame, raw: RawTable, roles: dict[str, int], is_survey: bool
) -> pd.DataFrame:
    holes = table.drop(columns=["flight", "campaign", "line"], errors="ignore").isna()
    if table.empty:
        raise InputError("there is no complete row of data", raw.source)
    if not (unplaced := holes.to_numpy().any(axis=1)).any():
        return table
    row = int(unplaced.argmax())
    if not is_survey or unplaced.all():
        cause = "a coordinate of a computation point is missing"
        raw.reject(roles[holes.iloc[row].idxmax()], row, cause)
    where = f"on line {raw.line_of(row)}" if raw.line_of else f"row {row}"
    note = f"{unplaced.sum():,} of {len(table):,} rows lack a coordinate, and get no results"
    raw.note(f"{note} (the first is {where})", True)
    return table[~unplaced]


def _spare_places(
    every_row: pd.DataFrame, kept: pd.DataFrame, converter: Converter, observed: bool
) -> pd.DataFrame | None:
    """The lines and the standard coordinates of the rows that were left out. They are not checked,
    so only places count that lie within the others' range, or as far again beyond it."""
    if len(kept) == len(every_row):
        return None
    names = kept.columns.intersection(["longitude", "latitude", "easting", "northing", *HEIGHTS])
    low, high, others = kept[names].min(), kept[names].max(), every_row[names].drop(kept.index)
    is_near = (others.ge(2 * low - high) & others.le(2 * high - low)).all(axis=1)
    lines = every_row[every_row.columns.intersection(["line"])].drop(kept.index)
    if not is_near.any():
        return lines
    quiet = replace(converter, raw=replace(converter.raw, notes=[]))
    places = quiet.on_wgs84(others[is_near])
    places = places[(places["latitude"].abs() <= 90) & np.isfinite(places["longitude"])]
    return lines.join(quiet.frame.to_global(places) if quiet.frame and observed else places)


def _complete_rows(table: pd.DataFrame, raw: RawTable) -> pd.DataFrame:
    absent = table.drop(columns=["flight", "campaign"], errors="ignore").isna()
    if len(channels := absent.columns.intersection(SURVEY_VALUES)) > 1:
        for name, count in absent[channels].sum().items():
            if count:
                raw.note(f"{count:,} of {len(table):,} rows have no {name}", True)
        absent[channels] = np.repeat(
            absent[channels].all(axis=1).to_numpy()[:, None], len(channels), 1
        )
    if (incomplete := absent.any(axis=1)).any():
        first = int(incomplete.argmax())
        where = f"on line {raw.line_of(first)}" if raw.line_of else f"row {first}"
        note = f"{incomplete.sum():,} of {len(table):,} rows have a missing value and are left out"
        raw.note(f"{note} (the first is {where})", not incomplete.all())
        table = table[~incomplete]
    if table.empty:
        gaps = ", ".join(name for name in absent if absent[name].any())
        raise InputError(
            f"there is no complete row of data{f': there are gaps in {gaps}' * bool(gaps)}",
            raw.source,
        )
    return table


def _check_times(
    table: pd.DataFrame,
    raw: RawTable,
    converter: Converter,
    first_row: int,
    dates: pd.Series | None,
) -> None:
    """Converts the times to seconds and unwraps them, in place, and checks the implied speed."""
    seconds, notes = table["time"].to_numpy(copy=True), []
    if not converter.states_unit("time"):
        seconds, note = clock.in_seconds(table)
        if note == clock.READ_AS_HHMM:
            name = raw.headers[converter.column_of("time")]
            option = column_choice("time", f"{name} (hhmm)")
            raw.note(f"{note}; confirm that with {option}, or state (hhmmss) or (s)", True)
        else:
            notes.append(note)
    dated = None
    if dates is not None:
        dates = dates.loc[raw.kept_rows]
        if dates.nunique() > 1 and seconds.max() <= DAY:
            name = raw.headers[converter.column_of("date")]
            if (dated := clock.with_dates(seconds, dates)) is None:
                notes.append(f"{name!r} is not added to the times, since it does not suit them")
            else:
                seconds = dated
                notes.append(f"time counts from the start of the first day in {name!r}")
    if dated is None:
        notes.append(clock.unwrap(seconds, _line_codes(table.get("line"), len(table))))
    table["time"] = seconds
    if "line" in table and clock.TrackSteps.of(table).times_repeat:
        notes.append("the times repeat from row to row, and are not used")
    raw.notes += filter(None, notes)
    if not converter.choices.unit("time") and (fault := clock.speed_fault(table)):
        message, is_impossible = fault
        column = converter.column_of("time")
        name = raw.headers[column].partition("(")[0].strip()
        example = column_choice("time", f"{name} (h)")
        cause = f"{message}; state their unit, as in {example}, (ms) or (s)"
        if is_impossible:
            raw.reject(column, first_row, cause, ColumnError)
        raw.note(f"column {raw.headers[column]!r}: {cause}", True)


def target_table(points: Any, with_time: bool = False, **options: bool) -> pd.DataFrame:
    """The coordinates of a DataFrame, a mapping of arrays, or a survey."""
    source = points.data if isinstance(getattr(points, "data", None), pd.DataFrame) else points
    return standardise(RawTable.of(source), (), ColumnChoices(), None, with_time, **options)
