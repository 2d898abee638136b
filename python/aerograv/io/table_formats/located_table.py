"""What a table's metadata say of its columns: their units, and the system of their places."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...data.base.quantities import CHANNELS, DISTURBANCE, GEOID_VALUES, SCALARS
from ...data.base.variables import variable_unit, variable_words
from ...data.tables.columns import recognise_columns
from ...errors import InputError
from .field_names import bracketed_unit, field_names, in_ascii
from .fields import Column, LocatedTable
from .stated_system import DEGREES

if TYPE_CHECKING:
    import pyproj

# The columns that are in the unit of the table's quantity, or of a channel whose name they follow.
_PARTS = re.compile(
    r"(?:(.+)_)?(observed|fitted|signal|cleaned|reference|terrain|residual|sigma|correction|"
    r"systematic_error)(_std)?"
)
# The metadata that are repeated at the head of a file, if they are there.
_REMARKS = ("source", "quantity", "method", "ellipsoid", "tide_system", "frame", "vertical_crs")


def input_headers(metadata: Mapping[str, Any]) -> set[str]:
    """The columns that are known to be the user's own."""
    # Where the columns are listed, the units may be those of results too.
    keys = ["input_columns"] if "input_columns" in metadata else ["column_units", "input_axes"]
    return {header for key in keys for header in metadata.get(key) or ()}


def located_table(
    table: pd.DataFrame, metadata: Mapping[str, Any], frame: "pyproj.CRS | None"
) -> LocatedTable:
    """``frame`` is the system of the columns longitude and latitude, if that is not WGS 84."""
    if not len(table.columns):
        raise InputError("the table has no columns")
    headers, inputs = [str(each) for each in table.columns], input_headers(metadata)
    crs, axes = _system(headers, metadata, frame)
    common = _unit_of_quantity(table, inputs)
    stated, columns = metadata.get("column_units") or {}, []
    for index, (header, name) in enumerate(zip(headers, field_names(headers), strict=True)):
        values, unit, words = table.iloc[:, index], stated.get(header) or bracketed_unit(header), ""
        if pd.api.types.is_timedelta64_dtype(values):
            unit = "s"
        elif header in DEGREES and not unit and not (crs and index in axes and header in inputs):
            unit = "degrees"
        elif header not in inputs and pd.api.types.is_numeric_dtype(values):
            part = _PARTS.fullmatch(header)
            known = (
                (variable_unit(part[1]) if part[1] else common) if part else variable_unit(header)
            )
            unit, words = unit or known or "", variable_words(header) if known else ""
        if not unit and crs and index in axes:
            unit = crs.axis_info[0].unit_name.replace("metre", "m").replace("degree", "degrees")
        unit = " ".join(in_ascii(str(unit)).split())
        description = words if name == header else header
        columns.append(Column(values, header, name, unit, description, header in inputs))
    remarks = ["Located data, written by aerograv"]
    remarks += [f"{key}: {metadata[key]}" for key in _REMARKS if metadata.get(key)]
    return LocatedTable(columns, len(table), remarks, crs, axes)


def _unit_of_quantity(table: pd.DataFrame, inputs: set[str]) -> str:
    """That of columns such as ``residual``. It is empty if the rows differ in it."""
    if "quantity" in table and "quantity" not in inputs:
        units = {variable_unit(str(each)) for each in table["quantity"].unique()}
        return (units.pop() or "") if len(units) == 1 else ""
    # Where there are several channels, the others have columns under their own names.
    held = [name for name in (*SCALARS, *CHANNELS, *GEOID_VALUES) if name in table]
    results = [name for name in held if name not in inputs]
    return variable_unit(results[0] if results else DISTURBANCE) or ""


def _system(
    headers: list[str], metadata: Mapping[str, Any], frame: "pyproj.CRS | None"
) -> tuple["pyproj.CRS | None", tuple[int, ...]]:
    """That of the input's own coordinates if it is known, and the columns that are in it."""
    from ...data.coordinates.systems import crs_named

    def numbers(names: Any) -> tuple[int, ...]:
        return tuple(map(headers.index, names)) if names and set(names) <= set(headers) else ()

    def recognised(*roles: str) -> tuple[int, ...]:
        found = recognise_columns(headers)
        is_clear = all(len(found.get(role, ())) == 1 for role in roles)
        return tuple(found[role][0] for role in roles) if is_clear else ()

    if name := metadata.get("input_crs"):
        crs, axes = crs_named(name), numbers(metadata.get("input_axes"))
        if axes := axes or recognised("easting", "northing") * crs.is_projected:
            return crs, axes
    if axes := numbers(DEGREES):
        return frame or crs_named("EPSG:4326"), axes
    return None, ()
