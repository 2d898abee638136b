"""Stations that must not build the terrain, and those whose heights are too wrong to be fitted.

A fit cannot be left to find them. A false height makes a mountain that explains part of its own
false anomaly; and on a given DEM the rock that it implies may pass for geology.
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
from ...reference.ground import ROCK_DENSITY
from ...reference.known_field import KnownField
from ...reference.layers import PLATE
from ...reference.terrain import Terrain
from ..stations.remote import lie_far
from .residuals import Reduced
from .station_checks import Stations

SLAB = PLATE * ROCK_DENSITY  # mGal/m
# In robust standard deviations, whose tails are heavy: what is gross by itself, and what bears out
# other evidence.
_GROSS = 5.0
_ODD = 3.0
# The share of a plate that a real summit or valley may lack: that of a cone with flanks of 30°.
_TERRAIN_CORRECTION = 0.5
# Blunders hide their neighbours' blunders, but seldom more than twice over.
_PASSES = 3
# A gorge that a DEM does not show is no deeper than this many of its cells.
_DEEPEST_GORGE = 0.5
# In m of the geoid. A false hill that raises it by more is worth a second fit.
_HARMFUL = 0.01


@dataclass(frozen=True)
class Screening:
    stations: Stations
    #: As it was given, with no terrain from the stations.
    reference: KnownField
    #: For each station: whether it may build the terrain, and whether it is kept from the fit.
    builds: Flags
    left_out: Flags
    #: Whether a terrain may be built at all.
    samples_terrain: bool

    @classmethod
    def of(cls, reduced: Sequence[Reduced], reference: KnownField, robust: bool) -> Self | None:
        """``None`` without stations."""
        if (stations := Stations.of(reduced, reference)) is None:
            return None
        # The steps of so coarse a terrain would swamp a gradient.
        samples = reference.terrain is None and not any(e.quantity in GRADIENTS for e in reduced)
        builds, left_out = np.ones(len(stations), dtype=bool), np.zeros(len(stations), dtype=bool)
        if samples := samples and bool(np.ptp(stations.points.height)):
            everything = Points.joined([each.places.points for each in reduced])
            builds = ~lie_far(stations.points, everything)
        if robust and samples and builds.sum() > 2:
            builds, left_out = _against_neighbours(stations, builds)
        elif robust and reference.dem is not None:
            left_out = _off_the_dem(stations, reference.dem)
        return cls(stations, reference, builds & ~left_out, left_out, samples)

    def with_terrain(self) -> KnownField:
        """The reference with the terrain that the sound stations sample, if gravity follows it."""
        if not self.samples_terrain:
            return self.reference
        stations, rows = self.stations, self.builds
        return self.reference.with_terrain_of(
            stations.points[rows], stations.gravity[rows], stations.residual[rows]
        )

    def without_false_hills(self, misses: Floats, stds: Floats) -> Self | None:
        """Less the stations whose hills or pits a fit has shown to be false; ``None`` if none of
        them matters. All observations have left-out residuals, which are 0 unless flagged."""
        stations = self.stations
        gross = self.builds & (np.abs(misses) > _GROSS * stds)[stations.rows]
        which, sound = np.flatnonzero(gross), self.builds & ~gross
        if not len(which) or sound.sum() < 3:
            return None
        points = stations.points[which]
        rise, of_height, of_bouguer = _departures(stations, which, sound)
        # The potential at the top of a cone that reaches to the stations around.
        effect = SLAB * rise * _spacing(points, stations.points[sound]) / 2
        effect /= GRS80.gravity(points.latitude, points.height)
        if not (harmful := (of_height > _ODD) & (of_bouguer > 1) & (effect > _HARMFUL)).any():
            return None
        left_out = self.left_out.copy()
        left_out[which[harmful]] = True
        return replace(self, builds=self.builds & ~left_out, left_out=left_out)

    def left_out_of(self, reduced: Sequence[Reduced]) -> Flags:
        """Among all the observations."""
        left_out = np.zeros(sum(len(each.observed) for each in reduced), dtype=bool)
        left_out[self.stations.rows] = self.left_out
        return left_out

    def findings(self, reduced: Sequence[Reduced]) -> Iterator[Finding]:
        witness = "the DEM" if self.reference.dem else "their neighbours"
        surveys, counts = np.unique(self.stations.survey[self.left_out], return_counts=True)
        for number, count in zip(surveys, counts, strict=True):
            text = f"the heights of {count} station(s) contradict {witness}, and they were left out"
            yield Finding("heights", reduced[number].data_set.name, count, 0.0, "stations", text)


def _against_neighbours(stations: Stations, near: Flags) -> tuple[Flags, Flags]:
    """Those whose Bouguer values are sound; and the others whose heights are to blame."""
    which, sound, left_out = np.flatnonzero(near), near, np.zeros(len(near), dtype=bool)
    for _ in range(_PASSES):
        _, of_height, of_bouguer = _departures(stations, which, sound)
        before, sound, odd = sound, near.copy(), of_height > _ODD
        sound[which] = of_bouguer < np.where(odd, _ODD, _GROSS)
        left_out[which] = odd & (of_bouguer >= _GROSS)
        if (sound == before).all() or sound.sum() < 3:
            break
    return sound, left_out


def _departures(stations: Stations, which: Integers, sound: Flags) -> tuple[Floats, Floats, Floats]:
    """From the sound neighbours: of the heights in m; and in standard deviations, of the heights
    and of the Bouguer values beyond what real relief may cause."""
    points = stations.points[which]
    height, height_std = stations.expected_height(which, points, sound, None)
    bouguer, std = stations.expected_bouguer(which, points, sound, SLAB)
    rise, miss = np.abs(points.height - height), np.abs(stations.bouguer(SLAB)[which] - bouguer)
    return rise, rise / height_std, (miss - _TERRAIN_CORRECTION * SLAB * rise) / std


def _off_the_dem(stations: Stations, dem: Terrain) -> Flags:
    points, everyone = stations.points, np.ones(len(stations), dtype=bool)
    ground, std = stations.expected_height(np.arange(len(stations)), points, everyone, dem)
    above = points.height - ground
    which = np.flatnonzero(np.abs(above) > _ODD * std)
    gross, above = np.abs(above[which]) > _GROSS * std[which], above[which]
    # A wrong height moves the Bouguer value by a plate or more; a real knoll or gorge does not.
    bouguer, std = stations.expected_bouguer(which, points[which], everyone, SLAB)
    miss = np.abs(stations.bouguer(SLAB)[which] - bouguer)
    real = miss < _TERRAIN_CORRECTION * SLAB * np.abs(above)
    gorge = real & (above < 0) & (above > -_DEEPEST_GORGE * max(dem.dem.cell_metres))
    wrong = ~everyone
    wrong[which] = (gross & ~gorge) | (~real & (miss > _ODD * std))
    return wrong


def _spacing(points: Points, others: Points) -> Floats:
    """In m, the mean distance to the corners of a square of the ``others`` around each point."""
    from scipy.spatial import KDTree

    space, around = (in_space(each.at_height(0.0)) for each in (points, others))
    return KDTree(around).query(space, np.arange(min(4, len(around))) + 1)[0].mean(axis=1)
