"""A trend, the groups' offsets and a smooth field through misfits at bench marks, by kriging.

The field is solved for on overlapping patches, which are blended.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ...data.base.arrays import Floats, Integers
from ...data.coordinates.geometry import LocalPlane
from ...data.coordinates.points import Points
from .covariance import ScaleMixture
from .likelihood import inverse_factor
from .neighbourhoods import Neighbourhoods

# Of the numbers that are held at once for some targets. It bounds memory, and changes no result.
_MOST_HELD = 10_000_000
_TARGETS_AT_ONCE = 5000


@dataclass(frozen=True, eq=False)
class Effects:
    """The bias, the tilts, and the offset of each group but the first."""

    #: Columns of the directions in which the trend may tilt, over their spread.
    tilts: Floats
    groups: int

    @property
    def of_tilts(self) -> slice:
        return slice(1, 1 + self.tilts.shape[1])

    @property
    def of_offsets(self) -> slice:
        return slice(self.of_tilts.stop, self.of_tilts.stop + self.groups - 1)

    def columns(self, places: Floats, groups: Integers) -> Floats:
        members = groups[:, None] == np.arange(1, self.groups)
        return np.c_[np.ones(len(places)), places @ self.tilts, members]


@dataclass(frozen=True)
class GroupedPoints:
    """Points with their groups. A negative number stands for a group without marks."""

    points: Points
    groups: Integers

    def __getitem__(self, rows: Any) -> "GroupedPoints":
        return GroupedPoints(self.points[rows], self.groups[rows])


@dataclass(frozen=True, eq=False)
class CorrectionSurface:
    plane: LocalPlane
    effects: Effects
    means: Floats
    effect_covariance: Floats
    #: What the offset of a group without marks is likely to be.
    offset_variance: float
    covariance: ScaleMixture
    #: The variance that the marks have on average, besides the one that they state.
    noise: float
    #: The sound marks, with the effects' columns and the misfits, and each one's noise.
    marks: Neighbourhoods
    columns: Floats
    noises: Floats
    #: The factor on all variances of errors.
    widening: float

    def at(self, sites: GroupedPoints) -> tuple[Floats, Floats]:
        """The values and their variances."""
        values, variances = np.zeros((2, len(sites.groups)))
        for rows in self._parts(sites):
            values[rows], own, leverage, _ = self._kriged(sites[rows])
            variances[rows] = own + self._of_effects(leverage)
        return values, self.widening * variances + self.offset_variance * (sites.groups < 0)

    def difference_variance(self, sites: GroupedPoints, others: GroupedPoints) -> Floats:
        variances = np.zeros(len(sites.groups))
        for rows in self._parts(sites):
            _, first, of_first, correlation = self._kriged(sites[rows], others[rows])
            _, second, of_second, _ = self._kriged(others[rows])
            own = first + second - 2 * correlation * np.sqrt(first * second)
            variances[rows] = np.maximum(own, 0) + self._of_effects(of_first - of_second)
        unknown = np.sum([sites.groups < 0, others.groups < 0], axis=0)
        return self.widening * variances + self.offset_variance * unknown * (
            sites.groups != others.groups
        )

    def nearest(self, points: Points, rank: int = 1) -> Integers:
        return self.marks.nearest(self._places(points), rank)[:, -1]

    def offsets(self) -> tuple[Floats, Floats]:
        """Each group's, from the first; and their standard deviations."""
        rows = self.effects.of_offsets
        variances = self.widening * self.effect_covariance.diagonal()[rows]
        return np.r_[0, self.means[rows]], np.r_[0, np.sqrt(variances)]

    def describe(self) -> dict[str, Any]:
        east, north = 1e6 * self.effects.tilts @ self.means[self.effects.of_tilts]
        variances, lengths = self.covariance.variances, self.covariance.scales.lengths
        length = np.exp(np.average(np.log(lengths), weights=variances)) if len(lengths) else None
        return {
            "trend": "plane" if self.effects.tilts.size else "bias",
            "bias": float(self.means[0]),
            "tilt_east_mm_km": float(east),
            "tilt_north_mm_km": float(north),
            "smooth_std": float(variances.sum() ** 0.5),
            "smooth_length": length and float(length),
            "noise_std": self.noise**0.5,
        }

    def _kriged(
        self, sites: GroupedPoints, others: GroupedPoints | None = None
    ) -> tuple[Floats, ...]:
        """The values; their variances if the effects were known; their slopes by the effects; and
        the correlations of those errors with the ones at ``others``."""
        places, signal = self._places(sites.points), self.covariance.variances.sum()
        partners = None if others is None else self._places(others.points)
        total, variance, correlation = np.zeros((3, len(places)))
        kriged = np.zeros((len(places), self.columns.shape[1]))
        for marks, reached, weights in self.marks.patches(places):
            around = self.marks.places[marks]
            factor = inverse_factor(self.covariance.at(cdist(around, around)), self.noises[marks])
            columns = factor @ self.columns[marks]
            for start in range(0, len(reached), _TARGETS_AT_ONCE):
                rows, weight = (each[start:][:_TARGETS_AT_ONCE] for each in (reached, weights))
                seen = self.covariance.at(cdist(places[rows], around)) @ factor.T
                own = np.maximum(signal - np.sum(seen**2, axis=1), 0)
                total[rows] += weight
                variance[rows] += weight * own
                kriged[rows] += weight[:, None] * (seen @ columns)
                if partners is not None:
                    there = self.covariance.at(cdist(partners[rows], around)) @ factor.T
                    shared = self.covariance.at(np.hypot(*(places[rows] - partners[rows]).T))
                    shared -= np.sum(seen * there, axis=1)
                    both = np.maximum(own * (signal - np.sum(there**2, axis=1)), 1e-40)
                    correlation[rows] += weight * shared / np.sqrt(both)
        kriged /= total[:, None]
        leverage = self.effects.columns(places, sites.groups) - kriged[:, :-1]
        values = kriged[:, -1] + leverage @ self.means
        return values, variance / total, leverage, correlation / total

    def _of_effects(self, leverage: Floats) -> Floats:
        return np.sum(leverage @ self.effect_covariance * leverage, axis=1)

    def _places(self, points: Points) -> Floats:
        return np.column_stack(self.plane.project(points.longitude, points.latitude))

    def _parts(self, sites: GroupedPoints) -> Iterator[slice]:
        step = _MOST_HELD // self.columns.shape[1]
        return (slice(start, start + step) for start in range(0, len(sites.groups), step))
