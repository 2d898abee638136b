"""A global model's full error covariance, reduced to the few fields that matter in one region."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.base.quantities import (
    ANOMALY,
    DEFLECTIONS,
    DISTURBANCE,
    EOTVOS,
    GRADIENT,
    GRADIENTS,
    HEIGHT_ANOMALY,
    HORIZONTAL,
    MGAL,
)
from ...data.coordinates.points import Points
from ...errors import InputError
from ...reference import interpolation
from ...reference.ellipsoid import GRS80
from ...reference.model import Coefficients, packed_index, packed_size
from ...reference.synthesis import sum_series
from ...runtime import core_execution
from .functionals import unit_scale

# The number of points at which the covariance is decomposed.
_MAX_ANCHORS = 400
# The number of eigenfields that are kept. Each costs a column at every site.
_MAX_FIELDS = 120
# The smallest eigenvalue that is kept, over the largest.
_MIN_EIGENVALUE_RATIO = 1e-8


@dataclass(frozen=True, eq=False)
class ModelErrors:
    """Rows of packed coefficients. The error is their sum with independent unit normal factors."""

    gm: float
    radius: float
    cosine: Floats
    sine: Floats

    @classmethod
    def near(cls, points: Points, covariance: Floats, gm: float, radius: float) -> Self:
        """Nystrom's approximation, exact at anchors spread among ``points``.

        ``covariance`` is ordered C00, C10, C11, S11, C20, C21, S21, C22, S22 and so on.
        """
        size = len(covariance)
        degree = int(np.sqrt(size)) - 1
        if covariance.shape != ((degree + 1) ** 2,) * 2 or not np.isfinite(covariance).all():
            raise InputError(
                f"a coefficient covariance is a finite square of side (degree + 1)^2, not "
                f"{covariance.shape}"
            )
        n = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
        place = np.arange(size) - n * n
        index, is_sine = packed_index(degree, n, (place + 1) // 2), (place % 2 == 0) & (place > 0)

        anchors = points[np.random.default_rng(0).permutation(len(points))[:_MAX_ANCHORS]]
        latitude, distance = GRS80.geocentric(anchors.latitude, anchors.height)
        rows = []
        for lat, r, lon in zip(latitude, distance, np.radians(anchors.longitude), strict=True):
            at = [np.array([value]) for value in (1.0, lat, r / radius, lon)]
            cosine, sine = _core.harmonics.analyse(
                at[0], at[1], at[2], at[3], degree, core_execution()
            )
            rows.append(np.where(is_sine, sine[index], cosine[index]) * (n + 1))
        cross_covariance = np.array(rows) @ covariance
        eigenvalues, vectors = np.linalg.eigh(cross_covariance @ np.array(rows).T)
        if eigenvalues[-1] <= 0 or eigenvalues[0] < -1e-6 * eigenvalues[-1]:
            raise InputError("the coefficient covariance is not positive semi-definite")
        kept = np.flatnonzero(eigenvalues > _MIN_EIGENVALUE_RATIO * eigenvalues[-1])[-_MAX_FIELDS:]
        fields = (vectors[:, kept] / np.sqrt(eigenvalues[kept])).T @ cross_covariance
        cosines, sines = np.zeros((2, len(kept), packed_size(degree)))
        cosines[:, index[~is_sine]], sines[:, index[is_sine]] = (
            fields[:, ~is_sine],
            fields[:, is_sine],
        )
        return cls(gm, radius, cosines, sines)

    @property
    def degree(self) -> int:
        return Coefficients(self.cosine[0], self.sine[0]).degree

    def features(self, points: Points, quantity: str) -> Floats:
        """Each field's ``quantity`` at the points, a column each."""
        fields = map(Coefficients, self.cosine, self.sine)
        columns = [spherical_field(each, self.gm, self.radius, points, quantity) for each in fields]
        return np.stack(columns, axis=1)


def spherical_field(
    series: Coefficients, gm: float, radius: float, points: Points, quantity: str
) -> Floats:
    """A small potential's effect, in the spherical approximation."""
    if quantity in GRADIENTS[1:]:  # a model's errors are too smooth to show in these
        return np.zeros(len(points))
    if quantity == GRADIENT:
        differentiated = series.scaled(np.arange(series.degree + 1) + 2.0)
        distance = GRS80.geocentric(points.latitude, points.height)[1]
        return (
            spherical_field(differentiated, gm, radius, points, DISTURBANCE)
            / distance
            * MGAL
            / EOTVOS
        )

    def sample(longitude: Floats, latitude: Floats, height: Floats, grid: bool) -> Floats:
        latitude, height = np.broadcast_arrays(latitude, height)
        geocentric, distance = GRS80.geocentric(latitude, height)
        potential, radial, north, east = sum_series(
            series, (0, series.degree), geocentric, distance / radius, longitude, grid
        )
        if quantity == HEIGHT_ANOMALY:
            return gm / radius * potential / (GRS80.gravity(latitude, height)[:, None] * MGAL)
        if quantity in (*HORIZONTAL, *DEFLECTIONS):
            along = north if quantity in (HORIZONTAL[0], DEFLECTIONS[0]) else east
            scale = unit_scale(quantity, GRS80.gravity(latitude, height)[:, None])
            return gm / radius**2 * along / MGAL * scale
        if quantity == ANOMALY:
            radial = radial + 2 * potential * radius / distance[:, None]
        return -gm / radius**2 * radial / MGAL

    return interpolation.evaluate(sample, series.degree, points)
