"""Grids from any format."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..data.base.provenance import (
    in_memory_input,
    record,
    record_file,
    recording,
    with_notes,
    with_origin,
)
from ..data.base.units import parse_region
from ..data.grids.heights import ELLIPSOIDAL
from ..data.grids.mosaic import mosaic
from ..data.grids.raster import Raster
from ..data.grids.source_grid import SourceGrid
from ..data.grids.tile import GridTile, TileRequest
from ..data.grids.window import WHOLE_GRID, Window
from ..errors import InputError
from .files.atomic import usable_path
from .files.catalogue import DEM_CREDITS, published_name
from .files.large import is_large, unrecorded_if_large
from .files.netcdf import is_netcdf
from .files.source import FilePath, plain_name
from .formats import expecting, format_to_read
from .grid_formats.cf import netcdf_layers
from .grid_formats.ice import Layers, LayerSource, ice_layers, is_bedmap_file, layers_for
from .grid_formats.published_dems import published_bed, published_tiles, with_sea
from .reader import GRID, GridFormat, GridOptions, InputFile

if TYPE_CHECKING:
    import xarray as xr

# A grid of more nodes is cut to the region. As a terrain, that many take over a gigabyte.
_CONTINENTAL_NODES = 10_000_000
# Of a grid on the disk with more nodes, an overview takes only some rows and columns.
_MAX_OVERVIEW_NODES = 30_000_000
# The nodes that it then takes.
_THINNED_NODES = 1_000_000


def read_grid(
    path: FilePath | Sequence[FilePath],
    *,
    variable: str | None = None,
    crs: str | None = None,
    unit: str | None = None,
    missing: float | None = None,
    region: str | Sequence[float] | None = None,
) -> "xr.DataArray":
    """Read a grid or its tiles, or download a DEM.

    It reads netCDF, GeoTIFF, SRTM .hgt, GRAVSOFT, ISG 2.0, ICGEM .gdf, GTX, Geosoft .grd, GXF,
    ZMap, NGS .bin and .asc, NRCan .byn, lists of nodes, and through GDAL the grids of ESRI,
    ER Mapper, ENVI, Erdas and Surfer.

    Parameters
    ----------
    path : str, path or a sequence of them
        Files; or ``"ETOPO2022"`` (global, with the sea floor) or ``"COP90"`` (finer, on land),
        whose tiles are downloaded once into a cache. If a file of that name exists, it is read
        instead. Where grids overlap, the finer is taken.
    variable : str, optional
        One of several variables or bands in the files.
    crs : str, optional
        A coordinate system that overrides the one in the files.
    unit : str, optional
        A unit that overrides the one in the files. ``"m ellipsoidal"`` also states that the heights
        are ellipsoidal.
    missing : float, optional
        The value that marks voids.
    region : str or sequence of float, optional
        West/east/south/north in degrees: what to download, or to take from BedMachine, Bedmap or
        any grid of over ten million nodes. Smaller files are read whole.

    Returns
    -------
    xarray.DataArray
        Over ascending latitude and longitude on WGS 84. Lengths are metres upwards, and missing
        cells NaN. A projected or unevenly spaced grid is resampled at its own resolution. Where
        BedMachine, Bedmap or ETOPO2022 has ice, the values are its surface, and the coordinate
        ``bed`` is the rock beneath; ``thickness`` and ``bed_error`` come with it if the file has
        them.

    Raises
    ------
    InputError
        The message names the file, the line and the cause.
    AerogravError
        If a download fails.

    Examples
    --------
    >>> import aerograv as ag
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "dem.gri")
    >>> _ = path.write_text("46 47 8 10 1 1\\n4 5 6\\n1 2 3\\n")
    >>> ag.read_grid(path).values.tolist()
    [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]
    >>> folder.cleanup()
    """
    paths = list(path) if isinstance(path, Sequence) and not isinstance(path, str) else [path]
    limits = None if region is None else parse_region(region)
    with recording() as read:
        grid = _read_grids(paths, TileRequest(variable, crs, unit, missing, limits))
    return with_origin(grid, with_notes(read.inputs(), grid.attrs["notes"]))


def ice_in(path: FilePath) -> dict[str, LayerSource]:
    """The layers of an ice sheet in a file or beside it; see `ice_layers`."""
    return ice_layers(path, _layers_in(path))


def layer_for(purpose: str, path: FilePath) -> LayerSource:
    """Where the ``bed``, the ``density`` or the ``sea`` of a file is. Without a sign of it, the
    variable is ``None``, which leaves the choice to the reader."""
    layers = _layers_in(path)
    if place := ice_layers(path, layers).get(purpose):
        return place
    names = layers_for(purpose, layers)
    if len(names) > 1:
        raise InputError(
            f"each of {', '.join(names)} could be the {purpose}; choose one with "
            "`read_grid(variable=)`",
            path,
        )
    return path, names[0] if names else None


def read_overview(path: FilePath, variable: str | None, crs: str | None) -> "xr.DataArray":
    """The whole of a grid, or every so many of the rows and columns of a continental one."""
    return _read_grids([path], TileRequest(variable, crs, is_overview=True))


def _read_grids(paths: list[FilePath], request: TileRequest) -> "xr.DataArray":
    if not paths:
        raise InputError("no grid file was given")
    names = [name for each in paths if (name := published_name(each, DEM_CREDITS))]
    files = [each for each in paths if not published_name(each, DEM_CREDITS)]
    for each in files:
        usable_path(each)
    read, beneath = _read_files(files, request, with_ice=len(paths) == 1)
    if not (read or names):
        raise InputError("the grid does not reach the region of the data", files[0])
    limits, tiles = request.region, [each.raster for each in read]
    layers = {name: each.raster for name, each in beneath.items()}
    attrs = read[0].attrs if read and not names else {"units": "m"}
    for tile in read:
        if {"units": "m"} | tile.attrs != {"units": "m"} | attrs:
            first = names[0] if names else Path(read[0].path).name
            raise InputError(f"its unit or its kind of height is not that of {first}", tile.path)
    # COP90 leaves its sea to ETOPO2022, or else to the files as far as they reach.
    sea, land = None if "ETOPO2022" in names else np.nan if read else 0.0, []
    for name in names:
        if limits is None:
            raise InputError(f"{name} needs the `region` to download")
        tiles += (land := published_tiles(name, limits, _read_published, sea))
        if beds := published_bed(name, limits, _read_published):
            layers["bed"] = mosaic(beds, name)
    if not tiles:
        raise InputError(f"{', '.join(names)}: no tile lies in the region")
    grid = tiles[0] if len(tiles) == 1 else mosaic(tiles, paths[0])
    if names and sea is not None:
        grid = with_sea(grid, land)
    array = grid.dataset({"grid": grid.values}, {})["grid"].rename(plain_name(paths[0]).stem)
    array.attrs = attrs | {
        "source": ", ".join(Path(each).name for each in paths),
        "notes": "; ".join(read[0].notes if read else ()),
    }
    if names:
        array.attrs["credit"] = ". ".join(DEM_CREDITS[name] for name in names)
    if beneath and read[0].cell_metres:
        array.attrs["source_cell_m"] = round(read[0].cell_metres)
    is_cut = names or beneath or len(read) < len(files) or any(each.is_part for each in read)
    if limits is not None and is_cut:
        array.attrs["region"] = "/".join(f"{each:.6g}" for each in limits)
    for name, layer in layers.items():
        values = layer.on_nodes_of(grid)
        if names:  # a finer DEM may lie beneath ETOPO2022's bed at the rim of the ice
            values = np.fmin(values, grid.values)
        array.coords[name] = (array.dims, values, {"units": "m"})
    if "bed" in beneath and beneath["bed"].datum not in (None, read[0].datum):
        is_ellipsoidal = beneath["bed"].datum == "ellipsoid"
        array["bed"].attrs["standard_name"] = ELLIPSOIDAL if is_ellipsoidal else "bedrock_altitude"
    return array


def _read_files(
    files: list[FilePath], request: TileRequest, with_ice: bool
) -> tuple[list[GridTile], dict[str, GridTile]]:
    """The tiles that reach the region, and the layers beneath them if they are an ice sheet's."""
    ice = ice_in(files[0]) if with_ice and files else {}
    on_ice = replace(request, is_always_cut=True, cubic_resampling=True)
    if ice and request.variable is None:
        layers = {
            name: _read_tile(path, replace(on_ice, variable=variable))
            for name, (path, variable) in ice.items()
        }
        surface = layers.pop("surface")
        beneath = {name: each for name, each in layers.items() if each}
        return ([surface], beneath) if surface else ([], {})
    if ice or (with_ice and files and is_bedmap_file(files[0])):
        is_height = not ice or request.variable in (variable for _, variable in ice.values())
        request = replace(on_ice, cubic_resampling=is_height)
    tiles: list[GridTile] = []
    for path in files:
        tiles += filter(None, [_read_tile(path, request)])
        # Small tiles may add up to a continent.
        is_continent = sum(each.raster.values.size for each in tiles) > _CONTINENTAL_NODES
        if is_continent and request.region and len(files) > 1 and not request.is_always_cut:
            return _read_files(files, replace(request, is_always_cut=True), with_ice=False)
    return tiles, {}


