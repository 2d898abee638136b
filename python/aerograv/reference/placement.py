"""Which points stand on the ground, and which are in the air above it."""

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.coordinates.points import Points
from .sea import HEIGHT_TOLERANCE
from .terrain import Terrain

# Peaks stand up to this many RMS errors above a DEM that was interpolated between stations.
_MAX_HEIGHT_ERRORS = 6.0
# A summit stands above a DEM by up to this many times the RMS second difference of the cells
# around it.
_SUMMIT_FACTOR = 2.0
# Stations scatter to both sides of a DEM. Points that lie above it this many times as often as
# below it are in the air.
_ONE_SIDED_RATIO = 10
# The fewest points that can show such a one-sided scatter.
_MIN_POINTS = 20
# Points whose mean height above a smooth DEM is this many times their scatter are in the air. Or
# the whole DEM is too low, and the data then hold the missing plate already.
_MIN_RISE_OVER_SCATTER = 5.0
# In m, the rounding of heights that were read off the DEM.
_ROUNDING = 0.05


def _around(terrain: Terrain, points: Points) -> Floats:
    """The heights of the 3 x 3 cells around each point, which is the last axis."""
    north, east = terrain.dem.steps
    return np.array(
        [
            [
                terrain.solid.sample(
                    points.longitude + j * east, points.latitude + i * north, order=0
                )
                for j in (-1, 0, 1)
            ]
            for i in (-1, 0, 1)
        ]
    )


def relief_around(terrain: Terrain, points: Points) -> tuple[Floats, Floats]:
    """The lowest and the highest of the 3 x 3 cells around each point."""
    around = _around(terrain, points)
    return around.min(axis=(0, 1)), around.max(axis=(0, 1))


def near_ground(terrain: Terrain, points: Points) -> Flags:
    """Whether heights lie within the range of the 3 x 3 cells around them, give or take."""
    low, high = relief_around(terrain, points)
    # Roads follow valleys too narrow for the DEM, so stations lie below it more than above.
    lowest = low - (high - low) - 0.05 * max(terrain.dem.cell_metres) - HEIGHT_TOLERANCE
    highest = high + 0.25 * (high - low) + HEIGHT_TOLERANCE
    unknown = _MAX_HEIGHT_ERRORS * (terrain.height_error or 0.0)
    return (points.height >= lowest - 3 * unknown) & (points.height <= highest + unknown)


def placement_of(terrain: Terrain, points: Points) -> tuple[Flags, str | None]:
    """Which points are stations, and a warning if that is uncertain. Where the relief leaves
    one point undecided, the majority decides."""
    around = _around(terrain, points)
    rise = points.height - terrain.solid.sample(points.longitude, points.latitude)
    curvature = np.concatenate([np.diff(around, 2, axis).reshape(3, -1) for axis in (0, 1)])
    knolls = _SUMMIT_FACTOR * np.sqrt(np.mean(curvature**2, axis=0))
    if len(rise) > 2:
        least = _MIN_RISE_OVER_SCATTER * rise.std() + knolls.mean() + _ROUNDING
        if least < rise.mean() < HEIGHT_TOLERANCE:
            return np.zeros(len(rise), dtype=bool), None
    tolerance = HEIGHT_TOLERANCE + 2 * (terrain.height_error or 0.0)
    above, below = rise > tolerance, rise < -tolerance
    near = near_ground(terrain, points)
    if not terrain.is_sampled:
        near &= rise < tolerance + knolls
    if above.sum() <= len(above) / 2 or above.sum() < _ONE_SIDED_RATIO * below.sum():
        return near, None
    opening = (
        f"{above.sum():,} of {len(above):,} points lie above the DEM, typically by "
        f"{np.median(rise[above]):.0f} m, and are taken to "
    )
    if len(above) < _MIN_POINTS:
        covered = terrain.dem.covers(points.longitude, points.latitude)
        matters = (near & covered & (rise > 2 * tolerance)).any()
        warning = (
            opening + "stand on it where it is rough enough; "
            "if they are in the air, give `placement='free'`"
        )
        return near, warning if matters else None
    warning = opening + "be in the air; if they stand on summits, give `placement='ground'`"
    # A flight grazes a coarse DEM now and then, whereas stations among its points are many.
    level = ~above & ~below
    return level & (level.mean() > 0.1), warning if near[above].mean() > 0.9 else None
