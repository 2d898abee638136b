"""The tiles of published DEMs that a region needs."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...data.base.units import ARC_SECONDS_PER_DEGREE, Region
from ...data.coordinates.geometry import wrap_longitude
from ...data.grids.raster import Raster
from ...errors import DownloadError, InputError, warn
from ...reference.ice_sheets import in_ice_sheet_region
from ..files.downloads import NotOnServerError, UnconfirmedError, fetched
from .gdal import require_rasterio

_ETOPO = "https://www.ngdc.noaa.gov/thredds/fileServer/global/ETOPO2022/15s"
_COPERNICUS = "https://copernicus-dem-90m.s3.amazonaws.com"
_CELLS_PER_DEGREE = {"ETOPO2022": 240, "COP90": 1200}
# The number of names in the published list of COP90's tiles. A shorter list may be cut off.
_COPERNICUS_TILES = 26_475
_COPERNICUS_NAME = re.compile(r"Copernicus_DSM_COG_30_[NS]\d\d_00_[EW]\d{3}_00_DEM")
# The columns of a tile of COP90, by the latitude up to which they apply.
_COPERNICUS_COLUMNS = {50: 1200, 60: 800, 70: 600, 80: 400, 85: 240, 90: 120}
# A terrain of that many cells takes some 3 GB. Over a larger region, cells are averaged.
_MAX_CELLS = 25_000_000

#: Reads one file, and its variable of that name if it has several.
TileReader = Callable[[Path, str | None], Raster]


def published_tiles(name: str, region: Region, read: TileReader, sea: float | None) -> list[Raster]:
    """The tiles, cropped to the region. COP90 gets the height ``sea``, which may be NaN, where it
    has sea; with ``None``, its sea is NaN and no tiles are made up for the open sea."""
    block = _block_size(name, region)
    if block > 1:
        seconds = ARC_SECONDS_PER_DEGREE * block / _CELLS_PER_DEGREE[name]
        warn(
            f"the region is large, so {name} is averaged over cells of {seconds:g} arc seconds; "
            "a shorter `terrain_radius` makes it smaller"
        )
    tiles = _etopo(region, read) if name == "ETOPO2022" else _copernicus(region, read, sea)
    parts = (_cropped(_averaged(tile, block), region) for tile in tiles)
    return [part for part in parts if part is not None]


def published_bed(name: str, region: Region, read: TileReader) -> list[Raster]:
    """The rock under the ice sheets; blank where there is no ice."""
    parts, block = [], _block_size(name, region)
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
            warn(f"the bed of {name} is not available, so its ice is taken as rock: {error}")
            continue
        bed, surface = (_cropped(_averaged(tile, block), region) for tile in tiles)
        if bed and surface and (ice := bed.values < surface.on_nodes_of(bed) - 1).any():
            parts.append(bed.with_values(np.where(ice, bed.values, np.nan)))
    return parts


def _block_size(name: str, region: Region) -> int:
    """The cells a side that are averaged into one, to keep within `_MAX_CELLS`."""
    area = (region.east - region.west) * (region.north - region.south)
    excess = math.sqrt(area / _MAX_CELLS) * _CELLS_PER_DEGREE[name]
    block = next((each for each in (1, 2, 4, 5, 10, 20, 40) if each >= excess), None)
    if block is None:
        raise InputError(f"{name} is too fine for a region of {area:,.0f} square degrees")
    return block


def _corners(region: Region, side: int) -> Iterator[tuple[int, int]]:
    """The western and southern edges of the squares that the region meets."""
    columns = range(math.floor(region.west / side), math.ceil(region.east / side))
    for west in dict.fromkeys((side * column + 180) % 360 - 180 for column in columns):
        for row in range(math.floor(region.south / side), math.ceil(region.north / side)):
            yield west, side * row


def _coordinate_label(degrees: int, letters: str, digits: int) -> str:
    return f"{letters[degrees < 0]}{abs(degrees):0{digits}d}"


def _etopo(region: Region, read: TileReader) -> Iterator[Raster]:
    return (_etopo_tile(*corner, "surface", read) for corner in _corners(region, 15))


def _etopo_tile(west: int, south: int, kind: str, read: TileReader) -> Raster:
    """Squares of 15 degrees, named after their north-western corner."""
    corner = _coordinate_label(south + 15, "NS", 2) + _coordinate_label(west, "EW", 3)
    url = f"{_ETOPO}/15s_{kind}_elev_netcdf/ETOPO_2022_v1_15s_{corner}_{kind}.nc"
    return fetched(url, lambda file: _check_coverage(read(file, "z"), west, south, 15))


def _check_coverage(tile: Raster, west: int, south: int, side: int) -> Raster:
    """The tile. It is refused unless it covers the square that it is named after."""
    longitude, latitude = side * np.array([[0.01, 0.99], [0.01, 0.99]]) + [[west], [south]]
    if not tile.covers(longitude, latitude).all():
        raise InputError(f"it covers {tile.limits()}, and not the square that it is named after")
    return tile


def _copernicus(region: Region, read: TileReader, sea: float | None) -> Iterator[Raster]:
    """Squares of one degree, named after their south-western corner. The open sea has none."""
    require_rasterio("COP90")
    try:
        listed = fetched(
            f"{_COPERNICUS}/tileList.txt",
            _tile_names,
            lambda names: len(names) >= _COPERNICUS_TILES,
        )
    except UnconfirmedError:  # so the server is asked for every tile
        listed = None
    for west, south in _corners(region, 1):
        row, column = _coordinate_label(south, "NS", 2), _coordinate_label(west, "EW", 3)
        name = f"Copernicus_DSM_COG_30_{row}_00_{column}_00_DEM"
        tile = None
        try:
            if listed is None or name in listed:
                tile = _copernicus_tile(name, west, south, read)
        except NotOnServerError:
            if listed:  # a tile that the list has and the server lacks must not pass for sea
                raise
        if tile is not None:
            yield tile.with_values(
                np.where(tile.values == 0, np.nan if sea is None else sea, tile.values)
            )
        elif sea is not None:
            edge = abs(south + 0.5)
            columns = next(count for limit, count in _COPERNICUS_COLUMNS.items() if edge < limit)
            axes = west + np.arange(columns) / columns, south + np.arange(1, 1201) / 1200
            yield Raster(*axes, np.full((1200, columns), sea))


def _copernicus_tile(name: str, west: int, south: int, read: TileReader) -> Raster:
    url = f"{_COPERNICUS}/{name}/{name}.tif"
    return fetched(url, lambda file: _check_coverage(read(file, None), west, south, 1))


def _tile_names(file: Path) -> set[str]:
    names = set(file.read_text(errors="replace").split())
    if not names or not all(map(_COPERNICUS_NAME.fullmatch, names)):
        raise InputError("it is cut off, or is no list of tiles")
    return names


def with_sea(grid: Raster, tiles: list[Raster]) -> Raster:
    """The grid with 0 in the cells of COP90's ``tiles`` that no DEM has supplied."""
    values, sea = grid.values.copy(), 0
    for tile in tiles:
        rows = tile.covers(np.full(grid.shape[0], tile.longitude[0]), grid.latitude)
        columns = tile.covers(grid.longitude, np.full(grid.shape[1], tile.latitude[0]))
        part = np.nan_to_num(values[np.ix_(rows, columns)])
        values[np.ix_(rows, columns)], sea = part, sea + int(np.sum(part == 0))
    if sea > 0.01 * values.size:
        warn("COP90 has no sea floor, and puts the sea at 0; give ETOPO2022 as well")
    return grid.with_values(values)


def _averaged(tile: Raster, block: int) -> Raster:
    if block == 1:
        return tile
    rows, columns = (size // block for size in tile.shape)
    blocks = tile.values[: rows * block, : columns * block].reshape(rows, block, columns, block)
    return Raster(
        tile.longitude[: columns * block].reshape(-1, block).mean(axis=1),
        tile.latitude[: rows * block].reshape(-1, block).mean(axis=1),
        blocks.mean(axis=(1, 3)),
    )


def _cropped(tile: Raster, region: Region) -> Raster | None:
    """The part of a tile in the region and two cells beyond, in the region's range of longitude."""
    middle = tile.longitude.mean()
    longitude = tile.longitude + wrap_longitude(middle, (region.west + region.east) / 2) - middle
    north, east = 2 * np.array(tile.steps)
    columns = (longitude > region.west - east) & (longitude < region.east + east)
    rows = (tile.latitude > region.south - north) & (tile.latitude < region.north + north)
    if min(rows.sum(), columns.sum()) < 2:
        return None
    return Raster(longitude[columns], tile.latitude[rows], tile.values[np.ix_(rows, columns)])
