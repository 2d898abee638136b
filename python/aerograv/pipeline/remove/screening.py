"""Screening stations for gross errors of height, before the fit.

It finds the stations that must not enter a DEM that is interpolated from stations, and those whose
heights are too wrong to be fitted. The fit itself cannot be relied on for this. A false height puts
a hill into the interpolated DEM, which explains part of the false anomaly; and on a given DEM the
rock that the height implies may pass for geology.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.findings import Finding
from ...data.base.quantities import GRADIENTS
from ...data.coordinates.points import Points
from ...data.coordinates.repeated_places import in_space
from ...reference.ellipsoid import GRS80
from ...reference.ground import ROCK_PLATE_GRADIENT
from ...reference.known_field import KnownField
from ...reference.terrain import Terrain
from ..stations.remote import are_remote
from .residuals import ReducedSurvey
from .station_checks import Stations

# In robust standard deviations, a departure that is a gross error by itself. The tails are heavy.
_GROSS_SIGMAS = 5.0
# In robust standard deviations, a departure that counts only together with other evidence.
_SUSPECT_SIGMAS = 3.0
# The fraction of a plate's attraction that a real summit or valley may lack: that of a cone with
# flanks of 30°.
_MAX_TERRAIN_CORRECTION_FRACTION = 0.5
# Passes of the comparison with neighbours. Blunders mask their neighbours' blunders, but seldom
# more than twice over.
_MAX_PASSES = 3
# The greatest depth of a gorge that a DEM does not show, in its cell sizes.
_MAX_GORGE_DEPTH_CELLS = 0.5
# A false hill that changes the geoid by more than this is worth a second fit.
_MAX_GEOID_EFFECT_M = 0.01


@dataclass(frozen=True)
class Screening:
    stations: Stations
    #: The reference field as it was given, without a DEM from the stations.
    reference: KnownField
    #: For each station, whether its height may enter the interpolated DEM.
    used_for_dem: Flags
    #: For each station, whether it is left out of the fit.
    left_out: Flags
    #: Whether a DEM may be interpolated from the stations at all.
    may_interpolate_dem: bool

    @classmethod
    def of(
        cls, reduced: Sequence[ReducedSurvey], reference: KnownField, robust: bool
    ) -> Self | None:
        """``None`` with fewer than three stations."""
        if (stations := Stations.of(reduced, reference)) is None:
            return None
        interpolate = (
            reference.terrain is None
            # The steps of so coarse a DEM would swamp observed gradients.
            and not any(each.quantity in GRADIENTS for each in reduced)
            and bool(np.ptp(stations.points.height))
        )
        for_dem, left_out = np.ones(len(stations), dtype=bool), np.zeros(len(stations), dtype=bool)
        if interpolate:
            all_points = Points.joined([each.places.points for each in reduced])
            for_dem = ~are_remote(stations.points, all_points)
        if robust and interpolate and for_dem.sum() > 2:
            for_dem, left_out = _screen_by_neighbours(stations, for_dem)
        elif robust and reference.dem is not None:
            left_out = _screen_by_dem(stations, reference.dem)
        return cls(stations, reference, for_dem & ~left_out, left_out, interpolate)

    def with_terrain(self) -> KnownField:
        """The reference with a DEM from the stations that passed, if their gravity follows it."""
        if not self.may_interpolate_dem:
            return self.reference
        stations, rows = self.stations, self.used_for_dem
        return self.reference.with_terrain_of(
            stations.points[rows], stations.gravity[rows], stations.residual[rows]
        )

    def without_false_hills(self, misfits: Floats, stds: Floats) -> Self | None:
        """Also leaves out the stations whose hills or pits a fit has shown to be false. Returns
        ``None`` if none of them matters to the geoid.

        ``misfits`` are the left-out residuals of all observations, or 0 where they are not flagged,
        and ``stds`` are their standard deviations.
        """
        stations = self.stations
        gross = self.used_for_dem & (np.abs(misfits) > _GROSS_SIGMAS * stds)[stations.rows]
        which, trusted = np.flatnonzero(gross), self.used_for_dem & ~gross
        if not len(which) or trusted.sum() < 3:
            return None
        points = stations.points[which]
        height_error, height_sigmas, bouguer_sigmas = _departures(stations, which, trusted)
        # The potential at the top of a flat cone of height h, whose radius r reaches the stations
        # around, is pi G rho h r. Bruns's formula turns it into a geoid height.
        radius = _distance_to_neighbours(points, stations.points[trusted])
        geoid_effect = ROCK_PLATE_GRADIENT * height_error * radius / 2
        geoid_effect /= GRS80.gravity(points.latitude, points.height)
        false_hill = (height_sigmas > _SUSPECT_SIGMAS) & (bouguer_sigmas > 1)
        if not (harmful := false_hill & (geoid_effect > _MAX_GEOID_EFFECT_M)).any():
            return None
        left_out = self.left_out.copy()
        left_out[which[harmful]] = True
        return replace(self, used_for_dem=self.used_for_dem & ~left_out, left_out=left_out)

    def left_out_of(self, reduced: Sequence[ReducedSurvey]) -> Flags:
        """For each observation of these surveys, whether it is a station that is left out."""
        left_out = np.zeros(sum(len(each.observed) for each in reduced), dtype=bool)
        left_out[self.stations.rows] = self.left_out
        return left_out

    def findings(self, reduced: Sequence[ReducedSurvey]) -> Iterator[Finding]:
        source = "the DEM" if self.reference.dem else "their neighbours"
        surveys, counts = np.unique(self.stations.survey[self.left_out], return_counts=True)
        for number, count in zip(surveys, counts, strict=True):
            text = f"the heights of {count} station(s) contradict {source}, and they were left out"
            yield Finding("heights", reduced[number].data_set.name, count, 0.0, "stations", text)


def _screen_by_neighbours(stations: Stations, candidates: Flags) -> tuple[Flags, Flags]:
    """Two masks: the candidates whose Bouguer values agree with their neighbours', and the
    stations to leave out because their heights and their Bouguer values both disagree."""
    which, trusted = np.flatnonzero(candidates), candidates
    left_out = np.zeros(len(candidates), dtype=bool)
    for _ in range(_MAX_PASSES):
        _, height_sigmas, bouguer_sigmas = _departures(stations, which, trusted)
        before, trusted, suspect = trusted, candidates.copy(), height_sigmas > _SUSPECT_SIGMAS
        trusted[which] = bouguer_sigmas < np.where(suspect, _SUSPECT_SIGMAS, _GROSS_SIGMAS)
        left_out[which] = suspect & (bouguer_sigmas >= _GROSS_SIGMAS)
        if (trusted == before).all() or trusted.sum() < 3:
            break
    return trusted, left_out


def _departures(
    stations: Stations, which: Integers, trusted: Flags
) -> tuple[Floats, Floats, Floats]:
    """How far the stations ``which`` depart from their trusted neighbours.

    Returns the size of the difference of height in m; that in standard deviations; and, in standard
    deviations, the difference of the Bouguer value beyond what real relief could cause.
    """
    points = stations.points[which]
    height, height_std = stations.expected_height(which, points, trusted, None)
    bouguer, bouguer_std = stations.expected_bouguer(which, points, trusted, ROCK_PLATE_GRADIENT)
    height_error = np.abs(points.height - height)
    bouguer_error = np.abs(stations.bouguer(ROCK_PLATE_GRADIENT)[which] - bouguer)
    excess = bouguer_error - _max_terrain_correction(height_error)
    return height_error, height_error / height_std, excess / bouguer_std


def _screen_by_dem(stations: Stations, dem: Terrain) -> Flags:
    """The stations to leave out because their heights contradict the DEM."""
    points, everyone = stations.points, np.ones(len(stations), dtype=bool)
    ground, height_std = stations.expected_height(np.arange(len(stations)), points, everyone, dem)
    above = points.height - ground
    which = np.flatnonzero(np.abs(above) > _SUSPECT_SIGMAS * height_std)
    gross, above = np.abs(above[which]) > _GROSS_SIGMAS * height_std[which], above[which]
    # A wrong height moves the Bouguer value by a plate or more; a real knoll or gorge does not.
    bouguer, std = stations.expected_bouguer(which, points[which], everyone, ROCK_PLATE_GRADIENT)
    bouguer_error = np.abs(stations.bouguer(ROCK_PLATE_GRADIENT)[which] - bouguer)
    real_relief = bouguer_error < _max_terrain_correction(np.abs(above))
    gorge = real_relief & (above < 0) & (above > -_MAX_GORGE_DEPTH_CELLS * max(dem.dem.cell_metres))
    wrong = ~everyone
    wrong[which] = (gross & ~gorge) | (~real_relief & (bouguer_error > _SUSPECT_SIGMAS * std))
    return wrong


def _max_terrain_correction(relief: Floats) -> Floats:
    """In mGal, on a real summit that is this high in m, or in a valley that is this deep."""
    return _MAX_TERRAIN_CORRECTION_FRACTION * ROCK_PLATE_GRADIENT * relief


def _distance_to_neighbours(points: Points, others: Points) -> Floats:
    """In m, the mean distance from each point to the nearest four of the ``others``."""
    from scipy.spatial import KDTree

    space, around = (in_space(each.at_height(0.0)) for each in (points, others))
    return KDTree(around).query(space, np.arange(min(4, len(around))) + 1)[0].mean(axis=1)
