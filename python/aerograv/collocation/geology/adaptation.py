"""The field of sources whose variance follows the maps of the fit.

Let K be the stationary covariance of the data y, and A the matrix from the sources to the data.
With the sources' covariance Q in place of the identity, the data have the covariance K + A (Q - I)
A'. If w solves that system, then K w = y - A m with m = (Q - I) A' w. So the field of the sources m
is subtracted from the data, and the stationary solver does the rest.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.base.arrays import Floats
from ...errors import ConvergenceError
from ...runtime import report_progress
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.problem import Problem
from ..model.signal_maps import SECTORS, SPECTRUM, STRIKE, by_sector
from .filter_bank import FilterBank
from .geology import Geology
from .layer import SourceLayer

# The residual at which conjugate gradients stop, in standard deviations of a value that the data
# resolve.
_TOLERANCE = 0.06
# Conjugate gradients fail after this many iterations.
_MAX_ITERATIONS = 1000
# The smallest local variance over the mean one, which keeps the equations well conditioned.
_MIN_VARIANCE_FACTOR = 0.01
# The largest local variance over the mean one, for the same reason.
_MAX_VARIANCE_FACTOR = 1e4
# The power of the local variance that scales the preconditioner. It affects only the number of
# iterations.
_PRECONDITIONER_EXPONENT = 0.3


def geology_of(problem: Problem, estimate: Estimate, covariance: Covariance) -> Geology:
    """Solves for the sources m, and returns them with the maps of the local signal."""
    maps, resolved = estimate.maps, estimate.resolved
    assert resolved is not None
    if maps is None:
        return Geology(resolved)
    report_progress("adapting to the geology", 0.0)
    layer = SourceLayer.under(problem, estimate, covariance)
    shape, nodes = layer.grid.values.shape, layer.grid.nodes()
    resolved = replace(layer.grid, values=np.maximum(resolved.at(*nodes), 0).reshape(shape))
    freedom = np.pi * (resolved.values * resolved.cell) ** 2

    # Q = a G' T G a. Here a is the root of the strength, G the filters by band and direction, and T
    # (the texture) the local factor on each filter's variance.
    strength, short = (
        maps.factors(*nodes).reshape(2, *shape).clip(_MIN_VARIANCE_FACTOR, _MAX_VARIANCE_FACTOR)
    )
    texture = np.ones((1, 1, *shape))
    if SPECTRUM in maps.varying or maps.bodies:
        texture = np.array([texture[0], short[None] / strength])
    if STRIKE in maps.varying:
        texture = texture * by_sector(*(each.at(*nodes).reshape(shape) for each in maps.grids[2:]))
    root, texture = np.sqrt(strength, dtype=np.float32), texture.astype(np.float32)
    filter_bank = FilterBank.of(layer.grid, maps)

    def sources(weights: Floats) -> Floats:
        adjoint = layer.adjoint(weights)
        return root * filter_bank.weighted(root * adjoint, texture) - adjoint

    def product(weights: Floats) -> Floats:
        return layer.system.multiply(weights) + layer.observed(sources(weights))

    # An observation's conditional variance follows the strength as far as it resolves the signal.
    centres = layer.equations.centres
    share = min(float(freedom.sum()) / len(centres), 1.0)
    local_factor = maps.factors(centres.x, centres.y)[1].clip(
        _MIN_VARIANCE_FACTOR, _MAX_VARIANCE_FACTOR
    )
    scale = (1 - share + share * local_factor) ** -_PRECONDITIONER_EXPONENT
    weights = _conjugate_gradients(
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


def _conjugate_gradients(
    product: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    values: Floats,
    goal: float,
) -> Floats:
    """Solves ``product(w) = values``, until the residual r has r' M^-1 r <= ``goal`` for the
    preconditioner M."""
    weights, residual = np.zeros(len(values)), values
    direction = precondition(residual)
    norm = np.sum(residual * direction)
    for _ in range(_MAX_ITERATIONS):
        if norm <= goal:
            return weights
        image = product(direction)
        if not (curvature := np.sum(direction * image)) > 0:
            break
        weights = weights + norm / curvature * direction
        residual = residual - norm / curvature * image
        preconditioned = precondition(residual)
        previous_norm, norm = norm, np.sum(residual * preconditioned)
        direction = preconditioned + norm / previous_norm * direction
    raise ConvergenceError("the solution with the local geology did not converge")
