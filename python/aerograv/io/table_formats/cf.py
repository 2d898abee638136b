"""Points and lines in netCDF, in the layouts of CF's discrete sampling geometries."""

from collections import Counter
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...data.base.arrays import Integers
from ...data.tables.columns import ColumnChoices, recognise_columns
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ..files.netcdf import axis_role, grid_mapping_of, is_netcdf, open_netcdf, valid_values
from ..files.source import FilePath
from ..reader import InputFile, TableFormat

if TYPE_CHECKING:
    import xarray as xr

# The role of each of CF's standard names.
_STANDARD_NAMES = {
    "time": "time",
    "height_above_reference_ellipsoid": "height",
    **dict.fromkeys(
        ("altitude", "height_above_mean_sea_level", "height_above_geopotential_datum"),
        "orthometric_height",
    ),
}


def read_cf_table(file: InputFile, choices: ColumnChoices) -> RawTable:
    path = file.path
    with open_netcdf(path) as dataset:
        dims = _sample_dimensions(dataset, path)
        shape = {dim: dataset.sizes[dim] for dim in dims}
        line_indices, columns = _line_indices(dataset, dims, path), {}
        for name, variable in dataset.variables.items():
            if set(variable.dims) <= set(dims):
                columns[str(name)] = np.ravel(
                    _decoded(dataset[name]).set_dims(shape).transpose(*dims)
                )
            elif variable.ndim == 1 and variable.dims[0] in line_indices:
                columns[str(name)] = _decoded(dataset[name]).to_numpy()[
                    line_indices[variable.dims[0]]
                ]
            elif "line" in recognise_columns([str(name)]):
                raise InputError(f"nothing says which points belong to each {name!r}", path)
        attributes = [dataset[name].attrs for name in columns]
        crs = next(
            filter(None, (grid_mapping_of(dataset, dataset[name], path) for name in columns)), None
        )
        roles = [_role(dataset[name]) for name in columns]
        is_padded_array = len(dims) == 2 and dataset.attrs.get("featureType") == "trajectory"
        padded = [name for name in columns if dataset[name].ndim > 1]
    if (
        "line" not in recognise_columns(list(columns))
        and "line" not in roles
        and (line_indices or is_padded_array)
    ):
        rows = np.arange(np.prod(list(shape.values())))
        columns["line"] = 1 + (
            next(iter(line_indices.values())) if line_indices else rows // shape[dims[-1]]
        )
    frame = pd.DataFrame(columns)
    raw = RawTable.of(frame.dropna(how="all", subset=padded) if padded else frame)
    raw.crs = crs
    for index, each in enumerate(attributes):
        remarks = [str(each.get("units", "")), "down" * (each.get("positive") == "down")]
        raw.units[index] = " ".join(
            [*remarks, "agl" * (each.get("standard_name") == "height")]
        ).strip()
    raw.roles = {role: index for index, role in enumerate(roles) if role and roles.count(role) == 1}
    return raw


def _sample_dimensions(dataset: "xr.Dataset", path: FilePath) -> tuple[str, ...]:
    """The dimensions of the points: those of the coordinates, over which most values lie."""
    bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
    sizes: Counter[tuple[str, ...]] = Counter()
    for name, variable in dataset.variables.items():
        if variable.ndim and name not in bounds:
            sizes[tuple(map(str, variable.dims))] += variable.size
    places = [
        set(each.dims)
        for name, each in dataset.variables.items()
        if axis_role(dataset[name]) and each.ndim and name not in bounds
    ]
    # A spectrum at each point has more values than the points, but no coordinates of its own.
    fitting = [dims for dims in sizes if not places or set(dims) == set().union(*places)]
    if not sizes:
        raise InputError("it holds no table of points", path)
    return max(fitting or sizes, key=sizes.__getitem__)


def _line_indices(
    dataset: "xr.Dataset", dims: tuple[str, ...], path: FilePath
) -> dict[str, Integers]:
    """For each dimension of lines, the line of every point (CF 9.3.3 and 9.3.4)."""
    line_indices: dict[str, Integers] = {}
    for name, variable in dataset.variables.items():
        instance = variable.attrs.get("instance_dimension", str(name).removesuffix("_index"))
        if variable.ndim != 1 or len(dims) != 1:
            continue
        if variable.attrs.get("sample_dimension") == dims[0]:
            counts = np.nan_to_num(variable.to_numpy().astype(float)).astype(int)
            if counts.min() < 0 or counts.sum() != dataset.sizes[dims[0]]:
                raise InputError(f"the counts in {name!r} do not add up to the points", path)
            line_indices[str(variable.dims[0])] = np.repeat(np.arange(len(counts)), counts)
        elif variable.dims == dims and instance in dataset.sizes and instance != dims[0]:
            index = variable.to_numpy()
            if not ((index >= 0) & (index < dataset.sizes[instance])).all():
                raise InputError(f"{name!r} points outside the dimension {instance!r}", path)
            line_indices[instance] = index.astype(int)
    return line_indices


def _decoded(array: "xr.DataArray") -> "xr.Variable":
    import xarray as xr

    variable = valid_values(array).variable
    if variable.dtype.kind == "S":
        return xr.Variable(variable.dims, np.char.decode(variable.to_numpy(), "utf-8", "replace"))
    if " since " in str(variable.attrs.get("units")):
        with suppress(ValueError, OverflowError):
            dates = xr.decode_cf(xr.Dataset({"_": variable.to_base_variable()}))["_"].variable
            return dates if dates.dtype.kind == "M" else variable
    return variable


def _role(array: "xr.DataArray") -> str | None:
    if array.attrs.get("cf_role") in ("trajectory_id", "profile_id"):
        return "line"
    return _STANDARD_NAMES.get(str(array.attrs.get("standard_name"))) or axis_role(
        array, by_name=False
    )


FORMATS = [
    TableFormat(
        name="netCDF",
        recognises=lambda file: is_netcdf(file.head),
        identifies=lambda file, _: "featureType" in file.netcdf_attributes,
        read=read_cf_table,
    )
]
