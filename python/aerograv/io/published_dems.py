"""The tiles of published DEMs that a region needs."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..data.geometry import wrap_longitude
from ..data.raster import Raster
from ..data.units import Region
from ..errors import DownloadError, InputError, warn
from ..reference.ice_sheets import in_ice_sheet_region
from .downloads import cached
from .gdal_grids import require_rasterio

_ETOPO = "https://www.ngdc.noaa.gov/thredds/fileServer/global/ETOPO2022/15s"
_COPERNICUS = "https://copernicus-dem-90m.s3.amazonaws.com"
_CELLS_A_DEGREE = {"ETOPO2022": 240, "COP90": 1200}
# A terrain of that many cells takes some 3 GB. Over a larger region, cells are averaged.
_MOST_CELLS = 25_000_000

#: Reads one file, and its variable of that name if it has several.
TileReader = Callable[[Path, str | None], Raster]


def published_tiles(name: str, region: Region, read: TileReader, alone: bool) -> list[Raster]:
    """Beside other grids, a DEM of the land leaves the sea to them. ``alone``, its sea is at 0."""
    merged = _cells_merged(name, region)
    if merged > 1:
        seconds = 3600 * merged / _CELLS_A_DEGREE[name]
        warn(
            f"the region is large, so {name} is averaged over cells of {seconds:g} arc seconds; "
            "a shorter `terrain_radius` makes it smaller"
        )
    tiles = _etopo(region, read) if name == "ETOPO2022" else _copernicus(region, read, alone)
    parts = (_cropped(_averaged(tile, merged), region) for tile in tiles)
    return [part for part in parts if part is not None]


def published_bed(name: str, region: Region, read: TileReader) -> list[Raster]:
    """The rock under the ice sheets; blank where there is no ice."""
    parts, merged = [], _cells_merged(name, region)
    for west, south in _corners(region, 15) if name == "ETOPO2022" else []:
        longitude, latitude = np.meshgrid(
            west + np.arange(0, 15, 0.1), south + np.arange(0, 15, 0.1)
        )
        inside = (longitude - region.west) % 360 < region.east - region.west + 0.1
        inside &= (latitude > region.south - 0.1) & (latitude < region.north)
        if not in_ice_sheet_region(longitude, latitude)[inside].any():
            continue
        try:
            tiles = [_etopo_tile(west, south, kind, read) for kind in ("bed", "surface")]
        except DownloadError as error:
            warn(f"without the bed of {name}, its ice is taken as rock: {error}")
            continue
        bed, surface = (_cropped(_averaged(tile, merged), region) for tile in tiles)
        if bed and surface and (ice := bed.values < surface.on_nodes_of(bed) - 1).any():
            parts.append(bed.with_values(np.where(ice, bed.values, np.nan)))
    return parts


def _cells_merged(name: str, region: Region) -> int:
    area = (region.east - region.west) * (region.north - region.south)
    excess = math.sqrt(area / _MOST_CELLS) * _CELLS_A_DEGREE[name]
    merged = next((each for each in (1, 2, 4, 5, 10, 20, 40) if each >= excess), None)
    if merged is None:
        raise InputError(f"{name} is too fine for a region of {area:,.0f} square degrees")
    return merged


def _corners(region: Region, side: int) -> Iterator[tuple[int, int]]:
    """The western and southern edges of the squares that the region meets."""
    columns = range(math.floor(region.west / side), math.ceil(region.east / side))
    for west in dict.fromkeys((side * column + 180) % 360 - 180 for column in columns):
        for row in range(math.floor(region.south / side), math.ceil(region.north / side)):
            yield west, side * row


def _angle(degrees: int, letters: str, digits: int) -> str:
    return f"{letters[degrees < 0]}{abs(degrees):0{digits}d}"


def _etopo(region: Region, read: TileReader) -> Iterator[Raster]:
    return (_etopo_tile(*corner, "surface", read) for corner in _corners(region, 15))


def _etopo_tile(west: int, south: int, kind: str, read: TileReader) -> Raster:
    """Squares of 15 degrees, named after their north-western corner."""
    corner = _angle(south + 15, "NS", 2) + _angle(west, "EW", 3)
    return read(
        cached(f"{_ETOPO}/15s_{kind}_elev_netcdf/ETOPO_2022_v1_15s_{corner}_{kind}.nc"), "z"
    )


def _copernicus(region: Region, read: TileReader, alone: bool) -> Iterator[Raster]:
    """Squares of one degree, named after their south-western corner. The open sea has none."""
    require_rasterio("COP90")
    # A tile that the list has and the server lacks is a failure, and must not pass for sea.
    index = cached(f"{_COPERNICUS}/tileList.txt")
    listed = set(index.read_text(errors="replace").split())
    if not any(each.startswith("Copernicus_DSM") for each in listed):
        raise DownloadError(f"{index} is no list of tiles; remove it and try again")
    has_sea = False
    for west, south in _corners(region, 1):
        name = f"Copernicus_DSM_COG_30_{_angle(south, 'NS', 2)}_00_{_angle(west, 'EW', 3)}_00_DEM"
        if name in listed:
            tile = read(cached(f"{_COPERNICUS}/{name}/{name}.tif"), None)
            has_sea |= bool(np.mean(tile.values == 0) > 0.01)
            yield (
                tile if alone else tile.with_values(np.where(tile.values == 0, np.nan, tile.values))
            )
        elif alone:
            has_sea, axis = True, np.arange(1200) / 1200
            yield Raster(west + axis, south + 1 - axis[::-1], np.zeros((1200, 1200)))
    if has_sea and alone:
        warn("COP90 has no sea floor, and puts the sea at 0; give ETOPO2022 as well")


def _averaged(tile: Raster, merged: int) -> Raster:
    if merged == 1:
        return tile
    rows, columns = (size // merged for size in tile.shape)
    blocks = tile.values[: rows * merged, : columns * merged].reshape(rows, merged, columns, merged)
    return Raster(
        tile.longitude[: columns * merged].reshape(-1, merged).mean(axis=1),
        tile.latitude[: rows * merged].reshape(-1, merged).mean(axis=1),
        blocks.mean(axis=(1, 3)),
    )


def _cropped(tile: Raster, region: Region) -> Raster | None:
    """With two cells to spare, and in the region's own turn of longitude."""
    middle = tile.longitude.mean()
    longitude = tile.longitude + wrap_longitude(middle, (region.west + region.east) / 2) - middle
    north, east = 2 * np.array(tile.steps)
    columns = (longitude > region.west - east) & (longitude < region.east + east)
    rows = (tile.latitude > region.south - north) & (tile.latitude < region.north + north)
    if min(rows.sum(), columns.sum()) < 2:
        return None
    return Raster(longitude[columns], tile.latitude[rows], tile.values[np.ix_(rows, columns)])
