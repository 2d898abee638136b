"""Opening and writing netCDF files."""

import json
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import __version__
from ...data.parsing.packing import outside_valid_range
from ...data.tables.columns import recognise_columns
from ...errors import InputError
from .hdf5_heaps import has_endless_heap
from .interrupts import interrupts_deferred
from .large import contents_on_demand
from .source import FilePath

if TYPE_CHECKING:
    import xarray as xr

#: How the message on a file that the library cannot read starts.
DAMAGED = "the netCDF file is damaged or cut off"

# The HDF5 library under netCDF is not safe to enter from two threads.
_LOCK = threading.RLock()
# Bytes that are written at once to learn why the library could not write.
_TRIAL_BYTES = 2**20
# The first bytes of each kind of netCDF file.
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# The bytes of a mapped file that are searched for damaged heaps, if only a part of it is needed.
_SEARCHED_BYTES = 2**22
# The role of each of CF's standard names for an axis.
_AXIS_ROLES = {
    "longitude": "longitude",
    "latitude": "latitude",
    "projection_x_coordinate": "easting",
    "projection_y_coordinate": "northing",
}


def is_netcdf(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


@contextmanager
def _inside_library() -> Iterator[None]:
    """An interrupt can leave xarray's own lock held, and closing the file then waits for ever."""
    with _LOCK, interrupts_deferred():
        yield


@contextmanager
def open_netcdf(path: FilePath, in_part: bool = False) -> Iterator["xr.Dataset"]:
    """Of a large file that is needed ``in_part``, no more is read than the caller uses."""
    import netCDF4
    import xarray as xr

    # From memory, a file that is cut off fails to read; from disk its tail would read as zeros.
    data = contents_on_demand(path, _SIGNATURES)
    if not is_netcdf(data[:4]):
        raise InputError("is not a netCDF file", path)
    if has_endless_heap(
        data[:_SEARCHED_BYTES] if in_part and not isinstance(data, bytes) else data
    ):
        raise InputError(f"{DAMAGED} (a size in its HDF5 heap is impossible)", path)
    try:
        with _inside_library():
            store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("contents", memory=data))
            with xr.open_dataset(store, decode_times=False, decode_timedelta=False) as dataset:
                yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"{DAMAGED} ({error})", path) from None


def axis_role(array: "xr.DataArray", by_name: bool = True) -> str | None:
    """Longitude, latitude, easting or northing, as CF 4.1, 4.2 and 5.6 identify them."""
    unit = re.fullmatch(r"degrees?_?([nsew])[a-z]*", str(array.attrs.get("units")).lower())
    role = _AXIS_ROLES.get(str(array.attrs.get("standard_name")))
    role = role or (unit and ("longitude" if unit[1] in "ew" else "latitude"))
    if not role and by_name:
        found = recognise_columns([str(array.name)]).keys() & set(_AXIS_ROLES.values())
        role = (
            found.pop()
            if found
            else {"X": "easting", "Y": "northing"}.get(str(array.attrs.get("axis")))
        )
    return role or None


def valid_values(array: "xr.DataArray") -> "xr.DataArray":
    """The array with NaN outside its valid range, which xarray does not apply itself."""
    invalid = outside_valid_range(array)
    return array.where(~invalid).assign_attrs(array.attrs) if invalid.any() else array


def grid_mapping_of(dataset: "xr.Dataset", array: "xr.DataArray", path: FilePath) -> str | None:
    """The WKT of the CRS that a variable names, if it names one."""
    name = str(array.attrs.get("grid_mapping", "")).partition(":")[0].strip()
    if not name:
        return None
    import pyproj

    try:
        return pyproj.CRS.from_cf(dataset[name].attrs).to_wkt()
    except (KeyError, ValueError, TypeError, pyproj.exceptions.ProjError) as error:
        raise InputError(f"its grid mapping {name!r} is not understood ({error})", path) from None


def write_netcdf(dataset: "xr.Dataset", path: Path) -> None:
    dataset = dataset.copy()
    subject = str(dataset.attrs.get("quantity", "results")).replace("_", " ")
    about = {"title": subject, "history": f"written by aerograv {__version__}"}
    dataset.attrs = about | _as_attributes(dataset.attrs) | {"Conventions": "CF-1.8"}
    for variable in dataset.variables.values():
        if variable.dtype.kind == "f" and "units" in variable.attrs:
            finite = variable.to_numpy()[np.isfinite(variable.to_numpy())]
            if finite.size:  # GMT takes the range, and with it the registration, from here
                variable.attrs["actual_range"] = [finite.min(), finite.max()]
    encoding = {name: {"_FillValue": None} for name in dataset.coords}
    try:
        with _inside_library():
            dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
    except (OSError, RuntimeError) as error:
        _try_the_disk(path, dataset.nbytes)
        raise OSError(str(error)) from error


def _try_the_disk(path: Path, size: int) -> None:
    """Raises the system's own error. The library calls a full disk an "HDF error" or "Permission
    denied"."""
    with path.open("ab", buffering=0) as file:
        try:
            for _ in range(size // _TRIAL_BYTES + 2):
                file.write(bytes(_TRIAL_BYTES))
        finally:
            file.truncate(0)  # the library may keep the file open, and with it the space


def _as_attributes(metadata: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _as_attribute(value)
        for key, value in metadata.items()
        if value is not None and str(value)
    }


def _as_attribute(value: Any) -> Any:
    """CF 1.8 has no integers of 64 bits."""
    if type(value) is int:
        return np.int32(value) if abs(value) < 2**31 else str(value)
    return value if isinstance(value, str | float | np.number | np.ndarray) else json.dumps(value)
