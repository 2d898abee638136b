"""What the attributes of an undecoded array say of its values (CF 2.5.1 and 8.1)."""

from typing import Any

import numpy as np

from ...errors import InputError
from ..base.arrays import Floats

# CF's names, and then GDAL's.
_FILLS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_SCALES, _OFFSETS = ("scale_factor", "scales"), ("add_offset", "offsets")
_LIMITS = ("valid_range", "valid_min", "valid_max")


def is_packed(array: Any) -> bool:
    return not {*_FILLS, *_SCALES, *_OFFSETS, *_LIMITS}.isdisjoint(getattr(array, "attrs", ()))


def unpacked(array: Any, source: str | None = None) -> Floats:
    """A DataArray's values, scaled, and NaN where they are missing."""
    values, attrs = np.asarray(array), array.attrs
    if not is_packed(array):
        return values

    def stated(*keys: str) -> Floats:
        try:
            return np.array([n for key in keys for n in np.ravel(attrs.get(key, []))], dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"its attribute {' or '.join(keys)} is no number", source) from None

    fills = stated(*_FILLS)
    with np.errstate(over="ignore"):
        missing = np.isin(values, np.r_[fills, fills.astype(np.float32)])
    # Where xarray has decoded the values already, the valid range is no longer in their units.
    if not {"scale_factor", "add_offset"} & getattr(array, "encoding", {}).keys():
        limits = stated("valid_range")
        missing |= values < np.r_[limits[:1], stated("valid_min")].max(initial=-np.inf)
        missing |= values > np.r_[limits[1:], stated("valid_max")].min(initial=np.inf)
    scale, offset = np.r_[stated(*_SCALES), 1.0][0], np.r_[stated(*_OFFSETS), 0.0][0]
    return np.where(missing, np.nan, values.astype(float) * scale + offset)
