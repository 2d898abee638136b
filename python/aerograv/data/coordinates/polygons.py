"""Polygons on the ellipsoid, with holes and several parts, and the places inside them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...errors import InputError
from ..base.arrays import Flags, Floats, Integers
from ..base.units import Region, parse_region
from .geometry import LocalPlane, wrap_longitude

# Edges are subdivided until a ring has about this many corners, so that they follow their curves.
_RING_CORNERS = 400


@dataclass(frozen=True, eq=False)
class Polygons:
    """Edges in the plane, as complex numbers east + i north. Holes follow the even-odd rule
    within each polygon, and the area is the polygons' union."""

    plane: LocalPlane
    starts: np.ndarray
    ends: np.ndarray
    #: The index of each edge's polygon.
    polygon: Integers
    bounds: Region

    @classmethod
    def of(cls, outline: Any) -> Self:
        """From west/east/south/north, or from GeoJSON with polygons in it."""
        if isinstance(outline, Mapping):
            polygons = _polygons(outline)
        else:
            west, east, south, north = parse_region(outline)
            polygons = [[_box(west, east, south, north)]]
        rings = [ring for polygon in polygons for ring in polygon]
        if not rings:
            raise InputError("the GeoJSON holds no polygon")
        # Edges are straight in longitude and latitude, and so curve in the plane.
        first = float(rings[0][0, 0])
        dense = [
            _densified(_unwrapped(ring, first) if isinstance(outline, Mapping) else ring)
            for ring in rings
        ]
        longitude, latitude = np.concatenate(dense).T
        bounds = Region(longitude.min(), longitude.max(), latitude.min(), latitude.max())
        # The plane depends only on the bounds, not on how the outline is drawn or divided.
        plane = LocalPlane.around(*_densified(_box(*bounds)).T)
        corners = [np.array([1, 1j]) @ np.array(plane.project(*ring.T)) for ring in dense]
        starts = np.concatenate(corners)
        ends = np.concatenate([np.roll(ring, -1) for ring in corners])
        largest_area = max(
            abs(float(np.sum((ring.conjugate() * np.roll(ring, -1)).imag))) / 2 for ring in corners
        )
        radius = float(np.abs(starts).max())
        if radius > 4e6:
            raise InputError("the area is more than 8,000 km across")
        if (
            largest_area < max(1.0, 1e-2 * radius**3 / 6.4e6, 1e-6 * radius**2)
            or min(np.ptp(longitude), np.ptp(latitude)) == 0
        ):
            raise InputError("the polygon is empty: it encloses no area")
        owners = np.repeat(np.arange(len(polygons)), list(map(len, polygons)))
        return cls(plane, starts, ends, np.repeat(owners, list(map(len, corners))), bounds)

    def corners(self) -> tuple[Floats, Floats]:
        """Longitudes and latitudes all along the edges."""
        return self.plane.unproject(self.starts.real, self.starts.imag)

    def contains(self, longitude: Floats, latitude: Floats, tolerance: float = 0.0) -> Flags:
        """Places within ``tolerance`` m of an edge count too, whatever their rounding."""
        x, y = self.plane.project(longitude, latitude)
        # With y ascending, each edge need only meet the places beside it.
        order = np.argsort(y)
        x, y = x[order], y[order]
        south, north = np.sort([self.starts.imag, self.ends.imag], axis=0)
        lower, upper = np.searchsorted(y, [south - tolerance, north + tolerance])
        inside, odd = np.zeros((2, len(x)), dtype=bool)
        met = np.flatnonzero((lower < upper) & (self.starts != self.ends))
        for edges in np.split(met, np.flatnonzero(np.diff(self.polygon[met])) + 1):
            for edge in edges:
                a, b, rows = self.starts[edge], self.ends[edge], slice(lower[edge], upper[edge])
                along_edge = (x[rows] + 1j * y[rows] - a) / (b - a)
                is_west = (along_edge.imag > 0) == (b.imag > a.imag)
                odd[rows] ^= ((a.imag <= y[rows]) != (b.imag <= y[rows])) & is_west
                distance = np.abs((along_edge - along_edge.real.clip(0, 1)) * (b - a))
                inside[rows] |= distance < tolerance
            rows = slice(lower[edges].min(initial=len(x)), upper[edges].max(initial=0))
            inside[rows] |= odd[rows]
            odd[rows] = False
        return inside[np.argsort(order)]


def _box(west: float, east: float, south: float, north: float) -> Floats:
    return np.array([[west, south], [east, south], [east, north], [west, north]])


def _unwrapped(ring: Floats, near: float) -> Floats:
    """The ring without jumps of longitude. One that circles a pole is closed through that pole."""
    closed = np.unwrap(wrap_longitude(np.r_[ring[:, 0], ring[0, 0]], near), period=360)
    if abs(closed[-1] - closed[0]) < 180:
        return np.c_[closed[:-1], ring[:, 1]]
    pole = np.copysign(90.0, ring[:, 1].mean())
    return np.c_[np.r_[closed, closed[[-1, 0]]], np.r_[ring[:, 1], ring[0, 1], pole, pole]]


def _densified(ring: Floats) -> Floats:
    steps = np.linspace(0, 1, max(_RING_CORNERS // len(ring), 1), endpoint=False)[:, None, None]
    return (ring + steps * (np.roll(ring, -1, axis=0) - ring)).transpose(1, 0, 2).reshape(-1, 2)


def _polygons(geojson: Mapping[str, Any]) -> list[list[Floats]]:
    """The rings of each polygon, in degrees."""
    polygons = _listed_polygons(geojson)
    if stated := geojson.get("crs"):
        polygons = _in_degrees(polygons, stated)
    if not all(np.all(np.abs(ring) <= (720, 90)) for polygon in polygons for ring in polygon):
        raise InputError("the polygon's corners must be longitude and latitude, in degrees")
    return polygons


def _in_degrees(polygons: list[list[Floats]], stated: Any) -> list[list[Floats]]:
    """GeoJSON of 2008 may name a system, as GDAL's does for a projected layer. The edges are then
    straight in that system."""
    from .systems import crs_named, to_wgs84

    try:
        crs = crs_named(stated["properties"]["name"])
    except (KeyError, TypeError):
        raise InputError("the GeoJSON's member crs does not name a system") from None
    transformer = to_wgs84(crs)
    return [
        [
            np.c_[transformer.transform(*(_densified(ring) if crs.is_projected else ring).T)]
            for ring in polygon
        ]
        for polygon in polygons
    ]


def _listed_polygons(geojson: Mapping[str, Any]) -> list[list[Floats]]:
    try:
        kind = geojson["type"]
        if kind in ("FeatureCollection", "GeometryCollection", "Feature"):
            parts = (
                geojson.get("features") or geojson.get("geometries") or [geojson.get("geometry")]
            )
            return [polygon for part in parts if part for polygon in _listed_polygons(part)]
        if kind not in ("Polygon", "MultiPolygon"):
            return []
        polygons = [geojson["coordinates"]] if kind == "Polygon" else geojson["coordinates"]
        polygons = [
            [np.array([corner[:2] for corner in ring], dtype=float) for ring in polygon if ring]
            for polygon in polygons
        ]
        rings = [ring for polygon in polygons for ring in polygon]
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"the GeoJSON is malformed ({error!r})") from None
    if not rings or min(map(len, rings)) < 3:
        raise InputError("the polygon is empty: it has fewer than three corners")
    if not all(ring.shape[1:] == (2,) for ring in rings):
        raise InputError("the polygon's corners must be longitude and latitude, in degrees")
    return polygons
