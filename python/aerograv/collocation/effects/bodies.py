"""A compact body in the ground, as the rival of a fault in the data."""

from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats, Integers
from ..model.functionals import point_mass
from ..model.problem import Problem

# Trial depths below the data, in heights above the base; and trial offsets, in those depths.
_DEPTHS = 1.45 ** np.arange(4)
_OFFSETS = np.linspace(-1.2, 1.2, 7)
# Where stations differ in height by this share of their spacing, a body lies in the relief. No
# field that is harmonic there holds it, and one that is made to has a false potential.
_STEEP = 0.25


class Body(NamedTuple):
    #: Twice the log-likelihood that it gains, and its attraction at a patch's observations.
    gain: float
    values: Floats
    #: The most that such a bump gains if it is on one line alone.
    gain_on_one_line: float


def likeliest_body(
    problem: Problem, members: Integers, inverse: Floats, values: Floats, around: Integers
) -> Body:
    """The point mass near the observations ``around`` that best explains a patch's ``values``.

    Unlike a fault, it is at least as wide as the flight is high, and shows on the next lines too.
    """
    equations, middle = problem.averaged.equations, problem.centres[around]
    widths = equations.start[members + 1] - equations.start[members]
    firsts = np.cumsum(widths) - widths
    entries = np.repeat(equations.start[members] - firsts, widths) + np.arange(widths.sum())
    used, place = np.unique(equations.site[entries], return_inverse=True)
    sites, height = equations.sites[used], float(middle.z.mean())
    on_ground = problem.residuals.data_sets[equations.data_set[around[0]]].ground
    if on_ground and np.ptp(sites.z) > _STEEP * problem.spacing:
        return Body(0.0, np.zeros(len(members)), 0.0)
    # Stations cannot tell a body that is shallower than they are apart from a blunder.
    depths = max(height, problem.clearance / 2) * _DEPTHS
    depth, east, north = (each.ravel() for each in np.meshgrid(depths, _OFFSETS, _OFFSETS))
    rise = np.maximum(sites.z[:, None] - height + depth, depth / 2)
    east = sites.x[:, None] - middle.x.mean() - east * depth
    north = sites.y[:, None] - middle.y.mean() - north * depth
    if sites.functionals.size:
        attraction = sites.scale[:, None] * point_mass(sites.functionals, east, north, rise)
    else:
        square = east**2 + north**2 + rise**2
        attraction = depth**2 * rise / (square * np.sqrt(square))
    columns = np.add.reduceat(equations.weight[entries, None] * attraction[place], firsts)
    on_line = equations.line[members] == equations.line[around[0]]
    weights = inverse @ values
    alone = _likeliest(columns[on_line], inverse[on_line][:, on_line], weights[on_line])
    return Body(*_likeliest(columns, inverse, weights), alone[0])


def _likeliest(columns: Floats, inverse: Floats, weights: Floats) -> tuple[float, Floats]:
    pull, stiffness = weights @ columns, np.sum(columns * (inverse @ columns), axis=0)
    best = int(np.argmax(pull**2 / stiffness))
    size = pull[best] / stiffness[best]
    return float(size * pull[best]), size * columns[:, best]
