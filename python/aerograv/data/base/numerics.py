"""Small formulas that several methods use."""

import numpy as np

from .arrays import Floats


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def robust_std(values: Floats) -> float:
    """The median absolute deviation, scaled to the standard deviation of normal values."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def robust_mean_square(values: Floats) -> float:
    """With no value counted beyond five times the size that 95 % of them stay within."""
    size = np.abs(values)
    return float(np.mean(np.minimum(size, 5 * np.quantile(size, 0.95)) ** 2))


def chebyshev_levels(low: float, high: float, count: int) -> Floats:
    angles = np.pi * (np.arange(count) + 0.5) / count
    return (low + high) / 2 - (high - low) / 2 * np.cos(angles)


def lagrange_weights(nodes: Floats, at: Floats) -> Floats:
    """The weight of each node, along a new last axis, in the polynomial's value at ``at``."""
    weights = np.ones((*at.shape, len(nodes)))
    for i, node in enumerate(nodes):
        for other in np.delete(nodes, i):
            weights[..., i] *= (at - other) / (node - other)
    return weights
