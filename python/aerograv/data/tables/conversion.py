"""A table's columns in the standard units, signs and datums."""

import re
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError, column_choice
from ..base.arrays import Floats, Integers
from ..base.quantities import (
    CHANNELS,
    DEFLECTIONS,
    GEOID_VALUES,
    GRADIENTS,
    HEIGHTS,
    SCALARS,
    UNITS,
)
from ..base.units import ARC_MINUTES_PER_DEGREE, ARC_SECONDS_PER_DEGREE, FOOT, HOUR, MINUTE
from ..parsing import angles, cells, clock
from ..parsing.dummies import impossible_dummies, is_common_dummy, jumping_dummies
from ..parsing.measures import OLD_GEODETIC_DATUMS, StatedUnit
from .columns import ColumnChoices, ColumnError, split_unit, stated_unit_of
from .line_names import LABELS
from .names import ANGLE_PARTS, CLOCK_PARTS, HEMISPHERE_ROLES, PART_ROLES
from .raw_table import RawTable

if TYPE_CHECKING:
    import pyproj

    from ..coordinates.frames import HeightFrame

#: The message for eastings and northings without a system.
NO_CRS = (
    "projected coordinates need their CRS: give `crs`, such as EPSG:32750 (EPSG:4326 if x and y "
    "are degrees)"
)
_PROJECTED = {"longitude": "easting", "latitude": "northing"}
_VALUES = (*SCALARS, *CHANNELS, *GEOID_VALUES)
# The unit that a message suggests for each role.
_EXAMPLE_UNITS = {"time": "s", "longitude": "deg", "latitude": "deg"}
_EXAMPLE_UNITS |= dict.fromkeys(GRADIENTS, "E") | dict.fromkeys(DEFLECTIONS, "arcsec")
# The names of the usual units of length, by their size in m to seven decimals.
_LENGTH_UNITS = {1.0: "m", FOOT: "ft", round(1200 / 3937, 7): "US survey foot"}
# The surface that each kind of height is measured from.
_HEIGHT_DATUMS = {"height": "ellipsoid", "orthometric_height": "geoid"}


