"""Data sets that contradict the others, or their own stated errors.

A fit hides that, by calling the disagreement noise. Nothing is corrected, since only the user can
know which is right.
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

# A data set is set against the others if its noise has this share of its variance.
_SUSPECT = 0.05
_FEWEST = 8
# A factor between two data sets must pass this, and halve the mean square of their difference.
_LEAST_FACTOR = 1.5
# Values that are counted as independent in that test, and the standard deviations that it needs.
_INDEPENDENT, _MARGIN = 60, 4.0
# The noise may be this many times the stated one. A station's also holds the errors of its height
# and of the ground around it.
_OF_LINES, _OF_STATIONS = 3.0, 10.0
# In units of the instrument's usual noise. A smaller one is of no practical weight.
_NEGLIGIBLE = 0.3
# Stations often state their gravimeter's error alone. Heights and the ground nearby may add the
# usual noise to it, and so many mGal for each metre of relief, which is 2 % of its plate.
_OF_RELIEF = 0.002
# Of the solver. Only a factor is wanted.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class _LeftOut(Component):
    variation: ClassVar[Variation | None] = Variation.ADDED_VARIANCE

    data_set: int

    def loadings(self, sample: Sample) -> Sparse:
        return sample.with_runs(Sparse.single(sample.of_set(self.data_set)))


def wrong_scales(fit: Fit, problem: Problem, estimate: Estimate) -> Iterator[str]:
    """A prediction from the others has the slope 1, whatever the noise of either."""
    sample, sets = fit.sample, fit.sample.problem.residuals.data_sets
    noise = [np.var(fit.noise_and_signal[0][sample.of_set(number)]) for number in range(len(sets))]
    whole = [
        np.var(_departures(sample, sample.of_set(number), sample.values)) + 1e-300
        for number in range(len(sets))
    ]
    sound = [
        each.name
        for each, own, total in zip(sets, noise, whole, strict=True)
        if own < _SUSPECT * total
    ]
    for number, data_set in enumerate(sets):
        own = sample.of_set(number)
        if len(sets) == 1 or data_set.name in sound or len(own) < _FEWEST:
            continue
        if data_set.ground and data_set.quantity != sets[0].quantity:
            signal = _solved_without(problem, estimate, number)[sample.kept]
        else:
            left_out = _LeftOut(data_set=number, parameters=fixed_std(1e3 * np.sqrt(whole[number])))
            signal = Fit.at(fit.hypothesis.changed([left_out])).noise_and_signal[1]
        removed = sample.mean(sample.problem.residuals.removed)
        read, predicted = (
            _departures(sample, own, each[: sample.means] + removed)
            for each in (sample.values, signal)
        )
        factor = read @ predicted / (predicted @ predicted + 1e-300)
        left = robust_mean_square(read - factor * predicted)
        std = np.sqrt(left / (np.mean(predicted**2) + 1e-300) / min(len(own), _INDEPENDENT))
        usual = 1 / _LEAST_FACTOR < factor < _LEAST_FACTOR
        if (
            usual
            or min(abs(factor - 1), abs(factor)) < _MARGIN * std
            or 2 * left > robust_mean_square(read - predicted)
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
    """The signal at the means, with next to no weight on one data set. One quantity follows from
    another only over more data than the likelihood's neighbours."""
    design, equations = problem.averaged, problem.averaged.equations
    covariance, omitted = whole_survey_covariance(problem, estimate)
    added = (equations.data_set == number) * 1e3 * problem.variances[number]
    noise = noise_of(problem, design, estimate)
    noise = replace(noise, diagonal=noise.diagonal + omitted[equations.data_set] + added)
    system = System(covariance, equations, noise, gridding_of(covariance, equations, noise))
    values = design.mean(problem.residuals.values - estimate.explained)
    weights = system.solve(values, _TOLERANCE)[0]
    return system.multiply(weights) - noise.times(equations, weights)


def wrong_sigmas(fit: Fit) -> Iterator[str]:
    hypothesis, problem = fit.hypothesis, fit.sample.problem
    k, tail = hypothesis.signal.tail(hypothesis.signal_values)
    for number, data_set in enumerate(problem.residuals.data_sets):
        stated, own = (
            problem.residuals.sigma[problem.residuals.rows_of(number)],
            fit.sample.of_set(number),
        )
        if len(own) < _FEWEST or not (sigma := float(np.median(stated))):
            continue
        height = max(float(np.median(fit.sample.centres.z[own])), 0.0)
        omitted = tail @ (response(data_set.quantity, k) * np.exp(-2 * k * height))
        found = np.sqrt(
            sigma**2
            + max(hypothesis.noise.sample_variance(number, hypothesis.noise_values) - omitted, 0)
        )
        usual = np.sqrt(problem.samplings[number].usual_noise)
        least = _NEGLIGIBLE * usual
        if data_set.ground and data_set.is_gravity:
            heights = problem.residuals.points.height[problem.residuals.rows_of(number)]
            least = np.hypot(usual, _OF_RELIEF * heights.std())
        if found > max((_OF_STATIONS if data_set.ground else _OF_LINES) * sigma, least):
            yield (
                f"{data_set.name} has a noise of {found:.2g} {data_set.unit}, which is "
                f"{found / sigma:.0f} times the sigma that it states; either that is too small, or "
                "other data contradict it"
            )


def _departures(sample: Sample, own: Integers, values: Floats) -> Floats:
    """From the mean of each line, or of the stations around. Other data may miss longer waves."""
    line = np.unique(sample.line[own], return_inverse=True)[1]
    if 4 * (line.max() + 1) >= len(own):
        from scipy.spatial import KDTree

        places = np.c_[sample.centres.x[own], sample.centres.y[own]]
        around = KDTree(places).query(places, np.arange(min(_FEWEST, len(own))) + 1)[1]
        return values[own] - values[own][around].mean(axis=1)
    return values[own] - (np.bincount(line, values[own]) / np.bincount(line))[line]
