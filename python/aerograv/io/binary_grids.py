"""Grids stored in binary: netCDF, GeoTIFF, SRTM .hgt and PROJ's GTX."""

import math
import re
import struct
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..data.arrays import Floats
from ..data.columns import unit_factor
from ..data.quantities import GEOID_VALUES, UNITS
from ..data.raster import LATITUDE_NAMES, LONGITUDE_NAMES, Raster
from ..errors import InputError
from ..limits import MAX_GRID_NODES, require_at_most, require_memory
from .netcdf import open_netcdf
from .source import FilePath

_GTX_HEADER = struct.Struct(">4d2i")
_GTX_MISSING = np.float32(-88.8888)


def check_grid_size(nodes: float, path: FilePath) -> None:
    require_at_most(nodes, MAX_GRID_NODES, "the number of grid nodes", str(path))
    require_memory(24 * nodes, f"a grid of {nodes:,.0f} nodes", str(path))


def read_netcdf_grid(path: FilePath, variable: str | None) -> tuple[Raster, list[str]]:
    with open_netcdf(path) as dataset:
        dataset = dataset.squeeze(drop=True)
        names = [str(name) for name, array in dataset.data_vars.items() if array.ndim == 2]
        variable = variable or dataset.attrs.get("quantity")
        names = [name for name in names if variable in (None, name)] or names * (not variable)
        if len(names) != 1:
            found = ", ".join(map(str, dataset.data_vars)) or "none"
            raise InputError(f"one grid is expected, and the variables are: {found}", path)
        array = dataset[names[0]]
        check_grid_size(array.size, path)
        for dim in array.dims:
            unit = str(dataset[dim].attrs.get("units", ""))
            if unit in ("m", "km", "metre", "meter", "meters", "metres"):
                raise InputError("a projected grid must be a GeoTIFF that names its CRS", path)
            if str(dim).lower() not in LONGITUDE_NAMES + LATITUDE_NAMES and "degree" in unit:
                array = array.rename({dim: "longitude" if "east" in unit else "latitude"})
        raster = Raster.from_array(array, str(path))
    factor = unit_factor("height", str(array.attrs.get("units", ""))) or 1.0
    notes = [f"variable {names[0]}" + (", converted to metres" if factor != 1 else "")]
    return raster.with_values(raster.values * factor), notes