@dataclass
class Converter:
    """Converts the ``columns`` of one table, by role, and notes in ``raw`` what it assumes."""

    raw: RawTable
    roles: dict[str, int]
    columns: dict[str, pd.Series]
    choices: ColumnChoices
    crs: str | None
    #: Each row's line, if dummies are to be told by their neighbours.
    line: Integers | None
    #: Whether the rows are observations. A computation point may well drop to a height of 0.
    is_observed: bool = True

    def column_of(self, role: str) -> int:
        return self.roles[role if role in self.roles else _PROJECTED[role]]

    def states_unit(self, role: str) -> bool:
        stated = self._stated(role)
        return bool(stated.factor or stated.packing in ("hhmmss", "hhmm"))

    def numbers(self, role: str) -> Floats:
        raw, index, stated = self.raw, self.roles[role], self._stated(role)
        column, reject = self.columns[role], partial(raw.reject, index)
        if role in HEMISPHERE_ROLES:
            numbers = angles.to_degrees(column, role, raw.decimal, reject)
        else:
            numbers = (clock.to_seconds if role == "time" else cells.to_numbers)(
                column, raw.decimal, reject
            )
        if index in raw.nulls:
            numbers[numbers == raw.nulls[index]] = np.nan
        if role in ANGLE_PARTS and ANGLE_PARTS[role][0] in self.roles:
            numbers = self._with_minutes(role, numbers)
        elif role == "time" and CLOCK_PARTS[0] in self.roles:
            numbers += HOUR * self._part(CLOCK_PARTS[0]) + MINUTE * self._part(CLOCK_PARTS[1])
        # Dates, clock times and angles with their minutes say their own unit.
        is_plain = role not in ("time", *HEMISPHERE_ROLES) or _holds_plain_numbers(column)
        factor = self._factor(role, stated) if is_plain else 1.0
        if not (stated.packing and is_plain):
            numbers[impossible_dummies(role, numbers, abs(factor))] = np.nan
            if self.line is not None:
                suspect = self.is_observed or role not in HEIGHTS or numbers != 0
                numbers[jumping_dummies(role, numbers, factor, self.line) & suspect] = np.nan
        elif stated.packing != "text":
            numbers = self._from_sexagesimal(role, numbers, stated.packing)
        elif role in HEMISPHERE_ROLES:
            raise self._unit_error(role, "numbers cannot be read as DMS", "ddmmss) or (deg")
        depth = role in HEIGHTS and "depth" in split_unit(raw.headers[index])[0].lower()
        if depth and factor > 0 and np.any(numbers > 0) and not np.any(numbers < 0):
            raw.note(f"{raw.headers[index]!r} is positive, and is taken to count downwards")
            numbers = -numbers
        if index in raw.negated:
            raw.notes.append(f"{role} is the negative of {raw.headers[index]!r}")
            numbers = -numbers
        if factor != 1:
            raw.notes.append(f"{role} converted from {self._unit(role) or 'its stated unit'}")
        return (
            self._with_sign(role, numbers * factor, stated)
            if role in HEMISPHERE_ROLES
            else numbers * factor
        )

    def describe_input(self) -> None:
        """Notes in ``raw`` the units and the system of the columns as they were read."""
        raw, system = self.raw, self._system
        for role, index in self.roles.items():
            if role not in (*LABELS, *PART_ROLES) and (unit := self._plain_unit(role)):
                raw.read_units[index] = unit
        if system is not None:
            name = self.crs or raw.crs
            name = name if re.fullmatch(r"EPSG:\d+", str(name)) else system.to_wkt()
            is_read = "easting" in self.roles or system.is_geographic
            raw.read_crs, raw.unread_crs = (name, None) if is_read else (None, name)

    def _plain_unit(self, role: str) -> str:
        stated, system = self._stated(role), self._system
        if unit := self._unit(role):
            return unit if stated.factor or stated.packing else ""
        if role == "time" or stated.packing or not _holds_plain_numbers(self.columns[role]):
            return ""
        if role in _PROJECTED.values() and not stated.factor:
            if system is None or system.is_geographic:
                return "degrees"
            factor = system.axis_info[0].unit_conversion_factor
            return _LENGTH_UNITS.get(round(factor, 7), system.axis_info[0].unit_name)
        factor = abs(self._factor(role, stated))
        if role in (*HEIGHTS, *_PROJECTED.values()):
            return _LENGTH_UNITS.get(round(factor, 7), "")
        if role == "sigma":
            role = next((each for each in self.roles if each in _VALUES), role)
        standard = "degrees" if role in HEMISPHERE_ROLES else UNITS.get(role, "")
        return standard if factor == 1 else ""

    def on_wgs84(self, table: pd.DataFrame) -> pd.DataFrame:
        projected, system = "easting" in table, self._system
        if not projected and system is not None and not system.is_geographic:
            if self.crs and not self.choices.delivery.grid_north:
                self.raw.note(f"it has longitude and latitude, so {system.name} is not used")
            system = None if self.crs else system.geodetic_crs
        if system is None:
            for role in HEMISPHERE_ROLES:
                if datum := self._stated(role).datum:
                    code = OLD_GEODETIC_DATUMS[datum]
                    cause = f"its datum is {datum.upper()}; give `crs='EPSG:{code}'`"
                    raise ColumnError(
                        f"column {self.raw.headers[self.roles[role]]!r}: {cause}", self.raw.source
                    )
            return table
        from ..coordinates.systems import to_wgs84, unprojection

        names = list(_PROJECTED.values() if projected else _PROJECTED)
        size = system.axis_info[0].unit_conversion_factor  # in metres or radians
        size = np.degrees(size) if system.is_geographic else size
        given = [
            table[name].to_numpy() / (size if self._stated(name).factor else 1) for name in names
        ]
        if self.crs:
            self.choices.used.add("crs")
        # A modern 3-D frame is only unprojected here; `in_frame` shifts positions and heights.
        frame_crs = self.frame.crs if self.frame and self.frame.is_modern else None
        transformer = (
            unprojection(system, frame_crs) if frame_crs else to_wgs84(system, self.raw.source)
        )
        converted = np.array(transformer.transform(*given))
        if not projected:
            converted[0] += 360 * np.round((given[0] * size - converted[0]) / 360)
            # What is out of range stays as it was, for the message about that.
            converted = np.where(np.isfinite(converted).all(axis=0), converted, given)
        if projected or (self.crs and not frame_crs) or np.abs(converted - given).max() > 1e-8:
            self.raw.note(f"coordinates converted from {system.name}")
        table = table.assign(**dict(zip(names, converted, strict=True)))
        return table.rename(columns={value: key for key, value in _PROJECTED.items()})

    @cached_property
    def frame(self) -> "HeightFrame | None":
        """The frame of the ellipsoidal heights, if a 3-D system or an earlier reading states it."""
        system, name = self._system, self.raw.frames.get("frame")
        if system is not None and len(system.axis_info) == 3 and not system.is_compound:
            name = system.to_wkt()
        elif self.crs:
            return None
        if name is None:
            return None
        from ..coordinates.frames import frame_named

        return frame_named(name)

    def in_frame(self, table: pd.DataFrame, observed: bool) -> pd.DataFrame:
        """Transforms ``observed`` points to the global frame. Computation points stay in their
        frame, since their results are wanted there. The ``attrs`` name the frame."""
        frame, system = self.frame, self._system
        ellipsoidal = table.columns.intersection(["height", *GEOID_VALUES]).size
        if frame is None and system is not None and ellipsoidal and "WGS 84" not in system.name:
            self.raw.note(
                f"{system.name} says nothing of ellipsoidal heights, so they are not converted; if "
                "they are in a national frame, give its 3-D system, such as EPSG:6319 or "
                "EPSG:6346+6319"
            )
        if frame is None:
            return table
        if observed and not ellipsoidal:
            return frame.to_global(table)
        from ..coordinates.frames import GLOBAL_FRAME

        self.choices.used.add("crs")
        if system is not None and not frame.is_global:
            self.raw.note(frame.remark, frame.has_unknown_shift)
        if observed and frame.pipeline:
            rise = frame.rise(table["longitude"], table["latitude"]).mean()
            self.raw.note(f"heights converted to ITRF2014, by {rise:+.3f} m on average")
            table = frame.to_global(table)
        if not frame.is_modern:  # its places are on WGS 84 by now
            return table
        table.attrs["frame"] = GLOBAL_FRAME if observed and frame.pipeline else frame.code
        if observed:
            earlier = self.raw.frames.get("data_frame") if system is None else None
            table.attrs["data_frame"] = earlier or frame.code
        return table

    def grid_bearing(self, table: pd.DataFrame) -> Floats:
        """The meridian convergence at each row: grid north east of true north, in radians."""
        import pyproj

        if (system := self._system) is None or not system.is_projected:
            raise ColumnError(
                "`grid_north` needs the projected `crs` of that grid", self.raw.source
            )
        self.choices.used.update(("crs", "grid_north"))
        degrees = table["longitude"].to_numpy(), table["latitude"].to_numpy()
        return np.radians(pyproj.Proj(system).get_factors(*degrees).meridian_convergence)

    @cached_property
    def _system(self) -> "pyproj.CRS | None":
        if not (self.crs or self.raw.crs):
            return None
        from ..coordinates.systems import crs_named

        try:
            return crs_named(self.crs or self.raw.crs, self.raw.source)
        except InputError as error:
            if self.crs or "easting" in self.roles:
                raise ColumnError(f"{error}; give `crs`, such as EPSG:32750") from None
            self.raw.note(
                f"its CRS, {self.raw.crs!r:.60}, is not known; degrees are taken as WGS 84"
            )
            return None

    def _unit(self, role: str) -> str:
        index = self.roles[role]
        in_file = self.raw.units.get(index) or split_unit(self.raw.headers[index])[1]
        return self.choices.unit(role) or in_file

    def _stated(self, role: str) -> StatedUnit:
        unit_role = role
        if role == "sigma":  # it belongs to the first value
            unit_role = next((each for each in self.roles if each in _VALUES), unit_role)
        elif (
            role in _PROJECTED.values() and self._system is not None and self._system.is_geographic
        ):
            unit_role = "longitude"
        header, index = self.raw.headers[self.roles[role]], self.roles[role]
        if chosen := self.choices.unit(role):  # the user's word replaces all that the file says
            stated = stated_unit_of(unit_role, "", chosen)
        else:
            stated = stated_unit_of(unit_role, header, self.raw.units.get(index, ""))
        if stated is None:
            example = _EXAMPLE_UNITS.get(
                unit_role, "mGal" if "gravity" in unit_role or unit_role == "sigma" else "m"
            )
            raise self._unit_error(role, f"the unit {self._unit(role)!r} is not known", example)
        return stated

    def _unit_error(self, role: str, cause: str, unit: str) -> InputError:
        header = self.raw.headers[self.roles[role]]
        option = column_choice(
            role, f"{header.partition('(')[0].partition('[')[0].strip()} ({unit})"
        )
        return ColumnError(
            f"column {header!r}: {cause}; say what it is, as in {option}", self.raw.source
        )

    def _factor(self, role: str, stated: StatedUnit) -> float:
        datum, factor = stated.datum, stated.factor
        if role not in HEIGHTS:
            return factor or 1.0
        if self._system is not None:
            from ..coordinates.systems import vertical

            axis, has_both = vertical(self._system), set(HEIGHTS) <= self.roles.keys()
            # Of a bench mark's two heights, the system describes one.
            if axis and (axis[0] == _HEIGHT_DATUMS[role] or not has_both):
                datum, factor = datum or axis[0], factor or axis[1]
        if datum == "ground":
            raise self._unit_error(role, "a height above the ground cannot place a point", "m")
        if datum not in (None, _HEIGHT_DATUMS[role]) and role not in self.choices.find(
            self.raw.headers
        ):
            other, name = (
                next(each for each in HEIGHTS if each != role),
                self.raw.headers[self.roles[role]],
            )
            raise ColumnError(
                f"{name!r} is stated to count from the {datum}; confirm that with "
                f"{column_choice(other, name)}, or overrule it with {column_choice(role, name)}",
                self.raw.source,
            )
        return (factor or 1.0) * (-1 if stated.positive == "down" else 1)

    def _part(self, role: str) -> Floats:
        """A column of hours, minutes or seconds."""
        raw, index = self.raw, self.roles[role]
        numbers = cells.to_numbers(self.columns[role], raw.decimal, partial(raw.reject, index))
        beyond = np.abs(numbers) > ARC_MINUTES_PER_DEGREE
        is_missing = (numbers == raw.nulls.get(index)) | beyond & is_common_dummy(numbers)
        if (beyond := beyond & ~is_missing).any():
            row = int(beyond.argmax())
            raw.reject(index, row, f"{numbers[row]:.10g} is over 60, and cannot be {role}")
        return np.where(is_missing, np.nan, numbers)

    def _with_minutes(self, role: str, degrees: Floats) -> Floats:
        raw, index = self.raw, self.roles[role]
        is_dummy = impossible_dummies(role, degrees, 1.0)
        if (broken := (degrees % 1 > 0) & ~is_dummy).any():
            row = int(broken.argmax())
            raw.reject(index, row, f"{degrees[row]:.10g} has a fraction, and minutes as well")
        is_negative = np.signbit(degrees)
        if (degrees == 0).any():  # as a whole number, -0 has lost its sign
            text = cells.words_of(raw.load([index], [index])[index])
            is_negative |= text.str.startswith("-").to_numpy(bool)
        parts = [self._part(each) for each in ANGLE_PARTS[role] if each in self.roles]
        joined = angles.from_parts(np.where(is_dummy, np.nan, degrees), parts, is_negative)
        if (degrees < 0).any() and (degrees == 0).any() and not (joined[degrees == 0] < 0).any():
            raw.note(
                f"{raw.headers[index]!r} has negative degrees, but no sign where they are 0; those "
                "rows are taken as positive, unless -0 or negative minutes are written",
                True,
            )
        return joined

    def _from_sexagesimal(self, role: str, numbers: Floats, packing: str) -> Floats:
        seconds = clock.from_hhmmss(numbers, 3 if packing.endswith("ss") else 2)
        if (unread := np.isnan(seconds) & ~np.isnan(numbers) & ~is_common_dummy(numbers)).any():
            row = int(unread.argmax())
            self.raw.reject(self.roles[role], row, f"{numbers[row]:.10g} is not {packing.upper()}")
        self.raw.notes.append(f"{role} converted from {packing.upper()}")
        return seconds if role == "time" else seconds / ARC_SECONDS_PER_DEGREE

    def _with_sign(self, role: str, degrees: Floats, stated: StatedUnit) -> Floats:
        hemisphere, (positive, negative) = (
            HEMISPHERE_ROLES[role],
            list(angles.HEMISPHERES[role].lower()),
        )
        if hemisphere in self.columns and angles.holds_hemispheres(self.columns[hemisphere], role):
            self.raw.notes.append(
                f"{role} takes its sign from {self.raw.headers[self.roles[hemisphere]]!r}"
            )
            return angles.with_hemisphere_signs(
                degrees,
                self.columns[hemisphere],
                role,
                partial(self.raw.reject, self.roles[hemisphere]),
            )
        if stated.positive == negative and _holds_plain_numbers(self.columns[role]):
            if not (degrees > 0).any() and (degrees < 0).any() and not self.choices.unit(role):
                cause = f"it is said to be {negative.upper()}, and is negative too"
                raise self._unit_error(role, cause, f"degrees {positive.upper()}")
            self.raw.notes.append(f"{role} is positive towards {negative.upper()}, and was negated")
            return -degrees
        if stated.positive not in (None, positive, negative) and role not in self.choices.find(
            self.raw.headers
        ):
            raise self._unit_error(role, f"{stated.positive!r} is no direction of a {role}", "deg")
        return degrees


def _holds_plain_numbers(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return True
    words = cells.words_of(column.head(200))
    return bool(
        words[words != ""].head(1).str.fullmatch(r"[-+]?[\d ']*[.,]?\d*([eEdD][-+]?\d+)?").all()
    )
