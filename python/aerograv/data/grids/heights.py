"""The unit, sign and datum of a grid's values, and the undeclared dummies among them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, warn
from ..base.arrays import Flags, Floats
from ..parsing.dummies import is_common_dummy
from ..parsing.measures import density_factor, parse_unit_text
from .raster import Raster

if TYPE_CHECKING:
    import xarray as xr

#: CF's standard name of ellipsoidal heights.
ELLIPSOIDAL = "height_above_reference_ellipsoid"
#: Coordinates of a DEM that describe the ice beneath it, in m.
ICE_LAYERS = ("bed", "thickness", "bed_error")
# A dummy differs from the cells around it by more than this. A sea floor can be 999 or 9,999 m
# deep, but it does not drop so abruptly.
_MIN_DUMMY_JUMP_M = 500.0
# The least absolute value of a dummy. Shorter runs of nines are too common as real heights.
_MIN_DUMMY_M = 999.0
# Just below the deepest sea floor.
_MIN_HEIGHT_M = -11_100
# Just above the highest summit.
_MAX_HEIGHT_M = 8_900


def in_metres(values: Floats, attrs: Mapping[str, Any]) -> tuple[Floats, dict[str, str]]:
    """The values in metres upwards, and the attributes that still apply to them. Values whose unit
    is no length are not changed."""
    unit, name = str(attrs.get("units", "")), str(attrs.get("standard_name", ""))
    stated = parse_unit_text("length", unit)
    if stated is None:
        return values, {"units": unit}
    positive = str(attrs.get("positive", "")).lower()
    down = "down" in (positive, stated.positive) or (not positive and "depth" in name.split("_"))
    factor = (stated.factor or 1.0) * (-1 if down else 1)
    remaining = {"units": "m"} if stated.factor else {}
    if name in (
        ELLIPSOIDAL,
        "depth_below_reference_ellipsoid",
        "sea_floor_depth_below_reference_ellipsoid",
    ) or (stated.datum == "ellipsoid" and not name):
        remaining["standard_name"] = ELLIPSOIDAL
    return values if factor == 1 else values * factor, remaining


def undeclared_dummies(values: Floats) -> Flags:
    """Cells with a common dummy value that is impossible as a height, or that forms a patch with a
    jump along nine tenths of its rim."""
    dummies = np.zeros(values.shape, dtype=bool)
    large = np.abs(values) >= _MIN_DUMMY_M
    dummies[large] = is_common_dummy(values[large])
    if not dummies.any():
        return dummies
    from scipy import ndimage

    patches, count = ndimage.label(dummies)
    jumps, edges = np.zeros(count + 1), np.zeros(count + 1)
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        for inner, outer in ((one, other), (other, one)):
            rim = dummies[inner] & ~dummies[outer] & np.isfinite(values[outer])
            steep = np.abs(values[inner][rim] - values[outer][rim]) > _MIN_DUMMY_JUMP_M
            jumps += np.bincount(patches[inner][rim], steep, count + 1)
            edges += np.bincount(patches[inner][rim], minlength=count + 1)
    # In a coarse grid of mountains, any cell may differ that much from the next.
    sampled_rows = values[:: len(values) // 200 + 1]
    steps = np.abs(
        np.diff(np.where(dummies[:: len(values) // 200 + 1], np.nan, sampled_rows), axis=1)
    )
    rough = np.count_nonzero(steps > _MIN_DUMMY_JUMP_M) > 0.01 * steps.size
    possible = (values > _MIN_HEIGHT_M) & (values < _MAX_HEIGHT_M)
    return dummies & (
        ~possible | (jumps > 0.9 * edges)[patches] & (not rough or np.abs(values) > 9000)
    )


def without_dummies(values: Floats, source: str) -> Floats:
    dummies = undeclared_dummies(values)
    if not dummies.any():
        return values
    warn(f"{source}: {dummies.sum():,} cells of {values[dummies][0]:g} are taken as missing")
    return np.where(dummies, np.nan, values)


def density_from(array: "xr.DataArray") -> Raster:
    """A grid of densities, converted to kg/m^3."""
    grid, unit = Raster.from_array(array), str(array.attrs.get("units", ""))
    if (factor := density_factor(unit)) is None:
        raise InputError(f"its unit, {unit!r}, is no known density", array.attrs.get("source"))
    return grid.with_values(factor * grid.values)


def dem_from(array: "xr.DataArray") -> tuple[Raster, bool]:
    """A DEM in metres upwards, and whether its heights are ellipsoidal."""
    grid = Raster.from_array(array)
    source = str(array.attrs.get("source", "the DEM"))
    values, attrs = in_metres(without_dummies(grid.values, source), array.attrs)
    if attrs.get("units", "m") != "m":
        raise InputError(
            f"its unit, {attrs['units']!r}, is no known length; give `read_grid(unit=)`", source
        )
    return grid.with_values(values), "standard_name" in attrs
