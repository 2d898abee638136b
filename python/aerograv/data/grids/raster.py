"""Values on an even geographic grid."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from ...errors import InputError
from ..base.arrays import Flags, Floats, State
from ..base.chunks import in_chunks
from ..coordinates.geometry import MEAN_RADIUS, wrap_longitude
from ..parsing.measures import parse_unit_text
from ..parsing.packing import decoded_values
from .nodes import GridNodes
from .uneven import evenly_spaced

if TYPE_CHECKING:
    import xarray as xr

LONGITUDE_NAMES = ("longitude", "lon", "long", "x")
LATITUDE_NAMES = ("latitude", "lat", "y")


def in_degrees(axis: "xr.DataArray", source: str | None) -> Floats:
    """An axis in degrees east or north, whatever unit of angle and direction it states."""
    unit = str(axis.attrs.get("units", ""))
    if (stated := parse_unit_text("angle", unit)) is None:
        raise InputError(f"the unit of its axis {axis.name!r}, {unit!r}, is no known angle", source)
    sign = -1 if stated.positive in ("w", "s") else 1
    return axis.to_numpy().astype(float) * (stated.factor or 1) * sign


def _joined_at_seam(longitude: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Longitudes that run on across 180 or 360 degrees. Sorted ones have the eastern part first."""
    steps = np.diff(longitude)
    if len(steps) > 1 and (steps > 0).all() and steps.max() > 180 and np.ptp(longitude) <= 360:
        first = int(steps.argmax()) + 1
        is_seam_repeated = np.ptp(longitude) > 360 - steps.min() / 2
        order = np.r_[first : len(longitude), int(is_seam_repeated) : first]
        longitude, values = wrap_longitude(longitude[order]), values[:, order]
    return np.unwrap(longitude, period=360), values


@dataclass(frozen=True, eq=False)
class Raster(GridNodes):
    """Each value stands for the cell around its node. A missing one is NaN."""

    values: Floats

    @classmethod
    def from_axes(
        cls, longitude: Floats, latitude: Floats, values: Floats, source: str | None = None
    ) -> Self:
        """From axes in either direction, possibly rounded, uneven or broken by the date line."""
        if min(values.shape) < 2:
            raise InputError("a grid needs at least two rows and two columns", source)
        longitude, values = _joined_at_seam(np.asarray(longitude, dtype=float), values)
        latitude = np.asarray(latitude, dtype=float)
        if longitude[0] > longitude[-1]:
            longitude, values = longitude[::-1], values[:, ::-1]
        if latitude[0] > latitude[-1]:
            latitude, values = latitude[::-1], values[::-1]
        if not (np.abs(latitude).max() <= 90.001 and np.abs(longitude).max() <= 720):
            raise InputError(
                "the grid's coordinates are not degrees, and it names no CRS; give "
                "`read_grid(crs=)`",
                source,
            )
        longitude, latitude, values = evenly_spaced(longitude, latitude, values, source)
        return cls(longitude, latitude, np.ascontiguousarray(values, dtype=float))

    @classmethod
    def from_array(cls, array: "xr.DataArray", source: str | None = None) -> Self:
        if getattr(array, "ndim", 2) > 2 and hasattr(array, "dims"):  # as rioxarray's one band
            array = array.squeeze()
        names = {str(dim).lower(): dim for dim in getattr(array, "dims", ()) if dim in array.coords}
        east = next((names[name] for name in LONGITUDE_NAMES if name in names), None)
        north = next((names[name] for name in LATITUDE_NAMES if name in names), None)
        if east is None or north is None or array.ndim != 2:
            raise InputError("a grid must be a DataArray over latitude and longitude", source)
        longitude, latitude = (in_degrees(array[name], source) for name in (east, north))
        return cls.from_axes(
            longitude, latitude, decoded_values(array.transpose(north, east), source), source
        )

    @property
    def cell_metres(self) -> tuple[float, float]:
        """Metres between rows, and between columns at the middle latitude."""
        north, east = MEAN_RADIUS * np.radians(self.steps)
        return float(north), float(east * np.cos(np.radians(self.latitude.mean())))

    @property
    def circles_globe(self) -> bool:
        """Whether the last column borders the first."""
        return abs(self.shape[1] - 360 / self.steps[1]) < 0.1

    def without_overlap(self) -> Self:
        """The grid without the columns that repeat the first ones, 360 degrees further east."""
        circle_columns = int(np.ceil(360 / self.steps[1] - 0.1))
        if circle_columns >= self.shape[1] or circle_columns < 2:
            return self
        return type(self)(
            self.longitude[:circle_columns], self.latitude, self.values[:, :circle_columns].copy()
        )

    def position(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """Fractional row and column numbers."""
        nearby = wrap_longitude(longitude, float(self.longitude.mean()))
        north, east = self.steps
        return (latitude - self.latitude[0]) / north, (nearby - self.longitude[0]) / east

    def covers(self, longitude: Floats, latitude: Floats) -> Flags:
        row, column = self.position(longitude, latitude)
        rows, columns = self.shape
        inside = np.abs(row - (rows - 1) / 2) <= rows / 2 + 0.01
        return inside & (np.abs(column - (columns - 1) / 2) <= columns / 2 + 0.01)

    def sample(self, longitude: Floats, latitude: Floats, order: int = 1) -> Floats:
        """Spline interpolation of that order, constant beyond the last nodes."""
        return in_chunks(lambda x, y: [self._sampled(x, y, order)], longitude, latitude)[0]

    def _sampled(self, longitude: Floats, latitude: Floats, order: int) -> Floats:
        from scipy.ndimage import map_coordinates

        row, column = self.position(longitude, latitude)
        if self.circles_globe:
            position = np.clip(row, 0, self.shape[0] - 1), column
            return map_coordinates(self.values, position, order=order, mode="grid-wrap")
        return map_coordinates(self.values, (row, column), order=order, mode="nearest")

    def on_nodes_of(self, other: "Raster", order: int = 1) -> Floats:
        """This grid interpolated to the nodes of the other; NaN where it has no value."""
        axes = (self.longitude, other.longitude), (self.latitude, other.latitude)
        if self.shape == other.shape and all(
            np.allclose(*pair, rtol=0, atol=1e-9) for pair in axes
        ):
            return self.values
        nodes = other.flat()
        values = self.sample(*nodes, order=order)
        values = np.where(np.isnan(values), self.sample(*nodes, order=0), values)
        return np.where(self.covers(*nodes), values, np.nan).reshape(other.shape)

    def with_values(self, values: Floats) -> Self:
        return type(self)(self.longitude, self.latitude, values)

    def limits(self) -> str:
        edges = (*self.longitude[[0, -1]], *self.latitude[[0, -1]])
        return "/".join(f"{edge:.6g}" for edge in edges)

    def state(self) -> State:
        return {"longitude": self.longitude, "latitude": self.latitude, "values": self.values}
