"""Results to files. The extension picks the format."""

import gzip
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.base.attributes import plain_attrs
from ..data.base.provenance import with_provenance
from ..data.base.quantities import GEOID_VALUES
from ..data.coordinates.geometry import SEMI_MAJOR_AXIS
from ..data.grids.nodes import describe_variable
from ..data.grids.raster import Raster
from ..errors import InputError
from ..runtime import report_progress
from .files.atomic import atomic_path, check_writable
from .files.netcdf import write_netcdf
from .files.source import FilePath
from .grid_formats.gdal import require_rasterio
from .grid_formats.geotiff_output import check_geotiff_holds, write_geotiff
from .grid_formats.gravsoft import write_gravsoft
from .grid_formats.gtx import write_gtx
from .grid_formats.isg import write_isg
from .table_formats.csv_rows import csv_rows

if TYPE_CHECKING:
    import pyproj
    import xarray as xr

_TABLE_SUFFIXES = (".csv", ".csv.gz", ".nc")
_PROJECTED_GRID_SUFFIXES = (*_TABLE_SUFFIXES, ".tif", ".tiff")
_GRID_SUFFIXES = (*_PROJECTED_GRID_SUFFIXES, ".gri", ".isg", ".gtx")

# Statistics, overviews and masks that a GIS keeps beside a grid.
_GDAL_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".aux")

# The start of text, other than a number, that a spreadsheet would run as a formula.
_FORMULA = re.compile(r"^(?=[=+\-@\t\r])(?![-+]?[\d.]+$)")
# Rows that are written at once. It bounds memory, and changes no result.
_CSV_CHUNK_ROWS = 50_000


def output_format(
    path: FilePath, grid: bool, quantity: str | None = None, crs: str | None = None
) -> str:
    """The extension, once it is clear that such a result can be written there. ``crs`` is that of
    a projected grid."""
    check_writable(path)
    projected = bool(crs)
    formats: tuple[str, ...] = _GRID_SUFFIXES if grid else _TABLE_SUFFIXES
    formats = _PROJECTED_GRID_SUFFIXES if projected else formats
    suffix = next((each for each in formats if Path(path).name.lower().endswith(each)), None)
    if suffix is None:
        kind = f"a {'projected ' * projected}grid" if grid else "a table of points"
        raise InputError(f"{kind} is written as {', '.join(formats)}", path)
    if suffix in (".isg", ".gtx") and quantity not in GEOID_VALUES:
        raise InputError(f"{suffix} holds geoid heights or height anomalies only", path)
    if suffix.startswith(".tif"):
        require_rasterio(path)
    if crs and not suffix.startswith(".csv"):
        from ..data.coordinates.systems import crs_named
        from ..data.grids.projected import check_gdal_georeferences

        check_gdal_georeferences(crs_named(crs), path)
        if suffix != ".nc":
            check_geotiff_holds(crs, path)
    return suffix


def write(result: "pd.DataFrame | xr.Dataset | xr.DataArray", path: FilePath) -> None:
    """Write a table or a grid. A failure leaves the old file, and never a partial one.

    Parameters
    ----------
    result : DataFrame, xarray.Dataset or xarray.DataArray
        Where the format has no room for its ``attrs``, they go to a file of the same name with
        ``.json`` appended.
    path : str or path
        For tables .csv, .csv.gz or .nc. For grids also GeoTIFF (.tif), GRAVSOFT (.gri), ISG 2.0
        (.isg) or GTX (.gtx); the last three hold the main quantity alone.

    Notes
    -----
    CSV has nine decimals for degrees and six for other numbers.

    Examples
    --------
    >>> import aerograv as ag
    >>> import pandas as pd
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "a.csv")
    >>> ag.write(pd.DataFrame({"bias": [0.5]}), path)
    >>> path.read_text().split()
    ['bias', '0.5']
    >>> folder.cleanup()
    """
    data: Any = result
    if not hasattr(data, "keys"):
        data = data.to_dataset(name=data.name or "value", promote_attrs=True)
    metadata, is_table = with_provenance(plain_attrs(data.attrs)), isinstance(data, pd.DataFrame)
    if is_table and not data.attrs and "job" not in metadata:  # the caller's own table
        metadata = {}
    if not is_table:
        data = _with_one_mapping(data).assign_attrs(metadata)
    quantity = None if is_table else metadata.get("quantity") or str(next(iter(data.data_vars)))
    crs = data["crs"].attrs["crs_wkt"] if not is_table and _is_projected(data) else None
    suffix = output_format(path, not is_table, quantity, crs)
    has_sidecar = suffix not in (".nc", ".tif", ".tiff")
    companions = {}
    if metadata and has_sidecar:
        companions[".json"] = json.dumps(metadata, indent=2, default=str) + "\n"
    outdated = [*_GDAL_SIDECARS, *[".json"] * (has_sidecar and not metadata)]
    with atomic_path(path, companions, outdated) as scratch:
        if suffix == ".nc":
            write_netcdf(_table_dataset(data, metadata) if is_table else _with_crs(data), scratch)
        elif suffix.startswith(".csv"):
            _write_csv(data if is_table else _grid_table(data), scratch, suffix)
        else:
            _write_raster(data, scratch, suffix, str(quantity), metadata)


