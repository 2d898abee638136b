"""The restricted likelihood of the misfits at bench marks, in time proportional to their number.

Each block of marks is conditioned on some earlier ones alone (Vecchia's approximation). The
effects, which are the trend and the groups' offsets, are integrated out exactly.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ...data.base.arrays import Floats
from .covariance import ScaleMixture, Scales
from .neighbourhoods import Neighbourhoods

LEAST_NOISE = 1e-3  # m; no GNSS height is better
# In m. It bounds the search, and the condition of the matrices.
_MOST_STD = 100.0
# Of the field's variance. Added to the noise, it outweighs the table's errors of interpolation.
_JITTER = 1e-7
# The prior's standard deviation of the step in log variance from one length to the next. Single
# scales still stand out, and a few dozen marks give a smooth spectrum.
_SPECTRAL_STEP = 2.0
# The search ends within about this many standard deviations of each parameter's best value.
_TOLERANCE = 0.5


def inverse_factor(matrix: Floats, noise: Floats) -> Floats:
    """The inverse of the lower Cholesky factor of ``matrix``, with ``noise`` on its diagonal."""
    matrix.flat[:: len(matrix) + 1] += noise + _JITTER * matrix[0, 0]
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the covariance of the bench marks is not positive definite")
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]


class Blocks:
    """All that depends on the marks' places alone."""

    def __init__(self, neighbourhoods: Neighbourhoods) -> None:
        places = neighbourhoods.places
        self.scales = Scales.among(places)
        pairs = list(neighbourhoods.blocks())
        #: Each block's marks, and those of them that are new.
        self.rows = [np.concatenate(each) for each in pairs]
        self.new = [slice(len(earlier), None) for earlier, _ in pairs]
        self.entries = [self.scales.entries(cdist(*[places[rows]] * 2)) for rows in self.rows]
        cells = [np.unique(places // (3 * each) @ [1, 1j]).size for each in self.scales.lengths]
        #: Roughly what the marks tell of each log variance, the noise's last, to scale the search.
        self.information = 0.5 + np.r_[0.03 * np.array(cells), 0.3 * len(places)]


@dataclass(frozen=True, eq=False)
class MisfitModel:
    blocks: Blocks
    #: A column for each effect, and last the misfits.
    columns: Floats
    #: The normal equations that hold before any misfit is seen, bordered in the same way.
    prior: Floats
    #: Of each scale, and last of the noise.
    variances: Floats
    #: A mark's noise is the common one times its factor, plus its own.
    noise_factors: Floats
    own_noise: Floats

    @cached_property
    def covariance(self) -> ScaleMixture:
        return ScaleMixture(self.blocks.scales, self.variances[:-1])

    @cached_property
    def noise(self) -> Floats:
        return self.variances[-1] * self.noise_factors + self.own_noise

    @cached_property
    def normal(self) -> Floats:
        """The misfits' normal equations, without the prior's."""
        whitened = np.concatenate(self._whitened)
        return whitened.T @ whitened

    @cached_property
    def effects(self) -> tuple[Floats, Floats]:
        """Their means and their covariance."""
        return solved(self.normal + self.prior)

    def left_out(self) -> tuple[Floats, Floats]:
        """Each mark's prediction from the others, less its misfit; and that error's variance."""
        weighted, precision = np.zeros(self.columns.shape), np.zeros(len(self.columns))
        for rows, new, factor, whitened in zip(
            self.blocks.rows, self.blocks.new, self._factors, self._whitened, strict=True
        ):
            weighted[rows] += factor[new].T @ whitened
            precision[rows] += np.sum(factor[new] ** 2, axis=0)
        means, covariance = self.effects
        precision -= np.sum(weighted[:, :-1] @ covariance * weighted[:, :-1], axis=1)
        precision = np.maximum(precision, 1e-300)
        return weighted @ np.r_[means, -1] / precision, 1 / precision

    def likeliest_variances(self) -> Floats:
        unit = self.blocks.information**-0.5

        def cost(scaled: Floats) -> tuple[float, Floats]:
            logs = unit * scaled
            value, slopes = replace(self, variances=np.exp(logs)).cost()
            steps = np.diff(logs[:-1]) / _SPECTRAL_STEP
            if len(steps):
                slopes[:-1] -= np.diff(np.r_[0, steps, 0]) / _SPECTRAL_STEP
            return value + steps @ steps / 2, unit * slopes

        least = np.r_[np.full(len(unit) - 1, LEAST_NOISE / 100), LEAST_NOISE]
        bounds = 2 * np.log(np.c_[least, np.full(len(unit), _MOST_STD)]) / unit[:, None]
        options = {"gtol": _TOLERANCE, "maxfun": 60}
        start = np.log(self.variances) / unit
        found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return np.exp(unit * found.x)

    def cost(self) -> tuple[float, Floats]:
        """The negative log-likelihood, and its slopes by the log variances."""
        means, covariance = self.effects
        combination = np.r_[-means, 1]
        value = combination @ (self.normal + self.prior) @ combination
        value -= np.linalg.slogdet(covariance)[1]
        # The residuals' expected square is this times its transpose.
        spread = np.c_[
            self.columns @ combination, self.columns[:, :-1] @ np.linalg.cholesky(covariance)
        ]
        size = self.blocks.scales.correlations.shape[1]
        by_entry, by_noise = np.zeros(size), 0.0
        for rows, new, (entry, share), factor in zip(
            self.blocks.rows, self.blocks.new, self.blocks.entries, self._factors, strict=True
        ):
            value -= 2 * np.log(factor.diagonal()[new]).sum()
            whitened = factor @ spread[rows]
            products = whitened[new] @ whitened.T
            products[:, : new.start] *= 2
            by_element = factor[new].T @ (factor[new] - products @ factor)
            by_noise += by_element.diagonal() @ self.noise_factors[rows]
            of_next = (by_element * share).ravel()
            np.add.at(by_entry, entry.ravel(), by_element.ravel() - of_next)
            np.add.at(by_entry[1:], entry.ravel(), of_next)
        slopes = np.r_[self.blocks.scales.correlations @ by_entry, by_noise] * self.variances
        return float(value) / 2, slopes / 2

    @cached_property
    def _factors(self) -> list[Floats]:
        return [
            inverse_factor(self.covariance.look_up(entries), self.noise[rows])
            for rows, entries in zip(self.blocks.rows, self.blocks.entries, strict=True)
        ]

    @cached_property
    def _whitened(self) -> list[Floats]:
        parts = zip(self.blocks.rows, self.blocks.new, self._factors, strict=True)
        return [factor[new] @ self.columns[rows] for rows, new, factor in parts]


def solved(normal: Floats) -> tuple[Floats, Floats]:
    """The means and the covariance that bordered normal equations give."""
    covariance = np.linalg.inv(normal[:-1, :-1])
    return covariance @ normal[:-1, -1], covariance
