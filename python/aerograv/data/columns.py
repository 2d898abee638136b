"""Which column plays which role, and in what unit."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..errors import InputError
from .quantities import ANOMALY, DISTURBANCE, GEOID_HEIGHT, GRAVITY, HEIGHT_ANOMALY

HEIGHTS = ("height", "orthometric_height")

# Patterns for names in lower case without punctuation. Earlier ones win within a role.
_ALIASES = {
    "line": "line (flight|flt)line line(no|nr|num|number|id|name) track(id|no)? profile",
    "block": "block",
    "flight": "flight(no|nr|num|number|id)? flt(no|num)? (flight)?date",
    "time": "time (gps|utc|f)time time(utc|gps|stamp) datetime seconds? (utc|gps)seconds? utc sod "
    "secondsofday t",
    "longitude": "longitude? long? lng lambda (long?|longitude)(gda|wgs|nad|itrf|dd|e).* "
    "(gda|wgs84|gps|geodetic)(long?|longitude)",
    "latitude": "latitude? lat phi (lat|latitude)(gda|wgs|nad|itrf|dd|n).* "
    "(gda|wgs84|gps|geodetic)(lat|latitude)",
    "easting": "easting x (mga|utm)(x|e)",
    "northing": "northing y (mga|utm)(y|n)",
    "height": "height ell(ip|ips|ipsoid|ipsoidal)?(height|hgt|ht|h) h(eight)?ell(ip|ips|ipsoid|"
    "ipsoidal)? (gps|gnss)(z|h|height|alt|altitude) mgaz hae h hgt",
    "orthometric_height": "ortho(metric)?(height|hgt|h) h(eight)?(ortho|orth|msl) "
    "msl(z|h|height|alt|altitude)? ahd",
    "unclear_height": "altitude alt flightheight elevation elev z",
    DISTURBANCE: "gravitydisturbance grav(ity)?dist disturbance",
    GRAVITY: "gravity g grav (obs|observed|full|fullfield)(g|grav|gravity) g(rav)?obs gravaagd07",
    ANOMALY: "gravityanomaly freeair(anomaly|anom|gravity)? faa faanom(aly)? anomaly",
    HEIGHT_ANOMALY: "heightanomaly zeta",
    GEOID_HEIGHT: "geoidheight geoid undulation",
    "sigma": "sigma std stdev stddev sd uncertainty",
}
ROLES = tuple(role for role in _ALIASES if role not in ("block", "unclear_height"))

_ACCELERATIONS = {
    **dict.fromkeys(("mgal", "mgals", "milligal", "milligals"), 1.0),
    **dict.fromkeys(("gu", "ums2", "micrometrespersecondsquared"), 0.1),
    **dict.fromkeys(("ugal", "microgal"), 1e-3),
    "gal": 1e3,
    "ms2": 1e5,
}
_LENGTHS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("wgs84", "grs80", "ellipsoid", "ellipsoidal", "msl", "orthometric"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    "km": 1e3,
    "cm": 1e-2,
}
_ANGLES = dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi)
_TIMES = {"ms": 1e-3, "min": 60.0, **dict.fromkeys(("h", "hr", "hours"), 3600.0), "days": 86400.0}
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*")
_SUFFIXED = re.compile(
    r"(.+?)[\s_/]+(m|km|ft|s|sec|ms|deg|degrees|rad|mgal|ugal|gal|gu|m_?/?s2)", re.IGNORECASE
)


class ColumnError(InputError):
    """The file is sound, but its columns need to be named."""


def split_unit(header: str) -> tuple[str, str]:
    """``("g", "mGal")`` from ``g (mGal)``, ``g[mGal]`` or ``g_mGal``."""
    match = _BRACKETED.fullmatch(header) or _SUFFIXED.fullmatch(header)
    return (match[1], match[2]) if match else (header, "")


def _plain(text: str) -> str:
    spelt = text.lower().translate({0xB5: "u", 0x3BC: "u", 0xB2: "2"})
    return re.sub(r"[^a-z0-9]", "", spelt)


def is_unit(text: str) -> bool:
    word = _plain(split_unit(f"_ {text}")[1] or text)
    return word in (*_ACCELERATIONS, *_LENGTHS, "deg", "degree", "degrees", "s")


def unit_factor(role: str, unit: str) -> float | None:
    """What turns ``unit`` into the role's own; ``None`` if the unit is not known."""
    word = _plain(unit.split(",")[0])
    if role in ("longitude", "latitude", "time"):
        return (_TIMES if role == "time" else _ANGLES).get(word, 1.0)
    if not word or role in ("easting", "northing"):
        return 1.0
    return (_LENGTHS if "height" in role else _ACCELERATIONS).get(word)


@dataclass
class ColumnChoices:
    """The user's ``role: column`` pairs. Unless ``strict``, a file may lack the columns."""

    names: Mapping[str, str] = field(default_factory=dict)
    strict: bool = True
    used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        for role in self.names:
            if role not in ROLES:
                raise InputError(f"unknown column role {role!r}; choose from {', '.join(ROLES)}")

    def resolve(self, headers: Sequence[str], source: str | None) -> dict[str, int]:
        found = self.find(headers)
        for role, name in self.names.items():
            if self.strict and role not in found:
                raise ColumnError(f"no column {name!r}; there are: {', '.join(headers)}", source)
        self.used.update(found)
        return found

    def unit(self, role: str) -> str:
        """The unit in a choice such as ``gravity=G (um/s2)``, which overrides the file's."""
        return self._split(role)[1]

    def _split(self, role: str) -> tuple[str, str]:
        name = self.names.get(role, "")
        return split_unit(name) if _BRACKETED.fullmatch(name) else (name, "")

    def find(self, headers: Sequence[str]) -> dict[str, int]:
        spellings = (
            list(headers),
            [header.lower() for header in headers],
            [split_unit(header)[0].lower() for header in headers],
        )
        found = {}
        for role, name in self.names.items():
            stem = self._split(role)[0].lower()
            for spelt, wanted in zip(spellings, (name, name.lower(), stem), strict=True):
                if wanted in spelt:
                    found[role] = spelt.index(wanted)
                    break
        # Half of a swap that was meant for another file would misread this one.
        pair = {"longitude", "latitude"}
        if pair <= self.names.keys() and not pair <= found.keys():
            found = {role: index for role, index in found.items() if role not in pair}
        return found


def recognise(headers: Sequence[str], taken: Sequence[int] = ()) -> dict[str, list[int]]:
    """For each role, the columns whose names suit it best. More than one is a tie."""
    stems = [split_unit(header)[0].strip() for header in headers]
    names = [_plain(stem) for stem in stems]
    lower_case_file = any(stem[:1].islower() for stem in stems)
    for index, header in enumerate(headers):
        datum = set(re.findall("[a-z]+", split_unit(header)[1].lower()))
        if names[index] in ("h", "height", "alt", "altitude", "elevation", "z"):
            if datum & {"msl", "orthometric"} or (stems[index] == "H" and "h" in stems):
                names[index] = "orthometricheight"
            elif datum & {"ellipsoid", "ellipsoidal", "wgs", "grs"}:
                names[index] = "ellipsoidalheight"
            elif stems[index] == "H" and lower_case_file:
                names[index] = "altitude"  # geodesists write H for an orthometric height
    roles = {}
    for role, patterns in _ALIASES.items():
        for pattern in patterns.split():
            matches = [
                index
                for index, name in enumerate(names)
                if index not in taken and re.fullmatch(pattern, name)
            ]
            if matches:
                roles[role] = matches
                break
    return roles
