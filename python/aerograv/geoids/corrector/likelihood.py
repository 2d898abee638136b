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
from .covariance import CorrelationLengths, MixtureCovariance
from .neighbourhoods import Neighbourhoods

#: The least standard deviation of a mark's noise. No GNSS height is better.
MIN_NOISE_STD_M = 1e-3
# The upper bound on each standard deviation in the search. It limits the condition numbers.
_MAX_STD_M = 100.0
# The share of the field's variance that is added to the diagonal. It outweighs the errors of
# interpolation in the correlation tables, so the matrices stay positive definite.
_JITTER = 1e-7
# The prior standard deviation of the step in log variance from one length to the next. A single
# length can still stand out, while a few dozen marks give a smooth spectrum.
_LOG_VARIANCE_STEP_STD = 2.0
# The search ends within about this many standard deviations of each parameter's optimum.
_GRADIENT_TOLERANCE = 0.5


def inverse_cholesky(matrix: Floats, noise: Floats) -> Floats:
    """L^-1, where L L^T = ``matrix`` + diag(``noise``). ``matrix`` is overwritten."""
    matrix.flat[:: len(matrix) + 1] += noise + _JITTER * matrix[0, 0]
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the covariance of the bench marks is not positive definite")
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]


class VecchiaBlocks:
    """The blocks of Vecchia's approximation, which depend only on the marks' positions."""

    def __init__(self, neighbourhoods: Neighbourhoods) -> None:
        places = neighbourhoods.places
        self.scales = CorrelationLengths.among(places)
        pairs = list(neighbourhoods.blocks())
        #: Each block's marks, with the conditioning ones first; `new` slices out the rest.
        self.rows = [np.concatenate(each) for each in pairs]
        self.new = [slice(len(earlier), None) for earlier, _ in pairs]
        self.table_positions = [
            self.scales.table_positions(cdist(*[places[rows]] * 2)) for rows in self.rows
        ]
        cells = [np.unique(places // (3 * each) @ [1, 1j]).size for each in self.scales.lengths]
        #: The rough Fisher information of each log variance (noise last), to scale the search.
        self.information = 0.5 + np.r_[0.03 * np.array(cells), 0.3 * len(places)]


@dataclass(frozen=True, eq=False)
class MisfitModel:
    """The mixed model: misfits = A effects + field + noise, for given variances."""

    blocks: VecchiaBlocks
    #: The design matrix A, with the misfits as a further column.
    columns: Floats
    #: The prior's normal matrix of the effects, bordered by its right-hand side.
    prior: Floats
    #: The variance of the field of each correlation length, and last that of the noise, in m^2.
    variances: Floats
    #: A mark's noise variance is the common one times its factor, plus its `fixed_noise`.
    noise_factors: Floats
    fixed_noise: Floats

    @cached_property
    def covariance(self) -> MixtureCovariance:
        return MixtureCovariance(self.blocks.scales, self.variances[:-1])

    @cached_property
    def noise(self) -> Floats:
        return self.variances[-1] * self.noise_factors + self.fixed_noise

    @cached_property
    def normal(self) -> Floats:
        """The bordered normal matrix [A y]^T K^-1 [A y] of the misfits y, without the prior."""
        whitened = np.concatenate(self._whitened)
        return whitened.T @ whitened

    @cached_property
    def effects(self) -> tuple[Floats, Floats]:
        """The posterior means and covariance of the effects."""
        return solve_bordered(self.normal + self.prior)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each mark's prediction from the others minus its misfit, and that error's variance.

        They are -(P y)_i / P_ii and 1 / P_ii, where P is K^-1 with the effects integrated out.
        """
        weighted, precision = np.zeros(self.columns.shape), np.zeros(len(self.columns))
        for rows, new, factor, whitened in zip(
            self.blocks.rows, self.blocks.new, self._inverse_factors, self._whitened, strict=True
        ):
            weighted[rows] += factor[new].T @ whitened
            precision[rows] += np.sum(factor[new] ** 2, axis=0)
        means, covariance = self.effects
        precision -= np.sum(weighted[:, :-1] @ covariance * weighted[:, :-1], axis=1)
        precision = np.maximum(precision, 1e-300)
        return weighted @ np.r_[means, -1] / precision, 1 / precision

    def estimate_variances(self) -> Floats:
        """The variances of greatest posterior probability, searched from the present ones."""
        unit = self.blocks.information**-0.5

        def cost(scaled: Floats) -> tuple[float, Floats]:
            logs = unit * scaled
            value, gradient = replace(self, variances=np.exp(logs)).cost()
            steps = np.diff(logs[:-1]) / _LOG_VARIANCE_STEP_STD
            if len(steps):
                gradient[:-1] -= np.diff(np.r_[0, steps, 0]) / _LOG_VARIANCE_STEP_STD
            return value + steps @ steps / 2, unit * gradient

        min_stds = np.r_[np.full(len(unit) - 1, MIN_NOISE_STD_M / 100), MIN_NOISE_STD_M]
        bounds = 2 * np.log(np.c_[min_stds, np.full(len(unit), _MAX_STD_M)]) / unit[:, None]
        options = {"gtol": _GRADIENT_TOLERANCE, "maxfun": 60}
        start = np.log(self.variances) / unit
        optimum = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return np.exp(unit * optimum.x)

    def cost(self) -> tuple[float, Floats]:
        """The negative restricted log-likelihood, and its gradient in the log variances."""
        means, covariance = self.effects
        combination = np.r_[-means, 1]
        value = combination @ (self.normal + self.prior) @ combination
        value -= np.linalg.slogdet(covariance)[1]
        # E[r r^T] = residual_root residual_root^T, for the residuals r = y - A effects.
        residual_root = np.c_[
            self.columns @ combination, self.columns[:, :-1] @ np.linalg.cholesky(covariance)
        ]
        size = self.blocks.scales.correlations.shape[1]
        # The derivatives by each entry of the covariance table, and by the common noise variance.
        by_entry, by_noise = np.zeros(size), 0.0
        for rows, new, (entry, next_weight), factor in zip(
            self.blocks.rows,
            self.blocks.new,
            self.blocks.table_positions,
            self._inverse_factors,
            strict=True,
        ):
            value -= 2 * np.log(factor.diagonal()[new]).sum()
            whitened = factor @ residual_root[rows]
            products = whitened[new] @ whitened.T
            products[:, : new.start] *= 2
            by_element = factor[new].T @ (factor[new] - products @ factor)
            by_noise += by_element.diagonal() @ self.noise_factors[rows]
            of_next = (by_element * next_weight).ravel()
            np.add.at(by_entry, entry.ravel(), by_element.ravel() - of_next)
            np.add.at(by_entry[1:], entry.ravel(), of_next)
        gradient = np.r_[self.blocks.scales.correlations @ by_entry, by_noise] * self.variances
        return float(value) / 2, gradient / 2

    @cached_property
    def _inverse_factors(self) -> list[Floats]:
        return [
            inverse_cholesky(self.covariance.look_up(table_positions), self.noise[rows])
            for rows, table_positions in zip(
                self.blocks.rows, self.blocks.table_positions, strict=True
            )
        ]

    @cached_property
    def _whitened(self) -> list[Floats]:
        parts = zip(self.blocks.rows, self.blocks.new, self._inverse_factors, strict=True)
        return [factor[new] @ self.columns[rows] for rows, new, factor in parts]


def solve_bordered(normal: Floats) -> tuple[Floats, Floats]:
    """The solution and its covariance, from a normal matrix bordered by its right-hand side."""
    covariance = np.linalg.inv(normal[:-1, :-1])
    return covariance @ normal[:-1, -1], covariance
