"""The outline of a survey, and the parts of straight lines inside it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..data.base.arrays import Flags, Floats, Integers
from ..data.base.units import Region, parse_region
from ..data.coordinates.geometry import LocalPlane, wrap_longitude
from ..errors import InputError

# Stretches of a line with a smaller gap are joined, since an edge that two polygons share bends a
# little differently in the plane for each.
_MAX_GAP_M = 5.0


@dataclass(frozen=True, eq=False)
class Area:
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
        dense = []
        for ring in rings:
            if isinstance(outline, Mapping):
                ring = np.c_[np.unwrap(wrap_longitude(ring[:, 0], first), period=360), ring[:, 1]]
            dense.append(_densified(ring))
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

    @property
    def diameter(self) -> float:
        """Twice the distance from the plane's origin to the farthest corner, in m."""
        return 2 * float(np.abs(self.starts).max())

    def stretches(self, direction: complex, offset: float) -> Floats:
        """Rows of start and end along ``direction``, for the line ``offset`` metres to its left."""
        a, b = self.starts / direction, self.ends / direction
        crossed = (a.imag <= offset) != (b.imag <= offset)
        a, b = a[crossed], b[crossed]
        along = a.real + (offset - a.imag) / (b.imag - a.imag) * (b.real - a.real)
        intervals = along[np.lexsort((along, self.polygon[crossed]))].reshape(-1, 2)
        if len(intervals) < 2:
            return intervals
        starts, ends = np.sort(intervals, axis=0).T
        apart = starts[1:] > ends[:-1] + _MAX_GAP_M
        return np.c_[starts[np.r_[True, apart]], ends[np.r_[apart, True]]]

    def contains(self, longitude: Floats, latitude: Floats) -> Flags:
        x, y = self.plane.project(longitude, latitude)
        inside = np.zeros((self.polygon[-1] + 1, len(x)), dtype=bool)
        for a, b, polygon in zip(self.starts, self.ends, self.polygon, strict=True):
            if a.imag != b.imag:
                left = x < a.real + (y - a.imag) / (b.imag - a.imag) * (b.real - a.real)
                inside[polygon] ^= ((a.imag <= y) != (b.imag <= y)) & left
        return np.logical_or.reduce(inside)


def _box(west: float, east: float, south: float, north: float) -> Floats:
    return np.array([[west, south], [east, south], [east, north], [west, north]])


def _densified(ring: Floats) -> Floats:
    """The ring with each edge subdivided, to about 400 corners in all."""
    steps = np.linspace(0, 1, max(400 // len(ring), 1), endpoint=False)[:, None, None]
    return (ring + steps * (np.roll(ring, -1, axis=0) - ring)).transpose(1, 0, 2).reshape(-1, 2)


def _polygons(geojson: Mapping[str, Any]) -> list[list[Floats]]:
    try:
        kind = geojson["type"]
        if kind in ("FeatureCollection", "GeometryCollection", "Feature"):
            parts = (
                geojson.get("features") or geojson.get("geometries") or [geojson.get("geometry")]
            )
            return [polygon for part in parts if part for polygon in _polygons(part)]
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
    if not all(ring.shape[1:] == (2,) and np.all(np.abs(ring) <= (720, 90)) for ring in rings):
        raise InputError("the polygon's corners must be longitude and latitude, in degrees")
    return polygons


def line_geometry(
    longitude: Floats, latitude: Floats, height: Floats | None = None
) -> dict[str, Any]:
    """GeoJSON within 180 degrees of Greenwich, cut at the antimeridian (RFC 7946, 3.1.9)."""
    longitude = np.unwrap(longitude, period=360)
    turn = np.floor((longitude + 180) / 360)
    others = np.c_[latitude] if height is None else np.c_[latitude, np.round(height, 2)]
    parts = [[[longitude[0] - 360 * turn[0], *others[0]]]]
    for i in range(1, len(longitude)):
        if side := turn[i] - turn[i - 1]:
            share = (360 * turn[i - 1] + 180 * side - longitude[i - 1]) / (
                longitude[i] - longitude[i - 1]
            )
            crossing = others[i - 1] + share * (others[i] - others[i - 1])
            parts[-1].append([180 * side, *crossing])
            parts.append([[-180 * side, *crossing]])
        parts[-1].append([longitude[i] - 360 * turn[i], *others[i]])
    lines = [np.round(part, 7).tolist() for part in parts]
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}
