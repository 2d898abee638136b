"""Which points stand on the ground, and which are in the air above it."""

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.coordinates.points import Points
from .sea import HEIGHT_TOLERANCE
from .terrain import Terrain

# Peaks stand that many RMS errors above a DEM that was interpolated between stations.
_HEIGHT_ERRORS = 6.0
# A summit stands above a DEM by up to this many times the RMS second difference of the cells
# around it.
_SUMMIT = 2.0
# Stations scatter to both sides of a DEM. So many points, which lie above it that many times as
# often as below it, are in the air.
_MANY, _ONE_SIDED = 20, 10
# Points above a DEM that is too smooth for such knolls, by this many times their scatter, are in
# the air. Or the whole DEM is too low, and the data then hold the missing plate already.
_EVENLY_ABOVE = 5.0
# In m, that of heights which were read off the DEM.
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
    unknown = _HEIGHT_ERRORS * (terrain.height_error or 0.0)
    return (points.height >= lowest - 3 * unknown) & (points.height <= highest + unknown)


def on_ground(terrain: Terrain, points: Points) -> tuple[Flags, str | None]:
    """Where the relief leaves one point in doubt, the others decide. Also what stays in doubt."""
    around = _around(terrain, points)
    rise = points.height - terrain.solid.sample(points.longitude, points.latitude)
    bends = np.concatenate([np.diff(around, 2, axis).reshape(3, -1) for axis in (0, 1)])
    knolls = _SUMMIT * np.sqrt(np.mean(bends**2, axis=0))
    if len(rise) > 2:
        least = _EVENLY_ABOVE * rise.std() + knolls.mean() + _ROUNDING
        if least < rise.mean() < HEIGHT_TOLERANCE:
            return np.zeros(len(rise), dtype=bool), None
    tolerance = HEIGHT_TOLERANCE + 2 * (terrain.height_error or 0.0)
    above, below = rise > tolerance, rise < -tolerance
    near = near_ground(terrain, points)
    if not terrain.is_sampled:
        near &= rise < tolerance + knolls
    if above.sum() <= len(above) / 2 or above.sum() < _ONE_SIDED * below.sum():
        return near, None
    told = (
        f"{above.sum():,} of {len(above):,} points lie above the DEM, typically by "
        f"{np.median(rise[above]):.0f} m, and are taken to "
    )
    if len(above) < _MANY:
        covered = terrain.dem.covers(points.longitude, points.latitude)
        matters = (near & covered & (rise > 2 * tolerance)).any()
        doubt = (
            told + "stand on it where it is rough enough; "
            "if they are in the air, give `placement='free'`"
        )
        return near, doubt if matters else None
    doubt = told + "be in the air; if they stand on summits, give `placement='ground'`"
    # A flight grazes a coarse DEM now and then, whereas stations among its points are many.
    level = ~above & ~below
    return level & (level.mean() > 0.1), doubt if near[above].mean() > 0.9 else None
