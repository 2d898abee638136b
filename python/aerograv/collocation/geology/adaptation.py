"""The field of sources whose variance follows the maps of the fit.

With the sources' covariance Q in place of the identity, the data have K + A (Q - I) A'. If w solves
that system, then K w = y - A m with m = (Q - I) A' w. So the field of the sources m is one more
effect of the Earth, and the stationary solver does the rest.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.base.arrays import Floats
from ...errors import ConvergenceError
from ...runtime import report
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.problem import Problem
from ..model.signal_maps import SECTORS, SPECTRUM, STRIKE, by_sector
from .components import Components
from .geology import Geology
from .layer import SourceLayer

# What the equations may miss by, in standard deviations of a value that the data resolve.
_TOLERANCE, _MOST_STEPS = 0.06, 1000
# No variance lies further from the mean, so that the equations stay well conditioned.
_FLOOR, _CEILING = 0.01, 1e4
# The power of the local variance that scales the preconditioner. It sets only the count of steps.
_SCALING = 0.3


def geology_of(problem: Problem, estimate: Estimate, covariance: Covariance) -> Geology:
    maps, resolved = estimate.maps, estimate.resolved
    assert resolved is not None
    if maps is None:
        return Geology(resolved)
    report("adapting to the geology", 0.0)
    layer = SourceLayer.under(problem, estimate, covariance)
    shape, nodes = layer.grid.values.shape, layer.grid.nodes()
    resolved = replace(layer.grid, values=np.maximum(resolved.at(*nodes), 0).reshape(shape))
    freedom = np.pi * (resolved.values * resolved.cell) ** 2

    # Q = a G' T G a, with the root a of the strength, the filters G and the texture T.
    strength, short = maps.factors(*nodes).reshape(2, *shape).clip(_FLOOR, _CEILING)
    texture = np.ones((1, 1, *shape))
    if SPECTRUM in maps.varying or maps.bodies:
        texture = np.array([texture[0], short[None] / strength])
    if STRIKE in maps.varying:
        texture = texture * by_sector(*(each.at(*nodes).reshape(shape) for each in maps.grids[2:]))
    root, texture = np.sqrt(strength, dtype=np.float32), texture.astype(np.float32)
    components = Components.of(layer.grid, maps)

    def sources(weights: Floats) -> Floats:
        pulled = layer.pulled(weights)
        return root * components.weighted(root * pulled, texture) - pulled

    def product(weights: Floats) -> Floats:
        return layer.system.multiply(weights) + layer.observed(sources(weights))

    # An observation's conditional variance follows the strength as far as it resolves the signal.
    centres = layer.equations.centres
    share = min(float(freedom.sum()) / len(centres), 1.0)
    own = maps.factors(centres.x, centres.y)[1].clip(_FLOOR, _CEILING)
    scale = (1 - share + share * own) ** -_SCALING
    weights = _solved(
        product,
        lambda values: scale * layer.system.precondition(scale * values),
        layer.values,
        _TOLERANCE**2 * freedom.sum(),
    )
    by_direction = texture.mean(axis=0)
    angles = 2 * np.pi * np.arange(len(by_direction)) / SECTORS
    axis = [np.tensordot(turn(angles), by_direction, 1) for turn in (np.cos, np.sin)]
    return Geology(
        resolved,
        layer.kernel,
        sources(weights),
        np.log(short),
        np.array(axis) / by_direction.sum(axis=0) * (len(angles) > 1),
        list(maps.varying),
    )


def _solved(
    product: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    values: Floats,
    goal: float,
) -> Floats:
    """By conjugate gradients, with the stationary system's preconditioner."""
    weights, residual = np.zeros(len(values)), values
    direction = precondition(residual)
    misfit = np.sum(residual * direction)
    for _ in range(_MOST_STEPS):
        if misfit <= goal:
            return weights
        image = product(direction)
        if not (curvature := np.sum(direction * image)) > 0:
            break
        weights = weights + misfit / curvature * direction
        residual = residual - misfit / curvature * image
        corrected = precondition(residual)
        earlier, misfit = misfit, np.sum(residual * corrected)
        direction = corrected + misfit / earlier * direction
    raise ConvergenceError("the solution with the local geology did not converge")
