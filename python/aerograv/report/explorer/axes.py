"""The coordinates in which a map is drawn: degrees, a grid's projection, or a local plane."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pyproj

from ...data.base.arrays import Floats
from ...data.coordinates.geometry import LocalPlane, unit_vectors, wrap_longitude
from ...data.coordinates.systems import to_wgs84
from ...plots.maps import is_polar
from .packing import packed_numbers

#: From two arrays of coordinates to two others.
Conversion = Callable[[Floats, Floats], tuple[Floats, Floats]]

# The nodes on each side of the lattice from which the page interpolates the pointer's place. That
# is good to a few metres on a map 1,000 km wide.
_LATTICE_NODES = 65
# The decimals of a unit vector, which make 6 mm on the ground.
_DIRECTION_DECIMALS = 9


@dataclass(frozen=True)
class MapAxes:
    #: From longitude and latitude to the map's x and y.
    project: Conversion
    unproject: Conversion
    #: Of x and y, with ``name`` equal for two maps if their coordinates are the same.
    titles: tuple[str, str]
    name: str
    #: The length on the ground of a unit of y, over that of a unit of x.
    aspect: float = 1.0

    @classmethod
    def suiting(cls, data: Any) -> Self:
        """For a grid or a table. A projected grid keeps its own axes."""
        longitude, latitude = (
            np.asarray(data[name], float).ravel() for name in ("longitude", "latitude")
        )
        if not hasattr(data, "columns"):
            if "x" in data.dims or not is_polar(latitude):
                return cls.of_grid(data)
            longitude, latitude = (
                each.ravel() for each in np.meshgrid(_few(longitude), _few(latitude))
            )
        plane = LocalPlane.around(_few(longitude, 10_000), _few(latitude, 10_000))
        if not is_polar(latitude):
            centre = wrap_longitude(np.array(plane.longitude), longitude[0])
            return cls._in_degrees(float(centre), latitude)
        origin = f"{plane.latitude:.1f}°, {plane.longitude:.1f}°"
        return cls(plane.project, plane.unproject, (f"x from {origin} (m)", "y (m)"), origin)

    @classmethod
    def of_grid(cls, grid: Any) -> Self:
        """The axes along which a grid's nodes lie."""
        if "x" not in grid.dims:
            longitude = grid["longitude"].to_numpy()
            return cls._in_degrees((longitude[0] + longitude[-1]) / 2, grid["latitude"].to_numpy())
        crs = pyproj.CRS(grid["crs"].attrs["crs_wkt"])
        transform, unit = to_wgs84(crs).transform, crs.axis_info[0].unit_name
        unit = "m" if unit == "metre" else unit
        titles = f"x ({unit})", f"y ({unit})"
        return cls(partial(transform, direction="INVERSE"), transform, titles, crs.name)

    @classmethod
    def _in_degrees(cls, centre: float, latitude: Floats) -> Self:
        return cls(
            lambda east, north: (wrap_longitude(east, centre), north),
            lambda x, y: (x, y),
            ("longitude (°)", "latitude (°)"),
            "",
            float(1 / np.cos(np.radians(latitude.min() + latitude.max()) / 2)),
        )

    @property
    def decimals(self) -> int:
        """Those of a coordinate that make about 0.1 m."""
        return 1 if self.name else 6

    def packed_places(self, longitude: Any, latitude: Any) -> dict[str, Any]:
        x, y = self.project(np.asarray(longitude, float), np.asarray(latitude, float))
        return {"x": packed_numbers(x, self.decimals), "y": packed_numbers(y, self.decimals)}

    def described(self, limits: Floats) -> dict[str, Any]:
        """For the page, whose map lies within ``limits``: a row for x and one for y. Directions are
        interpolated, since longitudes jump at a pole."""
        described = {"titles": self.titles, "name": self.name, "aspect": self.aspect}
        if self.name:
            nodes = np.meshgrid(*(np.linspace(a, b, _LATTICE_NODES) for a, b in limits))
            with np.errstate(invalid="ignore"):  # a corner may lie outside the projection
                directions = unit_vectors(*self.unproject(*nodes)).reshape(-1, 3).T
            described["directions"] = [
                packed_numbers(each, _DIRECTION_DECIMALS) for each in directions
            ]
        return described | {"limits": limits.tolist()}


def _few(values: Floats, count: int = 100) -> Floats:
    return values[:: len(values) // count + 1]
