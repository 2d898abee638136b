"""The labelled objects at the start of a GXF file, and the CRS that they describe."""

import re
from collections.abc import Collection
from functools import cache
from typing import TYPE_CHECKING

from ...data.parsing.measures import plain_word, unit_factor
from ...errors import InputError, warn
from ..files.source import FilePath
from .text_values import parse_number

if TYPE_CHECKING:
    import pyproj

# The labels that matter here. A file may shorten them to four letters.
_LABELS = (
    "POINTS",
    "ROWS",
    "PTSEPARATION",
    "RWSEPARATION",
    "XORIGIN",
    "YORIGIN",
    "ROTATION",
    "SENSE",
    "DUMMY",
    "GTYPE",
    "TRANSFORM",
    "UNIT_LENGTH",
    "MAP_PROJECTION",
    "MAP_DATUM_TRANSFORM",
)
# PROJ's name for each method, and for its parameters in the file's order.
_METHODS = {
    "geographic": ("longlat", ""),
    "transversemercator": ("tmerc", "lat_0 lon_0 k_0 x_0 y_0"),
    "lambertconicconformal1sp": ("lcc", "lat_1 lon_0 k_0 x_0 y_0"),
    "lambertconicconformal2sp": ("lcc", "lat_1 lat_2 lat_0 lon_0 x_0 y_0"),
    "mercator1sp": ("merc", "lat_0 lon_0 k_0 x_0 y_0"),
    "mercator2sp": ("merc", "lat_ts lon_0 x_0 y_0"),
    "obliquestereographic": ("sterea", "lat_0 lon_0 k_0 x_0 y_0"),
    "polarstereographic": ("stere", "lat_0 lon_0 k_0 x_0 y_0"),
    "albersconic": ("aea", "lat_1 lat_2 lat_0 lon_0 x_0 y_0"),
    "equidistantconic": ("eqdc", "lat_1 lat_2 lat_0 lon_0 x_0 y_0"),
}
# The most by which a named system and the stated parameters may place the grid apart, in m.
_MAX_DISAGREEMENT_M = 1.0
# How a message about the system ends.
_GIVE_CRS = "give `read_grid(crs=)`"


