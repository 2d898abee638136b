"""What a header, an attribute or a column's name states: a unit, a sign, a datum.

All readers use these functions. Text that is not understood gives ``None``, never a default.
"""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Literal

from ..base.units import (
    ARC_MINUTES_PER_DEGREE,
    ARC_SECONDS_PER_DEGREE,
    DAY,
    EOTVOS_PER_SI,
    FOOT,
    GAL,
    GON,
    GRAM_PER_CM3,
    GRAVITY_UNIT,
    HOUR,
    KILOMETRE,
    MGAL_PER_SI,
    MINUTE,
    US_SURVEY_FOOT,
)

#: The standard units are m, mGal, degrees, seconds, Eotvos and arc seconds.
Kind = Literal["length", "acceleration", "angle", "time", "gradient", "deflection"]

_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("k", "kilo"), 1e3),
    **dict.fromkeys(("d", "deci"), 0.1),
    **dict.fromkeys(("c", "centi"), 0.01),
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("u", "micro"), 1e-6),
    **dict.fromkeys(("n", "nano"), 1e-9),
}
_PREFIX = f"({'|'.join(_PREFIXES)})"
# Patterns for the spellings of three units.
_METRE = "(?:m|metres?|meters?)"
_SECOND = "(?:s|secs?|seconds?)"
_FOOT = "(?:ft|foot|feet)"
_GAL_PER_METRE = GAL * EOTVOS_PER_SI / MGAL_PER_SI  # Eotvos
#: Patterns for the `plain_word` of a unit, and its size in the standard unit of its kind. A
#: capturing group is a decimal prefix.
_UNITS: dict[Kind, dict[str, float]] = {
    "length": {
        _PREFIX + _METRE: 1.0,
        f"(?:intl?|international)?{_FOOT}": FOOT,
        f"(?:us|ussurvey|survey|uss){_FOOT}|{_FOOT}us": US_SURVEY_FOOT,
    },
    "acceleration": {
        _PREFIX + "(?:gals?|galileo)": GAL,
        "gu|gravityunits?|um": GRAVITY_UNIT,  # Geoscience Australia writes um for um/s2
        f"{_PREFIX}{_METRE}(?:per)?{_SECOND}(?:2|squared|(?:per)?{_SECOND})": MGAL_PER_SI,
    },
    "angle": {
        "(?:dec|decimal|arc)?(?:dega?|degs|degrees?)|dd|d": 1.0,
        "rad|radians?": 180 / math.pi,
        "gons?|grads?": GON,
        "arcmin(?:utes?)?": 1 / ARC_MINUTES_PER_DEGREE,
        "arcsec(?:onds?)?": 1 / ARC_SECONDS_PER_DEGREE,
    },
    "time": {
        _PREFIX + _SECOND: 1.0,
        "min|mins|minutes?": MINUTE,
        "(?:dec|decimal)?(?:h|hrs?|hours?)": HOUR,
        "(?:dec|decimal)?(?:d|days?)|m?jd|doy": DAY,
    },
    "gradient": {
        "e[ou]?|eot|e(?:oe?)?tv(?:oe?)?s(?:units?)?": 1.0,
        _PREFIX + f"gals?(?:per)?{_METRE}": _GAL_PER_METRE,
        _PREFIX + "gals?(?:per)?km": _GAL_PER_METRE / KILOMETRE,
        f"ns2|nm(?:per)?s2(?:per)?{_METRE}": 1.0,
        f"1?(?:per)?{_SECOND}2": EOTVOS_PER_SI,
    },
    "deflection": {
        "arcsec(?:onds?)?|as|sec(?:onds?)?": 1.0,
        "mas": 1e-3,
        _PREFIX + "rad(?:ians?)?": 180 * ARC_SECONDS_PER_DEGREE / math.pi,
    },
}
#: Spellings of densities, and their sizes in kg/m^3. Only grids state them.
_DENSITIES = {
    **dict.fromkeys(("", "kgm3"), 1),
    **dict.fromkeys(("gcm3", "gcc", "tm3"), GRAM_PER_CM3),
}
# A number before a unit, as in "1e-5 m s-2" or "10^-5 m/s2".
_SCALE = re.compile(
    r"\s*(?:10\s*(?:\^|\*\*)?\s*\(?(-\d\d?)\)?|(\d*\.?\d+(?:e[-+]?\d\d?)?))[\s*]*(?=[a-z])"
)

