"""The noise of a few stations among dense data of another quantity.

A patch seldom holds two of them, so the likelihood cannot tell it. They are set against a solution
in which they have next to no weight instead.
"""

from dataclasses import replace

import numpy as np

from ... import _core
from ...data.arrays import Floats
from ...data.numerics import robust_mean_square
from ...data.places import in_space
from ...data.points import Points
from ..model.estimate import Estimate
from ..model.problem import Problem
from ..model.system import System, covariance_of, gridding_of, noise_of

#: A station is compared with the mean of that many neighbours.
AROUND = 4
# With this many stations to a patch, the likelihood does tell their noise.
_ENOUGH = 2.0
# Of the solver. Only short wavelengths are wanted.
_TOLERANCE = 3e-3


def less_neighbours(points: Points, values: Floats) -> Floats:
    from scipy.spatial import KDTree

    places = in_space(points)
    return values - values[KDTree(places).query(places, AROUND + 1)[1][:, 1:]].mean(axis=1)


def with_station_noise(problem: Problem, estimate: Estimate) -> Estimate:
    residuals, design = problem.residuals, problem.averaged
    sets, counts = residuals.data_sets, np.bincount(design.equations.data_set)
    sparse = [
        number
        for number, each in enumerate(sets)
        if each.ground and each.quantity != sets[0].quantity
        if 2 * AROUND < counts[number] < _ENOUGH * len(design) / _core.fitting.PATCH_SIZE
        if (number, "white", "std") in estimate.noise.keys
    ]
    if not sparse:
        return estimate
    equations, noise = design.equations, noise_of(problem, design, estimate)
    added = np.isin(equations.data_set, sparse) * problem.variances[equations.data_set]
    noise = replace(noise, diagonal=noise.diagonal + added)
    covariance = covariance_of(problem, estimate, equations.sites.diagonal)
    system = System(covariance, equations, noise, gridding_of(covariance, equations, noise))
    weights = system.solve(design.mean(residuals.values - estimate.explained), _TOLERANCE)[0]
    misfits, values = (noise.diagonal * weights)[design.of_row], estimate.noise_values.copy()
    for number in sparse:
        rows = residuals.rows_of(number)
        # The other data's errors at long wavelengths are alike at neighbours.
        shown = robust_mean_square(less_neighbours(residuals.points[rows], misfits[rows]))
        shown /= 1 + 1 / AROUND
        own = max(shown - np.median(estimate.stated[rows]), 0.01 * shown, 1e-12)
        values[estimate.noise.keys.index((number, "white", "std"))] = np.log(own)
    return estimate.with_values(noise=values)
