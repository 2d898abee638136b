"""From the core's sums over the terrain's masses, in SI units, to the quantities."""

from typing import Any, Protocol

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.base.dense_paths import interpolate_along_paths
from ..data.base.quantities import (
    ANOMALY,
    ARC_SECOND,
    DEFLECTIONS,
    DISTURBANCE,
    ED,
    EE,
    EOTVOS,
    GRADIENT,
    HEIGHT_ANOMALY,
    HORIZONTAL,
    MGAL,
    ND,
    NE,
    NN,
    UV,
)
from ..data.coordinates.geometry import LocalPlane
from ..data.coordinates.points import Points
from ..data.grids.raster import Raster
from .ellipsoid import FREE_AIR_GRADIENT, GRS80

# In mGal, the most by which an interpolated stretch may miss its middle. The middle is then kept,
# which leaves a quarter of that.
_PATH_TOLERANCE = 0.04
# Points at which the vertical gradient is sampled; each costs two sums.
_GRADIENT_PROBES = 500


class Sums(Protocol):
    def __call__(self, kind: str, rows: Any = ..., rise: float = ...) -> Floats:
        """`Layer.sums` over all layers, at some rows of the points, raised by ``rise`` metres."""


def quantities_from(sums: Sums, points: Points, quantity: str) -> dict[str, Floats]:
    """The quantity, and the others that come from the same sums."""
    if quantity == DISTURBANCE:
        return {DISTURBANCE: sums("attractions")[0] / MGAL}
    gamma = GRS80.gravity(points.latitude, points.height) * MGAL
    if quantity in (HEIGHT_ANOMALY, ANOMALY):
        gravity, potential = sums("effects")
        anomaly = gravity / MGAL - FREE_AIR_GRADIENT * potential / gamma
        return {HEIGHT_ANOMALY: potential / gamma, ANOMALY: anomaly}
    slopes = sums("slopes")
    tensor = dict(zip((GRADIENT, ND, ED, NE, UV), slopes[2:] / EOTVOS, strict=True))
    return {
        **dict(zip(DEFLECTIONS, -slopes[:2] / gamma / ARC_SECOND, strict=True)),
        **dict(zip(HORIZONTAL, slopes[:2] / MGAL, strict=True)),
        **tensor,
        NN: tensor[UV] - tensor[GRADIENT] / 2,
        EE: -tensor[UV] - tensor[GRADIENT] / 2,
    }


def attraction_along_paths(sums: Sums, points: Points, on_ground: Flags, top: Raster) -> Floats:
    """In mGal. The field is smooth over its distance from the ``top`` of the masses, so dense lines
    need few sums."""

    def attraction(rows: Any, rise: float = 0.0) -> Floats:
        return sums("attractions", rows, rise)[0] / MGAL

    clearance = points.height - top.sample(points.longitude, points.latitude)
    plane = LocalPlane.around(points.longitude[::1000], points.latitude[::1000])
    # How far a row may lie off its stretch follows from the steepest gradient in a sample.
    probes = np.linspace(0, len(points) - 1, _GRADIENT_PROBES).astype(int)
    steepest = np.abs(attraction(probes, 1.0) - attraction(probes)).max() + 1e-9
    lowest = max(float(np.quantile(clearance, 0.05)), 0.0)
    return interpolate_along_paths(
        attraction,
        np.column_stack([*plane.project(points.longitude, points.latitude), points.height]),
        clearance / 2 * ~on_ground,
        slack=min(_PATH_TOLERANCE / 2 / steepest, lowest / 50),
        tolerance=0.0,
        floor=_PATH_TOLERANCE,
    )
