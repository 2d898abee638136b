"""The outline of a survey, and the parts of straight lines inside it."""

from typing import Any

import numpy as np

from ..data.base.arrays import Floats
from ..data.coordinates.polygons import Polygons

# Stretches of a line with a smaller gap are joined, since an edge that two polygons share bends a
# little differently in the plane for each.
_MAX_GAP_M = 5.0


class Area(Polygons):
    """The polygons that a survey is to cover."""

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
