"""Saved solutions: nested state in one netCDF file, without pickles.

The variable ``structure`` is UTF-8 JSON. In it, ``{"$array": name, "shape": ..., "dtype": ...}``
stands for the flattened variable of that name. A change to what any ``state()`` writes needs a
new version here, a step in migrations.py and a fixture in tests/fixtures.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..data.base.arrays import State
from ..errors import InputError
from .files.atomic import atomic_path
from .files.netcdf import DAMAGED, open_netcdf, write_netcdf
from .files.source import FilePath
from .formats import expecting
from .migrations import migrated
from .other_formats import VERSION_ATTRIBUTE
from .reader import SOLUTION

if TYPE_CHECKING:
    import xarray as xr

# Raised, with a migration, whenever any state() changes.
FORMAT_VERSION = 10
# In characters. With its number, an array's name stays within netCDF's 256.
_MAX_NAME_LENGTH = 200


def write_state(state: State, path: FilePath, attrs: State | None = None) -> None:
    """``attrs`` are for other programs to show, and are not read again."""
    import xarray as xr

    arrays: dict[str, np.ndarray] = {}

    def encode(value: Any, name: str) -> Any:
        if isinstance(value, dict):
            return {key: encode(each, f"{name}_{key}") for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [encode(each, f"{name}_{i}") for i, each in enumerate(value)]
        if isinstance(value, np.ndarray):
            # Keys may be a user's headers, such as "g (um/s2)", which netCDF refuses as names.
            plain = re.sub(r"[^\w .+-]", "_", name.lstrip("_"), flags=re.ASCII)
            name = f"{plain[:_MAX_NAME_LENGTH]}_{len(arrays)}"
            if value.size:
                arrays[name] = (
                    value.ravel().astype(np.uint8) if value.dtype == bool else value.ravel()
                )
            return {"$array": name, "shape": value.shape, "dtype": value.dtype.name}
        return value.item() if isinstance(value, np.generic) else value

    text = json.dumps(encode(state, ""))
    arrays["structure"] = np.frombuffer(text.encode(), np.uint8)
    dataset = xr.Dataset(
        {name: (f"size_{len(values)}", values) for name, values in arrays.items()},
        attrs={
            **(attrs or {}),
            VERSION_ATTRIBUTE: FORMAT_VERSION,
            "source": f"aerograv {__version__}",
        },
    )
    for name in arrays:
        dataset[name].encoding = {"fletcher32": True, "_FillValue": None}
    with atomic_path(path) as scratch:
        write_netcdf(dataset, scratch)


def read_state(path: FilePath) -> State:
    with expecting(SOLUTION, path), _damage_named(path), open_netcdf(path) as dataset:
        version = dataset.attrs.get(VERSION_ATTRIBUTE)
        if version is None:
            raise InputError("is not a saved solution; `Solution.save` writes one", path)
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"format version {version} needs a newer aerograv", path)

        def decode(value: dict[str, Any]) -> Any:
            if "$array" not in value:
                return value
            flat = _whole(dataset[value["$array"]]) if np.prod(value["shape"]) else np.zeros(0)
            return flat.astype(value["dtype"], copy=False).reshape(value["shape"])

        try:
            state = json.loads(_whole(dataset["structure"]).tobytes(), object_hook=decode)
            return migrated(state, int(version))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the saved solution is damaged ({error})", path) from None


@contextmanager
def _damage_named(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not error.cause.startswith(DAMAGED):
            raise
        raise InputError(error.cause.replace("netCDF file", "saved solution", 1), path) from None


def _whole(variable: "xr.DataArray") -> np.ndarray:
    """The index of an array's chunks has no checksum, and the library gives its fill value for a
    chunk that the index has lost."""
    from netCDF4 import default_fillvals

    values = variable.to_numpy()
    fill = default_fillvals.get(values.dtype.str[1:])
    (length,) = variable.encoding.get("chunksizes") or values.shape
    for first in range(0, len(values), length):
        if values[first] == fill and (values[first : first + length] == fill).all():
            raise ValueError(f"a part of {variable.name} is missing")
    return values
