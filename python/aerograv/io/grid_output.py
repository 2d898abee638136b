"""The formats in which grids are written, and what each can hold."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import GEOID_VALUES
from ..data.base.variables import variable_unit
from ..data.coordinates.geometry import SEMI_MAJOR_AXIS
from ..data.grids.nodes import describe_variable
from ..data.grids.raster import Raster
from ..errors import InputError
from .files.netcdf import write_netcdf
from .files.source import FilePath
from .grid_formats.band import GridBand
from .grid_formats.byn_output import check_byn_frame, check_byn_nodes, write_byn
from .grid_formats.ers_output import check_ers_holds, write_ers
from .grid_formats.geosoft import write_geosoft_grid
from .grid_formats.geotiff_output import check_geotiff_holds, write_geotiff
from .grid_formats.gravsoft import write_gravsoft
from .grid_formats.gtx import write_gtx
from .grid_formats.gxf_output import check_gxf_holds, write_gxf
from .grid_formats.isg import write_isg
from .grid_formats.ngs import write_ngs_binary
from .grid_formats.node_list import write_node_list
from .grid_formats.stated_crs import geographic_system, stated_mapping

if TYPE_CHECKING:
    import xarray as xr

# How far a projected node may lie from its place on an even axis, in cells.
_MAX_UNEVENNESS = 1e-3


@dataclass(frozen=True)
class GridWriter:
    """How a format is written, and what it holds."""

    # Takes a `GridBand`, or if it holds all bands the dataset and its main variable; then a scratch
    # path for the file, and one for each companion.
    write: Callable[..., None]
    # What is written of a result with one quantity: "all" its variables, in one file and with the
    # metadata; "each" in a file of its own; or the "main" one alone.
    bands: Literal["all", "each", "main"] = "each"
    projected: bool = False
    geoids_only: bool = False
    holds_blanks: bool = True
    # The names of the files that go with each, from its ``name`` and its ``stem``.
    companions: tuple[str, ...] = ()
    # Those of the files in which the format's own programs describe the grid that is replaced.
    outdated: tuple[str, ...] = ()
    # The format's name, if writing it needs GDAL.
    gdal_name: str = ""
    # Refuses a system that it cannot state.
    check_crs: Callable[[str, FilePath], None] | None = None
    # Refuses axes of longitude and latitude that it cannot state.
    check_nodes: Callable[[Floats, Floats, FilePath], None] | None = None


def with_one_mapping(grid: "xr.Dataset") -> "xr.Dataset":
    """The grid with its CRS as the coordinate ``crs``, however xarray or rioxarray decoded it."""
    grid = grid.copy()
    for name, each in list(grid.variables.items()):
        each.encoding.pop("grid_mapping", None)
        if not each.ndim and {"crs_wkt", "grid_mapping_name"} & each.attrs.keys():
            grid = grid.drop_vars([name]).assign_coords(crs=((), np.int32(0), each.attrs))
    return grid


def projected_crs(grid: "xr.Dataset") -> str | None:
    """The system as WKT, unless the grid is in degrees."""
    wkt = grid["crs"].attrs.get("crs_wkt", "") if "crs" in grid.coords and "x" in grid.dims else ""
    return wkt if "PROJC" in wkt else None


def geographic_crs(metadata: Mapping[str, Any], with_heights: bool = False) -> str:
    system = geographic_system(metadata, with_heights)
    return system.to_wkt() if system else "EPSG:4326"


def band_of(grid: "xr.Dataset", name: str, with_heights: bool = False) -> GridBand:
    """``with_heights`` gives a grid in degrees the 3-D system of its frame."""
    array = grid[name]
    if (crs := projected_crs(grid)) is None:
        raster, crs = Raster.from_array(array), geographic_crs(grid.attrs, with_heights)
        x, y, values = raster.longitude, raster.latitude, raster.values
    else:
        array = array.squeeze() if array.ndim > 2 else array  # as rioxarray's one band
        if set(array.dims) != {"x", "y"}:
            raise InputError(f"{name} is no grid over x and y")
        array = array.transpose("y", "x").sortby(["y", "x"])
        x, y, values = (each.to_numpy().astype(float) for each in (array["x"], array["y"], array))
        _check_even(x, y)
    # CF's spelling of a unit is not the one that the users of other formats know.
    unit = str(array.attrs.get("units", ""))
    if unit in ("", describe_variable(name).get("units")):
        unit = variable_unit(name) or unit
    unit = unicodedata.normalize("NFKD", unit.replace("µ", "u")).encode("ascii", "ignore").decode()
    return GridBand(name, unit, x, y, values, crs, grid.attrs)


def _check_even(*axes: Floats) -> None:
    for axis in axes:
        if len(axis) < 2:
            raise InputError("a grid needs at least two rows and two columns")
        even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
        if not np.abs(axis - even).max() < _MAX_UNEVENNESS * step:
            raise InputError("the grid's nodes are not evenly spaced; write .nc or .csv")


def _write_netcdf(grid: "xr.Dataset", main: str, path: Path) -> None:
    """With a CF grid mapping, and the main quantity first, since GMT and GDAL open that."""
    grid = grid[sorted(grid.data_vars, key=lambda name: name != main)].copy()
    for array in grid.data_vars.values():
        array.attrs["grid_mapping"] = "crs"
    if projected_crs(grid) is None:
        is_wgs84 = grid.attrs.get("ellipsoid") == "WGS84"
        crs = {
            "long_name": "coordinate reference system",
            "grid_mapping_name": "latitude_longitude",
            "semi_major_axis": SEMI_MAJOR_AXIS,
            "inverse_flattening": 298.257223563 if is_wgs84 else 298.257222101,
        }
        stated = stated_mapping(grid.attrs, grid.attrs.get("quantity") in GEOID_VALUES)
        grid = grid.assign_coords(crs=((), np.int32(0), crs | stated))
    write_netcdf(grid, path)


def _check_netcdf_holds(crs: str, path: FilePath) -> None:
    from ..data.coordinates.systems import crs_named
    from ..data.grids.projected import check_gdal_georeferences

    check_gdal_georeferences(crs_named(crs), path)


def _write_geotiff(grid: "xr.Dataset", main: str, path: Path) -> None:
    names = sorted(map(str, grid.data_vars), key=lambda name: (name != main, name != f"{main}_std"))
    write_geotiff([band_of(grid, name, main in GEOID_VALUES) for name in names], path)


def _check_geotiff_holds(crs: str, path: FilePath) -> None:
    _check_netcdf_holds(crs, path)
    check_geotiff_holds(crs, path)


_GEOTIFF = GridWriter(
    _write_geotiff, "all", projected=True, gdal_name="GeoTIFF", check_crs=_check_geotiff_holds
)

GRID_WRITERS = {
    ".nc": GridWriter(_write_netcdf, "all", projected=True, check_crs=_check_netcdf_holds),
    ".tif": _GEOTIFF,
    ".tiff": _GEOTIFF,
    ".grd": GridWriter(
        write_geosoft_grid, projected=True, companions=("{name}.xml",), outdated=("{name}.gi",)
    ),
    ".ers": GridWriter(
        write_ers,
        projected=True,
        companions=("{stem}",),
        gdal_name="ER Mapper's format",
        check_crs=check_ers_holds,
    ),
    ".gxf": GridWriter(write_gxf, projected=True, check_crs=check_gxf_holds),
    ".xyz": GridWriter(write_node_list, projected=True, companions=("{name}.aux.xml",)),
    ".gri": GridWriter(write_gravsoft, "main"),
    ".isg": GridWriter(write_isg, "main", geoids_only=True),
    ".gtx": GridWriter(write_gtx, "main", geoids_only=True),
    ".bin": GridWriter(write_ngs_binary, geoids_only=True, holds_blanks=False),
    ".byn": GridWriter(
        write_byn, geoids_only=True, check_crs=check_byn_frame, check_nodes=check_byn_nodes
    ),
}
