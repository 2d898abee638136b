"""Regular grids of computation points, and the datasets made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, warn
from ...limits import MAX_GRID_NODES, require_at_most, require_memory
from ..base.arrays import Floats
from ..base.attributes import storable_attrs
from ..base.units import parse_angle, parse_region
from ..base.variables import variable_unit, variable_words

if TYPE_CHECKING:
    import xarray as xr

# The memory that a prediction takes, temporaries included, to refuse a large grid early.
_BYTES_PER_NODE = 250
# CF's standard names, for the columns that have one.
_STANDARD_NAMES = {
    "height": "height_above_reference_ellipsoid",
    "orthometric_height": "height_above_mean_sea_level",
    "geoid_height": "geoid_height_above_reference_ellipsoid",
}
# The units that CF spells differently.
_CF_UNITS = {
    "Eötvös": "1e-9 s-2",
    "Eötvös/km": "1e-12 m-1 s-2",
    "arc seconds": "arc_second",
    "kg/m³": "kg m-3",
}


@dataclass(frozen=True)
class GridNodes:
    """Ascending, evenly spaced axes in degrees. Values on it have a row for each latitude."""

    longitude: Floats
    latitude: Floats

    @classmethod
    def covering(cls, region: str | Sequence[float], spacing: str | float) -> "GridNodes":
        """Nodes from the south-west corner on. A spacing that divides the region but for rounding
        is adjusted to end on the far limits."""
        return cls(*even_axes(*parse_region(region), parse_angle(spacing, "spacing")))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.latitude), len(self.longitude)

    @property
    def steps(self) -> tuple[float, float]:
        """Degrees between rows and between columns."""
        north, east = (
            float(np.ptp(axis)) / (len(axis) - 1) for axis in (self.latitude, self.longitude)
        )
        return north, east

    def flat(self) -> tuple[Floats, Floats]:
        """Longitude and latitude of every node, row by row from the south."""
        longitude, latitude = np.meshgrid(self.longitude, self.latitude)
        return longitude.ravel(), latitude.ravel()

    def dataset(self, variables: Mapping[str, Floats], attrs: Mapping[str, Any]) -> "xr.Dataset":
        """A CF dataset of flat or gridded variables."""
        import xarray as xr

        return xr.Dataset(
            {
                name: (
                    ("latitude", "longitude"),
                    np.reshape(values, self.shape),
                    describe_variable(name),
                )
                for name, values in variables.items()
            },
            coords={
                name: (name, getattr(self, name), describe_variable(name))
                for name in ("latitude", "longitude")
            },
            attrs=storable_attrs(attrs),
        )


def even_axes(
    west: float, east: float, south: float, north: float, step: float
) -> tuple[Floats, Floats]:
    if step <= 0:
        raise InputError(f"the spacing must be positive, not {step:g}")
    nodes = ((east - west) / step + 1) * ((north - south) / step + 1)
    require_at_most(nodes, MAX_GRID_NODES, "the number of grid nodes")
    require_memory(nodes * _BYTES_PER_NODE, f"a grid of {nodes:,.0f} nodes")
    axes = _axis(west, east, step), _axis(south, north, step)
    if min(map(len, axes)) < 2:
        warn(
            f"the spacing, {step:.4g}, exceeds the region, so the grid is {len(axes[1])} x "
            f"{len(axes[0])}; without `grid(crs=)`, a spacing such as 100m is in arc minutes"
        )
    return axes


def _axis(first: float, last: float, step: float) -> Floats:
    cells = (last - first) / step
    if abs(cells - round(cells)) < min(1e-4 * cells, 0.25):
        return np.linspace(first, last, round(cells) + 1)
    return first + step * np.arange(int(cells) + 1)


def describe_variable(name: str, unit: str | None = None) -> dict[str, str]:
    """CF attributes for one of the standard column names. A ``unit`` overrules that of the name."""
    if name in ("longitude", "latitude"):
        towards = "east" if name == "longitude" else "north"
        return {"standard_name": name, "long_name": name, "units": f"degrees_{towards}"}
    if (parts := name.rpartition("_draw_"))[1]:
        attributes = describe_variable(parts[0])
        return attributes | {"long_name": f"draw {parts[2]} of {attributes['long_name']}"}
    attributes = {"long_name": variable_words(name)}
    attributes |= {"standard_name": _STANDARD_NAMES[name]} if name in _STANDARD_NAMES else {}
    unit = unit or variable_unit(name)
    return attributes | ({"units": _CF_UNITS.get(unit, unit)} if unit else {})
