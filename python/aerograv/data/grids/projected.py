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
from ..coordinates.geometry import MEAN_RADIUS, LocalPlane, unit_vectors, wrap_longitude
from ..coordinates.systems import crs_named, horizontal, to_wgs84
from .nodes import describe_variable, even_axes

if TYPE_CHECKING:
    from os import PathLike

    import xarray as xr


# A grid further than this outside a system's area of use draws a warning. It is the width of a UTM
# zone, since a zone is often used in the next one.
_MAX_OUTSIDE_DEGREES = 6.0
# In m. A place that comes back from a projection further off than this is beyond its domain.
_MAX_ROUND_TRIP_M = 50.0
# Outside its area of use, a system is refused if it stretches lengths by more than this factor.
_MAX_FOREIGN_SCALE = 1.1
# In degrees of latitude, the step over which a projection's scale is measured.
_SCALE_STEP_DEGREES = 1e-3


@dataclass(frozen=True)
class GridSystem:
    """The projected system of a grid."""

    crs: pyproj.CRS
    #: To longitude and latitude on WGS 84.
    transformer: pyproj.Transformer

    @classmethod
    def named(cls, name: str) -> Self:
        crs = horizontal(crs_named(name))
        if not crs.is_projected:
            raise InputError(f"{crs.name} is not projected; a grid in degrees needs no CRS")
        return cls(crs, to_wgs84(crs))

    @property
    def unit_metres(self) -> float:
        return self.crs.axis_info[0].unit_conversion_factor

    def step(self, spacing: str | float) -> float:
        """A bare spacing is in the system's unit; ``500m`` and ``1km`` are converted to it."""
        step = parse_length(spacing, "spacing")
        return step / self.unit_metres if str(spacing).strip()[-1].isalpha() else step

    def project(self, longitude: Floats, latitude: Floats) -> Floats:
        return np.array(self.transformer.transform(longitude, latitude, direction="INVERSE"))

    def units_per_metre(self, longitude: Floats, latitude: Floats) -> float:
        """The usual length on the grid of a metre along the meridians of these places."""
        nearby = latitude - np.copysign(_SCALE_STEP_DEGREES, latitude)
        steps = np.hypot(*(self.project(longitude, nearby) - self.project(longitude, latitude)))
        return float(np.median(steps) / np.radians(_SCALE_STEP_DEGREES) / MEAN_RADIUS)

    def limits_of(self, longitude: Floats, latitude: Floats, what: str) -> tuple[float, ...]:
        """West, east, south and north around places, if the system suits them."""
        x, y = self.project(longitude, latitude)
        centre = LocalPlane.around(longitude, latitude)
        where = f"{what}, at longitude {centre.longitude:.1f} and latitude {centre.latitude:.1f},"
        with np.errstate(invalid="ignore"):
            back = unit_vectors(*self.transformer.transform(x, y))
            error = MEAN_RADIUS * np.abs(back - unit_vectors(longitude, latitude)).max()
            scale = self.unit_metres * self.units_per_metre(longitude, latitude)
        is_foreign = _far_outside(self.crs, longitude, latitude)
        is_distorted = not 1 / _MAX_FOREIGN_SCALE < scale < _MAX_FOREIGN_SCALE
        advice = f"give another `grid(crs=)`, such as EPSG:{_usual_code(centre)}"
        if not error < _MAX_ROUND_TRIP_M or (is_foreign and is_distorted):
            raise InputError(f"{where} lies beyond where {self.crs.name} can be used; {advice}")
        across = 2 * np.hypot(*centre.project(longitude, latitude)).max()
        if max(np.ptp(x), np.ptp(y)) * self.unit_metres > 5 * scale * across + 1:
            raise InputError(f"{where} is cut in two by the edge of {self.crs.name}; {advice}")
        if is_foreign:
            warn(f"{where} lies far outside the area where {self.crs.name} is used; {advice}")
        return x.min(), x.max(), y.min(), y.max()


def _usual_code(centre: LocalPlane) -> int:
    """EPSG's code of the place's UTM zone, or of its polar stereographic system."""
    if not -80 <= centre.latitude <= 84:
        return 3413 if centre.latitude > 0 else 3031
    return (32601 if centre.latitude >= 0 else 32701) + int((centre.longitude + 180) % 360 // 6)


def projected_limits(region: str | Sequence[float]) -> tuple[float, float, float, float]:
    west, east, south, north = four_limits(region)
    if not (west < east and south < north):
        raise InputError(f"region {region!r}: each second limit must exceed the first")
    return west, east, south, north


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
        system = GridSystem.named(name)
        crs, transformer = system.crs, system.transformer
        west, east, south, north = projected_limits(region)
        x, y = even_axes(west, east, south, north, system.step(spacing))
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
