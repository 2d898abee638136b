"""Which column plays which role, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...errors import InputError
from ..base.quantities import (
    ANOMALY,
    CHANNELS,
    DEFLECTIONS,
    DISTURBANCE,
    GEOID_HEIGHT,
    GRADIENTS,
    GRAVITY,
    HEIGHT_ANOMALY,
    HEIGHTS,
)
from ..parsing.delivery import CHANNEL_ALIASES, ChannelOptions, is_xyz_component
from ..parsing.measures import Kind, StatedUnit, parse_unit_text, plain_word, unit_from_name
from .raw_table import RawTable
from .statements import SETTING_REQUIREMENTS, StatedSettings

# For each role, patterns for the `plain_word` of a column's name, best first, between blanks.
_ALIASES = {
    "line": "line (flight|flt)line line(no|nr|num|number|id|name) track(id|no)? profile",
    "block": "block",
    "flight": "flight(no|nr|num|number|id)? flt(no|num)?",
    "campaign": "campaign(no|nr|num|number|id|name|code)? survey(no|nr|num|number|id|name|code)? "
    "(data)?source(no|nr|num|number|id|name|code)? project(no|nr|num|number|id|name|code)? "
    "cruise(no|nr|num|number|id|name|code)? agency",
    "date": "(flight)?date (julian|jul)?day(ofyear)? doy",
    "line_type": "l(ine)?type tracktype type",
    "north_south": "ns nors lat(itude)?(hem|hemi|hemisphere|dir|direction|ref|ns)",
    "east_west": "ew we eorw (long?|longitude)(hem|hemi|hemisphere|dir|direction|ref|ew)",
    "time": "time (gps|utc|f)time time(utc|gps|stamp) datetime seconds? (utc|gps)seconds? utc sod "
    "secondsofday t",
    "longitude": "longitude? long? lng lambda "
    "(long?|longitude)(gda|wgs|nad|itrf|dd|e(?!w$)|w$|west|agd|osgb).* "
    "(gda|wgs84|gps|geodetic)(long?|longitude)",
    "latitude": "latitude? lat phi "
    "(lat|latitude)(gda|wgs|nad|itrf|dd|n(?!s$)|s$|south|agd|ed50|osgb).* "
    "(gda|wgs84|gps|geodetic)(lat|latitude)",
    "easting": "easting x (mga|utm)(x|e)",
    "northing": "northing y (mga|utm)(y|n)",
    "height": "height ell(ip|ips|ipsoid|ipsoidal)?(height|hgt|ht|h) (h|height|alt|"
    "altitude)ell(ip|ips|ipsoid|ipsoidal)? (gps|gnss)(z|h|height|alt|altitude) mgaz hae "
    "ellipsoid(al)?(ground|gnd|station)(height|hgt|elevation) h hgt",
    "orthometric_height": "ortho(metric)?(height|hgt|h) h(eight)?(ortho|orth|msl) "
    "msl(z|h|height|alt|altitude)? ahd geoid(ground|gnd)(elevation|elev)",
    "unclear_height": "altitude alt flightheight elevation elev z",
    DISTURBANCE: "gravitydisturbance grav(ity)?dist disturbance",
    GRAVITY: "gravity g grav (obs|observed|full|fullfield)(g|grav|gravity) g(rav)?obs gravaagd07",
    ANOMALY: "gravityanomaly freeair(anomaly|anom|gravity)? faa faanom(aly)? anomaly fa",
    HEIGHT_ANOMALY: "heightanomaly zeta",
    GEOID_HEIGHT: "geoidheight geoid undulation",
    "sigma": "sigma std stdev stddev sd uncertainty",
    **CHANNEL_ALIASES,
}
#: The roles that a user may assign to a column.
ROLES = tuple(
    role
    for role in _ALIASES
    if role not in ("block", "unclear_height") and not is_xyz_component(role)
)
# The kind of unit of each role. All others are accelerations.
_UNIT_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("longitude", "latitude"), "angle"),
    **dict.fromkeys(("easting", "northing", *HEIGHTS, HEIGHT_ANOMALY, GEOID_HEIGHT), "length"),
    "time": "time",
    **dict.fromkeys(GRADIENTS, "gradient"),
    **dict.fromkeys(DEFLECTIONS, "deflection"),
}

# Names that do not say which surface a height is measured from.
_VAGUE_HEIGHTS = ("alt", "altitude", "elev", "elevation", "z")
# The words by which a user may give a separator.
_SEPARATORS = {"tab": "\t", "\\t": "\t", "blank": " ", "space": " ", "comma": ",", "semicolon": ";"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*")
_SUFFIXED = re.compile(
    r"(.+?)(?:[\s_/]+|(?-i:(?<=[a-z])(?=[A-Z])))"
    r"([kc]?m|met(?:re|er)s|(?:us_?)?f(?:ee)?t(?:_?us)?|m?s(?:ec)?|seconds|min|hours|hrs?|hhmmss|"
    r"deg|degrees|rad|(?:m|u|milli|micro)?gal|gu|[un]?m_?/?s_?-?2)",
    re.IGNORECASE,
)


class ColumnError(InputError):
    """The file is sound, but its columns need to be named."""

    #: The separate causes, if the message joins several.
    problems: Sequence[str] = ()


def split_unit(header: str) -> tuple[str, str]:
    """``("g", "mGal")`` from ``g (mGal)``, ``g[mGal]`` or ``g_mGal``."""
    match = _BRACKETED.fullmatch(header) or _SUFFIXED.fullmatch(header)
    return (match[1], match[2]) if match else (header, "")


def stated_unit_of(role: str, header: str, unit: str = "") -> StatedUnit | None:
    """A column's unit, from ``unit``, else from its header's brackets, else from its name. ``None``
    if the stated unit is not known."""
    kind, bracketed = _UNIT_KINDS.get(role, "acceleration"), _BRACKETED.fullmatch(header)
    name, remark = bracketed.groups() if bracketed else (header, "")
    stated = parse_unit_text(kind, unit or remark)
    if stated is None:
        return None
    parts = [stated, parse_unit_text(kind, remark) or StatedUnit(), unit_from_name(kind, name)]
    return StatedUnit(
        **{
            key: next((vars(each)[key] for each in parts if vars(each)[key]), None)
            for key in vars(stated)
        }
    )


@dataclass(frozen=True)
class TextLayout:
    """What the user says of a table's file. ``None`` is found from the contents."""

    separator: str | None = None
    decimal: str | None = None
    #: The line that names the columns, counted from 1; 0 if there is none.
    header_row: int | None = None
    missing: tuple[str, ...] = ()
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is '.' or ',', not {self.decimal!r}")
        if self.header_row is not None and self.header_row < 0:
            raise InputError("the header's row counts from 1, and 0 means none")
        mark = _SEPARATORS.get(str(self.separator).lower(), self.separator)
        if mark is not None and (
            len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\n.-+'
        ):
            raise InputError(f"the separator is one mark, 'tab' or 'blank', not {mark!r}")
        object.__setattr__(self, "separator", mark)


