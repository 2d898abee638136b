"""Parquet tables, and the points of GeoParquet."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ....data.base.arrays import Floats
from ....data.tables.columns import ColumnChoices
from ....data.tables.raw_table import RawTable
from ....errors import InputError
from ...files.source import FilePath, check_unpacked_size
from ...reader import InputFile
from .features import layer_table, refuse_geometry, require_library, require_room
from .wkb import points_from_wkb

# The system of a geometry that states none.
_DEFAULT_CRS = "OGC:CRS84"


def read_parquet(file: InputFile, choices: ColumnChoices) -> RawTable:
    path = file.path
    parquet = require_library("pyarrow.parquet", "a Parquet file", path)
    import pyarrow as pa

    # From memory, since Arrow takes a name for an address, and a footer may name other files.
    contents = pa.BufferReader(file.read_bytes())
    try:
        opened = parquet.ParquetFile(contents, page_checksum_verification=True)
        _check_size(opened.metadata, path)
        name, encoding, crs = _geometry_column(opened)
        table = opened.read(use_threads=False)
        table.validate(full=True)
        points = None if name is None else _points(table[name], encoding, path)
        fields, units = {}, {}
        for field, column in zip(table.schema, table.columns, strict=True):
            if field.name in fields:
                raise InputError(f"two of its columns are named {field.name!r}", path)
            if field.name != name and (cells := _cells(column)) is not None:
                fields[field.name] = cells
                stated = field.metadata or {}
                if unit := stated.get(b"units") or stated.get(b"unit"):
                    units[field.name] = unit.decode()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f"the Parquet file is damaged or cut off ({error})", path) from None
    return layer_table(pd.DataFrame(fields, range(len(table))), points, crs, choices, path, units)


def _check_size(metadata: Any, path: FilePath) -> None:
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(abs(group.num_rows) for group in groups))
    require_room(rows, metadata.num_columns, path)
    size = sum(abs(group.total_byte_size) for group in groups)
    check_unpacked_size(size, path)


def _geometry_column(opened: Any) -> tuple[str | None, str, str | None]:
    """The name, the encoding and the system of the geometry: from GeoParquet's metadata, or from
    Parquet's own type for it."""
    metadata = opened.metadata.metadata or {}
    if b"geo" in metadata:
        geo = json.loads(metadata[b"geo"])
        column = dict(geo["columns"][geo["primary_column"]])
        crs = column.get("crs", _DEFAULT_CRS)  # null means that it is unknown
        crs = json.dumps(crs) if isinstance(crs, dict) else crs and str(crs)
        return str(geo["primary_column"]), str(column["encoding"]), crs
    for column in opened.schema:
        if str(column.logical_type).startswith(("Geometry", "Geography")):
            crs = json.loads(column.logical_type.to_json()).get("crs") or _DEFAULT_CRS
            crs = json.dumps(crs) if isinstance(crs, dict) else crs.replace("srid:", "EPSG:")
            if crs.startswith("projjson:"):
                crs = metadata[crs.removeprefix("projjson:").encode()].decode()
            return column.name, "WKB", crs
    return None, "", None


def _points(column: Any, encoding: str, path: FilePath) -> Floats:
    array = column.combine_chunks()
    array = getattr(array, "storage", array)
    if encoding == "WKB":
        return points_from_wkb(array.cast("large_binary").to_pylist(), path)
    if encoding != "point":
        refuse_geometry(encoding[:40], 0, path)
    axes = dict(zip((field.name for field in array.type), array.flatten(), strict=True))
    points = np.full((len(array), 3), np.nan)
    for index, axis in enumerate("xyz" if "z" in axes else "xy"):
        points[:, index] = axes[axis].to_numpy(zero_copy_only=False)
    return points


def _cells(column: Any) -> pd.Series | None:
    """``None`` for lists, records and bytes, which no column of a table can hold."""
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    is_bytes = pa.types.is_binary(kind) or pa.types.is_large_binary(kind)
    if is_bytes or pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
        return None
    if pa.types.is_decimal(kind):
        column = column.cast("float64")
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return pd.Series(column.to_numpy(), dtype=object)
    return column.to_pandas(integer_object_nulls=True)
