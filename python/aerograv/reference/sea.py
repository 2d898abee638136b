"""Which of the ground below sea level lies under the sea."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data.base.arrays import Flags, Floats, Integers
from ..data.coordinates.points import Points
from ..data.grids.raster import Raster

# In m. The shore of the Dead Sea is the lowest dry land.
_LOWEST_LAND = -440.0
# In m. A DEM can close a strait or a fjord's mouth with a bar this wide, or with two of its cells.
_MAX_BAR_WIDTH = 2000.0
#: In m, a DEM's usual error. With more, a low flight could pass for stations.
HEIGHT_TOLERANCE = 25.0


@dataclass(frozen=True, eq=False)
class Basins:
    """The connected parts of a DEM that lie below sea level. Number 0 is the land."""

    dem: Raster
    number: Integers
    #: For each basin: whether open water can reach it, and the height of its floor.
    open: Flags
    floor: Floats

    @classmethod
    def of(cls, dem: Raster, outside: Flags) -> Self:
        from scipy import ndimage

        below = (dem.values < 0) & ~outside
        number, count = ndimage.label(below, np.ones((3, 3)))
        size = [2 * max(round(_MAX_BAR_WIDTH / 2 / step), 1) + 1 for step in dem.cell_metres]
        joined = ndimage.label(ndimage.maximum_filter(below, size))[0]
        rim = ndimage.maximum_filter(outside, 3, mode="constant", cval=True)
        floor = np.zeros(count + 1)
        np.minimum.at(floor, number[below], dem.values[below])
        reached = np.zeros(count + 1, dtype=bool)
        reached[number[below & np.isin(joined, joined[below & rim])]] = True
        return cls(dem, number, reached, floor)

    def sea(self, lakes: Flags, stations: Points | None) -> tuple[Flags, list[str]]:
        """The cells under the sea, and warnings. ``lakes`` are the cells known to hold a lake."""
        wet = self.open | (self.floor < _LOWEST_LAND)
        settled = np.zeros(len(wet), dtype=bool)
        settled[self.number[lakes]], warnings = True, []
        wet &= ~settled
        if stations is not None:
            standing, afloat = self._count_stations(stations)
            wet = np.where(standing + afloat > 0, (wet & self.open) | (afloat > standing), wet)
            settled |= standing + afloat > 0
            if on_sea_floor := int(standing[wet].sum()):
                warnings.append(
                    f"{on_sea_floor:,} stations are taken to stand on the sea floor, because open "
                    "water reaches them; `sea='all'` confirms that, and `sea='none'` makes the "
                    "ground dry"
                )
        if (unknown := wet & ~self.open & ~settled).any():
            warnings.append(
                f"a closed basin reaches down to {self.floor[unknown].min():.0f} m, lower than any "
                "dry land, so it is filled with sea water; `sea='all'` confirms that. For a lake "
                "at another level, give its surface as `terrain` and its floor as `bed`"
            )
        wet[0] = False
        return wet[self.number], warnings

    def _count_stations(self, stations: Points) -> tuple[Integers, Integers]:
        """For each basin, the stations that stand on its floor and those that float above it."""
        where = stations.longitude, stations.latitude
        floor, height = self.dem.sample(*where), stations.height
        number = self.dem.with_values(self.number).sample(*where, order=0).astype(int)
        informative = (floor < -HEIGHT_TOLERANCE) & (number > 0) & self.dem.covers(*where)
        standing = height < floor / 2
        afloat = ~standing & (np.abs(height) < HEIGHT_TOLERANCE)
        count = len(self.floor)
        return (
            np.bincount(number[informative & standing], minlength=count),
            np.bincount(number[informative & afloat], minlength=count),
        )