def _read_published(path: Path, variable: str | None) -> Raster:
    tile = _read_tile(path, TileRequest(variable, unit="m orthometric"))
    assert tile is not None
    return tile.raster


def _read_tile(path: FilePath, request: TileRequest) -> GridTile | None:
    """``None`` if the grid is to be cut to a region that it does not reach."""
    with expecting(GRID, path), unrecorded_if_large(path):
        file = InputFile(path)
        found = format_to_read(file, GridFormat)
        source = found.read(file, GridOptions(request.variable, request.crs is None))
        source.notes.insert(0, f"format: {found.name}")
        source.crs, source.cubic_resampling = request.crs or source.crs, request.cubic_resampling
        rows, columns = source.values.shape
        if not (window := _window_for(request, source, str(path))):
            return None
        source.load(window, str(path))
    if is_part := source.values.size < rows * columns:
        source.notes.append(
            f"{len(source.y):,} x {len(source.x):,} of its {rows:,} x {columns:,} nodes are read"
        )
    if is_part and is_large(path):
        cells = {"x": source.x, "y": source.y, "values": source.values}
        record([in_memory_input(cells, Path(path).name) | {"part": source.notes[-1]}])
    elif is_large(path):
        record_file(path)
    if is_bedmap_file(path):  # its files state no unit, and must not be given that of a DEM
        source.attrs = {"units": "m"} | source.attrs
    return GridTile.of(source, request, str(path), is_part)


def _window_for(request: TileRequest, source: SourceGrid, path: str) -> Window | None:
    nodes = source.values.size
    if request.is_overview and source.read_cells and nodes > _MAX_OVERVIEW_NODES:
        some = slice(None, None, math.ceil(math.sqrt(nodes / _THINNED_NODES)))
        return Window(some, [some])
    if request.region and (request.is_always_cut or nodes > _CONTINENTAL_NODES):
        return source.window(request.region, path)
    return WHOLE_GRID


def _layers_in(path: FilePath) -> Layers:
    """Empty for a file that cannot be read, whose reader will say why; and for a pipe."""
    with suppress(InputError, OSError), unrecorded_if_large(path):
        if Path(path).is_file():
            file = InputFile(path)
            if is_netcdf(file.head):
                return netcdf_layers(file)
            found = format_to_read(file, GridFormat)
            return dict.fromkeys(found.variables(file) if found.variables else (), "")
    return {}
