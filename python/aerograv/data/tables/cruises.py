"""What the fields of NCEI's MGD77T mean, in whatever kind of table they arrive."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ...errors import InputError, column_choice
from ..base.arrays import Flags, Floats
from ..base.quantities import ANOMALY, GRAVITY, SCALARS
from ..parsing import cells, ship_times
from ..parsing.dummies import impossible_dummies
from ..parsing.measures import plain_word
from .columns import ColumnChoices
from .cruise_headers import CruiseHeader, corrections_of
from .raw_table import RawTable

#: The fields of a row, in their order.
CRUISE_FIELDS = (
    *("SURVEY_ID", "TIMEZONE", "DATE", "TIME", "LAT", "LON", "POS_TYPE", "NAV_QUALCO"),
    *("BAT_TTIME", "CORR_DEPTH", "BAT_CPCO", "BAT_TYPCO", "BAT_QUALCO"),
    *("MAG_TOT", "MAG_TOT2", "MAG_RES", "MAG_RESSEN", "MAG_DICORR", "MAG_SDEPTH", "MAG_QUALCO"),
    *("GRA_OBS", "EOTVOS", "FREEAIR", "GRA_QUALCO", "LINEID", "POINTID"),
)
# Each field by the `plain_word` of its name.
_FIELD_OF_WORD = {plain_word(name): name for name in CRUISE_FIELDS}
# A table that has one of these fields comes from a ship, if it has another, or a measured one.
_SHIP_FIELDS = {"SURVEY_ID", "BAT_TTIME", "CORR_DEPTH"}
# The measured fields that count towards that.
_MEASURED_FIELDS = {"FREEAIR", "EOTVOS", "GRA_OBS", "MAG_TOT"}
# The fields that any table may have, and which so say nothing of its conventions.
_COMMON_FIELDS = {"DATE", "TIME", "LAT", "LON", "LINEID"}
# It starts the role of a field that is accounted for, and must not be recognised by its name.
_RESERVED = "mgd77_"
# The quality codes for bad, suspected by the contributor, and suspected by the data centre.
_BAD_CODES = (4, 5, 6)
# The quality code for poor.
_POOR_CODE = 3
# If a larger fraction of the rows lack a time, the times are given up, and not those rows.
_MAX_UNTIMED = 0.1
# The cruises that one note names.
_MAX_NAMED_CRUISES = 3


def names_cruise(names: Sequence[str]) -> bool:
    """Whether these columns are those of a ship, whose gravity is at sea level."""
    held = _positions(names).keys()
    return bool(held & _SHIP_FIELDS) and len(held & (_SHIP_FIELDS | _MEASURED_FIELDS)) >= 2


def interpret_cruise(
    raw: RawTable, choices: ColumnChoices, headers: Mapping[str, CruiseHeader] | None = None
) -> None:
    """Gives a table of MGD77T's fields its times in UTC, and gravity on IGSN71 and GRS80 without
    the bad values. ``headers`` go by the cruise's name. Any other table is left as it is."""
    held = _positions(raw.headers).keys()
    is_done = any(role.startswith(_RESERVED) for role in raw.roles) or set(raw.headers) & {*SCALARS}
    is_sure = headers or "DATE" in held or len(held - _COMMON_FIELDS) >= 3
    if is_done or not (is_sure and names_cruise(raw.headers)):
        return
    fields = _Fields(raw, choices)
    values = _usable_gravity(fields)
    observed = np.isfinite(values["FREEAIR"]) | np.isfinite(values["GRA_OBS"])
    _correct_gravity(fields, values, observed, headers or {})
    if not observed.any():  # the rows can still serve as computation points
        observed = ~observed
    by_name = {"SURVEY_ID", "LAT", "LON"}
    if not _set_times(fields, observed):
        by_name |= {"TIME", "DATE"}
    if _numbers_all_lines(fields, observed):
        by_name.add("LINEID")
    for name in sorted(fields.unreadable & {"TIMEZONE", "GRA_QUALCO", "NAV_QUALCO"}):
        raw.note(f"some cells of {name} are not numbers, and are taken as empty", True)
    for name, index in fields.positions.items():
        if name not in by_name and index not in raw.roles.values():
            raw.roles[_RESERVED + name.lower()] = index


def _positions(names: Sequence[str]) -> dict[str, int]:
    words = reversed(list(enumerate(map(plain_word, names))))
    return {_FIELD_OF_WORD[word]: index for index, word in words if word in _FIELD_OF_WORD}


