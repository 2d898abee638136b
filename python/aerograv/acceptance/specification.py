"""A survey's specification: the clauses of a tender, from a TOML file or a mapping."""

import difflib
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ..data.base.provenance import recording
from ..data.base.quantities import CHANNELS, DISTURBANCE, SCALARS, short_unit
from ..data.base.units import FOOT, HOUR, KILOMETRE
from ..errors import InputError
from ..io.files.source import FilePath, read_text
from ..planning.given.goal import GOAL_QUANTITIES
from ..planning.wavelength.low_pass import MIN_HALF_WAVELENGTH_M, WantedFilters

_NAUTICAL_MILE = 1852.0  # m
# The units of a length, in m. A bare number is in the first, as for the other measures.
_LENGTH = {"m": 1.0, "km": KILOMETRE, "ft": FOOT}
# The units of a speed, in m/s.
_SPEED = {"m/s": 1.0, "km/h": KILOMETRE / HOUR, "kn": _NAUTICAL_MILE / HOUR}
# The units that stand for an amount which depends on the line, and so are kept.
_RELATIVE_UNITS = ("s", "%")
# A number, and the unit after it.
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)\s*", re.IGNORECASE)
#: What may be removed from each line before lines are compared.
LEVELLINGS = ("none", "bias", "drift")


class Amount(NamedTuple):
    """A number in m or m/s; or in s or %, which the speed on a line turns into those."""

    number: float
    unit: str = ""

    def at(self, speed: float) -> float:
        return self.number * {"": 1.0, "s": speed, "%": speed / 100}[self.unit]


def _amount(value: Any, units: Mapping[str, float], least: float = 0.0) -> Amount:
    match = _AMOUNT.fullmatch(str(value))
    unit = (match[2].lower() if match else "") or next(iter(units))
    if not match or unit not in units or not least <= float(match[1]) * units[unit] < math.inf:
        first, *others = units
        raise ValueError(
            f"a number of {first} that is at least {least:g}"
            + f", or text with a unit ({', '.join(units)})" * bool(others)
        )
    return Amount(float(match[1]) * units[unit], unit if unit in _RELATIVE_UNITS else "")


def _number(value: Any, units: Mapping[str, float], least: float = 0.0) -> float:
    return _amount(value, units, least).number


def _by_channel(value: Any) -> dict[str | None, float]:
    """A limit for each channel; under ``None`` that for all."""
    limits: dict[str | None, float] = {}
    for name, limit in value.items() if isinstance(value, Mapping) else [(None, value)]:
        if name not in (None, *SCALARS, *CHANNELS):
            raise ValueError(f"a table of channels (gravity, {', '.join(CHANNELS)})")
        if isinstance(limit, bool | str) or not _AMOUNT.fullmatch(str(limit)) or not limit > 0:
            raise ValueError(
                "a number above 0 in the channel's unit, or a table of those by channel"
            )
        limits[DISTURBANCE if name in SCALARS else name] = float(limit)
    if not limits:
        raise ValueError("a table with a channel in it")
    return limits


def _one_of(value: Any, words: tuple[str, ...]) -> str:
    if value not in words:
        raise ValueError(f"one of {', '.join(words)}")
    return str(value)


def _positive(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise ValueError("a number above 0 in the quantity's unit")
    return float(value)


def _low_pass(value: Any) -> str:
    try:
        return WantedFilters.of(None, str(value)).names[0]
    except InputError:
        raise ValueError("a filter such as butterworth:100:4 or butterworth:5km:4") from None


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


_levelling = partial(_one_of, words=LEVELLINGS)
_length = partial(_number, units=_LENGTH)
_length_or_time = partial(_amount, units=_LENGTH | {"s": 1.0})
_speed_or_share = partial(_amount, units=_SPEED | {"%": 1.0})
# The keys of a deviation in m.
_DEVIATION = {
    "tolerance": partial(_amount, units=_LENGTH),
    "over": _length_or_time,
    "limit": partial(_amount, units=_LENGTH),
}
# Each table's keys, and how each is read.
_KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "line": {**_DEVIATION},
    "drape": {
        **_DEVIATION,
        "height": partial(_number, units=_LENGTH, least=-500),
        "clearance": partial(_number, units=_LENGTH, least=1),
    },
    "speed": {
        "tolerance": _speed_or_share,
        "over": _length_or_time,
        "limit": _speed_or_share,
        "nominal": partial(_number, units=_SPEED, least=0.1),
    },
    "gaps": {"longest": _length_or_time, "ends": _length_or_time},
    "noise": {
        "std": _by_channel,
        "fourth_difference": _by_channel,
        "interval": _length_or_time,
        "over": _length_or_time,
    },
    "crossovers": {"rms": _by_channel, "largest": _by_channel, "levelling": _levelling},
    "repeats": {"rms": _by_channel, "levelling": _levelling, "within": _length},
    "accuracy": {
        "rms": _positive,
        "half_wavelength": partial(_number, units=_LENGTH, least=MIN_HALF_WAVELENGTH_M),
        "low_pass": _low_pass,
        "quantity": partial(_one_of, words=GOAL_QUANTITIES),
        "at": partial(_one_of, words=("ground", "flight")),
    },
    "reflights": {
        "shortest": _length,
        "to_ties": _flag,
        "turn_seconds": partial(_number, units={"s": 1.0}),
    },
}
# The keys that set a limit, of which each clause needs one.
_LIMIT_KEYS = ("tolerance", "limit", "longest", "std", "fourth_difference", "rms", "largest")
# Keys that mean nothing without another.
_NEEDS = {
    ("line", "over"): "tolerance",
    ("drape", "over"): "tolerance",
    ("speed", "over"): "tolerance",
    ("noise", "interval"): "fourth_difference",
}


