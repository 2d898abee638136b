"""Grids in netCDF, as CF and GMT describe them."""

from typing import TYPE_CHECKING

from ...data.grids.raster import in_degrees
from ...data.grids.source_grid import SourceGrid, check_grid_size
from ...data.parsing.measures import unit_factor
from ...errors import InputError
from ..files.netcdf import axis_role, grid_mapping_of, is_netcdf, open_netcdf, valid_values
from ..files.source import FilePath
from ..reader import GridFormat, GridOptions, InputFile

if TYPE_CHECKING:
    import xarray as xr

# Of several variables, one with such a name is taken for the DEM.
_HEIGHT_NAMES = ("elevation", "z", "height", "altitude", "topo", "topography", "dem")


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
    """Of a projected grid, only the cells that cover the region are loaded."""
    path, region = file.path, options.region
    with open_netcdf(path) as dataset:
        name = _choose_variable(dataset, options.variable, path)
        array = dataset[name].squeeze(drop=True)
        if region is None:
            check_grid_size(array.size, path)
        axes = {
            dim: dataset[dim if dim in dataset.coords else _axis_over(dataset, dim)]
            for dim in array.dims
        }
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
        crs = grid_mapping_of(dataset, array, path) if options.with_crs else None
        factors = {unit_factor("length", str(axes[dim].attrs.get("units"))) for dim in axes}
        if len(factors) > 1:
            raise InputError("its two axes differ in their units", path)
        axis_unit_metres = factors.pop()
        x, y = (
            axis.to_numpy().astype(float) if axis_unit_metres else in_degrees(axis, str(path))
            for axis in (axes[east], axes[north])
        )
        if region is not None:
            rows, columns = SourceGrid(x, y, x[:0], crs, axis_unit_metres=axis_unit_metres).window(
                region, str(path)
            )
            array, x, y = array.isel({north: rows, east: columns}), x[columns], y[rows]
        check_grid_size(array.size, path)
        values = valid_values(array).transpose(north, east).to_numpy().astype(float)
        attrs = {
            key: str(array.attrs[key])
            for key in ("units", "positive", "standard_name")
            if key in array.attrs
        }
    return SourceGrid(x, y, values, crs, attrs, [f"variable {name}"], axis_unit_metres)


def _axis_over(dataset: "xr.Dataset", dim: object) -> str | None:
    """The name of a coordinate along ``dim`` that is not named after it."""
    along = (name for name, each in dataset.variables.items() if each.dims == (dim,))
    return next((str(name) for name in along if axis_role(dataset[name])), None)


def _choose_variable(dataset: "xr.Dataset", variable: str | None, path: FilePath) -> str:
    names = grid_variables(dataset)
    if not names:
        found = ", ".join(map(str, dataset.data_vars)) or "none"
        raise InputError(f"it holds no grid over two axes; the variables are: {found}", path)
    likely = [name for name in names if name == dataset.attrs.get("quantity")]
    likely = likely or [name for name in names if name.lower() in _HEIGHT_NAMES] or names
    chosen = [name for name in names if name == variable] if variable else likely
    if len(chosen) != 1:
        raise InputError(
            f"its grids are {', '.join(names)}; choose one with `read_grid(variable=)`", path
        )
    return chosen[0]


def _variables_in(file: InputFile) -> list[str]:
    with open_netcdf(file.path) as dataset:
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
