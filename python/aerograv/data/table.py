"""From a table as found to one with standard names, units and checked values."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..limits import MAX_POINTS, require_at_most
from . import cells
from .arrays import Floats, Integers
from .columns import HEIGHTS, ColumnChoices, ColumnError, recognise, split_unit, unit_factor
from .dummies import impossible_dummies, leaping_dummies, without_dummy_labels
from .plausibility import check_values
from .quantities import ANOMALY, DISTURBANCE, GRAVITY

#: Value roles in order of preference, where a table has several.
SURVEY_VALUES = (DISTURBANCE, GRAVITY, ANOMALY)
_LABELS = ("line", "block", "flight")


@dataclass
class RawTable:
    """Named columns of any format, loaded on demand.

    ``load(columns, as_text)`` returns those columns by number. ``line_of`` gives a row's line in
    the file. ``roles`` are those that the format itself fixes.
    """

    headers: list[str]
    load: Callable[[Sequence[int], Collection[int]], dict[int, pd.Series]]
    source: str | None = None
    format: str = "table"
    line_of: Callable[[int], int] | None = None
    decimal: str = "."
    units: dict[int, str] = field(default_factory=dict)
    nulls: dict[int, float] = field(default_factory=dict)
    roles: dict[str, int] = field(default_factory=dict)
    crs: str | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, data: Any) -> "RawTable":
        """From a DataFrame, or a mapping of arrays and scalars."""
        try:
            frame = pd.DataFrame(data).reset_index(drop=True)
        except (TypeError, ValueError) as error:
            raise InputError(f"the data are not a table of named columns: {error}") from None
        headers = [str(name) for name in frame.columns]
        return cls(headers, lambda columns, _: {i: frame.iloc[:, i] for i in columns})

    def reject(self, column: int, row: int, cause: str, kind: type = InputError) -> NoReturn:
        cause = f"column {self.headers[column]!r}: {cause}"
        if self.line_of is None:
            raise kind(f"row {row}, {cause}", self.source)
        raise kind(cause, self.source, self.line_of(row))


def standardise(
    raw: RawTable,
    values: Sequence[str],
    choices: ColumnChoices,
    crs: str | None = None,
    with_time: bool = False,
) -> pd.DataFrame:
    """The coordinates and one of ``values``; with no ``values``, target points.

    Observations with a missing cell are dropped and counted. A target must be whole, since
    results keep the targets' order. What was assumed is appended to ``raw.notes``.
    """
    roles = assign_roles(raw, values, choices, with_time or bool(values))
    raw.units |= {
        i: choices.unit(role) for role, i in choices.find(raw.headers).items() if choices.unit(role)
    }
    loaded = raw.load(sorted(set(roles.values())), {roles.get(role, -1) for role in _LABELS})
    labels = {
        role: without_dummy_labels(cells.to_labels(loaded[i]))
        for role, i in roles.items()
        if role in _LABELS
    }
    # Targets may lie anywhere, so only observations are judged by their neighbours.
    runs = _runs(labels.get("line"), len(next(iter(loaded.values())))) if values else None
    like = {"sigma": next((value for value in values if value in roles), None)}  # shares its unit
    table = pd.DataFrame(
        {
            role: labels[role]
            if role in labels
            else _convert(raw, role, i, loaded[i], runs, like.get(role))
            for role, i in roles.items()
        }
    )
    require_at_most(len(table), MAX_POINTS, "the number of rows", raw.source)
    if "sigma" in table:
        table["sigma"] = table["sigma"].fillna(0.0)
    if "block" in table:
        block = table.pop("block")
        if block.nunique() > 1:
            table["line"] = (block.astype(str) + table["line"].astype(str)).where(
                table["line"].notna()
            )
    absent = table.drop(columns="flight", errors="ignore").isna()
    if not values and (holes := absent.drop(columns="line", errors="ignore")).any(axis=None):
        row = int(holes.any(axis=1).argmax())
        raw.reject(roles[holes.iloc[row].idxmax()], row, "a target's coordinate is missing")
    if values and (incomplete := absent.any(axis=1)).any():
        first = int(incomplete.argmax())
        where = f"on line {raw.line_of(first)}" if raw.line_of else f"row {first}"
        note = f"{incomplete.sum():,} of {len(table):,} rows have a missing value and are left out"
        raw.notes.append(f"{note} (the first is {where})")
        if not incomplete.all():
            warn(f"{raw.source or 'table'}: {raw.notes[-1]}")
        table = table[~incomplete]
    if table.empty:
        raise InputError("there is no complete row of data", raw.source)

    if "easting" in table:
        table = _to_geographic(table, crs or raw.crs, raw)
        roles |= {"longitude": roles["easting"], "latitude": roles["northing"]}
    check_values(
        table, lambda role, i, *cause: raw.reject(roles[role], int(table.index[i]), *cause)
    )
    table = table.reset_index(drop=True)
    if "line" in table and table["line"].dtype == "Int64" and table["line"].notna().all():
        table["line"] = table["line"].astype(np.int64)
    if "time" in table:
        line = pd.factorize(table["line"])[0] if "line" in table else np.zeros(len(table), int)
        seconds = table["time"].to_numpy(copy=True)
        if wrapped := cells.unwrap_midnight(seconds, line):
            table["time"] = seconds
            raw.notes.append(f"time wraps at midnight on {wrapped} line(s)")
    return table


def assign_roles(
    raw: RawTable, values: Sequence[str], choices: ColumnChoices, with_time: bool
) -> dict[str, int]:
    """Column numbers for the roles that will be read, in the order of the standard table."""
    chosen = choices.resolve(raw.headers, raw.source)
    fixed = {role: [i] for role, i in raw.roles.items() if i not in chosen.values()}
    found = recognise(raw.headers, list(chosen.values())) | fixed
    found |= {role: [index] for role, index in chosen.items()}

    def lacking(what: str, role: str) -> NoReturn:
        unmet = [name for key, name in choices.names.items() if key not in chosen]
        also = f" (there is no column {unmet[0]!r})" if unmet else ""
        raise ColumnError(
            f"no column holds {what}{also}; name one with --column {role}=NAME. "
            f"The columns are: {', '.join(raw.headers)}",
            raw.source,
        )

    def one_of(options: Sequence[str]) -> str | None:
        return next((role for among in (chosen, found) for role in options if role in among), None)

    wanted = [role for role in ("line", "time")[: 1 + with_time] if role in found]
    if "line" in found and "block" in found:
        wanted.append("block")
    projected = "easting" in chosen or not {"longitude", "latitude"} & found.keys()
    if projected and {"easting", "northing"} <= found.keys():
        wanted += ["easting", "northing"]
    else:
        wanted += [
            role if role in found else lacking(role, role) for role in ("longitude", "latitude")
        ]
    value, height = one_of(values), one_of(HEIGHTS)
    if height is None and "unclear_height" in found:
        name = raw.headers[found["unclear_height"][0]]
        options = f"--column height={name} (ellipsoidal) or --column orthometric_height={name}"
        # A disturbance is defined at an ellipsoidal height, and hardly changes over a geoid height.
        if value != DISTURBANCE:
            raise ColumnError(f"say which kind of height {name!r} is: {options}", raw.source)
        height, found["height"] = "height", found["unclear_height"]
        raw.notes.append(f"{name!r} is taken as ellipsoidal height; settle it with {options}")
        warn(f"{raw.source or 'table'}: {raw.notes[-1]}")
    wanted.append(height or lacking("the height or orthometric_height", "height"))
    if values:
        wanted.append(value or lacking(" or ".join(values), values[0]))
        wanted += ["sigma"] * ("sigma" in found)
        # It only groups the lines' biases, so a doubtful column is no reason to stop.
        wanted += ["flight"] * ("line" in found and len(found.get("flight", ())) == 1)
    for role in wanted:
        if len(found[role]) > 1:
            names = " and ".join(repr(raw.headers[i]) for i in found[role])
            raise ColumnError(
                f"both {names} could be {role}; choose with --column {role}=NAME", raw.source
            )
    roles = {role: found[role][0] for role in wanted}
    renamed = [f"{role} = {raw.headers[i]}" for role, i in roles.items() if raw.headers[i] != role]
    if renamed:
        raw.notes.append(f"columns: {', '.join(renamed)}")
    return roles


def _runs(line: pd.Series | None, size: int) -> Integers:
    return np.zeros(size, dtype=int) if line is None else pd.factorize(line)[0]


def _convert(
    raw: RawTable,
    role: str,
    index: int,
    column: pd.Series,
    line: Integers | None,
    like: str | None = None,
) -> Floats:
    parse = cells.to_seconds if role == "time" else cells.to_numbers
    numbers = parse(column, raw.decimal, partial(raw.reject, index))
    if index in raw.nulls:
        numbers[numbers == raw.nulls[index]] = np.nan
    unit = raw.units.get(index) or split_unit(raw.headers[index])[1]
    factor = unit_factor(like or role, unit)
    if factor is None:
        raise InputError(
            f"column {raw.headers[index]!r}: the unit {unit!r} is not known", raw.source
        )
    if factor != 1:
        raw.notes.append(f"{role} converted from {unit}")
    numbers[impossible_dummies(role, numbers, factor)] = np.nan
    if line is not None:
        numbers[leaping_dummies(role, numbers, factor, line)] = np.nan
    return numbers * factor


def _to_geographic(table: pd.DataFrame, crs: str | None, raw: RawTable) -> pd.DataFrame:
    if crs is None:
        raise ColumnError(
            "projected coordinates need their CRS: give --crs, such as EPSG:32750 "
            "(EPSG:4326 if x and y are degrees)",
            raw.source,
        )
    import pyproj

    try:
        system = pyproj.CRS(crs)
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the CRS {crs!r} is not known", raw.source) from None
    raw.notes.append(f"coordinates converted from {system.name}")
    east, north = transformer.transform(table["easting"].to_numpy(), table["northing"].to_numpy())
    converted = table.assign(easting=east, northing=north)
    return converted.rename(columns={"easting": "longitude", "northing": "latitude"})


def target_table(points: Any, with_time: bool = False) -> pd.DataFrame:
    """The coordinates of a DataFrame, a mapping of arrays, or a survey."""
    source = points.data if isinstance(getattr(points, "data", None), pd.DataFrame) else points
    return standardise(RawTable.of(source), (), ColumnChoices(), None, with_time)