def read_hgt(data: bytes, path: FilePath) -> tuple[Raster, list[str]]:
    corner = re.search(r"(?i)([NS])(\d\d)([EW])(\d\d\d)", Path(path).name)
    if corner is None:
        raise InputError("an .hgt file needs its corner in its name, as in N37E022.hgt", path)
    side = math.isqrt(len(data) // 2)
    if side < 2 or 2 * side * side != len(data):
        raise InputError(f"{len(data):,} bytes are not a square tile; is it cut off?", path)
    south = int(corner[2]) * (1 if corner[1] in "Nn" else -1)
    west = int(corner[4]) * (1 if corner[3] in "Ee" else -1)
    heights = np.frombuffer(data, ">i2").reshape(side, side)
    axis = np.linspace(0, 1, side)
    values = np.where(heights == -32768, np.nan, heights)
    return Raster.from_axes(west + axis, south + axis[::-1], values, str(path)), []


def read_gtx(data: bytes, path: FilePath) -> tuple[Raster, list[str]]:
    padded = data[: _GTX_HEADER.size].ljust(_GTX_HEADER.size, b"\0")
    south, west, dlat, dlon, rows, columns = _GTX_HEADER.unpack(padded)
    sound = min(rows, columns) > 0 and abs(south) + abs(west) + abs(dlat) + abs(dlon) < 1000
    if not sound or len(data) != _GTX_HEADER.size + 4 * rows * columns:
        raise InputError("its length does not match its header; is it cut off?", path)
    values = np.frombuffer(data, ">f4", offset=_GTX_HEADER.size).reshape(rows, columns)
    longitude, latitude = west + dlon * np.arange(columns), south + dlat * np.arange(rows)
    values = np.where(values == _GTX_MISSING, np.nan, values)
    return Raster.from_axes(longitude, latitude, values, str(path)), []


def write_gtx(grid: Raster, path: Path) -> None:
    header = _GTX_HEADER.pack(grid.latitude[0], grid.longitude[0], *grid.steps, *grid.shape)
    path.write_bytes(
        header + np.nan_to_num(grid.values, nan=float(_GTX_MISSING)).astype(">f4").tobytes()
    )


def require_rasterio(path: FilePath) -> ModuleType:
    try:
        import rasterio
    except ImportError:
        raise InputError("GeoTIFF needs the package rasterio (the extra 'geotiff')", path) from None
    return rasterio


def read_geotiff(data: bytes, path: FilePath) -> tuple[Raster, list[str]]:
    rasterio = require_rasterio(path)
    from rasterio.enums import Resampling
    from rasterio.vrt import WarpedVRT

    try:
        with rasterio.MemoryFile(data) as memory, memory.open(driver="GTiff") as file:
            if file.crs is None:
                raise InputError("the GeoTIFF names no CRS", path)
            check_grid_size(file.width * file.height, path)
            factor = unit_factor("height", file.units[0] or "") or 1.0
            scale, offset, notes = file.scales[0], file.offsets[0], []
            if file.crs.is_geographic and file.transform.is_rectilinear:
                values, transform = file.read(1, masked=True), file.transform
            else:
                notes.append(f"resampled bilinearly from {file.crs.to_string()[:60]}")
                options = {"dtype": "float32", "nodata": np.nan, "tolerance": 0.01}
                options |= {"XSCALE": 1, "YSCALE": 1}  # a stretched kernel would shift slopes
                with WarpedVRT(
                    file, crs="EPSG:4326", resampling=Resampling.bilinear, **options
                ) as view:
                    check_grid_size(view.width * view.height, path)
                    values, transform = view.read(1, masked=True), view.transform
    except rasterio.errors.RasterioError as error:
        raise InputError(f"the GeoTIFF is damaged or cut off ({error})", path) from None
    longitude = transform.c + transform.a * (np.arange(values.shape[1]) + 0.5)
    latitude = transform.f + transform.e * (np.arange(values.shape[0]) + 0.5)
    heights = (values.astype(float).filled(np.nan) * scale + offset) * factor
    return Raster.from_axes(longitude, latitude, heights, str(path)), notes


def write_geotiff(
    bands: Mapping[str, Floats],
    x: Floats,
    y: Floats,
    crs: str,
    path: Path,
    metadata: Mapping[str, Any],
) -> None:
    """Each band has a row for each ``y``; both axes ascend. The first band is the main one."""
    rasterio = require_rasterio(path)
    if min(len(x), len(y)) < 2:
        raise InputError("a GeoTIFF needs at least two rows and two columns")
    east, north = (np.ptp(axis) / (len(axis) - 1) for axis in (x, y))
    corner = x[0] - east / 2, y[-1] + north / 2
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=len(y),
        width=len(x),
        count=len(bands),
        dtype="float32",
        crs=crs,
        transform=rasterio.Affine(east, 0, corner[0], 0, -north, corner[1]),
        nodata=np.nan,
        compress="deflate",
    ) as file:
        for number, (name, band) in enumerate(bands.items(), 1):
            file.write(band[::-1].astype(np.float32), number)
            file.set_band_description(number, name)
            unit = UNITS.get(name.removesuffix("_std"), "")
            file.set_band_unit(number, "metre" if unit == "m" else unit)
        file.update_tags(**{key: str(value) for key, value in metadata.items()})
        if next(iter(bands)) in GEOID_VALUES:
            # PROJ knows a geoid or a quasigeoid by these words.
            file.set_band_description(1, "geoid_undulation")
            file.update_tags(TYPE="VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL")
