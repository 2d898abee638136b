"""Regular grids of computation points in a projected system."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyproj

from ...errors import InputError, warn
from ..base.arrays import Floats
from ..base.attributes import storable_attrs
from ..base.quiet import without_warning
from ..base.units import four_limits, parse_length
from ..coordinates.geometry import wrap_longitude
from ..coordinates.systems import crs_named, horizontal, to_wgs84
from .nodes import describe_variable, even_axes

if TYPE_CHECKING:
    from os import PathLike

    import xarray as xr


# A grid further than this outside a system's area of use draws a warning. It is the width of a UTM
# zone, since a zone is often used in the next one.
_MAX_OUTSIDE_DEGREES = 6.0


@dataclass(frozen=True)
class ProjectedNodes:
    """Ascending, evenly spaced axes in the system's unit. Values have a row for each ``y``."""

    x: Floats
    y: Floats
    crs: pyproj.CRS
    longitude: Floats
    latitude: Floats

    @classmethod
    def covering(cls, region: str | Sequence[float], spacing: str | float, name: str) -> Self:
        """A bare spacing is in the system's unit; ``500m`` and ``1km`` are converted to it."""
        crs = horizontal(crs_named(name))
        if not crs.is_projected:
            raise InputError(f"{crs.name} is not projected; a grid in degrees needs no CRS")
        west, east, south, north = four_limits(region)
        if not (west < east and south < north):
            raise InputError(f"region {region!r}: each second limit must exceed the first")
        step = parse_length(spacing, "spacing")
        if str(spacing).strip()[-1].isalpha():
            step /= crs.axis_info[0].unit_conversion_factor
        x, y = even_axes(west, east, south, north, step)
        transformer = to_wgs84(crs)
        longitude, latitude = transformer.transform(*np.meshgrid(x, y))
        if not np.isfinite(longitude + latitude).all():
            raise InputError(f"region {region!r} reaches beyond where {crs.name} is defined")
        if max(-west, east) <= 360 and max(-south, north) <= 90:
            warn(f"region {region!r} looks like degrees, but is read in the units of {crs.name}")
        elif _far_outside(crs, longitude, latitude):
            swapped = not _far_outside(crs, *transformer.transform(y.mean(), x.mean()))
            warn(
                f"region {region!r} lies at longitude {longitude.mean():.1f} and latitude "
                f"{latitude.mean():.1f}, far outside the area where {crs.name} is used"
                + "; give the eastings first"
                * swapped
            )
        return cls(x, y, crs, longitude, latitude)

    def flat(self) -> tuple[Floats, Floats]:
        return self.longitude.ravel(), self.latitude.ravel()

    def dataset(self, variables: Mapping[str, Floats], attrs: Mapping[str, Any]) -> "xr.Dataset":
        """A CF dataset of flat variables, with each node's longitude and latitude."""
        import xarray as xr

        metres, dims = self.crs.axis_info[0].unit_conversion_factor, ("y", "x")
        coords: dict[str, Any] = {
            name: (
                name,
                getattr(self, name),
                {
                    "standard_name": f"projection_{name}_coordinate",
                    "units": "m" if metres == 1 else f"{metres!r} m",
                    "axis": name.upper(),
                },
            )
            for name in dims
        }
        for name in ("longitude", "latitude"):
            coords[name] = dims, getattr(self, name), describe_variable(name)
        coords["crs"] = (), np.int32(0), _grid_mapping(self.crs, self.x.mean(), self.y.mean())
        shaped = {
            name: (dims, np.reshape(values, self.longitude.shape), describe_variable(name))
            for name, values in variables.items()
        }
        return xr.Dataset(shaped, coords, storable_attrs(attrs))


def check_gdal_georeferences(crs: pyproj.CRS, source: "str | PathLike[str] | None" = None) -> None:
    """Refuses a system that GDAL would misplace. GDAL passes it through WKT 1, which lacks some
    projections."""
    crs = horizontal(crs)
    if (area := crs.area_of_use) is None:
        return
    try:
        as_read = pyproj.CRS(crs.to_wkt("WKT1_GDAL"))
        corner = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*area.bounds[:2])
        there = pyproj.Transformer.from_crs(as_read, crs, always_xy=True).transform(*corner)
    except pyproj.exceptions.ProjError:
        return  # GDAL then keeps WKT 2
    shift = np.hypot(there[0] - corner[0], there[1] - corner[1])
    if 1 < shift < np.inf:
        raise InputError(f"a GIS would misplace a grid in {crs.name}; write .csv", source)


def _far_outside(crs: pyproj.CRS, longitude: Any, latitude: Any) -> bool:
    """Whether all of the points lie far outside the system's area of use."""
    if (area := crs.area_of_use) is None:
        return False
    half = (area.east - area.west) % 360 / 2 or 180.0
    with np.errstate(invalid="ignore"):
        east = np.abs(wrap_longitude(np.asarray(longitude) - area.west - half)) - half
        east = east * np.cos(np.radians(latitude))
        north = np.maximum(area.south - np.asarray(latitude), np.asarray(latitude) - area.north)
    return not np.any(np.maximum(east, north) < _MAX_OUTSIDE_DEGREES)


def _grid_mapping(crs: pyproj.CRS, x: float, y: float) -> dict[str, Any]:
    """The attributes of a CF grid mapping: the WKT, and also CF's own parameters if they reproduce
    the point (x, y) to 1 cm."""
    by_wkt = {"long_name": "coordinate reference system", "crs_wkt": crs.to_wkt()}
    try:
        with without_warning("angle from rectified"):  # CF lacks it, which the test below finds
            cf_parameters = {key: each for key, each in crs.to_cf().items() if key != "crs_wkt"}
        # CF requires the origin's latitude, and pyproj leaves it out beside a single parallel.
        name, parallel = cf_parameters["grid_mapping_name"], cf_parameters.get("standard_parallel")
        if name == "polar_stereographic" and parallel is not None:
            cf_parameters["latitude_of_projection_origin"] = np.copysign(90.0, parallel)
        if name == "lambert_conformal_conic":
            cf_parameters.setdefault("latitude_of_projection_origin", parallel)
        metres = crs.axis_info[0].unit_conversion_factor
        shifts = {
            key: metres * cf_parameters[key] for key in cf_parameters if key.startswith("false_")
        }
        named = {key for key in cf_parameters if key.endswith("_name")} - {"grid_mapping_name"}
        rebuilt = pyproj.CRS.from_cf(
            {key: cf_parameters[key] for key in cf_parameters.keys() - named} | shifts
        )
        there = pyproj.Transformer.from_crs(crs, rebuilt, always_xy=True).transform(x, y)
    except (KeyError, TypeError, ValueError, pyproj.exceptions.ProjError):
        return by_wkt
    return (
        by_wkt | cf_parameters
        if np.hypot(there[0] - metres * x, there[1] - metres * y) < 0.01
        else by_wkt
    )
