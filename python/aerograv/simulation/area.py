"""The outline of a survey, and the parts of straight lines inside it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..data.arrays import Flags, Floats
from ..data.geometry import LocalPlane, wrap_longitude
from ..data.units import Region, parse_region
from ..errors import InputError


@dataclass(frozen=True, eq=False)
class Area:
    """Edges in the plane, as complex numbers east + i north. Holes follow the even-odd rule."""

    plane: LocalPlane
    starts: np.ndarray
    ends: np.ndarray
    bounds: Region

    @classmethod
    def of(cls, outline: Any) -> Self:
        """From west/east/south/north, or from GeoJSON with polygons in it."""
        if isinstance(outline, Mapping):
            rings = _rings(outline)
        else:
            west, east, south, north = parse_region(outline)
            rings = [np.array([[west, south], [east, south], [east, north], [west, north]])]
        if not rings:
            raise InputError("the GeoJSON holds no polygon")
        # Edges are straight in longitude and latitude, and so curve in the plane.
        first = float(rings[0][0, 0])
        dense = []
        for ring in rings:
            if isinstance(outline, Mapping):
                ring = np.c_[np.unwrap(wrap_longitude(ring[:, 0], first), period=360), ring[:, 1]]
            steps = np.linspace(0, 1, max(400 // len(ring), 1), endpoint=False)[:, None, None]
            dense.append(
                (ring + steps * (np.roll(ring, -1, axis=0) - ring))
                .transpose(1, 0, 2)
                .reshape(-1, 2)
            )
        longitude, latitude = np.concatenate(dense).T
        plane = LocalPlane.around(longitude, latitude)
        corners = [np.array([1, 1j]) @ np.array(plane.project(*ring.T)) for ring in dense]
        starts, ends = (
            np.concatenate(corners),
            np.concatenate([np.roll(ring, -1) for ring in corners]),
        )
        size = max(
            abs(float(np.sum((ring.conjugate() * np.roll(ring, -1)).imag))) / 2 for ring in corners
        )
        width = float(np.abs(starts).max())
        if width > 4e6:
            raise InputError("the area is more than 8,000 km across")
        if (
            size < max(1.0, 1e-2 * width**3 / 6.4e6, 1e-6 * width**2)
            or min(np.ptp(longitude), np.ptp(latitude)) == 0
        ):
            raise InputError("the polygon is empty: it encloses no area")
        return cls(
            plane,
            starts,
            ends,
            Region(longitude.min(), longitude.max(), latitude.min(), latitude.max()),
        )

    def stretches(self, direction: complex, offset: float) -> Floats:
        """Rows of start and end along ``direction``, for the line ``offset`` metres to its left."""
        a, b = self.starts / direction, self.ends / direction
        crossed = (a.imag <= offset) != (b.imag <= offset)
        a, b = a[crossed], b[crossed]
        return np.sort(a.real + (offset - a.imag) / (b.imag - a.imag) * (b.real - a.real)).reshape(
            -1, 2
        )

    def contains(self, longitude: Floats, latitude: Floats) -> Flags:
        x, y = self.plane.project(longitude, latitude)
        inside = np.zeros(len(x), dtype=bool)
        for a, b in zip(self.starts, self.ends, strict=True):
            if a.imag != b.imag:
                left = x < a.real + (y - a.imag) / (b.imag - a.imag) * (b.real - a.real)
                inside ^= ((a.imag <= y) != (b.imag <= y)) & left
        return inside


def _rings(geojson: Mapping[str, Any]) -> list[Floats]:
    try:
        kind = geojson["type"]
        if kind in ("FeatureCollection", "GeometryCollection", "Feature"):
            parts = (
                geojson.get("features") or geojson.get("geometries") or [geojson.get("geometry")]
            )
            return [ring for part in parts if part for ring in _rings(part)]
        if kind not in ("Polygon", "MultiPolygon"):
            return []
        polygons = [geojson["coordinates"]] if kind == "Polygon" else geojson["coordinates"]
        rings = [
            np.array([corner[:2] for corner in ring], dtype=float)
            for polygon in polygons
            for ring in polygon
            if ring
        ]
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"the GeoJSON is malformed ({error!r})") from None
    if not rings or min(map(len, rings)) < 3:
        raise InputError("the polygon is empty: it has fewer than three corners")
    if not all(ring.shape[1:] == (2,) and np.all(np.abs(ring) <= (720, 90)) for ring in rings):
        raise InputError("the polygon's corners must be longitude and latitude, in degrees")
    return rings
