"""The lists of points and the .gdf grids of ICGEM's calculation service, as tables."""

import re

import numpy as np
import pandas as pd

from ...data.base.quantities import ANOMALY, DISTURBANCE, GEOID_HEIGHT, GRAVITY, HEIGHT_ANOMALY
from ...data.tables.columns import ColumnChoices
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ...limits import MAX_POINTS, require_at_most
from ..reader import TABLE, InputFile, TableFormat
from .delimited import read_delimited
from .rows import BLANKS, TextRows, without_lines

# ICGEM's names for the columns that have a role; where two have the same, the better comes first.
# Gravitation lacks the centrifugal term and gravity_anomaly_bg is a Bouguer anomaly, so they have
# none.
_ROLES = {
    "longitude": "longitude",
    "latitude": "latitude",
    "h_over_ell": "height",
    "height_over_ell": "height",
    "h_over_geoid": "orthometric_height",
    "gravity": GRAVITY,
    "gravity_earth": GRAVITY,
    "gravity_ell": GRAVITY,
    "gravity_disturbance": DISTURBANCE,
    "gravity_disturbance_sa": DISTURBANCE,
    "gravity_anomaly": ANOMALY,
    "gravity_anomaly_sa": ANOMALY,
    "height_anomaly": HEIGHT_ANOMALY,
    "geoid": GEOID_HEIGHT,
}
# The classical anomaly, which lies on the geoid whatever height a point has.
_CLASSICAL_ANOMALY = "gravity_anomaly_cl"
# The keys that announce the number of rows.
_COUNT_KEYS = ("number_of_gridpoints", "number_of_calcpoints")
# The line that ends the header.
_END_OF_HEAD = re.compile(r"(?m)^[ \t]*end_of_head.*\n?")
# The line that names the columns, and the line of their units.
_NAMES = re.compile(
    r"(?im)^[ \t]*+((?:\w+[ \t]+)?(?:longitude[ \t]+latitude|latitude[ \t]+longitude)[\w \t]*)"
    r"(?:\n\s*+(\[.*))?$"
)
# A line that describes one column of a list of points: its number, its name and the rest.
_DESCRIPTION = re.compile(r"(?m)^[ \t]*+(\d{1,3})[ \t]+([A-Za-z]\S*)(.*)")
# A unit in brackets.
_UNIT = re.compile(r"\[([^][]*)\]")


def _header(file: InputFile) -> str | None:
    """The text before end_of_head, if it describes the columns of the rows that follow."""
    text = file.head_text
    if "end_of_head" not in text or not (end := _END_OF_HEAD.search(text)):
        return None
    head, below = text[: end.start()], text[end.end() :].lstrip().partition("\n")[0]
    if below and not re.search(r"\d", below):  # a header of the user's own
        return None
    return head if _columns(head) else None


def header_keys(head: str) -> dict[str, str]:
    return dict(re.findall(r"(?m)^[ \t]*+(\w++)[ \t]++(\S+)", head))


def _columns(head: str) -> list[tuple[str, str]]:
    """The name and the unit of each column."""
    described = _DESCRIPTION.findall(head.partition("description of columns")[2])
    if {"longitude", "latitude"} <= {name for _, name, _ in described}:
        return [(name, "".join(_UNIT.findall(rest)[:1])) for _, name, rest in described]
    keys = header_keys(head)
    if named := _NAMES.findall(head):
        names, units = named[-1][0].split(), _UNIT.findall(named[-1][1])
        if len(units) <= len(names):  # an identifier has none
            units = [""] * (len(names) - len(units)) + units
            units[-1] = units[-1] or keys.get("unit", "")
            return list(zip(names, units, strict=True))
    if "grid_format" not in keys:
        return []
    heights = [("h_over_geoid", "m")] * ("height" in keys["grid_format"])
    value = keys.get("functional", "value"), keys.get("unit", "")
    return [("longitude", ""), ("latitude", ""), *heights, value]