def _write_csv(table: pd.DataFrame, path: Path, suffix: str) -> None:
    table = table.copy(deep=False)
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            # A leading quote keeps a spreadsheet from running a name as a formula.
            safe = {text: _FORMULA.sub("'", str(text)) for text in table[name].dropna().unique()}
            table[name] = table[name].map(safe)
    opener: Any = gzip.open if suffix.endswith(".gz") else open
    with opener(path, "wt", encoding="utf-8", newline="") as file:
        names = [_FORMULA.sub("'", str(name)) for name in table.columns]
        table[:0].to_csv(file, index=False, header=names, lineterminator="\n")
        for first in range(0, len(table), _CSV_CHUNK_ROWS):
            report_progress("writing", first / len(table))
            file.write(csv_rows(table.iloc[first : first + _CSV_CHUNK_ROWS]))


def _with_one_mapping(grid: "xr.Dataset") -> "xr.Dataset":
    """The grid with its CRS as the coordinate ``crs``, however xarray or rioxarray decoded it."""
    grid = grid.copy()
    for name, each in list(grid.variables.items()):
        each.encoding.pop("grid_mapping", None)
        if not each.ndim and {"crs_wkt", "grid_mapping_name"} & each.attrs.keys():
            grid = grid.drop_vars([name]).assign_coords(crs=((), np.int32(0), each.attrs))
    return grid


def _is_projected(grid: "xr.Dataset") -> bool:
    if "crs" not in grid.coords or "x" not in grid.dims:
        return False
    return "PROJC" in grid["crs"].attrs.get("crs_wkt", "")


def _grid_table(grid: "xr.Dataset") -> pd.DataFrame:
    axes = ["x", "y"] * _is_projected(grid) + ["longitude", "latitude"]
    return grid.to_dataframe(axes[1::-1]).reset_index()[[*axes, *grid.data_vars]]


def _table_dataset(table: pd.DataFrame, metadata: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    variables = {
        _cf_name(str(name)): (
            "point",
            _cf_values(column),
            describe_variable(str(name)),
        )
        for name, column in table.items()
    }
    dataset = xr.Dataset(variables, attrs={**metadata, "featureType": "point"})
    if "crs" not in table and (mapping := _stated_mapping(metadata, "height" in table)):
        for array in dataset.data_vars.values():
            array.attrs["grid_mapping"] = "crs"
        dataset = dataset.assign_coords(crs=((), np.int32(0), mapping))
    return dataset.set_coords([name for name in ("longitude", "latitude") if name in dataset])


def _cf_name(name: str) -> str:
    """netCDF refuses some characters, and ``point`` is the dimension."""
    name = re.sub(r"[/\x00-\x1f]", "_", name.strip())
    return name if re.match(r"\w", name) and name != "point" else f"column_{name}"


def _cf_values(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        return column.astype(object).where(column.notna(), "").to_numpy(str)
    if pd.api.types.is_integer_dtype(column):
        small = column.notna().all() and bool((column.abs() < 2**31).all())
        return column.to_numpy(np.int32) if small else column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def _with_crs(grid: "xr.Dataset") -> "xr.Dataset":
    """The grid with a CF grid mapping, and its main quantity first, since GMT and GDAL open the
    first variable."""
    grid = grid[sorted(grid.data_vars, key=lambda name: name != grid.attrs.get("quantity"))].copy()
    for array in grid.data_vars.values():
        array.attrs["grid_mapping"] = "crs"
    if _is_projected(grid):
        return grid
    inverse_flattening = 298.257223563 if grid.attrs.get("ellipsoid") == "WGS84" else 298.257222101
    crs = {
        "long_name": "coordinate reference system",
        "grid_mapping_name": "latitude_longitude",
        "semi_major_axis": SEMI_MAJOR_AXIS,
        "inverse_flattening": inverse_flattening,
    }
    stated = _stated_mapping(grid.attrs, grid.attrs.get("quantity") in GEOID_VALUES)
    return grid.assign_coords(crs=((), np.int32(0), crs | stated))


def _geographic_system(metadata: Mapping[str, Any], with_heights: bool) -> "pyproj.CRS | None":
    """The system of a result's stated frame; WGS 84 if it states only a vertical system."""
    if not (name := metadata.get("frame") or (metadata.get("vertical_crs") and "EPSG:4979")):
        return None
    from ..data.coordinates.frames import frame_named

    crs = frame_named(name).crs
    return crs if with_heights else crs.to_2d()


def _stated_mapping(metadata: Mapping[str, Any], with_heights: bool) -> dict[str, Any]:
    """The `_geographic_system` as the attributes of a CF grid mapping, if there is one."""
    if (system := _geographic_system(metadata, with_heights)) is None:
        return {}
    return system.to_cf()


def _write_raster(
    grid: "xr.Dataset", path: Path, suffix: str, quantity: str, metadata: Mapping[str, Any]
) -> None:
    names = sorted(
        map(str, grid.data_vars), key=lambda name: (name != quantity, name != f"{quantity}_std")
    )
    if _is_projected(grid):
        bands = {
            name: grid[name].transpose("y", "x").sortby(["y", "x"]).to_numpy() for name in names
        }
        x, y = (np.sort(grid[name].to_numpy()) for name in ("x", "y"))
        write_geotiff(bands, x, y, grid["crs"].attrs["crs_wkt"], path, metadata)
        return
    rasters = {name: Raster.from_array(grid[name]) for name in names}
    main = rasters[quantity]
    if suffix == ".gri":
        write_gravsoft(main, path)
    elif suffix == ".isg":
        write_isg(main, path, quantity, metadata)
    elif suffix == ".gtx":
        write_gtx(main, path)
    else:
        system = _geographic_system(metadata, with_heights=quantity in GEOID_VALUES)
        crs = system.to_wkt() if system else "EPSG:4326"
        bands = {name: each.values for name, each in rasters.items()}
        write_geotiff(bands, main.longitude, main.latitude, crs, path, metadata)
