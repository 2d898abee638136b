"""The USGS's principal facts of gravity stations, in Plouff's fixed-width layout."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers
from ...data.base.quantities import ANOMALY, GRAVITY
from ...data.base.units import FOOT
from ...data.tables.columns import ColumnChoices
from ...data.tables.gravity_datums import OLD_DATUMS
from ...data.tables.normal_formulas import (
    GRS_1980,
    POTSDAM_FORMULAS,
    formula_behind,
    potsdam_assumed,
    shift_to_grs80,
)
from ...data.tables.raw_table import RawTable
from ...errors import InputError, column_choice
from ...reference.ellipsoid import FREE_AIR_GRADIENT
from ..reader import InputFile, TableFormat
from .delimited import read_delimited
from .fixed_rows import FixedRows, split_lines

# The characters of a row that are read. Some files have more.
_ROW_WIDTH = 75
# A row up to its gravity, which lies between 975,000 and 984,000 mGal.
_ROW = re.compile(
    r"(?m)^.{8}[-+ \d]{2}\d[- \d]{3}\d[-+ \d]{3}\d[- \d]{3}\d[- \d]{5}\d(?:7[5-9]|8[0-3])\d{5}"
)
# The mGal that are left out of the observed gravity.
_OMITTED_MGAL = 900_000
# A line above the rows that has fewer digits is a title. One with more may be a damaged row.
_MIN_ROW_DIGITS = 16
# The first and the last column of the values that are only passed on, in 0.01 mGal.
_OTHER_VALUES = {
    "simple_bouguer": (47, 52),
    "terrain_inner_zone": (53, 57),
    "terrain_outer_or_total": (58, 62),
    "complete_bouguer": (64, 69),
    "isostatic": (70, 75),
}
# In degrees, the least and the greatest west longitude of the United States and its neighbours.
_HOME_LONGITUDES = (60, 190)
# In degrees, their southernmost latitude.
_MIN_HOME_LATITUDE = 14
# In degrees. Stations that spread over more have longitudes both with and without their sign.
_MAX_LONGITUDE_SPAN = 90


def _has_rows(file: InputFile) -> bool:
    """Whether the rows at the start of the file, or at least a fair part of them, fit."""
    head = file.head_text
    long_lines = len(re.findall(r"(?m)^.{29}.*\d{5}", head[:8192]))
    return 3 * len(_ROW.findall(head[:8192])) > long_lines


def read_principal_facts(file: InputFile, choices: ColumnChoices) -> RawTable:
    source = str(file.path)
    if not _has_rows(file):
        return _in_other_layout(file, choices)
    lines = split_lines(file.utf8, source)
    rows = FixedRows(lines, _row_indices(lines), _ROW_WIDTH, source)
    del lines
    latitude, longitude = _degrees(rows, "latitude", 9, 15), _degrees(rows, "longitude", 16, 23)
    height = FOOT * rows.integers("elevation", 24, 29) / 10
    gravity = rows.integers("observed gravity", 30, 36) / 100
    gravity = np.where(gravity == 0, np.nan, _OMITTED_MGAL + gravity)
    anomaly = rows.integers("free-air anomaly", 41, 46) / 100
    anomaly[rows.are_nines(41, 46, True)] = np.nan
    is_west = not choices.unit("longitude") and _is_west(longitude, latitude, source)
    east = -longitude if is_west else longitude
    formula = formula_behind(
        [gravity + each - anomaly for each in _free_air_reductions(height, latitude)],
        east,
        latitude,
    )
    on_potsdam = formula in POTSDAM_FORMULAS and choices.statements.datum is None
    excess = OLD_DATUMS["Potsdam"] * on_potsdam
    columns: dict[str, Floats | pd.Series] = {
        "station": rows.words(1, 8),
        "latitude": latitude,
        "longitude": longitude,
        "orthometric_height": height,
        "observed_gravity": gravity - excess,
        "source_codes": rows.words(37, 40),
        ANOMALY: anomaly + shift_to_grs80(formula or GRS_1980, east, latitude) - excess,
    }
    columns |= {name: rows.integers(name, *at) / 100 for name, at in _OTHER_VALUES.items()}
    raw = rows.table(columns)
    raw.roles = {name: index for index, name in enumerate(columns)}
    if is_west:
        raw.units[raw.roles["longitude"]] = "degrees west"
    elif (longitude < 0).any() and (longitude > 0).any() and not choices.unit("longitude"):
        raw.note("some longitudes have a minus sign, so those without are taken as east", True)
    if np.isnan(anomaly).all():
        raw.roles[GRAVITY] = raw.roles.pop("observed_gravity")
    elif choices.find(raw.headers).get(GRAVITY) is None:
        _note_formula(raw, formula)
    if formula and on_potsdam:
        raw.note(potsdam_assumed(formula), True)
    raw.note("the layout states no datum; positions are often on NAD27, `crs='EPSG:4267'`")
    return raw


def _in_other_layout(file: InputFile, choices: ColumnChoices) -> RawTable:
    """A file with the USGS's extension may still be delimited text."""
    try:
        raw = read_delimited(file.utf8, str(file.path), choices)
        if raw.roles or choices.names or not raw.headers[0].isdigit():
            return raw
    except InputError:
        if not file.head_text or re.search("[,;\t]", file.head_text):
            raise
    raise InputError(
        "these are not the USGS's principal facts in the layout that is read, which has latitude "
        "in columns 9 to 15, longitude in 16 to 23, elevation in 24 to 29 and gravity in 30 to 36; "
        "split the file into named columns, as its .fmt file describes them",
        file.path,
    )


