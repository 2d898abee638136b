"""Grids from any format."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..data.base.provenance import recording, with_notes, with_origin
from ..data.base.units import Region, parse_region
from ..data.grids.heights import ELLIPSOIDAL, in_metres, without_dummies
from ..data.grids.mosaic import mosaic
from ..data.grids.raster import Raster
from ..data.grids.source_grid import SourceGrid
from ..errors import InputError
from .files.atomic import usable_path
from .files.catalogue import DEM_CREDITS, published_name
from .files.source import FilePath, plain_name
from .formats import expecting, format_to_read
from .grid_formats.ice import ice_layers
from .grid_formats.published_dems import published_bed, published_tiles, with_sea
from .reader import GRID, GridFormat, GridOptions, InputFile

if TYPE_CHECKING:
    import xarray as xr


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

    It reads netCDF, GeoTIFF, SRTM .hgt, GRAVSOFT, ISG 2.0, ICGEM .gdf, GTX, lists of nodes, and
    through GDAL those of ESRI, ER Mapper, ENVI, Erdas and Surfer.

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
        West/east/south/north in degrees: what to download, or to take from BedMachine or Bedmap.
        Other files are read whole.

    Returns
    -------
    xarray.DataArray
        Over ascending latitude and longitude on WGS 84. Lengths are metres upwards, and missing
        cells NaN. A projected grid is resampled at its own resolution. Where BedMachine, Bedmap or
        ETOPO2022 has ice, the values are its surface, and the coordinate ``bed`` is the rock
        beneath; ``thickness`` and ``bed_error`` come with it if the file has them.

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
    with recording() as read:
        grid = _read_grids(paths, variable, crs, unit, missing, region)
    return with_origin(grid, with_notes(read.inputs(), grid.attrs["notes"]))


def _read_grids(
    paths: list[FilePath],
    variable: str | None,
    crs: str | None,
    unit: str | None,
    missing: float | None,
    region: str | Sequence[float] | None,
) -> "xr.DataArray":
    if not paths:
        raise InputError("no grid file was given")
    names = [name for each in paths if (name := published_name(each, DEM_CREDITS))]
    files = [each for each in paths if not published_name(each, DEM_CREDITS)]
    limits = None if region is None else parse_region(region)
    for each in files:
        usable_path(each)
    ice = ice_layers(files[0]) if len(paths) == 1 and files and variable is None else {}
    beneath = {
        name: _read_tile(*place, crs, unit, missing, limits, is_ice_layer=True)
        for name, place in ice.items()
    }
    read = (
        [beneath.pop("surface")]
        if ice
        else [_read_tile(each, variable, crs, unit, missing) for each in files]
    )
    layers = {name: tile for name, (tile, _) in beneath.items()}
    tiles, sources = [tile for tile, _ in read], [source for _, source in read]
    attrs = sources[0].attrs if files and not names else {"units": "m"}
    for each, source in zip(files, sources, strict=True):
        if {"units": "m"} | source.attrs != {"units": "m"} | attrs:
            first = names[0] if names else Path(files[0]).name
            raise InputError(f"its unit or its kind of height is not that of {first}", each)
    # COP90 leaves its sea to ETOPO2022, or else to the files as far as they reach.
    sea, land = None if "ETOPO2022" in names else np.nan if files else 0.0, []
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
        "notes": "; ".join(sources[0].notes if files else ()),
    }
    if names:
        array.attrs["credit"] = ". ".join(DEM_CREDITS[name] for name in names)
    if ice and sources[0].cell_metres:
        array.attrs["source_cell_m"] = round(sources[0].cell_metres)
    if limits is not None and (names or ice):
        array.attrs["region"] = "/".join(f"{each:.6g}" for each in limits)
    for name, layer in layers.items():
        values = layer.on_nodes_of(grid)
        if names:  # a finer DEM may lie beneath ETOPO2022's bed at the rim of the ice
            values = np.fmin(values, grid.values)
        array.coords[name] = (array.dims, values, {"units": "m"})
    return array


def _read_published(path: Path, variable: str | None) -> Raster:
    return _read_tile(path, variable, None, "m orthometric", None)[0]


def _read_source(path: FilePath, options: GridOptions) -> SourceGrid:
    file = InputFile(path)
    found = format_to_read(file, GridFormat)
    source = found.read(file, options)
    source.notes.insert(0, f"format: {found.name}")
    return source


def _read_tile(
    path: FilePath,
    variable: str | None,
    crs: str | None,
    unit: str | None,
    missing: float | None,
    region: Region | None = None,
    is_ice_layer: bool = False,
) -> tuple[Raster, SourceGrid]:
    with expecting(GRID, path):
        source = _read_source(path, GridOptions(variable, crs is None, region))
    source.crs, source.cubic_resampling = crs or source.crs, is_ice_layer
    if region is not None:
        rows, columns = source.window(region, str(path))
        source.x, source.y = source.x[columns], source.y[rows]
        source.values = source.values[rows, columns]
    if source.crs is not None:
        from ..data.coordinates.systems import crs_named, vertical

        if axis := vertical(crs_named(source.crs, str(path))):
            stated = {"units": f"{abs(axis[1])!r} m", "positive": "up" if axis[1] > 0 else "down"}
            source.attrs = (
                stated | {"standard_name": ELLIPSOIDAL * (axis[0] == "ellipsoid")} | source.attrs
            )
    if unit is not None:
        source.attrs["units"] = unit
        if any(word in unit.lower() for word in ("ell", "ortho", "msl")):
            source.attrs.pop("standard_name", None)
    values = np.asarray(source.values, dtype=float)
    if missing is not None:
        values = np.where(np.isin(values, [missing, float(np.float32(missing))]), np.nan, values)
    values = without_dummies(np.where(np.isinf(values), np.nan, values), str(path))
    given = source.attrs
    source.values, source.attrs = in_metres(values, given)
    if source.values is not values:
        source.notes.append(
            f"converted to metres upwards, from {', '.join(filter(None, given.values()))}"
        )
    if "standard_name" in source.attrs:
        source.notes.append("the heights are ellipsoidal")
        if source.crs and axis and axis[0] == "ellipsoid":
            from ..data.coordinates.frames import frame_named

            source.attrs["frame"] = frame_named(source.crs).code
    return source.in_degrees(str(path)), source
