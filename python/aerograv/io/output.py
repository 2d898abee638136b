"""Results to files. The extension picks the format."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.base.attributes import plain_attrs
from ..data.base.provenance import with_provenance
from ..data.base.quantities import GEOID_VALUES
from ..data.coordinates.geometry import SEMI_MAJOR_AXIS
from ..data.grids.raster import Raster
from ..errors import InputError
from .files.atomic import atomic_paths, check_writable
from .files.netcdf import write_netcdf
from .files.source import FilePath
from .grid_formats.gdal import require_rasterio
from .grid_formats.geotiff_output import check_geotiff_holds, write_geotiff
from .grid_formats.gravsoft import write_gravsoft
from .grid_formats.gtx import write_gtx
from .grid_formats.isg import write_isg
from .grid_formats.stated_crs import geographic_system, stated_mapping
from .table_output import TABLE_WRITERS

if TYPE_CHECKING:
    import xarray as xr

_ROW_SUFFIXES = tuple(suffix for suffix, each in TABLE_WRITERS.items() if each.takes_grids)
_PROJECTED_GRID_SUFFIXES = (*_ROW_SUFFIXES, ".nc", ".tif", ".tiff")
_GRID_SUFFIXES = (*_PROJECTED_GRID_SUFFIXES, ".gri", ".isg", ".gtx")

# Statistics, overviews and masks that a GIS keeps beside a grid.
_GDAL_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".aux")


def output_format(
    path: FilePath, grid: bool, quantity: str | None = None, crs: str | None = None
) -> str:
    """The extension, once it is clear that such a result can be written there. ``crs`` is that of
    a projected grid."""
    check_writable(path)
    projected = bool(crs)
    formats: tuple[str, ...] = _GRID_SUFFIXES if grid else tuple(TABLE_WRITERS)
    formats = _PROJECTED_GRID_SUFFIXES if projected else formats
    suffix = next((each for each in formats if Path(path).name.lower().endswith(each)), None)
    if suffix is None:
        kind = f"a {'projected ' * projected}grid" if grid else "a table of points"
        raise InputError(f"{kind} is written as {', '.join(formats)}", path)
    if suffix in (".isg", ".gtx") and quantity not in GEOID_VALUES:
        raise InputError(f"{suffix} holds geoid heights or height anomalies only", path)
    if suffix.startswith(".tif"):
        require_rasterio(path)
    if crs and suffix not in _ROW_SUFFIXES:
        from ..data.coordinates.systems import crs_named
        from ..data.grids.projected import check_gdal_georeferences

        check_gdal_georeferences(crs_named(crs), path)
        if suffix != ".nc":
            check_geotiff_holds(crs, path)
    if suffix in TABLE_WRITERS:
        for ending in TABLE_WRITERS[suffix].companions:
            check_writable(Path(path).with_suffix(ending))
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
    rows = TABLE_WRITERS[suffix] if is_table or suffix in _ROW_SUFFIXES else None
    has_sidecar = not rows.holds_metadata if rows else suffix not in (".nc", ".tif", ".tiff")
    files = [path, *(Path(path).with_suffix(each) for each in (rows.companions if rows else ()))]
    outdated = [f"{path}{ending}" for ending in _GDAL_SIDECARS]
    with atomic_paths([*files, *[f"{path}.json"] * has_sidecar], outdated) as scratches:
        if metadata and has_sidecar:
            scratches[-1].write_text(json.dumps(metadata, indent=2, default=str) + "\n", "utf-8")
        if rows:
            table = data if is_table else _grid_table(data)
            rows.write(
                table, metadata | ({"crs_wkt": crs} if crs else {}), *scratches[: len(files)]
            )
        elif suffix == ".nc":
            write_netcdf(_with_crs(data), scratches[0])
        else:
            _write_raster(data, scratches[0], suffix, str(quantity), metadata)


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
    stated = stated_mapping(grid.attrs, grid.attrs.get("quantity") in GEOID_VALUES)
    return grid.assign_coords(crs=((), np.int32(0), crs | stated))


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
        system = geographic_system(metadata, with_heights=quantity in GEOID_VALUES)
        crs = system.to_wkt() if system else "EPSG:4326"
        bands = {name: each.values for name, each in rasters.items()}
        write_geotiff(bands, main.longitude, main.latitude, crs, path, metadata)