class _Fields:
    """The cells of a table by MGD77T's names. A field that the table lacks is empty."""

    def __init__(self, raw: RawTable, choices: ColumnChoices) -> None:
        self.raw, self.choices, self.positions = raw, choices, _positions(raw.headers)
        #: The fields in which `numbers` has met other text.
        self.unreadable: set[str] = set()
        self._chosen = choices.find(raw.headers)
        wanted = [i for name, i in self.positions.items() if name[:4] not in ("BAT_", "MAG_")]
        labels = [self.positions.get(name, -1) for name in ("SURVEY_ID", "LINEID", "POINTID")]
        self._cells = raw.load(sorted(wanted), labels)
        self.size = len(self._cells[wanted[0]])

    def cells(self, name: str) -> pd.Series:
        if name not in self.positions:
            return pd.Series(np.full(self.size, np.nan))
        column = self._cells[self.positions[name]]
        return cells.mask_missing(column, self.choices.layout.missing, self.raw.decimal)

    def numbers(self, name: str) -> Floats:
        """A cell that holds no number is missing."""
        reject = partial(self.raw.reject, self.positions.get(name, 0))
        try:
            return cells.to_numbers(self.cells(name), self.raw.decimal, reject)
        except InputError:
            self.unreadable.add(name)
            words = cells.words_of(self.cells(name))
        if self.raw.decimal == ",":  # a point may then group the digits
            words = words.str.replace(".", "?").str.replace(",", ".")
        if name == "DATE":  # which a spreadsheet rewrites
            words = words.str.replace(r"^(\d{4})[-/](\d\d)[-/](\d\d)\b.*", r"\1\2\3", regex=True)
        numbers = pd.to_numeric(words, errors="coerce").to_numpy(float)
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def is_chosen(self, name: str, roles: Collection[str]) -> bool:
        return self.positions.get(name, -1) in map(self._chosen.get, roles)

    def count(self, rows: Flags, among: Flags) -> str:
        """As in "3 of 20 rows (the first is on line 7)"."""
        first, line_of = int(rows.argmax()), self.raw.line_of
        where = f"on line {line_of(first)}" if line_of else f"row {first}"
        return f"{rows.sum():,} of {among.sum():,} rows (the first is {where})"

    def hand_over(self, name: str, role: str, values: pd.Series) -> None:
        """Adds the values as a column named after their role. If the user has chosen the field by
        its own name, they take its place."""
        raw, index, stored = self.raw, self.positions[name], self.raw.load
        if index in self._chosen.values():
            raw.load = lambda columns, as_text: stored(columns, as_text) | {index: values}
            return
        raw.roles[role] = len(raw.headers)
        if index in raw.units and role in SCALARS:
            raw.units[len(raw.headers)] = raw.units[index]
        raw.add_column(role, values)


def _usable_gravity(fields: _Fields) -> dict[str, Floats]:
    """FREEAIR and GRA_OBS, without the dummies, which a correction would disguise."""
    values = {}
    for name, role in (("FREEAIR", ANOMALY), ("GRA_OBS", GRAVITY)):
        values[name] = numbers = fields.numbers(name)
        numbers[impossible_dummies(role, numbers, 1.0)] = np.nan
    return values


def _correct_gravity(
    fields: _Fields, values: dict[str, Floats], observed: Flags, headers: Mapping[str, CruiseHeader]
) -> None:
    raw = fields.raw
    held = [name for name in values if np.isfinite(values[name]).any() or name in fields.unreadable]
    chosen = [name for name in values if fields.is_chosen(name, SCALARS)]
    if (name := [*chosen, *held, "FREEAIR"][0]) not in fields.positions:
        return
    role, present = ANOMALY if name == "FREEAIR" else GRAVITY, np.isfinite(values[name])
    if name in fields.unreadable or not present.any():  # refused later, if the values are wanted
        raw.roles |= {} if chosen else {role: fields.positions[name]}
        return
    if not chosen and (others := observed & ~present).any():
        option = column_choice(GRAVITY, raw.headers[fields.positions["GRA_OBS"]])
        raw.note(f"{fields.count(others, observed)} have only GRA_OBS; {option} reads that", True)
    shift = _shifts(fields, values["GRA_OBS"] - values["FREEAIR"], present, role, headers)
    shift[_bad_rows(fields, present)] = np.nan
    if shift.any():
        fields.hand_over(name, role, pd.Series(values[name] + shift))
    elif not chosen:
        raw.roles[role] = fields.positions[name]


