"""Reading a table of located data that aerograv wrote.

Such a table holds its input's columns beside standard ones that were made from them. The standard
ones are read, and the options that made them are not applied a second time.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

from ..base.quantities import CHANNELS, HEIGHT_ANOMALY, HEIGHTS, SCALARS

#: The key in a located table's ``attrs`` for what `ReadBack` needs.
READ_BACK = "read_back"
#: The roles of measured values that may stand in for each other.
VALUE_ROLES = (*SCALARS, *(each for each in CHANNELS if each != HEIGHT_ANOMALY))
_POSITION = ("longitude", "latitude")
# Once a table has a standard column of a family, no column of its input plays a role in that.
_FAMILIES = ((*_POSITION, "easting", "northing"), (*HEIGHTS, "unclear_height"), VALUE_ROLES)


@dataclass(frozen=True)
class ReadBack:
    #: The columns that aerograv computed or checked. Any other table has none.
    columns: frozenset[str] = frozenset()
    #: The options that those have been through, each as ``name=value``.
    options: frozenset[str] = frozenset()
    #: Their ``frame`` and ``data_frame``.
    frames: Mapping[str, str] = field(default_factory=dict)
    #: As in the ``attrs`` of the table: ``column_units``, ``input_crs`` and ``input_axes``.
    units: Mapping[str, str] = field(default_factory=dict)
    crs: str | None = None
    axes: tuple[str, ...] = ()
    #: The tide system to which their gravity was converted, if it was.
    tide_system: str | None = None

    @classmethod
    def of(cls, headers: Sequence[str], metadata: Mapping[str, Any]) -> Self:
        """From the table's metadata, or, if those are lost or damaged, from its headers."""
        if not set(_POSITION) <= set(headers):
            return cls()
        with suppress(AttributeError, KeyError, TypeError, ValueError):
            record, crs = _decoded(metadata[READ_BACK]), metadata.get("input_crs")
            return cls(
                frozenset(record["columns"]).intersection(headers),
                frozenset(map(str, record["options"])),
                _texts(record["frames"]),
                _texts(_decoded(metadata.get("column_units", {}))),
                str(crs) if crs else None,
                tuple(map(str, _decoded(metadata.get("input_axes", ())))),
                _converted_to(_decoded(metadata.get("survey_settings", {}))),
            )
        return cls(_told_by_headers(headers))

    def of_input(self, headers: Sequence[str]) -> set[int]:
        """The columns that came with the input. One that was added later stands after the rest."""
        last = max((i for i, name in enumerate(headers) if name in self.columns), default=0)
        return {i for i in range(last) if headers[i] not in self.columns}

    def settles(self, role: str) -> bool:
        """Whether a standard column leaves no room for one of the input in this role."""
        family = next((each for each in _FAMILIES if role in each), (role,))
        return not self.columns.isdisjoint(family)


def _told_by_headers(headers: Sequence[str]) -> frozenset[str]:
    """The standard columns of a table from `level`, from `reduce`, or of observations."""
    held, places = set(headers), {*_POSITION, *HEIGHTS, "line", "time"}
    if {"observed", "signal", "cleaned", "reason"} <= held:
        return frozenset(held & {*places, "reason"} - {"orthometric_height"})
    scalars = [name for name in headers if name in SCALARS][-1:]
    if {"reference", "terrain", "residual"} <= held:
        return frozenset(held & {*places, *scalars, *CHANNELS, "residual"})
    levelled = [name for name in CHANNELS if {name, f"{name}_correction"} <= held]
    corrections = [f"{name}_correction" for name in levelled] + ["correction"] * bool(scalars)
    if "line" in held and headers[-1] in corrections:
        levelled += scalars * ("correction" in held)
        return frozenset(held & {*places, *levelled, *corrections})
    return frozenset()


def _converted_to(settings: Mapping[str, Any]) -> str | None:
    return next(
        (each["converted_to"] for each in settings.values() if "converted_to" in each), None
    )


def _decoded(value: Any) -> Any:
    """netCDF holds nested attributes as JSON."""
    return json.loads(value) if isinstance(value, str) else value


def _texts(mapping: Mapping[Any, Any]) -> dict[str, str]:
    return {str(key): str(value) for key, value in mapping.items()}
