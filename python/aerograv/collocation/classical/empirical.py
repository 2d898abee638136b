"""Empirical covariances, and the classical fits of models to them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.special import j0

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...errors import InputError
from ..model.band import Band
from ..model.frame import Sites
from ..model.noise_model import GivenCovariance
from ..model.spectra import SignalModel, typical_power
from .forsberg import Forsberg

# The number of distance classes of an empirical covariance.
_DISTANCE_CLASSES = 40
# The points around which pairs are taken; more in a small survey. More pairs cost time, while the
# scatter of the covariance comes mostly from the field itself.
_SAMPLED_CENTRES = 600
# The most points that each centre is paired with.
_MAX_PARTNERS = 20_000


@dataclass(frozen=True)
class EmpiricalCovariance:
    """Means over pairs of points in classes of distance. The first class is each point itself."""

    distance: Floats
    height_sum: Floats
    product: Floats
    half_square_difference: Floats
    pairs: Floats


def empirical_covariance(
    sites: Sites,
    values: Floats,
    reach: float,
    noise: tuple[Integers, Floats, GivenCovariance, float] | None = None,
) -> EmpiricalCovariance:
    """From the pairs around a seeded sample of points, out to ``reach`` metres.

    ``noise`` is each point's line and time, the covariance along a line, and the white variance.
    Its share is taken out of every class.
    """
    random = np.random.default_rng(0)
    partners = random.permutation(len(values))[:_MAX_PARTNERS]
    sums = np.zeros((5, _DISTANCE_CLASSES + 1))
    for some in np.array_split(partners[: _SAMPLED_CENTRES * max(1, 8000 // len(partners))], 12):
        distance = np.hypot(
            sites.x[some, None] - sites.x[partners], sites.y[some, None] - sites.y[partners]
        )
        near = np.nonzero(distance < reach)
        i, j, distance = some[near[0]], partners[near[1]], distance[near]
        product, half_square = values[i] * values[j], (values[i] - values[j]) ** 2 / 2
        if noise is not None:
            line, time, along_line, white = noise
            shared = white * (i == j)
            same = line[i] == line[j]
            shared[same] += along_line(np.abs(time[i] - time[j])[same])
            product -= shared
            half_square -= white + along_line(np.zeros(1))[0] - shared
        # Classes widen with distance, since the short ones hold the signal's fine detail.
        classes = np.where(
            i == j, 0, 1 + (_DISTANCE_CLASSES * (distance / reach) ** 0.7).astype(int)
        )
        terms = (distance, sites.z[i] + sites.z[j], product, half_square, None)
        sums += [np.bincount(classes, term, _DISTANCE_CLASSES + 1) for term in terms]
    sums = sums[:, sums[4] > 0]
    return EmpiricalCovariance(
        sums[0] / sums[4], sums[1] / sums[4], sums[2] / sums[4], sums[3] / sums[4], sums[4]
    )


def _bessel_kernel(k: Floats, empirical: EmpiricalCovariance) -> Floats:
    """J0(k s) exp(-k (z1 + z2)), with a row for each distance class and a column for each k."""
    return j0(np.outer(empirical.distance, k)) * np.exp(-np.outer(empirical.height_sum, k))


def _require_classes(empirical: EmpiricalCovariance) -> None:
    if len(empirical.distance) < 5:
        raise InputError("there are too few points for an empirical covariance; use `method='lsc'`")


def fit_forsberg(model: Forsberg, empirical: EmpiricalCovariance) -> Forsberg:
    """The model with its free parameters fitted by least squares to the empirical covariance, out
    to its first zero."""
    _require_classes(empirical)
    last = max(int(np.argmax(np.r_[empirical.product, -1] < 0)) + 1, 5)
    k, weight = model.nodes(float(empirical.distance[-1]))
    # The first class holds the white noise as well, so it is left out.
    kernel, observed = (_bessel_kernel(k, empirical) * weight)[1:last], empirical.product[1:last]
    values, low, high = model.parameters.T.copy()
    free = low < high

    def misfit(trial: Floats) -> Floats:
        values[free] = trial
        return kernel @ model.density(k, values) - observed

    if free.any():
        values[free] = least_squares(misfit, values[free], bounds=(low[free], high[free])).x
    return replace(model, given=tuple(np.exp(values)))


class BesselSum(SignalModel):
    """A sum of J0 terms with non-negative weights, fitted to the empirical variogram.

    The terms come in groups that each follow the Earth's typical spectrum up to some wavenumber. So
    the spectrum has no gaps, and cannot rise at short wavelengths, which the data do not constrain.
    A group that the flight height hardly attenuates has a twin with a flatter spectrum.
    """

    def __init__(self, band: Band, empirical: EmpiricalCovariance) -> None:
        _require_classes(empirical)
        self.band = band
        self._first = band.reference if band.has_step else band.low
        self._ends = np.geomspace(self._first, 1.3 * band.top, 18)
        self._unattenuated_groups = int(
            np.count_nonzero(self._ends * empirical.height_sum.mean() < 1)
        )
        k, weight = self.nodes(float(empirical.distance[-1]))
        kernel = _bessel_kernel(k, empirical)
        variogram = (
            (np.exp(-np.outer(empirical.height_sum, k)) - kernel) * weight @ self._groups(k).T
        )
        observed = empirical.half_square_difference
        class_weights = np.sqrt(np.minimum(empirical.pairs, 300)) / np.maximum(
            observed, 0.02 * observed.max() + 1e-12
        )
        matrix = (variogram * class_weights[:, None])[1:]
        norms = np.linalg.norm(matrix, axis=0) + 1e-300
        self._weights = (
            nnls(matrix / norms, (observed * class_weights)[1:], maxiter=2000)[0] / norms
        )
        # A little of the widest group keeps a variance for the detail that the data cannot show.
        self._weights[-1] += 1e-3 * self._weights.sum() + 1e-20

    def native(self) -> "_core.fitting.SignalModel":
        breaks = np.r_[self.band.low, self._ends[self._ends < self.band.top]]
        return _core.fitting.GivenSpectrum(
            self.band.native(), breaks, lambda k: self._weights @ self._groups(k)
        )

    def _groups(self, k: Floats) -> Floats:
        """The spectrum of each group at the wavenumbers k, as rows. The first is for the errors
        below the reference degree."""
        shape = (
            typical_power(np.maximum(k, self.band.low)) * np.minimum(k / self.band.low, 1) ** 3 / k
        )
        above = self.band.above_reference(k)
        steps = np.tri(len(self._ends))[:-1]
        steps[-1, -1] = 1
        tilted = [
            steps[i] * self._ends / self._ends[i] for i in range(1, self._unattenuated_groups)
        ]
        groups = [above * np.interp(k, self._ends, each) for each in (*tilted, *steps)]
        return shape * np.array([(1 - above) * np.minimum(k / self._first, 1) ** 2, *groups])

    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        middles = np.sqrt(self._ends[1:] * self._ends[:-1])
        return {
            "spectrum_degrees": np.round(middles * radius - 0.5).tolist(),
            "spectrum_degree_variances_mgal2": (self.density(middles, values) / radius).tolist(),
        }
