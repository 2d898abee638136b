"""The sizes of units; and lengths, angles and regions as users type them.

The spellings of units in files are in parsing/measures.py.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError

KILOMETRE = 1000.0  # m
FOOT = 0.3048  # m, the international foot
US_SURVEY_FOOT = 1200 / 3937  # m

MINUTE = 60.0  # s
HOUR = 60 * MINUTE  # s
DAY = 24 * HOUR  # s
WEEK = 7 * DAY  # s

#: In m, the round length of the equator, and so the wavelength of degree 1.
EQUATOR_M = 4e7

# The sexagesimal parts of a degree.
ARC_MINUTES_PER_DEGREE = 60
ARC_SECONDS_PER_DEGREE = 3600
GON = 0.9  # degrees

MGAL_PER_SI = 1e5  # mGal in 1 m/s^2
GAL = 1e3  # mGal
GRAVITY_UNIT = 0.1  # mGal; it equals 1 um/s^2
EOTVOS_PER_SI = 1e9  # Eotvos in 1/s^2

GRAM_PER_CM3 = 1000  # kg/m^3

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(\S*)\s*", re.IGNORECASE)
# The suffixes that a user may type after a length, and their sizes in m.
_LENGTH_SUFFIXES = {"": 1.0, "m": 1.0, "km": KILOMETRE}
# The suffixes that a user may type after an angle, and their sizes in degrees.
_ANGLE_SUFFIXES = {
    **dict.fromkeys(("", "d"), 1.0),
    **dict.fromkeys(("m", "'"), 1 / ARC_MINUTES_PER_DEGREE),
    **dict.fromkeys(("s", '"'), 1 / ARC_SECONDS_PER_DEGREE),
}


class Region(NamedTuple):
    """Limits in degrees. ``east`` exceeds ``west``, across the date line too."""

    west: float
    east: float
    south: float
    north: float


def parse_length(value: str | float, what: str) -> float:
    """Metres from ``1500``, ``1500m`` or ``1.5km``."""
    return _parse(value, _LENGTH_SUFFIXES, what, "1500, 1500m or 1.5km")


def parse_angle(value: str | float, what: str) -> float:
    """Degrees from ``0.05``, ``1m`` (arc minutes) or ``30s`` (arc seconds)."""
    return _parse(
        value, _ANGLE_SUFFIXES, what, "0.05 (degrees), 1m (arc minutes) or 30s (arc seconds)"
    )


def parse_numbers(text: str, what: str) -> list[float]:
    """Numbers between commas."""
    return [_parse(word, {"": 1.0}, what, "50 or 50,75") for word in text.split(",")]


def four_limits(value: str | Sequence[float]) -> tuple[float, float, float, float]:
    try:
        west, east, south, north = map(float, value.split("/") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise InputError(f"region {value!r} is not four numbers, west/east/south/north") from None
    return west, east, south, north


def parse_region(value: str | Sequence[float]) -> Region:
    """A region from ``W/E/S/N`` or four numbers."""
    west, east, south, north = four_limits(value)
    if not -90 <= south < north <= 90:
        hint = "; for projected limits, give `grid(crs=)`" * (max(abs(south), abs(north)) > 360)
        raise InputError(f"region {value!r}: south must be below north, both within -90..90{hint}")
    # A swapped pair would otherwise read as nearly the whole globe.
    if east < west and east + 360 - west <= 180:
        east += 360
    if not (-360 <= west < east <= west + 360 and west <= 360):
        raise InputError(f"region {value!r}: east must lie east of west, by at most 360 degrees")
    return Region(west, east, south, north)


def _parse(value: str | float, units: Mapping[str, float], what: str, examples: str) -> float:
    match = _NUMBER_AND_UNIT.fullmatch(str(value))
    try:
        number = float(match[1]) * units[match[2].lower()] if match else math.nan
    except (KeyError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} {value!r} is not understood; write it like {examples}")
    return number