@dataclass(frozen=True)
class Specification:
    #: The checked keys of each table that was given.
    tables: dict[str, dict[str, Any]]
    #: The same as they were written, for the record.
    stated: Mapping[str, Any]
    path: FilePath | None = None
    text: str = ""
    inputs: tuple[Any, ...] = ()

    @classmethod
    def of(cls, source: "Specification | Mapping[str, Any] | FilePath") -> "Specification":
        if isinstance(source, Specification):
            return source
        if isinstance(source, Mapping):
            found = cls({}, source)
        else:
            with recording() as read:
                text = read_text(source)
            try:
                found = cls({}, tomllib.loads(text), source, text, tuple(read.inputs()))
            except tomllib.TOMLDecodeError as error:
                raise InputError(f"is not valid TOML: {error}", source) from None
        for name, table in found.stated.items():
            found.tables[name] = found.checked(name, table)
        if not found.tables.keys() - {"reflights"}:
            clauses = ", ".join(f"[{each}]" for each in _KEYS if each != "reflights")
            raise InputError(f"the specification has none of the clauses {clauses}", found.path)
        return found

    def __contains__(self, clause: str) -> bool:
        return clause in self.tables

    def __getitem__(self, clause: str) -> dict[str, Any]:
        return self.tables.get(clause, {})

    def limit(self, clause: str, key: str, quantity: str) -> float | None:
        limits = self[clause].get(key, {})
        return limits.get(quantity, limits.get(None))

    def absent_channels(self, quantities: Iterable[str]) -> list[tuple[str, str]]:
        """The clauses and channels that have a limit but no data. One number for channels in
        different units is refused."""
        held, absent = set(quantities), []
        units = sorted(set(map(short_unit, held)))
        for clause, table in self.tables.items():
            for key in (each for each in table if _KEYS[clause][each] is _by_channel):
                if None in table[key] and len(units) > 1:
                    cause = f"is one number, but the channels are in {' and '.join(units)}"
                    raise self._error(clause, key, f"{key} in [{clause}] {cause}; give a table")
                absent += [(clause, name) for name in table[key] if name and name not in held]
        return list(dict.fromkeys(absent))

    def checked(self, name: str, table: Any) -> dict[str, Any]:
        if name not in _KEYS:
            raise self._error(name, None, f"there is no clause [{name}]{_choices(name, _KEYS)}")
        if not isinstance(table, Mapping):
            raise self._error(name, None, f"{name} must be a table, which starts with [{name}]")
        values, readers = {}, _KEYS[name]
        for key, value in table.items():
            if key not in readers:
                raise self._error(name, key, f"[{name}] has no key {key}{_choices(key, readers)}")
            try:
                values[key] = readers[key](value)
            except ValueError as error:
                cause = f"{key} in [{name}] must be {error}, not {value!r}"
                raise self._error(name, key, cause) from None
            if (needed := _NEEDS.get((name, key), key)) not in table:
                raise self._error(name, key, f"{key} in [{name}] means nothing without {needed}")
        limits = [key for key in readers if key in _LIMIT_KEYS]
        if limits and values.keys().isdisjoint(limits):
            raise self._error(name, None, f"[{name}] sets no limit; give {' or '.join(limits)}")
        if {"height", "clearance"} <= values.keys():
            raise self._error(name, "clearance", "[drape] takes a height or a clearance, not both")
        if name == "accuracy" and len(values.keys() & {"half_wavelength", "low_pass"}) != 1:
            raise self._error(name, None, "[accuracy] takes either a half_wavelength or a low_pass")
        tolerance, limit = values.get("tolerance"), values.get("limit")
        if tolerance and limit and tolerance.unit == limit.unit and limit < tolerance:
            raise self._error(name, "limit", f"the limit in [{name}] is less than its tolerance")
        return values

    def _error(self, table: str, key: str | None, cause: str) -> InputError:
        start = re.search(rf"(?m)^[ \t]*\[+[ \t\"']*{re.escape(str(table))}\b", self.text)
        start = start or re.search(rf"(?m)^[ \t\"']*{re.escape(str(table))}\b", self.text)
        named = re.compile(rf"(?m)^[^#\n]*?\b{re.escape(str(key))}[\"']?[ \t]*[=.\]]")
        found = (start and key is not None and named.search(self.text, start.start())) or start
        line = self.text.count("\n", 0, found.start()) + 1 if found else None
        return InputError(cause, self.path, line)


def _choices(word: Any, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(word), list(known), 1)
    return f"; is it {close[0]}?" if close else f"; choose from {', '.join(known)}"
