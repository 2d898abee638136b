"""Grids in netCDF, as CF and GMT describe them."""

import re
from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...data.base.arrays import Floats
from ...data.grids.heights import ELLIPSOIDAL
from ...data.grids.listed import grid_through
from ...data.grids.raster import in_degrees
from ...data.grids.source_grid import SourceGrid, check_axes, check_grid_size
from ...data.parsing.measures import unit_factor
from ...errors import InputError
from ..files.netcdf import axis_role, grid_mapping_of, is_netcdf, open_netcdf, valid_values
from ..files.source import FilePath
from ..reader import GridFormat, GridOptions, InputFile
from .cf_crs import projection_of
from .ice import DEM_NAMES

if TYPE_CHECKING:
    import xarray as xr

# A long name that says that the heights are ellipsoidal.
_ABOVE_ELLIPSOID = re.compile(
    r"(?i)(?!.*(geoid|anomal|sea.level|orthometric))(?=.*(height|elevation|altitude|topography))"
    r".*(ellipsoidal|(above|over|relative to|w\.?r\.?t\.?) [\w -]{0,20}ellipsoid)"
)


def grid_variables(dataset: "xr.Dataset") -> list[str]:
    """The names of the numeric variables over two axes, except bounds and coordinates."""
    bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
    return [
        str(name)
        for name, array in dataset.squeeze().data_vars.items()
        if array.ndim == 2
        and array.dtype.kind in "fiu"
        and name not in bounds
        and not axis_role(array)
        and all(dim in dataset.coords or _axis_over(dataset, dim) for dim in array.dims)
    ]


def read_cf_grid(file: InputFile, options: GridOptions) -> SourceGrid:
    """The values stay on the disk until it is known which of them are needed."""
    path = file.path
    with open_netcdf(path, in_part=True) as dataset:
        names = grid_variables(dataset)
        name = _choose_variable(
            dataset, names or _curved_variables(dataset), options.variable, path
        )
        grid = (_over_axes if names else _over_listed_nodes)(dataset, name, path)
        grid.notes.insert(0, f"variable {name}")
        array = dataset[name]
        if options.with_crs and (grid.axis_unit_metres or np.abs(grid.y).max(initial=0) > 360):
            grid.crs = projection_of(dataset, array, path)
        elif options.with_crs and names:
            grid.crs = grid_mapping_of(dataset, array, path)
        if _ABOVE_ELLIPSOID.match(str(array.attrs.get("long_name"))[:200]):
            grid.attrs["standard_name"] = ELLIPSOIDAL
        for key in ("units", "positive", "standard_name"):
            if key in array.attrs:
                grid.attrs[key] = str(array.attrs[key])
    return grid


def _over_axes(dataset: "xr.Dataset", name: str, path: FilePath) -> SourceGrid:
    axes = {
        dim: dataset[dim if dim in dataset.coords else _axis_over(dataset, dim)]
        for dim, size in dataset[name].sizes.items()
        if size != 1
    }
    rows, columns = (each.size for each in axes.values())
    check_axes(rows, columns, path)
    roles = {axis_role(axis): dim for dim, axis in axes.items()}
    east, north = (
        next((roles[role] for role in pair if role in roles), None)
        for pair in (("longitude", "easting"), ("latitude", "northing"))
    )
    if east is None or north is None:
        names = " and ".join(map(repr, axes))
        raise InputError(
            f"its axes, {names}, are not marked as longitude and latitude, or x and y", path
        )
    factors = {unit_factor("length", str(axes[dim].attrs.get("units"))) for dim in axes}
    if len(factors) > 1:
        raise InputError("its two axes differ in their units", path)
    axis_unit_metres = factors.pop()
    x, y = (
        axis.to_numpy().astype(float) if axis_unit_metres else in_degrees(axis, str(path))
        for axis in (axes[east], axes[north])
    )
    grid = SourceGrid.on_disk(x, y, partial(_read_cells, path, name, (north, east)))
    grid.axis_unit_metres = axis_unit_metres
    return grid


def _listed_places(dataset: "xr.Dataset") -> list["xr.DataArray"]:
    """The longitude and the latitude of each node of a curved grid; empty if it has none."""
    flat = (dataset[name].squeeze(drop=True) for name in dataset.variables)
    roles = {axis_role(each): each for each in flat if each.ndim == 2 and each.dtype.kind in "fiu"}
    found = [roles[role] for role in ("longitude", "latitude") if role in roles]
    return found if len(found) == 2 and found[0].dims == found[1].dims else []


def _curved_variables(dataset: "xr.Dataset") -> list[str]:
    places = _listed_places(dataset)
    return [
        str(name)
        for name, array in dataset.squeeze().data_vars.items()
        if places
        and array.dims == places[0].dims
        and array.dtype.kind in "fiu"
        and not axis_role(array)
    ]


def _over_listed_nodes(dataset: "xr.Dataset", name: str, path: FilePath) -> SourceGrid:
    check_grid_size(dataset[name].size, path)
    x, y = (in_degrees(each, str(path)).ravel() for each in _listed_places(dataset))
    values, known = valid_values(dataset[name]).to_numpy().ravel(), np.isfinite(x + y)
    x, y, values, notes = grid_through(x[known], y[known], values[known].astype(float), str(path))
    return SourceGrid(x, y, values, notes=notes)


def _read_cells(
    path: FilePath, name: str, dims: tuple[Hashable, Hashable], rows: slice, columns: slice
) -> Floats:
    with open_netcdf(path, in_part=True) as dataset:
        array = dataset[name].isel({dims[0]: rows, dims[1]: columns})
        array = array.squeeze([dim for dim in array.dims if dim not in dims], drop=True)
        return valid_values(array.load()).transpose(*dims).to_numpy().astype(float)


def netcdf_layers(file: InputFile) -> dict[str, str]:
    """The names of the grids, each with its standard name."""
    with open_netcdf(file.path, in_part=True) as dataset:
        return {
            name: str(dataset[name].attrs.get("standard_name", ""))
            for name in grid_variables(dataset) or _curved_variables(dataset)
        }


def _axis_over(dataset: "xr.Dataset", dim: object) -> str | None:
    """The name of a coordinate along ``dim`` that is not named after it."""
    along = (name for name, each in dataset.variables.items() if each.dims == (dim,))
    return next((str(name) for name in along if axis_role(dataset[name])), None)


def _choose_variable(
    dataset: "xr.Dataset", names: list[str], variable: str | None, path: FilePath
) -> str:
    if not names:
        found = ", ".join(map(str, dataset.data_vars)) or "none"
        raise InputError(f"it holds no grid over two axes; the variables are: {found}", path)
    likely = [name for name in names if name == dataset.attrs.get("quantity")]
    likely = likely or [name for name in names if name.lower() in DEM_NAMES] or names
    chosen = [name for name in names if name == variable] if variable else likely
    if len(chosen) != 1:
        raise InputError(
            f"its grids are {', '.join(names)}; choose one with `read_grid(variable=)`", path
        )
    return chosen[0]


def _variables_in(file: InputFile) -> list[str]:
    with open_netcdf(file.path, in_part=True) as dataset:
        return grid_variables(dataset)


def _holds_grids(file: InputFile, wanted: str | None) -> bool:
    """Lines that are padded to one length have two dimensions too, but state a featureType."""
    return (
        is_netcdf(file.head)
        and "featureType" not in file.netcdf_attributes
        and bool(_variables_in(file))
    )


FORMATS = [
    GridFormat(
        name="netCDF",
        recognises=lambda file: is_netcdf(file.head),
        identifies=_holds_grids,
        read=read_cf_grid,
        variables=_variables_in,
    )
]