@dataclass
class ColumnChoices:
    """The user's ``role: column`` pairs. Unless ``strict``, a file may lack the columns."""

    names: Mapping[str, str] = field(default_factory=dict)
    strict: bool = True
    used: set[str] = field(default_factory=set)
    layout: TextLayout = field(default_factory=TextLayout)
    #: In m above sea level, for a table that has no heights.
    fixed_height: float | None = None
    delivery: ChannelOptions = field(default_factory=ChannelOptions)
    statements: StatedSettings = field(default_factory=StatedSettings)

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

    def apply_statements(self, table: pd.DataFrame, raw: RawTable) -> dict[str, Any]:
        """See `StatedSettings.apply`."""
        applied = self.statements.apply(table, raw.notes, raw.source)
        for name in self.statements.given():
            if name in applied:
                self.used.add(f"stated {name}")
            elif self.strict:
                required = SETTING_REQUIREMENTS[name]
                cause = f"its {name.replace('_', ' ')} is stated, but it holds no {required}"
                raise InputError(cause, raw.source)
        return applied

    def unit(self, role: str) -> str:
        """The unit in a choice such as ``gravity=G (um/s2)``, which overrides the file's."""
        return self._split(role)[1]

    def negates(self, role: str) -> bool:
        """Whether a channel is named with a minus sign."""
        return role in CHANNELS and self.names.get(role, "").startswith("-")

    def _name(self, role: str) -> str:
        return self.names.get(role, "")[self.negates(role) :]

    def _split(self, role: str) -> tuple[str, str]:
        name = self._name(role)
        return split_unit(name) if _BRACKETED.fullmatch(name) else (name, "")

    def find(self, headers: Sequence[str]) -> dict[str, int]:
        spellings = (
            list(headers),
            [header.lower() for header in headers],
            [split_unit(header)[0].lower() for header in headers],
        )
        found = {}
        for role in self.names:
            name, stem = self._name(role), self._split(role)[0].lower()
            for spelt, wanted in zip(spellings, (name, name.lower(), stem), strict=True):
                if wanted in spelt:
                    found[role] = spelt.index(wanted)
                    break
        # Half of a swap that was meant for another file would misread this one.
        pair = {"longitude", "latitude"}
        if pair <= self.names.keys() and not pair <= found.keys():
            found = {role: index for role, index in found.items() if role not in pair}
        return found


def recognise_columns(
    headers: Sequence[str], taken: Sequence[int] = (), units: Mapping[int, str] | None = None
) -> dict[str, list[int]]:
    """For each role, the columns whose names suit it best. More than one is a tie."""
    stems = [split_unit(header)[0].strip() for header in headers]
    names = [plain_word(stem) for stem in stems]
    lower_case_file = any(stem[:1].islower() for stem in stems)

    def read_datums(among: Sequence[str]) -> None:
        for index in [index for index, name in enumerate(names) if name in among]:
            stated = stated_unit_of("height", headers[index], (units or {}).get(index, ""))
            datum = stated and stated.datum
            if datum == "geoid" or (stems[index] == "H" and "h" in stems):
                names[index] = "orthometricheight"
            elif datum == "ellipsoid":
                names[index] = "ellipsoidalheight"
            elif datum == "ground":
                names[index] = "clearance"
            elif stems[index] == "H" and lower_case_file:
                names[index] = "altitude"  # geodesists write H for an orthometric height

    read_datums(("h", "height", "hgt"))
    # An altitude may be the radar's and an elevation the ground's, whatever datum a file claims.
    definite = "|".join(pattern for role in HEIGHTS for pattern in _ALIASES[role].split())
    if any(re.fullmatch(definite, name) for name in names):
        names = ["" if name in _VAGUE_HEIGHTS else name for name in names]
    read_datums(_VAGUE_HEIGHTS)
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
