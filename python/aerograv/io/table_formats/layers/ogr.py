"""GeoPackages and shapefiles, which GDAL reads.

GDAL sees only copies under fixed names in a scratch folder. So neither a file's name nor its
neighbours can choose another driver, and packed files are read like any other.
"""

import os
import re
import struct
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ....data.base.quantities import ANOMALY, DISTURBANCE, GEOID_HEIGHT, HEIGHT_ANOMALY
from ....data.tables.columns import ColumnChoices
from ....data.tables.raw_table import RawTable
from ....errors import InputError
from ...files.source import FilePath, read_bytes, read_companion, sibling
from ...reader import InputFile
from .features import layer_table, require_library, require_room
from .wkb import points_from_wkb

# The characters that a shapefile keeps of an attribute's name.
_MAX_NAME_LENGTH = 10
# The roles whose names a shapefile cuts short.
_LONG_ROLES = ("orthometric_height", ANOMALY, DISTURBANCE, HEIGHT_ANOMALY, GEOID_HEIGHT)
# The bytes of the header of a .shp or a .shx.
_HEADER_BYTES = 100
# The bytes of a .shx for each shape.
_INDEX_BYTES = 8
# What GDAL says if it has read a damaged value as another.
_MISREAD = "parsed incompletely"
# The name of the layer that a GeoPackage gets from QGIS, which holds no data.
_STYLES = "layer_styles"
# pyogrio reports through Python's warnings, whose handler two threads must not swap at once.
_LOCK = threading.Lock()


def read_geopackage(file: InputFile, choices: ColumnChoices) -> RawTable:
    path = file.path
    require_library("pyogrio", "a GeoPackage", path)
    parts = {".gpkg": file.read_bytes()}
    if os.path.isfile(log := f"{os.fspath(path)}-wal"):  # noqa: PTH113
        parts[".gpkg-wal"] = read_bytes(log)  # the edits of a GIS that still has the file open
    with _copies(parts, "GeoPackage", path) as folder:
        _require_self_contained(folder / "layer.gpkg", path)
        return _read_layer(f'GPKG:"{(folder / "layer.gpkg").as_posix()}"', choices, path)


def read_shapefile(file: InputFile, choices: ColumnChoices) -> RawTable:
    path = file.path
    if file.suffix == ".shx":
        if (shapes := sibling(path, ".shp")) is None:
            raise InputError("this is the index of a shapefile; give its .shp", path)
        file = InputFile(shapes)
    require_library("pyogrio", "a shapefile", path)
    parts = {".shp": file.read_bytes()}
    for suffix in (".shx", ".dbf", ".prj", ".cpg"):
        if (contents := read_companion(path, suffix)) is not None:
            parts[suffix] = contents
        elif suffix in (".shx", ".dbf"):
            raise InputError(f"a shapefile needs its {suffix} file beside it", path)
    _require_whole(parts, path)
    # GDAL drops a vertical system that follows a geographic one.
    stated = parts.get(".prj", b"").decode("utf-8-sig", "replace").strip()
    crs = stated if stated.startswith("GEOGCS[") and "VERTCS[" in stated else None
    with _copies(parts, "shapefile", path) as folder:
        raw = _read_layer(str(folder / "layer.shp"), choices, path, has_layers=False, crs=crs)
    for role in _LONG_ROLES:
        if (short := role[:_MAX_NAME_LENGTH]) in raw.headers:
            raw.roles.setdefault(role, raw.headers.index(short))
    return raw


