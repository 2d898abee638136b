"""Points that cover an area evenly. Unlike a grid's nodes, they cannot fall in step with lines."""

from collections.abc import Callable

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.coordinates.geometry import LocalPlane
from ..data.coordinates.points import Points
from ..errors import InputError
from .area import Area

# The most places that are tried to find those in a thin area.
_MAX_TRIED = 1_000_000
# The plastic number, whose reciprocal powers spread points most evenly over a square.
_PLASTIC_NUMBER = 1.324717957244746


def scattered(
    plane: LocalPlane,
    corners: np.ndarray,
    keep: Callable[[Floats, Floats], Flags],
    count: int,
    shift: float = 0.5,
) -> tuple[Points, float] | None:
    """Up to ``count`` points in what is kept of the box around the ``corners``, and the root of its
    area in m; ``None`` if it is empty. Another ``shift`` gives other points."""
    low = complex(corners.real.min(), corners.imag.min())
    width, height, tried = np.ptp(corners.real), np.ptp(corners.imag), 2 * count
    side = max(width, height)  # a square, in which the points are as dense both ways
    while True:
        x, y = side * ((shift + np.outer(_PLASTIC_NUMBER ** -np.r_[1, 2], np.arange(tried))) % 1)
        boxed = np.flatnonzero((x <= width) & (y <= height))
        points = Points.of(*plane.unproject(low.real + x[boxed], low.imag + y[boxed]), 0.0)
        kept = np.flatnonzero(keep(points.longitude, points.latitude))
        if len(kept) >= count or tried > _MAX_TRIED:
            return (points[kept[:count]], side * (len(kept) / tried) ** 0.5) if len(kept) else None
        tried *= 4


def scattered_over(area: Area, count: int, shift: float = 0.5) -> tuple[Points, float]:
    if (found := scattered(area.plane, area.starts, area.contains, count, shift)) is None:
        raise InputError("the area is too thin to judge an accuracy over")
    return found
