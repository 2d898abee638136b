"""Opening and writing netCDF files."""

import json
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .source import FilePath, read_bytes

if TYPE_CHECKING:
    import xarray as xr

# The HDF5 library under netCDF is not safe to enter from two threads.
_LOCK = threading.RLock()


def is_netcdf(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


@contextmanager
def open_netcdf(path: FilePath) -> Iterator["xr.Dataset"]:
    import netCDF4
    import xarray as xr

    # From memory, a file that is cut off fails to read; from disk its tail would read as zeros.
    data = read_bytes(path)
    if not is_netcdf(data):
        raise InputError("is not a netCDF file", path)
    try:
        with _LOCK:
            store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("contents", memory=data))
            with xr.open_dataset(store, decode_timedelta=False) as dataset:
                yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"the netCDF file is damaged or cut off ({error})", path) from None


def write_netcdf(dataset: "xr.Dataset", path: Path) -> None:
    dataset = dataset.copy()
    dataset.attrs = {"Conventions": "CF-1.8", **_as_attributes(dataset.attrs)}
    for variable in dataset.variables.values():
        if variable.dtype.kind == "f" and "units" in variable.attrs:
            finite = variable.to_numpy()[np.isfinite(variable.to_numpy())]
            if finite.size:  # GMT takes the range, and with it the registration, from here
                variable.attrs["actual_range"] = [finite.min(), finite.max()]
    encoding = {name: {"_FillValue": None} for name in dataset.coords}
    try:
        with _LOCK:
            dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
    except RuntimeError as error:
        raise OSError(str(error)) from error


def _as_attributes(metadata: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value if type(value) in (str, int) or isinstance(value, float) else json.dumps(value)
        for key, value in metadata.items()
        if value is not None
    }
