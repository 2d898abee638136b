"""Grids from any format, and several tiles as one."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..data.raster import Raster
from ..errors import InputError
from . import binary_grids, text_grids
from .netcdf import is_netcdf
from .source import FilePath, plain_name, read_bytes, to_utf8

if TYPE_CHECKING:
    import xarray as xr


def read_grid(
    path: FilePath | Sequence[FilePath], *, variable: str | None = None
) -> "xr.DataArray":
    """Read a grid, or a list of tiles of one spacing, over ascending latitude and longitude.

    Formats: netCDF, GeoTIFF (resampled if projected), SRTM .hgt, GRAVSOFT, ISG 2.0, ICGEM .gdf
    and GTX. Missing cells are NaN. ``variable`` picks one of several in a netCDF file.
    """
    paths = list(path) if isinstance(path, Sequence) and not isinstance(path, str) else [path]
    if not paths:
        raise InputError("no grid file was given")
    tiles, notes = zip(*(_read_tile(each, variable) for each in paths), strict=True)
    grid = tiles[0] if len(tiles) == 1 else _mosaic(tiles, paths)
    array = grid.dataset({"grid": grid.values}, {})["grid"].rename(plain_name(paths[0]).stem)
    array.attrs = {
        "source": ", ".join(Path(each).name for each in paths),
        "notes": "; ".join(notes[0]),
    }
    return array


def grid_format(path: FilePath) -> str | None:
    """The name of the grid format that the file's start suggests."""
    head, suffix = read_bytes(path, 2**16), plain_name(path).suffix.lower()
    if is_netcdf(head):
        return "netCDF"
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "GeoTIFF"
    if suffix in (".hgt", ".gtx"):
        return "SRTM" if suffix == ".hgt" else "GTX"
    if head.startswith(b"PK"):
        return None
    text = to_utf8(head, path, partial=True).decode()
    if "begin_of_head" in text and "nrows" in text:
        return "ISG"
    if "grid_format" in text:
        return "ICGEM grid"
    return "GRAVSOFT grid" if text_grids.looks_like_gravsoft_grid(text) else None


def _read_tile(path: FilePath, variable: str | None) -> tuple[Raster, list[str]]:
    kind = grid_format(path) or "GRAVSOFT grid"
    binary = {
        "GeoTIFF": binary_grids.read_geotiff,
        "SRTM": binary_grids.read_hgt,
        "GTX": binary_grids.read_gtx,
    }
    text = {"ISG": text_grids.read_isg, "ICGEM grid": text_grids.read_gdf}
    if kind == "netCDF":
        raster, notes = binary_grids.read_netcdf_grid(path, variable)
    elif kind in binary:
        raster, notes = binary[kind](read_bytes(path), path)
    else:
        reader = text.get(kind, text_grids.read_gravsoft)
        raster, notes = reader(to_utf8(read_bytes(path), path).decode(), path)
    return raster, [f"format: {kind}", *notes]


def _mosaic(tiles: Sequence[Raster], paths: Sequence[FilePath]) -> Raster:
    """On the first tile's nodes. Tiles off those nodes are interpolated; earlier tiles win."""
    first = tiles[0]
    spans = []
    for tile, path in zip(tiles, paths, strict=True):
        if not np.allclose(tile.steps, first.steps, rtol=0.2):
            raise InputError(f"its spacing differs from that of {Path(paths[0]).name}", path)
        row, column = first.position(tile.longitude[:1], tile.latitude[:1])
        start = np.r_[row, column]
        extent = (np.array(tile.shape) - 1) * tile.steps / np.array(first.steps)
        spans.append((np.round(start).astype(int), np.round(start + extent).astype(int) + 1))
    low, high = np.min([s[0] for s in spans], axis=0), np.max([s[1] for s in spans], axis=0)
    binary_grids.check_grid_size(float(np.prod(high - low, dtype=float)), paths[0])
    latitude = first.latitude[0] + first.steps[0] * np.arange(low[0], high[0])
    longitude = first.longitude[0] + first.steps[1] * np.arange(low[1], high[1])
    values = np.full(high - low, np.nan)
    for tile, (start, stop) in zip(tiles, spans, strict=True):
        rows, columns = (slice(a, b) for a, b in zip(start - low, stop - low, strict=True))
        window, part = values[rows, columns], tile.values
        offset = np.r_[tile.position(longitude[columns][:1], latitude[rows][:1])]
        if window.shape != tile.shape or np.abs(offset).max() > 0.02:
            east, north = np.meshgrid(longitude[columns], latitude[rows])
            part = tile.sample(east, north)
        np.copyto(window, part, where=np.isnan(window))
    return Raster(longitude, latitude, values)
