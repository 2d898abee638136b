"""From a layer's attributes and geometry to one table."""

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import pandas as pd

from ....data.base.arrays import Floats
from ....data.base.quantities import HEIGHTS
from ....data.tables.columns import ColumnChoices, recognise_columns
from ....data.tables.parts import named_angle_parts
from ....data.tables.raw_table import RawTable
from ....errors import InputError, column_choice
from ....limits import MAX_POINTS, require_at_most, require_memory
from ...files.source import FilePath

if TYPE_CHECKING:
    import pyproj

# The roles of the coordinates in a geographic system.
_GEOGRAPHIC = ("longitude", "latitude")
# The roles of the coordinates in a projected system.
_PROJECTED = ("easting", "northing")
# The roles of all the attributes that say where a point is on the map.
_PLACING_ROLES = {*_GEOGRAPHIC, *_PROJECTED, "north_south", "east_west"}
# How far an attribute may lie from the geometry before that causes a warning, in degrees or in the
# projection's unit. It allows for rounding, and not for an old datum.
_TOLERANCES = {**dict.fromkeys(_GEOGRAPHIC, 1e-4), **dict.fromkeys(_PROJECTED, 10.0)}
# The same for heights, in m.
_HEIGHT_TOLERANCE = 0.1
# The bytes that a cell takes while a layer is read, to refuse a large one early.
_BYTES_PER_CELL = 32


def require_library(name: str, what: str, path: FilePath) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        remedy = "pip install 'aerograv[gis]', or export the points as CSV"
        library = name.partition(".")[0]
        raise InputError(f"{what} needs {library}, of the extra 'gis': {remedy}", path) from None


def require_room(rows: int, columns: int, path: FilePath) -> None:
    require_at_most(rows, MAX_POINTS, "the number of points", str(path))
    require_memory(_BYTES_PER_CELL * rows * columns, "reading it", str(path))


def refuse_geometry(kind: str, row: int, path: FilePath) -> NoReturn:
    raise InputError(
        f"feature {row + 1} is a {kind}, and only single points are read; extract the vertices "
        "or the centroids in a GIS",
        path,
    )


def layer_table(
    fields: pd.DataFrame,
    points: Floats | None,
    crs: str | None,
    choices: ColumnChoices,
    path: FilePath,
    units: Mapping[str, str] | None = None,
) -> RawTable:
    """``points`` has the x, y and z of each feature, with NaN for what it lacks.

    The system describes the geometry. Attributes with coordinates may be stale or on another
    datum, so they place the points only if the user names them.
    """
    if not len(fields):
        raise InputError("there are no rows of data", path)
    layer = _Layer(fields.copy(deep=False), dict(units or {}), crs)
    if points is not None and not np.isnan(points[:, :2]).all():
        layer.add_place(points[:, :2], choices)
        layer.add_height(points[:, 2], choices)
    else:
        layer.crs = None
    raw = RawTable.of(layer.fields)
    raw.source, raw.crs = str(path), layer.crs
    raw.units = {i: layer.units[name] for i, name in enumerate(raw.headers) if name in layer.units}
    raw.roles = {role: raw.headers.index(name) for role, name in layer.roles.items()}
    for text, as_warning in layer.remarks:
        raw.note(text, as_warning)
    return raw


class _Layer:
    """A layer's attributes, while the geometry is added to them."""

    def __init__(self, fields: pd.DataFrame, units: dict[str, str], crs: str | None) -> None:
        self.fields, self.units, self.crs, self.system = fields, units, crs, _system(crs)
        #: The column that the geometry gives to each role.
        self.roles: dict[str, str] = {}
        #: The notes, each with whether it is a warning.
        self.remarks: list[tuple[str, bool]] = []

    def add_place(self, places: Floats, choices: ColumnChoices) -> None:
        geographic = self.system is not None and self.system.is_geographic
        axes = dict(zip(_GEOGRAPHIC if geographic else _PROJECTED, places.T, strict=True))
        headers = list(self.fields)
        chosen = {r: headers[i] for r, i in choices.find(headers).items() if r in _TOLERANCES}
        placing = {
            name: role
            for name in headers
            for role in recognise_columns([name]).keys() & _PLACING_ROLES
        }
        if chosen or (self.system is None and set(_GEOGRAPHIC) <= set(placing.values())):
            self.remarks.append(("its attributes place the points, and not its geometry", False))
            if any(
                role not in axes or self._differs(name, role, axes[role])
                for role, name in chosen.items()
            ):
                self.crs = self.system = None
            return
        # Minutes must not be added to the geometry, and degrees without them cannot be compared.
        parts = {headers[i]: role for role, i in named_angle_parts(headers).items()}
        placing |= parts
        for name, role in placing.items():
            if role in axes and not parts and self._differs(name, role, axes[role]):
                cause = f"the attribute {name!r} differs from the geometry, which is used"
                self.remarks.append((f"{cause}; {column_choice(role, name)} changes that", True))
        unused = f", and not {', '.join(map(repr, placing))}" * bool(placing)
        self.remarks.append((f"its geometry places the points{unused}", False))
        self.fields = self.fields.drop(columns=list(placing)).assign(**axes)
        self.roles |= {role: role for role in axes}

    def add_height(self, z: Floats, choices: ColumnChoices) -> None:
        """Only a vertical system says what z is. Without one it is a column like any other."""
        from ....data.coordinates.systems import vertical

        if not np.nan_to_num(z).any():  # a GIS fills an unknown z with zeros
            return
        found = recognise_columns(list(self.fields))
        rivals = {role: self.fields.columns[found[role][0]] for role in HEIGHTS if role in found}
        name = "z"
        while name in map(str.lower, self.fields):
            name = f"geometry_{name}"
        self.fields[name] = z
        axis = None if self.system is None else vertical(self.system)
        role = axis and {"ellipsoid": "height", "geoid": "orthometric_height"}[axis[0]]
        is_flat_map = self.system is not None and self.system.is_projected and not axis
        if is_flat_map and self.system and self.system.axis_info[0].unit_conversion_factor != 1:
            self.units[name] = "m or ft"  # no known unit, so the user is asked if z is used
        if choices.find(list(self.fields)).keys() & set(HEIGHTS):
            return
        if role and not rivals:
            self.roles[role] = name
        elif role and role in rivals and self._differs(rivals[role], role, z):
            cause = f"the attribute {rivals[role]!r} is used, and differs from the geometry's z"
            self.remarks.append((f"{cause}; {column_choice(role, name)} changes that", True))

    def _differs(self, name: str, role: str, values: Floats) -> bool:
        numbers = pd.to_numeric(self.fields[name], errors="coerce").to_numpy(float, na_value=np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            distance = np.abs(numbers - values)
            if role == "longitude":
                distance = np.minimum(distance, np.abs(distance - 360))
        return bool((distance > _TOLERANCES.get(role, _HEIGHT_TOLERANCE)).any())


def _system(crs: str | None) -> "pyproj.CRS | None":
    """``None`` also for a system that is not known, which is refused only if it is needed."""
    from ....data.coordinates.systems import crs_named

    try:
        return crs_named(crs) if crs else None
    except InputError:
        return None
