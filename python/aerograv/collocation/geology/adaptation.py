"""The field of sources whose variance follows the maps of the fit.

With the sources' covariance Q in place of the identity, the data have K + A (Q - I) A'. If w solves
that system, then K w = y - A m with m = (Q - I) A' w. So the field of the sources m is one more
effect of the Earth, and the stationary solver does the rest.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from ...errors import ConvergenceError
from ...runtime import report
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.problem import Problem
from ..model.signal_maps import SECTORS, SPECTRUM, STRIKE, by_sector
from .components import Components, Window
from .geology import Geology
from .layer import SourceLayer

# What the equations may miss by, in standard deviations of a value that the data resolve.
_TOLERANCE, _MOST_STEPS = 0.06, 1000
# No variance lies further from the mean, so that the equations stay well conditioned.
_FLOOR, _CEILING = 0.01, 1e4
# The power of the local variance that scales the preconditioner. It sets only the count of steps.
_SCALING = 0.3
# Degrees of freedom behind the least strength that an error bar may assume. A narrower dip is most
# likely chance, and says little of the wavelengths that the data miss.
_AROUND = 10.0
# The share of the missed signal that no quiet ground removes: the wavelengths beside the layer's.
_REMAINING = 0.07
# The variance of the logarithm of a body's variance, which rests on two or three values.
_BODY_DOUBT = 1.0
# An error variance grows about as this power of the signal's.
_ERROR_POWER = 0.7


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
    usual = float(np.sum(freedom**2) / freedom.sum())
    # The mean of a log-normal error variance, for the wavelengths that the data miss.
    of_bodies = 1 - np.exp(maps.grids[1].at(*nodes)) / maps.factors(*nodes)[1]
    doubt = maps.doubt.at(*nodes) + _BODY_DOUBT * of_bodies
    doubt = doubt.reshape(shape) * (not estimate.signal.band.known_top)
    expected = np.exp(_ERROR_POWER * doubt / 2)
    return Geology(
        resolved,
        layer.kernel,
        sources(weights),
        np.log(short),
        _error_strength(expected * strength * texture[-1], usual),
        np.array(axis) / by_direction.sum(axis=0) * (len(angles) > 1),
        list(maps.varying),
        belief=1.0,
    )


def _error_strength(by_direction: Floats, freedom_a_node: float) -> Floats:
    felt = np.mean(by_direction**_ERROR_POWER, axis=0) ** (1 / _ERROR_POWER)
    around = Window.holding(felt.shape, _AROUND, freedom_a_node).mean(felt)
    grid = np.log(_REMAINING + (1 - _REMAINING) * np.maximum(felt, around), dtype=float)
    # A wave of two cells would put a kink at each node. Peaks of a few cells keep their height.
    for _ in range(2):
        grid = (grid - np.diff(np.pad(grid, ((2, 2), (0, 0)), "edge"), 4, axis=0) / 16).T
    return grid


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
