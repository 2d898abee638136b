"""What a table's metadata say of its columns: their units, and the system of their places."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...data.base.variables import variable_unit, variable_words
from ...data.tables.columns import recognise_columns
from ...errors import InputError
from .field_names import bracketed_unit, field_names, in_ascii
from .fields import Column, LocatedTable

if TYPE_CHECKING:
    import pyproj

# The columns in which results have their places.
_DEGREES = ("longitude", "latitude")
# The metadata that are repeated at the head of a file, if they are there.
_REMARKS = ("source", "quantity", "method", "ellipsoid", "tide_system", "frame", "vertical_crs")


def input_headers(metadata: Mapping[str, Any]) -> set[str]:
    """The columns that are known to be the user's own."""
    return {*(metadata.get("column_units") or ()), *(metadata.get("input_axes") or ())}


def located_table(
    table: pd.DataFrame, metadata: Mapping[str, Any], frame: "pyproj.CRS | None"
) -> LocatedTable:
    """``frame`` is the system of the columns longitude and latitude, if that is not WGS 84."""
    if not len(table.columns):
        raise InputError("the table has no columns")
    headers, inputs = [str(each) for each in table.columns], input_headers(metadata)
    crs, axes = _system(headers, metadata, frame)
    stated, columns = metadata.get("column_units") or {}, []
    for index, (header, name) in enumerate(zip(headers, field_names(headers), strict=True)):
        values, unit, words = table.iloc[:, index], stated.get(header) or bracketed_unit(header), ""
        if pd.api.types.is_timedelta64_dtype(values):
            unit = "s"
        elif header not in stated and pd.api.types.is_numeric_dtype(values):
            known = "degrees" if header in _DEGREES else variable_unit(header)
            unit, words = unit or known or "", variable_words(header) if known else ""
        if not unit and crs and crs.is_projected and index in axes:
            unit = crs.axis_info[0].unit_name.replace("metre", "m")
        unit = " ".join(in_ascii(str(unit)).split())
        description = words if name == header else header
        columns.append(Column(values, header, name, unit, description, header in inputs))
    remarks = ["Located data, written by aerograv"]
    remarks += [f"{key}: {metadata[key]}" for key in _REMARKS if metadata.get(key)]
    return LocatedTable(columns, len(table), remarks, crs, axes)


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
    if axes := numbers(_DEGREES):
        return frame or crs_named("EPSG:4326"), axes
    return None, ()
