"""The geology that mimics a tare: a narrow trough or ridge that runs under part of a line."""

import numpy as np

from ...data.base.arrays import Integers
from ..model.sparse import Sparse
from ..objective.maximum import Fit

#: The prior odds that a trough begins at a given place, and runs under the line to its end.
TROUGH_ODDS = 1e-3
# The distance out to which a trough's attraction is computed, in units of its depth.
_REACH_IN_DEPTHS = 6.0
# The most point masses that stand for one trough, which bounds the time.
_MAX_POINT_MASSES = 200


def trough_gain(fit: Fit, means: Integers) -> float:
    """The gain in log-likelihood of a line mass on the source surface under some consecutive means,
    with the variance that suits it best: (q - 1 - log q) / 2 for its chi-square q."""
    sample = fit.sample
    problem, equations = sample.problem, sample.problem.averaged.equations
    sites, under = equations.sites, sample.centres[means]
    depth = max(float(np.median(under.z)), problem.flight_clearance)
    count = int(np.clip(2 * under.diagonal / depth, 2, _MAX_POINT_MASSES))
    along = np.linspace(0, len(means) - 1, count)
    x, y = (np.interp(along, np.arange(len(means)), each) for each in (under.x, under.y))
    near = equations.at_sites(problem.residuals.gravity_sets)
    for coordinate, masses in ((sites.x, x), (sites.y, y)):
        near &= (coordinate > masses.min() - _REACH_IN_DEPTHS * depth) & (
            coordinate < masses.max() + _REACH_IN_DEPTHS * depth
        )
    rise, attraction = sites.z[near] - np.median(under.z) + depth, np.zeros(len(sites))
    rise = np.maximum(rise, depth / 10)
    for east, north in zip(x, y, strict=True):
        square = (sites.x[near] - east) ** 2 + (sites.y[near] - north) ** 2 + rise**2
        attraction[near] += rise / square**1.5
    column = equations.observe(attraction)[sample.kept]
    rows = np.flatnonzero(column)
    [[normal]], [right] = fit.normal_equations(Sparse.single(rows, column[rows]))
    square = max(right**2 / normal, 1.0) if normal > 0 else 1.0
    return float(square - 1 - np.log(square)) / 2