def _require_whole(parts: Mapping[str, bytes], path: FilePath) -> None:
    """GDAL gives empty features for what is cut off, and pairs files of different lengths."""
    if not all(len(parts[suffix]) >= _INDEX_BYTES + 4 for suffix in (".shp", ".shx", ".dbf")):
        raise InputError("the shapefile is damaged or cut off", path)
    rows, start, width = struct.unpack_from("<IHH", parts[".dbf"], 4)
    require_room(rows, 1, path)
    sizes = {suffix: 2 * int.from_bytes(parts[suffix][24:28]) for suffix in (".shp", ".shx")}
    for suffix, size in (sizes | {".dbf": start + rows * width}).items():
        if len(parts[suffix]) < size:
            raise InputError(f"the shapefile's {suffix} is cut off", path)
    if (shapes := (sizes[".shx"] - _HEADER_BYTES) // _INDEX_BYTES) != rows:
        cause = f"the shapefile has {shapes:,} shapes, but its .dbf has {rows:,} rows"
        raise InputError(cause, path)


def _require_self_contained(copy: Path, path: FilePath) -> None:
    """Views and virtual tables can have GDAL's extensions of SQLite open other files. SQLite alone
    has no such extension, so a database is safe if that can make sense of all its tables."""
    import sqlite3

    try:
        with closing(sqlite3.connect(copy)) as database:
            tables = database.execute(
                "SELECT name FROM sqlite_master WHERE lower(type) IN ('table', 'view')"
            ).fetchall()
            if ("gpkg_contents",) not in tables:
                cause = "this is an SQLite database but no GeoPackage, so it is not read"
                raise InputError(f"{cause}; export its points as GeoPackage or CSV", path)
            for (name,) in tables:
                try:
                    database.execute('SELECT * FROM "{}" LIMIT 0'.format(name.replace('"', '""')))
                except sqlite3.OperationalError as error:
                    # A spatial index is harmless, and a view of a deleted table is never run.
                    if not re.fullmatch("no such (module: rtree|table: .*)", str(error)):
                        raise InputError(
                            f"its table {name!r} is computed or lies outside the file ({error}); "
                            "export the points to a GeoPackage of their own",
                            path,
                        ) from None
    except (sqlite3.Error, UnicodeError, TypeError, AttributeError) as error:
        raise InputError(f"the GeoPackage is damaged or cut off ({error})", path) from None


@contextmanager
def _copies(parts: Mapping[str, bytes], kind: str, path: FilePath) -> Iterator[Path]:
    """A folder with the ``parts``, by extension. GDAL's errors become those of the user's file."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with TemporaryDirectory(prefix="aerograv-", ignore_cleanup_errors=True) as folder:
            for suffix, contents in parts.items():
                Path(folder, f"layer{suffix}").write_bytes(contents)
            yield Path(folder)
    except InputError:
        raise
    except OSError as error:
        cause = f"it cannot be copied to the temporary folder: {error.strerror or error}"
        raise InputError(cause, path) from None
    except (DataLayerError, DataSourceError, ValueError, LookupError, OverflowError) as error:
        raise InputError(f"the {kind} is damaged or cut off ({error})", path) from None


def _read_layer(
    name: str,
    choices: ColumnChoices,
    path: FilePath,
    has_layers: bool = True,
    crs: str | None = None,
) -> RawTable:
    import pyogrio

    with _remarks_of_gdal() as remarks:
        layers = dict(pyogrio.list_layers(name))
        layer = _chosen_layer(layers, choices.layout.sheet, path) if has_layers else 0
        about = pyogrio.read_info(name, layer=layer, force_feature_count=True)
        require_room(about["features"], len(about["fields"]) + 3, path)
        about, rows, geometries, columns = pyogrio.raw.read(
            name, layer=layer, return_fids=True, datetime_as_string=True
        )
    if misread := next((text for text in remarks if _MISREAD in text), None):
        raise InputError(f"an attribute is damaged ({misread})", path)
    fields = {
        field: pd.Series(column, dtype=column.dtype)
        for field, column in zip(about["fields"], columns, strict=True)
    }
    if len(fields) < len(columns):
        raise InputError("two of its attributes have the same name", path)
    points = None if geometries is None else points_from_wkb(geometries, path)
    # A GeoPackage must give every layer a system, so it has two that stand for none.
    crs = crs or (None if "Undefined " in (about["crs"] or "")[:30] else about["crs"])
    raw = layer_table(pd.DataFrame(fields, range(len(rows))), points, crs, choices, path)
    if len(layers) > 1:
        raw.note(f"layer {layer!r} of {', '.join(map(repr, layers))}")
    for text in list(dict.fromkeys(remarks))[:3]:
        raw.note(f"GDAL remarks: {text}", True)
    return raw


@contextmanager
def _remarks_of_gdal() -> Iterator[list[str]]:
    """Collects the warnings of GDAL, and passes on all others, such as another thread's."""
    remarks: list[str] = []
    with _LOCK, warnings.catch_warnings():
        show, reader = warnings.showwarning, threading.get_ident()

        def collect(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if category is RuntimeWarning and threading.get_ident() == reader:
                remarks.append(str(message))
            else:
                show(message, category, *place)

        warnings.showwarning = collect  # type: ignore[assignment]
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", "Measured .M. geometry")  # it is not needed
        yield remarks


def _chosen_layer(layers: Mapping[str, str | None], wanted: str | None, path: FilePath) -> str:
    """The ``wanted`` layer, or the only one that may hold points; failing those, plain tables."""
    listed = ", ".join(f"{name!r} ({kind or 'table'})" for name, kind in layers.items()) or "none"
    if wanted is not None:
        if wanted not in layers:
            raise InputError(f"it has no layer {wanted!r}; its layers are: {listed}", path)
        return wanted
    points = [name for name, kind in layers.items() if re.search("Point|Unknown", kind or "")]
    suitable = points or [name for name, kind in layers.items() if not kind and name != _STYLES]
    if not suitable:
        raise InputError(f"it has no layer of points; its layers are: {listed}", path)
    if len(suitable) > 1:
        names = ", ".join(map(repr, suitable))
        raise InputError(f"these layers may hold points: {names}; choose one with `sheet`", path)
    return suitable[0]