def read_icgem_table(file: InputFile, choices: ColumnChoices) -> RawTable:
    """A header's row that the user states overrules the recognition."""
    text, source = file.utf8, str(file.path)
    if choices.layout.header_row is not None:
        return read_delimited(text, source, choices)
    head = _header(file) or ""
    keys, (names, units) = header_keys(head), zip(*_columns(head), strict=True)
    if keys.get("body", "earth").lower() != "earth":
        raise InputError(f"its body is {keys['body']!r}, not the Earth", source)
    count_key = next((key for key in _COUNT_KEYS if key in keys), None)
    announced = _number(keys, count_key, source) if count_key else None
    require_at_most(announced or 0, MAX_POINTS, "the number of points", source)
    head_lines = head.count("\n") + 1
    body = b"".join(text.split(b"\n", head_lines)[head_lines:])
    body, numbers, _ = without_lines(body, head_lines + 1, rb"[ \t]*(?:#[^\n]*)?")
    if announced not in (None, len(numbers)):
        cause = f"{announced:,.0f} points are announced, and {len(numbers):,} follow"
        raise InputError(f"{cause}; if rows were removed on purpose, correct {count_key}", source)
    rows = TextRows(body, numbers, BLANKS, len(names), ".", source)
    raw = RawTable(list(names), rows.load, source, line_of=rows.line_of)
    raw.units = {index: unit for index, unit in enumerate(units) if unit}
    lower = [name.lower() for name in names]
    for name in (name for name in _ROLES if name in lower):
        raw.roles.setdefault(_ROLES[name], lower.index(name))
    if "gapvalue" in keys:
        gap = _number(keys, "gapvalue", source)
        raw.nulls = {i: gap for i, name in enumerate(lower) if not name.endswith("itude")}
    if "description of columns" in head and any(map(str.isdigit, choices.names.values())):
        raw.headers = [str(i + 1) for i in range(len(names))]  # as the list itself numbers them
    if not {"height", "orthometric_height"} & raw.roles.keys():
        _add_height(raw, keys, len(numbers))
    _note_conventions(raw, keys)
    return raw


def _number(keys: dict[str, str], key: str, source: str | None) -> float:
    if not re.fullmatch(r"(?a)[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", keys[key]):
        raise InputError(f"its {key}, {keys[key][:40]!r}, is not a number", source)
    return float(keys[key])


def _add_height(raw: RawTable, keys: dict[str, str], rows: int) -> None:
    """The one height of a grid that does not lie on the topography."""
    if _CLASSICAL_ANOMALY in raw.headers:
        raw.roles[ANOMALY] = raw.headers.index(_CLASSICAL_ANOMALY)
        role, height = "orthometric_height", 0.0
        raw.note("classical anomalies lie on the geoid")
    elif "height_over_ell" in keys:
        role, height = "height", _number(keys, "height_over_ell", raw.source)
        raw.note(f"its header puts the points {height:g} m above the ellipsoid")
    else:
        return
    raw.roles[role] = len(raw.headers)
    raw.add_column(role, pd.Series(np.full(rows, height)))


def _note_conventions(raw: RawTable, keys: dict[str, str]) -> None:
    if "modelname" in keys:
        raw.note(f"its values are those of the model {keys['modelname']}, not measurements")
    if "refsysname" in keys and raw.roles.keys() & {ANOMALY, DISTURBANCE}:
        raw.note(f"they refer to the normal field of {keys['refsysname']}")
    if "tide_system" in keys:
        raw.note(f"its tide system is {keys['tide_system']}; state that to have it converted")


def _identifies(file: InputFile, wanted: str | None) -> bool:
    """A .gdf is a grid, unless it is wanted as a table."""
    head = _header(file)
    return head is not None and (wanted == TABLE or "grid_format" not in head)


FORMATS = [
    TableFormat(
        name="ICGEM table",
        recognises=lambda file: _header(file) is not None,
        identifies=_identifies,
        read=read_icgem_table,
    )
]
