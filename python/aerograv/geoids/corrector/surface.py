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
from .covariance import MixtureCovariance
from .likelihood import inverse_cholesky
from .neighbourhoods import Neighbourhoods

# The most elements in an array of computation points by effects. It only bounds memory.
_MAX_ARRAY_ELEMENTS = 10_000_000
# The computation points that are kriged at once within a patch. It only bounds memory.
_POINTS_PER_BATCH = 5000


@dataclass(frozen=True, eq=False)
class LinearEffects:
    """The linear parameters, in order: the bias, the tilts, and the offset of each group but the
    first."""

    #: A column for each direction in which the trend may tilt: its unit vector, divided by the
    #: marks' singular value along it.
    tilts: Floats
    groups: int

    @property
    def tilt_rows(self) -> slice:
        return slice(1, 1 + self.tilts.shape[1])

    @property
    def offset_rows(self) -> slice:
        return slice(self.tilt_rows.stop, self.tilt_rows.stop + self.groups - 1)

    def columns(self, places: Floats, groups: Integers) -> Floats:
        """The design matrix."""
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
class CorrectorSurface:
    """The fitted surface. Values are in m, and variances in m^2."""

    plane: LocalPlane
    effects: LinearEffects
    effect_means: Floats
    effect_covariance: Floats
    #: The prior variance of the offset of a group that has no marks.
    offset_variance: float
    covariance: MixtureCovariance
    #: The marks' mean noise variance, beyond the one that they state.
    noise: float
    #: The unflagged marks.
    marks: Neighbourhoods
    #: Their design matrix, with their misfits as a further column.
    columns: Floats
    #: The noise variance by which each of them is weighted.
    noises: Floats
    #: The factor on the error variances that allows for weights estimated from the residuals.
    variance_inflation: float

    def at(self, sites: GroupedPoints) -> tuple[Floats, Floats]:
        """The values and their variances."""
        values, variances = np.zeros((2, len(sites.groups)))
        for rows in self._batches(sites):
            values[rows], kriging_variance, leverage, _ = self._krige(sites[rows])
            variances[rows] = kriging_variance + self._variance_from_effects(leverage)
        return values, self.variance_inflation * variances + self.offset_variance * (
            sites.groups < 0
        )

    def difference_variance(self, sites: GroupedPoints, others: GroupedPoints) -> Floats:
        """The error variance of each value minus that in the same row of ``others``."""
        variances = np.zeros(len(sites.groups))
        for rows in self._batches(sites):
            _, first, first_leverage, correlation = self._krige(sites[rows], others[rows])
            _, second, second_leverage, _ = self._krige(others[rows])
            kriging_variance = first + second - 2 * correlation * np.sqrt(first * second)
            variances[rows] = np.maximum(kriging_variance, 0) + self._variance_from_effects(
                first_leverage - second_leverage
            )
        unknown = np.sum([sites.groups < 0, others.groups < 0], axis=0)
        return self.variance_inflation * variances + self.offset_variance * unknown * (
            sites.groups != others.groups
        )

    def nearest(self, points: Points, rank: int = 1) -> Integers:
        """The row of the nearest unflagged mark; with ``rank`` 2, of the second nearest."""
        return self.marks.nearest(self._places(points), rank)[:, -1]

    def offsets(self) -> tuple[Floats, Floats]:
        """Each group's offset from the first group, and its standard deviation."""
        rows = self.effects.offset_rows
        variances = self.variance_inflation * self.effect_covariance.diagonal()[rows]
        return np.r_[0, self.effect_means[rows]], np.r_[0, np.sqrt(variances)]

    def describe(self) -> dict[str, Any]:
        east, north = 1e6 * self.effects.tilts @ self.effect_means[self.effects.tilt_rows]
        variances, lengths = self.covariance.variances, self.covariance.scales.lengths
        length = np.exp(np.average(np.log(lengths), weights=variances)) if len(lengths) else None
        return {
            "trend": "plane" if self.effects.tilts.size else "bias",
            "bias": float(self.effect_means[0]),
            "tilt_east_mm_km": float(east),
            "tilt_north_mm_km": float(north),
            "smooth_std": float(variances.sum() ** 0.5),
            "smooth_length": length and float(length),
            "noise_std": self.noise**0.5,
        }

    def _krige(
        self, sites: GroupedPoints, others: GroupedPoints | None = None
    ) -> tuple[Floats, ...]:
        """Universal kriging on each patch, blended.

        It returns the values; their error variances if the effects were known; their derivatives by
        the effects (the leverage); and the correlation of each such error with that at ``others``.
        """
        places, signal_variance = self._places(sites.points), self.covariance.variances.sum()
        partners = None if others is None else self._places(others.points)
        total_weight, variance, correlation = np.zeros((3, len(places)))
        kriged = np.zeros((len(places), self.columns.shape[1]))
        for marks, covered, weights in self.marks.patches(places):
            mark_places = self.marks.places[marks]
            factor = inverse_cholesky(
                self.covariance.at(cdist(mark_places, mark_places)), self.noises[marks]
            )
            columns = factor @ self.columns[marks]
            for start in range(0, len(covered), _POINTS_PER_BATCH):
                rows, weight = (each[start:][:_POINTS_PER_BATCH] for each in (covered, weights))
                whitened = self.covariance.at(cdist(places[rows], mark_places)) @ factor.T
                patch_variance = np.maximum(signal_variance - np.sum(whitened**2, axis=1), 0)
                total_weight[rows] += weight
                variance[rows] += weight * patch_variance
                kriged[rows] += weight[:, None] * (whitened @ columns)
                if partners is not None:
                    partner_whitened = (
                        self.covariance.at(cdist(partners[rows], mark_places)) @ factor.T
                    )
                    cross_covariance = self.covariance.at(
                        np.hypot(*(places[rows] - partners[rows]).T)
                    )
                    cross_covariance -= np.sum(whitened * partner_whitened, axis=1)
                    variance_product = np.maximum(
                        patch_variance * (signal_variance - np.sum(partner_whitened**2, axis=1)),
                        1e-40,
                    )
                    correlation[rows] += weight * cross_covariance / np.sqrt(variance_product)
        kriged /= total_weight[:, None]
        leverage = self.effects.columns(places, sites.groups) - kriged[:, :-1]
        values = kriged[:, -1] + leverage @ self.effect_means
        return values, variance / total_weight, leverage, correlation / total_weight

    def _variance_from_effects(self, leverage: Floats) -> Floats:
        return np.sum(leverage @ self.effect_covariance * leverage, axis=1)

    def _places(self, points: Points) -> Floats:
        return np.column_stack(self.plane.project(points.longitude, points.latitude))

    def _batches(self, sites: GroupedPoints) -> Iterator[slice]:
        step = _MAX_ARRAY_ELEMENTS // self.columns.shape[1]
        return (slice(start, start + step) for start in range(0, len(sites.groups), step))