#: Datums that lie metres to hundreds of metres from WGS 84, and their EPSG codes.
OLD_GEODETIC_DATUMS = {
    "nad27": 4267, "agd66": 4202, "agd84": 4203, "ed50": 4230, "osgb36": 4277, "tokyo": 4301,
    "nzgd49": 4272, "sad69": 4618, "wgs72": 4322,
}  # fmt: skip
# Words for a height above the ellipsoid.
_ELLIPSOIDAL = r"ell(?:ip(?:s|soid|soidal)?)?|hae|wgs ?84|grs ?(?:19)?80"
# Words for a height above sea level.
_ORTHOMETRIC = (
    r"m?a?msl|m?asl|a s l|(?:mean )?sea level|ortho(?:metric)?|geoid|ahd|navd ?88|ngvd ?29|"
    r"egm ?(?:96|2008|08)|cgvd ?\d+|nap|odn"
)
# Words for a height above the ground.
_ABOVE_GROUND = r"agl|ground|terrain|radar"
# Words that may accompany a unit of each kind, and are removed before it is looked up.
_QUALIFIERS: dict[Kind, str] = {
    "length": rf"{_ELLIPSOIDAL}|{_ORTHOMETRIC}|above|over|heights?|gps|gnss|positive|up|down",
    "acceleration": r"igsn ?71|aagd ?07|isogal ?\d+|wgs ?84|grs ?(?:19)?80",
    "angle": r"wgs ?84|wgs|grs ?(?:19)?80|nad ?83|gda ?\d+|(?:itrf|etrs|etrf|igs) ?\d*|sirgas ?\d*|"
    r"geodetic|positive|north|south|east|west|[nsew]|"
    + "|".join(re.sub(r"(?<=[a-z])(?=\d)", " ?", name) for name in OLD_GEODETIC_DATUMS),
    "time": r"(?:since|after|past|from|of) .*|utc|ut|gmt|gps|gnss|local|tai|unix|epoch|time|"
    r"so[dw]|z",
    "gradient": "levell?ed",
    "deflection": "helmert",
}
#: Numbers whose digits are sexagesimal fields, and text that needs no unit.
_PACKED = {
    "time": {
        "hhmmss+": "hhmmss",
        "hhmm+": "hhmm",
        "(?:yyyy|dd|mm)(?:yyyy|dd|mm|t|hh|ss+|f+)+|iso(?:8601)?": "text",
    },
    "angle": {"d?ddmmss+": "ddmmss", "d?ddmm+": "ddmm", "dms": "text"},
}
# Units that count only at the end of a column's name, since elsewhere they may be ordinary words.
_SUFFIX_ONLY = re.compile(r".|ms|us|ns|mm|dm|dd|min|days?|doy|m?jd|gals?|grads?|rad")
# A height with its unit joined on, as in ALTFT.
_JOINED_HEIGHT_UNIT = re.compile(
    r".*(?:alt|altitude|height|hgt|ht|elev|elevation|msl|gps|z)(usft|ftus|ft|feet|km|cm)"
)
_JOINED_HEMISPHERE = re.compile(r"\b(degrees|degree(?!s)|deg(?!s))(?=[nsew]\b)")  # as in degreesE


@dataclass(frozen=True)
class StatedUnit:
    """A column's unit, with the datum, the direction and the packing that are stated with it."""

    #: Turns a value into the standard unit; ``None`` where no unit is stated.
    factor: float | None = None
    #: "ellipsoid", "geoid" or "ground", for a height; one of ``OLD_GEODETIC_DATUMS``, for an angle.
    datum: str | None = None
    #: "n", "s", "e" or "w" for an angle, or "down".
    positive: str | None = None
    #: "hhmmss", "hhmm", "ddmmss" or "ddmm"; or "text" for a layout that only text can have.
    packing: str | None = None


def plain_word(text: str) -> str:
    """The text in lower case, with only its letters and digits."""
    return re.sub(r"[^a-z0-9]", "", _lower_ascii(text))


def _lower_ascii(text: str) -> str:
    return text.lower().translate({0xB5: "u", 0x3BC: "u", 0xB2: "2", 0xB0: " deg ", 0x207B: "-"})


def unit_factor(kind: Kind, unit: str) -> float | None:
    """The standard units in one ``unit``, such as ``US survey foot`` or ``1e-5 m s-2``."""
    unit, scale = _lower_ascii(unit), 1.0
    if number := _SCALE.match(unit):
        unit, scale = (
            unit[number.end() :],
            10.0 ** int(number[1]) if number[1] else float(number[2]),
        )
    word = plain_word(unit)
    for pattern, size in _UNITS[kind].items():
        if match := re.fullmatch(pattern, word):
            return scale * size * _PREFIXES[match[1] if match.lastindex else ""] or None
    if (
        kind == "length"
        and len(word) > 3
        and (size := _proj_lengths().get(word.removesuffix("s"), 0.0))
    ):
        return scale * size or None
    return None


