"""The bounds that the data and the DEM set on the height of a frame's base."""

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.coordinates.geometry import LocalPlane
from ...data.coordinates.points import Points
from ...interface.residuals import Residuals
from .frame import Frame

#: The smallest clearance. It bounds the shortest wavelength of a very low flight.
MIN_CLEARANCE_M = _core.fitting.MIN_CLEARANCE_M
# The share of a data set that may lie below the base, so that no stray heights can set it.
_MAX_SHARE_BELOW_BASE = 0.005
# The number of a flight's rows that may lie below the base: fewer than a line has.
_MAX_FLOWN_ROWS_BELOW_BASE = 12


def highest_base(residuals: Residuals, frame: Frame) -> float:
    """The highest base with the frame's relief that lies under every data set, apart from a few
    stray heights."""
    bases = []
    for number, data_set in enumerate(residuals.data_sets):
        rows = np.flatnonzero(residuals.data_set == number)
        points = residuals.points[rows[:: len(rows) // 200_000 + 1]]
        heights = points.height
        if frame.relief:
            heights = heights - frame.relief.at(
                *frame.plane.project(points.longitude, points.latitude)
            )
        stray = int(
            min(
                _MAX_SHARE_BELOW_BASE * len(heights),
                np.inf if data_set.ground else _MAX_FLOWN_ROWS_BELOW_BASE,
            )
        )
        bases.append(float(np.partition(heights, stray)[stray]))
    return min(bases)


def ground_under(residuals: Residuals, points: Points) -> Floats | None:
    """The DEM's heights, with their median for points beyond it; ``None`` without a DEM."""
    terrain = residuals.reference.dem if residuals.reference else None
    if terrain is None:
        return None
    covered = terrain.covers(points.longitude, points.latitude)
    ground = np.zeros(len(points))
    ground[covered] = terrain.ground_height(points.longitude[covered], points.latitude[covered])
    ground[~covered] = np.median(ground[covered])
    return ground


def low_terrain_height(residuals: Residuals) -> float | None:
    """The 10th percentile of the DEM's heights under the data; ``None`` without a DEM."""
    ground = ground_under(residuals, residuals.points[:: len(residuals) // 2000 + 1])
    return None if ground is None else float(np.percentile(ground, 10))


def lowest_base(residuals: Residuals, plane: LocalPlane) -> float:
    """The low terrain or else the ellipsoid, but at least the least clearance below the data."""
    highest = highest_base(residuals, Frame(plane, 0.0)) - MIN_CLEARANCE_M
    if residuals.on_ground.any():
        return highest
    terrain = low_terrain_height(residuals)
    return min(0.0 if terrain is None else terrain, highest)