def _shifts(
    fields: _Fields, normal: Floats, present: Flags, role: str, headers: Mapping[str, CruiseHeader]
) -> Floats:
    """The mGal to add to each row. A file may hold many cruises, each with its own header."""
    longitude, latitude = fields.numbers("LON"), fields.numbers("LAT")
    codes, names = pd.factorize(fields.cells("SURVEY_ID"), use_na_sentinel=False)
    names = cells.words_of(pd.Series(np.asarray(names, object))).tolist()
    headers = {name.upper(): header for name, header in headers.items()}
    shift, rows = np.zeros(fields.size), np.flatnonzero(present)
    cruises, notes = pd.Series(rows).groupby(codes[rows]).indices, defaultdict(list)
    for code, members in cruises.items():
        own, name = rows[members], names[code]
        header = headers.get(name.upper())
        if not name and len(headers) == 1:
            (header,) = headers.values()
        if headers and header is None:
            notes["the header describes other cruises, and is not used", True].append(name)
        header = header or CruiseHeader()
        found = corrections_of(
            header,
            normal[own],
            longitude[own],
            latitude[own],
            for_anomalies=role == ANOMALY,
            with_datum=fields.choices.statements.datum is None,
        )
        shift[own] = found.datum + found.formula
        if header.height_problem and fields.choices.fixed_height is None:
            found.notes.append((header.height_problem, True))
        for note in found.notes:
            notes[note].append(name)
    for (text, as_warning), concerned in notes.items():
        listed = ", ".join(concerned[:_MAX_NAMED_CRUISES])
        listed += " and others" * (len(concerned) > _MAX_NAMED_CRUISES)
        fields.raw.note(
            text if len(concerned) == len(cruises) else f"in {listed}, {text}", as_warning
        )
    return shift


def _bad_rows(fields: _Fields, present: Flags) -> Flags:
    """The rows whose gravity or navigation is coded as bad, unless that leaves none."""
    codes = {name: fields.numbers(name) for name in ("GRA_QUALCO", "NAV_QUALCO")}
    coded = {name: present & np.isin(each, _BAD_CODES) for name, each in codes.items()}
    bad = coded["GRA_QUALCO"] | coded["NAV_QUALCO"]
    is_all = np.array_equal(bad, present)
    outcome = "they are kept, since no others are left" if is_all else "they count as missing"
    for name, rows in coded.items():
        if rows.any():
            cause = f"{name} marks {fields.count(rows, present)} as bad or suspect"
            fields.raw.note(f"{cause}; {outcome}", True)
        if (poor := present & ~bad & (codes[name] == _POOR_CODE)).any():
            fields.raw.note(
                f"{name} marks {fields.count(poor, present)} as poor; they are kept", True
            )
    return bad & (not is_all)


def _set_times(fields: _Fields, observed: Flags) -> bool:
    """Whether TIME is dealt with. If it is not in MGD77T's form, it is read as in any table."""
    raw, hhmm = fields.raw, fields.numbers("TIME")
    if fields.choices.unit("time").lower() not in ("", "hhmm") or "TIME" in fields.unreadable:
        return False
    given, clock = observed & np.isfinite(hhmm), ship_times.seconds_of_day(hhmm)
    if not given.any():
        return cells.is_blank(fields.cells("TIME"))
    if (unfit := given & np.isnan(clock)).sum() > _MAX_UNTIMED * given.sum():
        if "TIMEZONE" in fields.positions:
            cause = f"in {fields.count(unfit, given)}, TIME is not hours and decimal minutes"
            option = column_choice("time", f"{raw.headers[fields.positions['TIME']]} (s)")
            raw.note(f"{cause}; state its unit, as in {option}", True)
        return False
    days = ship_times.midnights(fields.numbers("DATE"))
    if np.isnan(days).all():
        days = ship_times.counted_midnights(clock)
        is_unread = not cells.is_blank(fields.cells("DATE"))
        raw.note("no DATE is yyyymmdd, so the days are counted from the rows' order", is_unread)
    seconds = days + clock + ship_times.zone_seconds(fields.numbers("TIMEZONE"))
    untimed = observed & np.isnan(seconds)
    cause = f"{fields.count(untimed, observed)} have no valid DATE and TIME"
    if untimed.sum() > _MAX_UNTIMED * observed.sum() and not fields.is_chosen("TIME", ["time"]):
        raw.note(f"{cause}, so no times are used", True)
        return True
    if untimed.any():
        raw.note(cause, True)
    raw.note("time is DATE and TIME (hours and decimal minutes), plus TIMEZONE")
    stamps = pd.to_datetime(pd.Series(np.round(1e3 * seconds)), unit="ms")
    fields.hand_over("TIME", "time", stamps)
    return True


def _numbers_all_lines(fields: _Fields, observed: Flags) -> bool:
    """LINEID is often given only where seismic lines were shot."""
    lines = cells.to_labels(fields.cells("LINEID"))[observed]
    if lines.notna().all():
        return True
    if lines.notna().any() and not fields.is_chosen("LINEID", ["line"]):
        option = column_choice("line", fields.raw.headers[fields.positions["LINEID"]])
        fields.raw.note(f"LINEID is missing in some rows, and is read only with {option}")
    return False
