"""Small formulas that several methods use."""

import numpy as np

from .arrays import Floats

#: Its multiples, less their whole parts, spread evenly from 0 to 1, and in no rhythm.
GOLDEN_RATIO = (1 + 5**0.5) / 2

#: A normal variable's standard deviation over its median absolute deviation, 1 / 0.6745.
STD_PER_MAD = 1.4826


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def robust_std(values: Floats) -> float:
    """The median absolute deviation, scaled to the standard deviation of normal values."""
    return STD_PER_MAD * float(np.median(np.abs(values - np.median(values))))


def robust_mean_square(values: Floats) -> float:
    """The mean square, with absolute values clipped at five times their 95th percentile."""
    size = np.abs(values)
    return float(np.mean(np.minimum(size, 5 * np.quantile(size, 0.95)) ** 2))


def chebyshev_levels(low: float, high: float, count: int) -> Floats:
    """Chebyshev nodes of the first kind on [low, high], in ascending order."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    return (low + high) / 2 - (high - low) / 2 * np.cos(angles)


def lagrange_weights(nodes: Floats, at: Floats) -> Floats:
    """The weight of each node, along a new last axis, in the polynomial's value at ``at``."""
    weights = np.ones((*at.shape, len(nodes)))
    for i, node in enumerate(nodes):
        for other in np.delete(nodes, i):
            weights[..., i] *= (at - other) / (node - other)
    return weights
