"""Missing values, valid ranges and packing, as attributes state them (CF 2.5.1 and 8.1)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ..base.arrays import Flags, Floats

# The attributes for each purpose: CF's, and then those that rioxarray takes from GDAL.
_FILL_KEYS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_SCALE_KEYS = ("scale_factor", "scales")
_OFFSET_KEYS = ("add_offset", "offsets")
_LIMIT_KEYS = ("valid_range", "valid_min", "valid_max")


def needs_decoding(array: Any) -> bool:
    keys = {*_FILL_KEYS, *_SCALE_KEYS, *_OFFSET_KEYS, *_LIMIT_KEYS}
    return not keys.isdisjoint(getattr(array, "attrs", ()))


def decoded_values(array: Any, source: str | None = None) -> Floats:
    """A DataArray's values, unpacked, and NaN where they are fill values or invalid."""
    values = np.asarray(array)
    if not needs_decoding(array):
        return values
    fills = _numbers(array.attrs, _FILL_KEYS, source)
    with np.errstate(over="ignore"):
        missing = np.isin(values, np.r_[fills, fills.astype(np.float32)])
    missing |= outside_valid_range(array, source)
    scale, offset = _packing(array.attrs, source)
    return np.where(missing, np.nan, values.astype(float) * scale + offset)


def outside_valid_range(array: Any, source: str | None = None) -> Flags:
    """Where a DataArray's values are invalid, whether or not xarray has unpacked them already.

    The limits are inclusive, and refer to the values as stored, before ``scale_factor`` and
    ``add_offset``. CF requires them to have the stored type. So floating-point limits on packed
    integers do not conform, and are taken to refer to the unpacked values.
    """
    values, attrs, encoding = np.asarray(array), array.attrs, getattr(array, "encoding", {})
    if values.dtype.kind not in "fiu" or attrs.keys().isdisjoint(_LIMIT_KEYS):
        return np.zeros(values.shape, dtype=bool)
    limits, has_float_limits = _valid_limits(array, source)
    # xarray moves the attributes that it has applied from ``attrs`` to ``encoding``.
    is_unpacked = not encoding.keys().isdisjoint(("scale_factor", "add_offset"))
    scale, offset = _packing(encoding if is_unpacked else attrs, source)
    stored_type = np.dtype(encoding.get("dtype", float)) if is_unpacked else values.dtype
    if has_float_limits and stored_type.kind != "f" and (scale, offset) != (1, 0):
        # Packing has rounded each value by up to half a step.
        limits = limits + abs(scale) * np.array([-0.5, 0.5])
        values = values if is_unpacked else values.astype(float) * scale + offset
    elif values.dtype.kind == "f":
        # With xarray's operations and precision, a value on a limit stays exactly on it.
        with np.errstate(over="ignore"):
            limits = limits.astype(values.dtype)
            limits *= encoding.get("scale_factor", 1)
            limits += encoding.get("add_offset", 0)
    return (values < limits.min()) | (values > limits.max())


def _valid_limits(array: Any, source: str | None) -> tuple[Floats, bool]:
    """The lower and the upper limit, and whether they are stated as floating-point numbers."""
    attrs = array.attrs
    separate = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
    try:
        limits = np.array(
            [np.asarray(each).item() for each in attrs.get("valid_range", separate)], float
        )
    except (TypeError, ValueError):
        limits = np.zeros(0)
    if len(limits) != 2:
        name = repr(array.name) if getattr(array, "name", None) else "an array"
        raise InputError(f"the valid range of {name} is not two numbers", source)
    stated = next(attrs[key] for key in _LIMIT_KEYS if key in attrs)
    return np.sort(limits), np.asarray(stated).dtype.kind == "f"


def _packing(attrs: Mapping[str, Any], source: str | None) -> tuple[float, float]:
    """The scale and the offset in ``unpacked = stored * scale + offset``."""
    scales, offsets = (_numbers(attrs, keys, source) for keys in (_SCALE_KEYS, _OFFSET_KEYS))
    return np.r_[scales, 1.0][0], np.r_[offsets, 0.0][0]


def _numbers(attrs: Mapping[str, Any], keys: Sequence[str], source: str | None) -> Floats:
    try:
        return np.array([n for key in keys for n in np.ravel(attrs.get(key, []))], dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"its attribute {' or '.join(keys)} is no number", source) from None
