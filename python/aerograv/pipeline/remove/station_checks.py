"""What a station's height and its gravity should be, by the DEM and by the other stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.quantities import GRAVITY
from ...data.coordinates.points import Points
from ...data.coordinates.surroundings import FOR_SCATTER, STD_PER_MEDIAN, Surroundings
from ...reference.known_field import KnownField
from ...reference.placement import relief_around
from ...reference.sea import HEIGHT_TOLERANCE
from ...reference.terrain import Terrain
from .residuals import Reduced

# In mGal and in m: the least scatter of gravity, and the error of height that amounts to it.
_LEAST_GRAVITY_STD = 1.0
_LEAST_HEIGHT_STD = 5.0
# Knolls and gullies that a DEM lacks add this share of a cell to the scatter, even on its plains:
# five times as much is a slope of 17 degrees from the cell's edge to its middle.
_WITHIN_CELL = 0.03


@dataclass(frozen=True)
class Stations:
    """All scalar gravity on the ground, in the order given."""

    #: Among all the observations.
    rows: Integers
    #: With their heights above sea level, and the heights that their files give.
    points: Points
    given_height: Floats
    #: Less normal gravity; and less the reference too.
    gravity: Floats
    residual: Floats
    #: Whether the file has full gravity, so that normal gravity was taken at that place.
    full: Flags
    #: Numbers for each one's file, and for its campaign in that.
    survey: Integers
    campaign: Integers

    @classmethod
    def of(cls, reduced: Sequence[Reduced], reference: KnownField) -> Self | None:
        parts, points, first = [], [], 0
        for number, each in enumerate(reduced):
            size, data, places = len(each.observed), each.survey.data, each.places
            if each.data_set.ground and each.data_set.is_gravity:
                if places.above_sea is None:
                    places = reference.places_at(places.points, places.on_ground)
                assert places.above_sea is not None
                points.append(places.points.at_height(places.above_sea))
                parts.append(
                    (
                        first + np.arange(size),
                        data["height" if "height" in data else "orthometric_height"].to_numpy(),
                        each.observed,
                        each.residual,
                        np.full(size, each.survey.quantity == GRAVITY),
                        np.full(size, number),
                        first + campaign_numbers(data),
                    )
                )
            first += size
        if sum(map(len, points)) < 3:
            return None
        rows, *columns = map(np.concatenate, zip(*parts, strict=True))
        return cls(rows, Points.joined(points), *columns)

    def __len__(self) -> int:
        return len(self.rows)

    def bouguer(self, slab: float) -> Floats:
        """Simple Bouguer values, for a plate of so many mGal/m. Mountains leave them smooth."""
        return self.gravity - slab * self.points.height

    def expected_bouguer(
        self, which: Integers, places: Points, sound: Flags, slab: float
    ) -> tuple[Floats, Floats]:
        """With its standard deviation, if those stations were at these places. A campaign that is
        large enough is its own judge, since it may have an offset."""
        expected, std, values = np.empty(len(which)), np.empty(len(which)), self.bouguer(slab)
        sizes = np.bincount(self.campaign, sound)
        judges = np.where(sizes > FOR_SCATTER, np.arange(len(sizes)), -1)[self.campaign[which]]
        for judge in np.unique(judges):
            own, others = judges == judge, sound & ((self.campaign == judge) | (judge < 0))
            around = Surroundings(self.points[others], values[others], _LEAST_GRAVITY_STD)
            expected[own], std[own] = around.at(places[own])
        return expected, std

    def expected_height(
        self, which: Integers, places: Points, sound: Flags, dem: Terrain | None
    ) -> tuple[Floats, Floats]:
        """The same for the height. It is NaN beyond a DEM, and on its seas and lakes."""
        if dem is None:
            others = self.points[sound]
            return Surroundings(others, others.height, _LEAST_HEIGHT_STD).at(places)
        ground, relief = _land(dem, places)
        std = np.full(len(which), np.nan)
        for number in np.unique(self.survey[which]):
            points, own = self.points[self.survey == number], self.survey[which] == number
            usual_ground, usual_relief = _land(dem, points)
            if not (land := np.isfinite(usual_ground)).any():
                continue
            # A file's heights may all be off by a little. Their scatter grows with the relief.
            above = (points.height - usual_ground)[land]
            plain = np.median(usual_relief[land]) + _LEAST_HEIGHT_STD
            share = np.median(np.abs(above - np.median(above)) / (usual_relief[land] + plain))
            ground[own] += np.median(above)
            std[own] = STD_PER_MEDIAN * share * (relief[own] + plain)
        least = max(_WITHIN_CELL * max(dem.dem.cell_metres), _LEAST_HEIGHT_STD)
        return np.where(np.isnan(std), np.nan, ground), np.hypot(std, least)


def campaign_numbers(data: pd.DataFrame) -> Integers:
    if "campaign" not in data:
        return np.zeros(len(data), dtype=np.int64)
    return pd.factorize(data["campaign"], use_na_sentinel=False)[0]


def _land(dem: Terrain, points: Points) -> tuple[Floats, Floats]:
    """The height of the ground, and its range nearby. At sea level a point may be afloat, whatever
    a DEM makes of the coast."""
    ground, relief = np.full((2, len(points)), np.nan)
    covered = dem.covers(points.longitude, points.latitude)
    points = points[covered]
    place = points.longitude, points.latitude
    top, (lowest, highest) = dem.ground_height(*place), relief_around(dem, points)
    wet = np.abs(top - dem.solid.sample(*place)) > 1
    if dem.cover is not None:  # under a lake or in the ice
        bed = dem.dem.with_values(dem.cover.bed).sample(*place)
        wet |= (top - bed > 1) & (points.height < top) & (points.height > bed - HEIGHT_TOLERANCE)
    afloat = (np.abs(points.height) < HEIGHT_TOLERANCE) & (points.height < top)
    # A DEM without bathymetry has 0 for the sea.
    wet |= (top == 0) | afloat
    ground[covered], relief[covered] = np.where(wet, np.nan, top), highest - lowest
    return ground, relief