def density_factor(unit: str) -> float | None:
    """The kg/m^3 in one ``unit``. No unit at all means kg/m^3."""
    return _DENSITIES.get("".join(filter(str.isalnum, unit.lower().replace("³", "3"))))


@cache
def _proj_lengths() -> dict[str, float]:
    from pyproj.database import get_units_map

    units = get_units_map("EPSG", "linear")
    return {plain_word(name): unit.conv_factor for name, unit in units.items()}


def parse_unit_text(kind: Kind, text: str) -> StatedUnit | None:
    """The unit in text such as ``m above MSL``, ``degrees_west`` or ``mGal, filtered``."""
    words = " ".join(re.findall(r"[a-z0-9]+", _lower_ascii(text)))
    datum = positive = None
    if kind == "length":
        patterns = {"ground": _ABOVE_GROUND, "geoid": _ORTHOMETRIC, "ellipsoid": _ELLIPSOIDAL}
        datum = next((name for name, each in patterns.items() if _has_word(each, words)), None)
        positive = "down" if _has_word("down|depth|below", words) else None
    elif kind == "angle":
        datum = next((name for name in OLD_GEODETIC_DATUMS if name in words.replace(" ", "")), None)
        words = _JOINED_HEMISPHERE.sub(r"\1 ", words)
        hemispheres = {side[0] for side in re.findall(r"\b(north|south|east|west|[nsew])\b", words)}
        positive = hemispheres.pop() if len(hemispheres) == 1 else None
    for unit in (text, re.split("[,;]", text)[0]):
        for pattern, packing in _PACKED.get(kind, {}).items():
            if re.fullmatch(f"(?:{pattern})(?:utc|gps)?", plain_word(unit)):
                return StatedUnit(None, datum, positive, packing)
        if factor := unit_factor(kind, unit):
            return StatedUnit(factor, datum, positive)
        rest = re.sub(r"[_(),]|(?<!\d)\.|\.(?!\d)", " ", _lower_ascii(unit))
        rest = _JOINED_HEMISPHERE.sub(r"\1 ", " ".join(rest.split()))
        rest = re.sub(rf"\b(?:{_QUALIFIERS[kind]}|{_ABOVE_GROUND}|below|depth)\b", " ", rest)
        if not plain_word(rest):
            return StatedUnit(None, datum, positive)
        if factor := unit_factor(kind, rest):
            return StatedUnit(factor, datum, positive)
    return None


def unit_from_name(kind: Kind, name: str) -> StatedUnit:
    """The unit in a name such as ``FA_ums2``, ``GPSAltFt`` or ``lon_W``. Other words are
    ignored."""
    parted = re.sub(
        r"(?<=[a-z])(?=(?:Ft|Feet|Km|Cm|Gu|Rad|Deg|Ms|Hrs?|Hours|Min)(?![a-z]))", " ", name
    )
    words = re.findall(r"[a-z0-9]+", _lower_ascii(parted))
    factor = None
    # The longest run of words that is a unit, as in "um s 2" or "us ft".
    runs = [(i, j) for i in range(1, len(words)) for j in range(i + 1, min(i + 4, len(words)) + 1)]
    for first, last in sorted(runs, key=lambda run: run[0] - run[1]):
        unit = "".join(words[first:last])
        if unit[0].isalpha() and (last == len(words) or not _SUFFIX_ONLY.fullmatch(unit)):
            known = any(re.fullmatch(pattern, unit) for pattern in _UNITS[kind])
            if known and unit not in ("d", "day", "days", "doy"):
                factor = unit_factor(kind, unit)
                break
    if (
        factor is None
        and kind == "length"
        and (joined := _JOINED_HEIGHT_UNIT.fullmatch("".join(words)))
    ):
        factor = unit_factor(kind, joined[1])
    if kind == "time" and (packing := re.search("hhmm(ss)?", "".join(words))):
        return StatedUnit(packing=packing[0])
    if kind != "angle":
        return StatedUnit(factor)
    hemispheres = {word[0] for word in words if word in ("w", "west", "s", "south")}
    datum = next((each for each in OLD_GEODETIC_DATUMS if each in "".join(words)), None)
    return StatedUnit(factor, datum, hemispheres.pop() if len(hemispheres) == 1 else None)


def is_unit(text: str) -> bool:
    return any(unit_factor(kind, text.strip("()[] ")) for kind in _UNITS) and len(text) > 0


def _has_word(pattern: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words))
