"""Data sets that contradict the others, or their own stated errors.

A fit absorbs such a disagreement as noise. Nothing is corrected, since only the user can know which
data are right.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...data.base.numerics import robust_mean_square
from ..model.estimate import Estimate
from ..model.functionals import response
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..model.system import System, gridding_of, noise_of, whole_survey_covariance
from ..objective.component import Component, fixed_std
from ..objective.hypothesis import Variation
from ..objective.maximum import Fit
from ..objective.sample import Sample

# A data set is compared with the others if its noise has at least this share of its variance.
_SUSPECT_NOISE_SHARE = 0.05
# Data sets with fewer means are not tested. It is also the number of stations in a local mean.
_MIN_MEANS = 8
# A scale error is reported only beyond this factor, and if it halves the mean square misfit.
_MIN_SCALE_FACTOR = 1.5
# The most values that count as independent in the standard error of a scale factor.
_MAX_INDEPENDENT_VALUES = 60
# The standard errors by which a scale factor must differ from both 0 and 1.
_MIN_STANDARD_ERRORS = 4.0
# The fitted noise of flight lines may be this many times their stated sigma.
_MAX_SIGMA_RATIO_OF_LINES = 3.0
# The fitted noise of stations may be this many times their stated sigma, since it also holds the
# errors of their heights and of the ground around them.
_MAX_SIGMA_RATIO_OF_STATIONS = 10.0
# A smaller noise is never reported. In units of the instrument's usual noise.
_NEGLIGIBLE_NOISE = 0.3
# Stations often state their gravimeter's error alone. Heights and the ground nearby may add the
# usual noise, and this much for each metre of relief, which is 2 % of the Bouguer plate.
_NOISE_MGAL_PER_M_OF_RELIEF = 0.002
# The solver's relative residual. It is loose, since only a scale factor is wanted.
_SOLVER_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class _LeftOut(Component):
    """An added variance so large that one data set has no weight."""

    variation: ClassVar[Variation | None] = Variation.ADDED_VARIANCE

    data_set: int

    def loadings(self, sample: Sample) -> Sparse:
        return sample.with_runs(Sparse.single(sample.of_set(self.data_set)))


def wrong_scales(fit: Fit, problem: Problem, estimate: Estimate) -> Iterator[str]:
    """A message for each data set with a wrong scale or sign. The regression of a data set on its
    prediction from the others should have the slope 1, whatever the noise of either."""
    sample, sets = fit.sample, fit.sample.problem.residuals.data_sets
    noise = [np.var(fit.noise_and_signal[0][sample.of_set(number)]) for number in range(len(sets))]
    total_variances = [
        np.var(_departures(sample, sample.of_set(number), sample.values)) + 1e-300
        for number in range(len(sets))
    ]
    sound = [
        each.name
        for each, of_noise, total in zip(sets, noise, total_variances, strict=True)
        if of_noise < _SUSPECT_NOISE_SHARE * total
    ]
    for number, data_set in enumerate(sets):
        means = sample.of_set(number)
        if len(sets) == 1 or data_set.name in sound or len(means) < _MIN_MEANS:
            continue
        if data_set.ground and data_set.quantity != sets[0].quantity:
            signal = _solved_without(problem, estimate, number)[sample.kept]
        else:
            left_out = _LeftOut(
                data_set=number, parameters=fixed_std(1e3 * np.sqrt(total_variances[number]))
            )
            signal = Fit.at(fit.hypothesis.changed([left_out])).noise_and_signal[1]
        removed = sample.mean(sample.problem.residuals.removed)
        read, predicted = (
            _departures(sample, means, each[: sample.means] + removed)
            for each in (sample.values, signal)
        )
        factor = read @ predicted / (predicted @ predicted + 1e-300)
        misfit_variance = robust_mean_square(read - factor * predicted)
        std = np.sqrt(
            misfit_variance
            / (np.mean(predicted**2) + 1e-300)
            / min(len(means), _MAX_INDEPENDENT_VALUES)
        )
        near_one = 1 / _MIN_SCALE_FACTOR < factor < _MIN_SCALE_FACTOR
        if (
            near_one
            or min(abs(factor - 1), abs(factor)) < _MIN_STANDARD_ERRORS * std
            or 2 * misfit_variance > robust_mean_square(read - predicted)
        ):
            continue
        others = " and ".join((sound or [each.name for each in sets if each is not data_set])[:2])
        if factor < 0:
            yield (
                f"{data_set.name} is anticorrelated with {others} (a factor of {factor:.2g}); the "
                "sign of one or the other is reversed"
            )
        else:
            yield (
                f"{data_set.name} varies {factor:.2g} times as much as {others} "
                f"{'predict' if ' and ' in others else 'predicts'}; check the unit and the "
                "scale of each"
            )


def _solved_without(problem: Problem, estimate: Estimate, number: int) -> Floats:
    """The signal at the means, from a full solution in which one data set has almost no weight.
    Predicting one quantity from another takes more data than the likelihood's neighbourhoods
    hold."""
    design, equations = problem.averaged, problem.averaged.equations
    covariance, omitted = whole_survey_covariance(problem, estimate)
    added = (equations.data_set == number) * 1e3 * problem.variances[number]
    noise = noise_of(problem, design, estimate)
    noise = replace(noise, diagonal=noise.diagonal + omitted[equations.data_set] + added)
    system = System(covariance, equations, noise, gridding_of(covariance, equations, noise))
    values = design.mean(problem.residuals.values - estimate.explained)
    weights = system.solve(values, _SOLVER_TOLERANCE)[0]
    return system.multiply(weights) - noise.times(equations, weights)


def wrong_sigmas(fit: Fit) -> Iterator[str]:
    """A message for each data set whose fitted noise is far larger than its stated sigma."""
    hypothesis, problem = fit.hypothesis, fit.sample.problem
    k, tail = hypothesis.signal.tail(hypothesis.signal_values)
    for number, data_set in enumerate(problem.residuals.data_sets):
        stated, means = (
            problem.residuals.sigma[problem.residuals.rows_of(number)],
            fit.sample.of_set(number),
        )
        if len(means) < _MIN_MEANS or not (sigma := float(np.median(stated))):
            continue
        height = max(float(np.median(fit.sample.centres.z[means])), 0.0)
        omitted = tail @ (response(data_set.quantity, k) * np.exp(-2 * k * height))
        found = np.sqrt(
            sigma**2
            + max(hypothesis.noise.sample_variance(number, hypothesis.noise_values) - omitted, 0)
        )
        usual = np.sqrt(problem.samplings[number].usual_noise)
        negligible = _NEGLIGIBLE_NOISE * usual
        if data_set.ground and data_set.is_gravity:
            heights = problem.residuals.points.height[problem.residuals.rows_of(number)]
            negligible = np.hypot(usual, _NOISE_MGAL_PER_M_OF_RELIEF * heights.std())
        if found > max(
            (_MAX_SIGMA_RATIO_OF_STATIONS if data_set.ground else _MAX_SIGMA_RATIO_OF_LINES)
            * sigma,
            negligible,
        ):
            yield (
                f"{data_set.name} has a noise of {found:.2g} {data_set.unit}, which is "
                f"{found / sigma:.0f} times the sigma that it states; either that is too small, or "
                "other data contradict it"
            )


def _departures(sample: Sample, means: Integers, values: Floats) -> Floats:
    """The values at some means less the mean of their line, or of the nearest stations. That
    removes the long wavelengths, which the other data may not determine."""
    line = np.unique(sample.line[means], return_inverse=True)[1]
    if 4 * (line.max() + 1) >= len(means):
        from scipy.spatial import KDTree

        places = np.c_[sample.centres.x[means], sample.centres.y[means]]
        around = KDTree(places).query(places, np.arange(min(_MIN_MEANS, len(means))) + 1)[1]
        return values[means] - values[means][around].mean(axis=1)
    return values[means] - (np.bincount(line, values[means]) / np.bincount(line))[line]
