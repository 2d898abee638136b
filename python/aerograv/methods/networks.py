"""Reuter and Fibonacci grids of nearly equidistant points, for the centres of basis functions."""

import numpy as np

from ..data.base.arrays import Floats
from ..data.coordinates.geometry import MEAN_RADIUS, wrap_longitude
from ..limits import MAX_POINTS, require_at_most

# The golden angle as a fraction of a full turn: the step in longitude of a Fibonacci grid.
_GOLDEN_ANGLE_TURNS = (3 - 5**0.5) / 2


def network(
    kind: str, spacing: float, south: float, north: float, middle: float, half_width: float
) -> tuple[Floats, Floats]:
    """Longitudes and latitudes of a Reuter or Fibonacci grid with nodes ``spacing`` m apart.

    It is cut to the latitudes given, and to ``half_width`` degrees of the longitude ``middle``.
    """
    if kind == "reuter":
        rings = round(np.pi * MEAN_RADIUS / spacing)
        step = 180 / rings
        latitudes = -90 + step * np.arange(
            np.ceil((south + 90) / step), np.floor((north + 90) / step) + 1
        )
        longitudes = [_ring(latitude, step, middle, half_width) for latitude in latitudes]
        return np.concatenate(longitudes), np.repeat(latitudes, [len(ring) for ring in longitudes])
    total = round(4 * np.pi * (MEAN_RADIUS / spacing) ** 2)
    first, last = (int(total * (1 + np.sin(np.radians(limit))) / 2) for limit in (south, north))
    require_at_most(
        last - first, MAX_POINTS, "the number of Fibonacci nodes in the survey's latitudes"
    )
    number = np.arange(first, last)
    longitude = wrap_longitude(360 * (number * _GOLDEN_ANGLE_TURNS % 1), middle)
    inside = np.abs(longitude - middle) <= half_width
    return longitude[inside], np.degrees(np.arcsin((2 * number[inside] + 1) / total - 1))


def _ring(latitude: float, step: float, middle: float, half_width: float) -> Floats:
    """As many nodes as fit on the parallel at ``step`` degrees of arc from each other."""
    ratio = np.sin(np.radians(step) / 2) / max(np.cos(np.radians(latitude)), 1e-12)
    nodes = int(np.pi / np.arcsin(ratio)) if ratio < 1 else 1
    first = np.ceil((middle - half_width) * nodes / 360 - 0.5)
    size = min(int(2 * half_width * nodes / 360) + 1, nodes)
    return (first + np.arange(size) + 0.5) * 360 / nodes