def _row_indices(lines: Sequence[bytes]) -> Integers:
    """All but empty lines, comments, and the titles above the first row."""
    rows: list[int] = []
    for index, line in enumerate(lines):
        is_title = not rows and len(re.findall(rb"\d", line)) < _MIN_ROW_DIGITS
        # A station's name may start with #.
        is_comment = line.startswith(b"#") and not _ROW.match(line.decode("latin-1"))
        if line and not (is_title or is_comment):
            rows.append(index)
    return np.array(rows, dtype=int)


def _degrees(rows: FixedRows, name: str, first: int, last: int) -> Floats:
    """From degrees, and four columns of 0.01 minute. A minus sign covers both."""
    degrees = rows.integers(f"degrees of {name}", first, last - 4)
    minutes = rows.integers(f"minutes of {name}", last - 3, last) / 100
    rows.refuse(np.abs(minutes) > 60, f"minutes of {name}", last - 3, last, "is over 60 minutes")
    size = np.abs(degrees) + np.abs(minutes) / 60
    return np.where(np.signbit(degrees) | np.signbit(minutes), -size, size)


def _is_west(longitude: Floats, latitude: Floats, source: str) -> bool:
    """Whether the longitudes count westwards, as they do in North America if they have no sign."""
    known = np.isfinite(longitude + latitude)
    longitude, latitude = longitude[known], latitude[known]
    if not (longitude > 0).any():
        return False
    if (longitude < 0).any():
        if min(np.ptp(longitude), np.ptp(longitude % 360)) < _MAX_LONGITUDE_SPAN:
            return False
        cause = "some longitudes have a minus sign and some have none, and they lie far apart"
    else:
        low, high = _HOME_LONGITUDES
        if low < np.median(longitude) < high and np.median(latitude) > _MIN_HOME_LATITUDE:
            return True
        cause = "the longitudes have no sign, and the stations are not in North America"
    east, west = (
        column_choice("longitude", f"longitude (degrees {to})") for to in ("east", "west")
    )
    raise InputError(f"{cause}; say which way they count, with {east} or {west}", source)


def _free_air_reductions(height: Floats, latitude: Floats) -> list[Floats]:
    """In mGal, to the first order and to the second."""
    gradient = 0.3087691 - 0.0004398 * np.sin(np.radians(latitude)) ** 2
    return [FREE_AIR_GRADIENT * height, gradient * height - 7.2125e-8 * height**2]


def _note_formula(raw: RawTable, formula: str | None) -> None:
    option = column_choice(GRAVITY, "observed_gravity")
    if formula is None:
        cause = "with the observed gravity, the anomalies fit no formula of normal gravity"
        raw.note(f"{cause}, and are taken to refer to GRS80; {option} reads the gravity", True)
    elif formula != GRS_1980:
        raw.note(f"the anomalies fit {formula}, and are converted to GRS80")


FORMATS = [
    TableFormat(
        name="USGS principal facts",
        recognises=lambda file: file.suffix == ".ast" or _has_rows(file),
        identifies=lambda file, _: _has_rows(file),
        read=read_principal_facts,
    )
]