class GxfHeader:
    """A label stands on a line of its own, and its data follow. Other lines are comments."""

    def __init__(self, text: str, path: FilePath) -> None:
        self.path = path
        #: For each label, the lines up to the next: their numbers and their text.
        self._objects: dict[str, list[tuple[int, str]]] = {}
        lines: list[tuple[int, str]] = []
        repeated = []
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            if line.startswith("#"):
                word, *rest = line[1:].split(" ", 1)
                lines = [(number, each) for each in rest]
                known = [key for key in _LABELS if len(word) > 3 and key.startswith(word.upper())]
                if known and (word.isupper() or not rest):
                    if known[0] in self._objects:
                        repeated.append((known[0], number, lines))
                    self._objects.setdefault(known[0], lines)
            elif lines and lines[-1][1].endswith("\\"):
                lines[-1] = lines[-1][0], lines[-1][1][:-1] + line
            elif line:
                lines.append((number, line))
        for key, number, lines in repeated:
            count = 3 if key == "MAP_PROJECTION" else 1
            if [each[1] for each in lines[:count]] != [
                each[1] for each in self._objects[key][:count]
            ]:
                raise InputError(f"#{key} is given again, with another value", path, number)

    def __contains__(self, key: str) -> bool:
        return key in self._objects

    def fields(self, key: str, row: int = 0) -> list[str]:
        """The fields of one of an object's lines, without their quotes."""
        if row >= len(lines := self._objects.get(key, [])):
            raise InputError(
                f"the header lacks {'a line of' if row else 'the value of'} #{key}", self.path
            )
        found = re.findall(r'"([^"]*)"|([^\s,"]+)', lines[row][1])
        return [quoted.strip() or bare for quoted, bare in found] or [""]

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and key not in self:
            return default
        if len(fields := self.fields(key)) > 1:
            raise self._refusal(key, f"takes one number, and not {self._objects[key][0][1][:40]!r}")
        return self._numbers(key, fields)[0]

    def choice(self, key: str, allowed: Collection[int], default: int) -> int:
        if (value := self.number(key, default)) not in allowed:
            raise self._refusal(key, f"is {value:g}, and not one of {', '.join(map(str, allowed))}")
        return int(value)

    def transform(self) -> tuple[float, float, str]:
        """The scale and the offset of the stored values, and the unit of the result."""
        if "TRANSFORM" not in self:
            return 1.0, 0.0, ""
        fields = self.fields("TRANSFORM")
        scale, offset = [*self._numbers("TRANSFORM", fields[:2]), 0.0][:2]
        unit = " ".join(fields[2:])
        if not scale or re.fullmatch(r"[-+.\d ]+", unit):
            raise self._refusal("TRANSFORM", "takes a scale that is not 0, an offset and a unit")
        return scale, offset, "" if plain_word(unit) in ("unknown", "none") else unit

    def unit_metres(self) -> float | None:
        """The metres in one unit of the coordinates, if the file states a length."""
        if "UNIT_LENGTH" not in self or self._is_geographic():
            return None
        name, *rest = self.fields("UNIT_LENGTH")
        if plain_word(name).startswith("deg") or plain_word(name) in ("", "unknown"):
            return None
        size = self._numbers("UNIT_LENGTH", rest)[0] if rest else unit_factor("length", name)
        if size is None or not 1e-6 < size < 1e6 or len(rest) > 1:
            raise self._refusal("UNIT_LENGTH", "takes the name of a unit and its length in metres")
        return size

    def crs(self) -> "pyproj.CRS | None":
        """The system from its parameters, or from its name if the method is an unusual one. If both
        are known, they must agree."""
        if "MAP_PROJECTION" not in self:
            return None
        import pyproj

        name = " ".join(self.fields("MAP_PROJECTION"))
        if plain_word(name) in ("", "unknown") and len(self._objects["MAP_PROJECTION"]) < 3:
            return None
        named = _registered(name)
        if named is not None and self._method() not in _METHODS:
            return named
        try:
            described = self._described(name)
            if named is not None and named.is_projected and described.is_projected:
                self._check_agreement(named, described)
                return named
        except pyproj.exceptions.ProjError:
            raise self._refusal("MAP_PROJECTION", f"has impossible values; {_GIVE_CRS}") from None
        return described

    def _method(self) -> str:
        has_method = len(self._objects.get("MAP_PROJECTION", [])) > 2
        return plain_word(self.fields("MAP_PROJECTION", 2)[0]) if has_method else ""

    def _is_geographic(self) -> bool:
        return self._method() == "geographic"

    def _described(self, name: str) -> "pyproj.CRS":
        """The system of the parameters, with its coordinates in metres."""
        import pyproj

        key = "MAP_PROJECTION"
        if self._method() not in _METHODS:
            raise self._refusal(
                key, f"names {name[:60]!r}, whose projection is not known; {_GIVE_CRS}"
            )
        projection, names = _METHODS[self._method()]
        datum, *shape = self.fields(key, 1)
        numbers = self._numbers(key, self.fields(key, 2)[1:], 2)[: None if names else 0]
        if len(numbers) != len(names.split()) or len(shape) not in (2, 3):
            raise self._refusal(key, f"has too few or too many parameters; {_GIVE_CRS}")
        axis, eccentricity, meridian = [*self._numbers(key, shape, 1), 0.0][:3]
        terms: dict[str, float | str] = {"proj": projection, "a": axis, "e": eccentricity}
        terms |= zip(names.split(), numbers, strict=True)
        if projection == "lcc":
            terms.setdefault("lat_0", numbers[0])
        if projection == "stere" and abs(numbers[0]) != 90:  # it is then the latitude of true scale
            terms |= {"lat_ts": numbers[0], "lat_0": 90 if numbers[0] > 0 else -90}
        if meridian:  # it is unclear whether the central meridian counts from there
            raise self._refusal(key, f"does not count longitudes from Greenwich; {_GIVE_CRS}")
        if self.unit_metres() not in (None, 1) and any(numbers[-2:]) and not _registered(name):
            warn(f"{self.path}: the false easting and northing are taken to be in metres")
        base = _registered(datum) or _registered(name.partition("/")[0])
        if not (base and base.is_geographic and base.ellipsoid):
            base = None
        elif abs(base.ellipsoid.semi_major_metre - axis) > _MAX_DISAGREEMENT_M:
            raise self._refusal(key, f"gives {base.name} another ellipsoid; {_GIVE_CRS}")
        if base is None and "MAP_DATUM_TRANSFORM" in self:
            shift = self._numbers("MAP_DATUM_TRANSFORM", self.fields("MAP_DATUM_TRANSFORM")[1:])
            terms["towgs84"] = ",".join(map(str, shift))
        system = pyproj.CRS(terms)
        if base is not None and system.is_projected:
            return pyproj.crs.ProjectedCRS(system.coordinate_operation, name, geodetic_crs=base)
        return base or system

    def _check_agreement(self, named: "pyproj.CRS", described: "pyproj.CRS") -> None:
        import pyproj

        size = self.unit_metres() or _unit_metres(named)
        x, y = (size * self.number(key, 0.0) for key in ("XORIGIN", "YORIGIN"))
        there = pyproj.Proj(named, preserve_units=True)(*pyproj.Proj(described)(x, y, inverse=True))
        size = _unit_metres(named)
        if not abs(complex(*there) * size - complex(x, y)) < _MAX_DISAGREEMENT_M:
            raise self._refusal(
                "MAP_PROJECTION", f"names {named.name}, but has other parameters; {_GIVE_CRS}"
            )

    def _numbers(self, key: str, fields: list[str], row: int = 0) -> list[float]:
        return [parse_number(each, self.path, self._objects[key][row][0]) for each in fields]

    def _refusal(self, key: str, cause: str) -> InputError:
        return InputError(f"#{key} {cause}", self.path, self._objects[key][0][0])


def _unit_metres(crs: "pyproj.CRS") -> float:
    return crs.axis_info[0].unit_conversion_factor


def _registered(name: str) -> "pyproj.CRS | None":
    """EPSG's system of just that name. PROJ's own search would also take a similar one."""
    import pyproj

    code = _epsg_codes().get(plain_word(name))
    return None if code is None else pyproj.CRS.from_epsg(code)


@cache
def _epsg_codes() -> dict[str, str]:
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    systems = query_crs_info("EPSG", [PJType.GEOGRAPHIC_2D_CRS, PJType.PROJECTED_CRS])
    return {plain_word(each.name): each.code for each in systems}
