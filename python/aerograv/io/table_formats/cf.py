"""Points and lines in netCDF, in the layouts of CF's discrete sampling geometries."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers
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
# The index of a point that belongs to no entry of a table.
_NO_ENTRY = -1
# CF's feature types whose points lie on no lines, in lower case.
_FEATURES_WITHOUT_LINES = ("point", "timeseries")


@dataclass(frozen=True)
class _Link:
    """Ties the points to a shorter dimension: that of the lines, or of a lookup table."""

    dimension: str
    #: For each point, its place along that dimension, or `_NO_ENTRY`.
    entries: Integers
    #: Whether the dimension is that of the lines.
    is_line: bool
    #: The variable that holds the indices or the counts.
    source: str
    #: The variable that the source names as its lookup table.
    table: str | None = None

    def spread(self, values: np.ndarray) -> pd.Series:
        """The value for each point, from one for each entry."""
        exact = values.dtype.kind in "iu" and (self.entries == _NO_ENTRY).any()
        entries = pd.Series(values).convert_dtypes() if exact else pd.Series(values)
        return pd.Series(entries.array.take(self.entries, allow_fill=True))


def read_cf_table(file: InputFile, choices: ColumnChoices) -> RawTable:
    path = file.path
    with open_netcdf(path) as dataset:
        dims = _sample_dimensions(dataset, path)
        shape = {dim: dataset.sizes[dim] for dim in dims}
        links = _links(dataset, dims, path)
        columns: dict[str, np.ndarray | pd.Series] = {}
        arrays = []
        for header, name, link in _sources(dataset, dims, links, choices, path):
            values = _decoded(dataset[name])
            columns[header] = (
                link.spread(values.to_numpy())
                if link
                else np.ravel(values.set_dims(shape).transpose(*dims))
            )
            arrays.append(dataset[name])
        attributes = [array.attrs for array in arrays]
        crs = next(filter(None, (grid_mapping_of(dataset, array, path) for array in arrays)), None)
        roles = [_role(array) for array in arrays]
        is_padded_array = len(dims) == 2 and dataset.attrs.get("featureType") == "trajectory"
        padded = [name for name, array in zip(columns, arrays, strict=True) if array.ndim > 1]
    if "line" not in recognise_columns(list(columns)) and "line" not in roles:
        if lines := next((link for link in links if link.is_line), None):
            columns["line"] = lines.spread(1 + np.arange(lines.entries.max(initial=0) + 1))
        elif is_padded_array:
            columns["line"] = 1 + np.arange(np.prod(list(shape.values()))) // shape[dims[-1]]
    frame = pd.DataFrame(columns)
    raw = RawTable.of(frame.dropna(how="all", subset=padded) if padded else frame)
    raw.crs = crs
    for index, each in enumerate(attributes):
        remarks = [str(each.get("units", "")), "down" * (each.get("positive") == "down")]
        raw.descriptions[index] = str(each.get("long_name", each.get("description", "")))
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


def _sources(
    dataset: "xr.Dataset",
    dims: tuple[str, ...],
    links: list[_Link],
    choices: ColumnChoices,
    path: FilePath,
) -> list[tuple[str, str, _Link | None]]:
    """For each column its header, its variable, and the link that leads from the points to that."""
    lookups = {link.source: link for link in links if link.table}
    tables = {link.table for link in links}
    sources: dict[str, tuple[str, _Link | None]] = {}
    for key, variable in dataset.variables.items():
        name = str(key)
        if (lookup := lookups.get(name)) and lookup.table:
            # Several indices may share a table, so each then gives its own name to its column.
            is_shared = sum(link.table == lookup.table for link in links) > 1
            header = name.removesuffix("_index") if is_shared else lookup.table
            sources[header] = lookup.table, lookup
            if not choices.find([name]):
                continue
        if set(variable.dims) <= set(dims):
            sources.setdefault(name, (name, None))
        elif name in tables:
            continue
        elif link := next((each for each in links if variable.dims == (each.dimension,)), None):
            sources.setdefault(name, (name, link))
        elif "line" in recognise_columns([name]):
            raise InputError(f"nothing says which points belong to each {name!r}", path)
    return [(header, *source) for header, source in sources.items()]


def _links(dataset: "xr.Dataset", dims: tuple[str, ...], path: FilePath) -> list[_Link]:
    """CF's ragged arrays (9.3.3 and 9.3.4), and lookup tables such as Geoscience Australia's, whose
    index NAME_index has the attribute ``lookup``. An index may itself belong to the lines."""
    if len(dims) != 1:
        return []
    feature = str(dataset.attrs.get("featureType")).lower()
    has_lines = feature not in _FEATURES_WITHOUT_LINES
    vectors = {str(key): dataset[key] for key, each in dataset.variables.items() if each.ndim == 1}
    links = []
    for name, array in vectors.items():
        if str(array.attrs.get("sample_dimension")) == dims[0]:
            counts = np.nan_to_num(_numbers(array, path))
            if counts.min(initial=0) < 0 or counts.sum() != dataset.sizes[dims[0]]:
                raise InputError(f"the counts in {name!r} do not add up to the points", path)
            entries = np.repeat(np.arange(len(counts)), counts.astype(int))
            links.append(_Link(str(array.dims[0]), entries, has_lines, name))
    for name, array in sorted(vectors.items(), key=lambda item: item[1].dims != dims):
        table = str(array.attrs["lookup"]) if str(array.attrs.get("lookup")) in vectors else None
        stated = str(vectors[table].dims[0]) if table else array.attrs.get("instance_dimension")
        dimension = str(stated or name.removesuffix("_index"))
        through = next((link for link in links if array.dims == (link.dimension,)), None)
        if dimension not in dataset.sizes.keys() - {*dims, *array.dims}:
            continue
        if array.dims != dims and through is None:
            continue
        entries = _entries(array, dimension, dataset.sizes[dimension], path)
        if through:
            entries = np.append(entries, _NO_ENTRY)[through.entries]
        holds_words = dimension in vectors and vectors[dimension].dtype.kind in "OSU"
        is_lookup = table or (holds_words and not stated and feature != "trajectory")
        is_line = has_lines and not is_lookup and not through
        links.append(_Link(dimension, entries, is_line, name, table))
    return links


def _entries(index: "xr.DataArray", dimension: str, size: int, path: FilePath) -> Integers:
    import netCDF4

    numbers = _numbers(index, path)
    # What was never written holds netCDF's own fill value, which xarray leaves as it is.
    unwritten = netCDF4.default_fillvals.get(index.dtype.str[1:], np.nan)
    inside = (numbers >= 0) & (numbers < size) & (numbers == np.floor(numbers))
    if not (inside | np.isnan(numbers) | (numbers == unwritten)).all():
        raise InputError(f"{index.name!r} points outside the dimension {dimension!r}", path)
    return np.where(inside, numbers, _NO_ENTRY).astype(int)


def _numbers(array: "xr.DataArray", path: FilePath) -> Floats:
    if array.dtype.kind not in "iuf":
        raise InputError(f"{array.name!r} should hold whole numbers", path)
    return valid_values(array).to_numpy().astype(float)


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
