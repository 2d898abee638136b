"""Robust predictions of a station's height and Bouguer value from the DEM and other stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.numerics import STD_PER_MAD
from ...data.base.quantities import GRAVITY
from ...data.coordinates.points import Points
from ...data.coordinates.surroundings import SCATTER_NEIGHBOURS, NeighbourMedian
from ...reference.known_field import KnownField
from ...reference.placement import relief_around
from ...reference.sea import HEIGHT_TOLERANCE
from ...reference.terrain import Terrain
from ..stations.positions import given_heights
from .residuals import ReducedSurvey

# The floor of the standard deviation of a predicted Bouguer value.
_MIN_BOUGUER_STD_MGAL = 1.0
# The floor for a predicted height. At 0.2 mGal/m, this error changes a Bouguer value by 1 mGal.
_MIN_HEIGHT_STD_M = 5.0
# The standard deviation of the relief that a DEM does not resolve, even on plains, as a fraction of
# the cell size. Five times as much is a slope of 17 degrees from the cell's edge to its centre.
_SUBCELL_RELIEF_FRACTION = 0.03


@dataclass(frozen=True)
class Stations:
    """All scalar gravity on the ground, in the order given."""

    #: Each station's row among all the observations.
    rows: Integers
    #: With heights above sea level.
    points: Points
    #: The height in the station's file, which may be ellipsoidal.
    given_height: Floats
    #: In mGal, the gravity disturbance or anomaly.
    gravity: Floats
    #: In mGal, the observation minus the reference field.
    residual: Floats
    #: Whether the file has full gravity, so that normal gravity was taken at the given position.
    is_full_gravity: Flags
    #: The index of the station's survey.
    survey: Integers
    #: A number for the station's campaign. No two surveys share one.
    campaign: Integers

    @classmethod
    def of(cls, reduced: Sequence[ReducedSurvey], reference: KnownField) -> Self | None:
        """``None`` with fewer than three stations."""
        parts, points, first = [], [], 0
        for number, each in enumerate(reduced):
            size, data, places = len(each.observed), each.survey.data, each.places
            if each.data_set.ground and each.data_set.is_gravity:
                if places.above_sea is None:
                    places = reference.heights.places_at(places.points, places.on_ground)
                assert places.above_sea is not None
                points.append(places.points.at_height(places.above_sea))
                parts.append(
                    (
                        first + np.arange(size),
                        given_heights(data).to_numpy(),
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

    def bouguer(self, plate_gradient: float) -> Floats:
        """Simple Bouguer values, for a gradient in mGal/m. They are smooth even in mountains."""
        return self.gravity - plate_gradient * self.points.height

    def expected_bouguer(
        self, which: Integers, places: Points, trusted: Flags, plate_gradient: float
    ) -> tuple[Floats, Floats]:
        """The Bouguer values, and their standard deviations, that the ``trusted`` stations predict
        if the stations ``which`` lay at ``places``.

        A campaign may have an offset, so one that is large enough is compared only with itself.
        """
        expected, std = np.empty(len(which)), np.empty(len(which))
        values, sizes = self.bouguer(plate_gradient), np.bincount(self.campaign, trusted)
        # The campaign that each station is compared with, or -1 for all of them.
        groups = np.where(sizes > SCATTER_NEIGHBOURS, np.arange(len(sizes)), -1)[
            self.campaign[which]
        ]
        for group in np.unique(groups):
            members, others = groups == group, trusted & ((self.campaign == group) | (group < 0))
            around = NeighbourMedian(self.points[others], values[others], _MIN_BOUGUER_STD_MGAL)
            expected[members], std[members] = around.at(places[members])
        return expected, std

    def expected_height(
        self, which: Integers, places: Points, trusted: Flags, dem: Terrain | None
    ) -> tuple[Floats, Floats]:
        """The heights, and their standard deviations, that the DEM predicts if the stations
        ``which`` lay at ``places``. They are NaN beyond the DEM, and on its seas and lakes. With no
        DEM they come from the ``trusted`` stations."""
        if dem is None:
            others = self.points[trusted]
            return NeighbourMedian(others, others.height, _MIN_HEIGHT_STD_M).at(places)
        ground, relief = _land_height_and_relief(dem, places)
        std = np.full(len(which), np.nan)
        for number in np.unique(self.survey[which]):
            points, members = self.points[self.survey == number], self.survey[which] == number
            survey_ground, survey_relief = _land_height_and_relief(dem, points)
            if not (land := np.isfinite(survey_ground)).any():
                continue
            # A file's heights may have a common offset from the DEM. Their scatter about it is
            # taken as proportional to the local relief plus a constant.
            above = (points.height - survey_ground)[land]
            constant = np.median(survey_relief[land]) + _MIN_HEIGHT_STD_M
            factor = np.median(np.abs(above - np.median(above)) / (survey_relief[land] + constant))
            ground[members] += np.median(above)
            std[members] = STD_PER_MAD * factor * (relief[members] + constant)
        min_std = max(_SUBCELL_RELIEF_FRACTION * max(dem.dem.cell_metres), _MIN_HEIGHT_STD_M)
        return np.where(np.isnan(std), np.nan, ground), np.hypot(std, min_std)


def campaign_numbers(data: pd.DataFrame) -> Integers:
    if "campaign" not in data:
        return np.zeros(len(data), dtype=np.int64)
    return pd.factorize(data["campaign"], use_na_sentinel=False)[0]


def _land_height_and_relief(dem: Terrain, points: Points) -> tuple[Floats, Floats]:
    """The DEM's height at each point, or NaN off the land, and its range over 3 x 3 cells.

    A point at sea level below the DEM's surface may be afloat, off a coast that the DEM misplaces.
    """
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
