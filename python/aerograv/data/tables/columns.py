"""What the user says of a table's columns, and the units that their headers state."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...errors import InputError
from ..base.quantities import (
    CHANNELS,
    DEFLECTIONS,
    GEOID_HEIGHT,
    GRADIENTS,
    HEIGHT_ANOMALY,
    HEIGHTS,
)
from ..parsing.delivery import ChannelOptions
from ..parsing.measures import Kind, StatedUnit, parse_unit_text, unit_from_name
from .names import ROLES, plain_matches
from .raw_table import RawTable
from .statements import SETTING_REQUIREMENTS, StatedSettings

# The kind of unit of each role. All others are accelerations.
_UNIT_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("longitude", "latitude"), "angle"),
    **dict.fromkeys(("easting", "northing", *HEIGHTS, HEIGHT_ANOMALY, GEOID_HEIGHT), "length"),
    "time": "time",
    **dict.fromkeys(GRADIENTS, "gradient"),
    **dict.fromkeys(DEFLECTIONS, "deflection"),
}

# The words by which a user may give a separator.
_SEPARATORS = {"tab": "\t", "\\t": "\t", "blank": " ", "space": " ", "comma": ",", "semicolon": ";"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*")
_SUFFIXED = re.compile(
    r"(.+?)(?:[\s_/]+|(?-i:(?<=[a-z])(?=[A-Z])))"
    r"([kc]?m|met(?:re|er)s|(?:us_?)?f(?:ee)?t(?:_?us)?|m?s(?:ec)?|seconds|min|hours|hrs?|hhmm(?:ss)?|"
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


def recognise_columns(headers: Sequence[str]) -> dict[str, list[int]]:
    """For each role, the columns whose whole names suit it best. This tells a header from other
    text; the columns that are read are chosen in roles.py."""
    ranks: dict[str, dict[int, list[int]]] = {}
    for index, header in enumerate(headers):
        for match in plain_matches(split_unit(header)[0].strip()):
            ranks.setdefault(match.role, {}).setdefault(match.rank, []).append(index)
    return {role: by_rank[min(by_rank)] for role, by_rank in ranks.items()}
