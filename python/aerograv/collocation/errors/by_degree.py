"""Which source a solution rests on at each degree, and how far it departs from the model."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ..model.covariance import KernelSum
from ..model.frame import Sites
from ..model.functionals import response
from ..model.problem import mean_spacing
from .error_model import ErrorModel

MODEL, UNRESOLVED = "global model", "unresolved"
# The directions of the trial waves, which avoid those of lines that run north or east.
_DIRECTIONS = np.pi * (np.arange(4) + 0.3) / 4
# Places at which the solution's RMS is taken.
_PLACES = 400


def by_degree(
    solved: KernelSum, errors: ErrorModel, data_sets: Sequence[tuple[str, str]], model_degree: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For octaves of degree: the RMS in mGal of the solution's departure from the reference, beside
    what was expected of it; and the share of each source. ``data_sets`` has names and quantities.

    The shares are those of a Wiener filter where all data sets are present.
    """
    covariance, errors = solved.kernel, errors.for_potential
    k, radius, centres = covariance.wavenumber, covariance.frame.radius, errors.equations.centres
    top = min(max(2 * covariance.resolved * radius, model_degree), k[-1] * radius)
    longest = min(np.pi * radius / centres.diagonal / 4, top / 4)
    octaves = np.log2(np.array([max(longest, 4), top]) / (model_degree or 1))
    edges = np.round((model_degree or 1) * 2.0 ** np.arange(np.ceil(octaves[0]), octaves[1] + 1))
    places, sizes, shares = _spread(centres), [], []
    for low, high in pairwise([1, *edges]):
        weight = covariance.weight * ((k * radius > low + 0.5) & (k * radius <= high + 0.5))
        if not weight.any():
            continue
        part = replace(solved, kernel=replace(covariance, weight=weight), gridding=(0.0, 0))
        departure = float(np.sqrt(np.mean(part.at_sites(places) ** 2)))
        sizes.append((int(low) + 1, int(high), departure, float(np.sqrt(weight.sum()))))
        middle = max(np.sqrt(low * high), 0.7 * high) / radius
        # The variance for each unit of the wavenumber plane, as a spectral density over the area.
        near = (k > middle / 1.3) & (k < middle * 1.3)
        density = 4 * np.pi * covariance.weight[near].sum() / middle**2 / (1.3**2 - 1.3**-2)
        ratios = density * _precisions(errors, data_sets, middle)
        own = np.mean(
            np.c_[np.ones(len(ratios)), ratios] / (1 + ratios.sum(axis=1, keepdims=True)), axis=0
        )
        shares.append([own[0] * (high <= model_degree), *own[1:], own[0] * (high > model_degree)])
    names = [MODEL, *(name for name, _ in data_sets), UNRESOLVED]
    return (
        pd.DataFrame(sizes, columns=["first_degree", "last_degree", "departure", "expected"]),
        pd.DataFrame(shares, columns=names),
    )


def _spread(centres: Sites) -> Sites:
    """On the base, and evenly over the data's area."""
    side = centres.diagonal / np.sqrt(2 * _PLACES) + 1
    rows = np.unique(np.c_[centres.x // side, centres.y // side], axis=0, return_index=True)[1]
    own = centres[rows]
    return replace(own, z=0 * own.z, functionals=np.zeros((0, 0)))


def _precisions(errors: ErrorModel, data_sets: Sequence[tuple[str, str]], k: float) -> Floats:
    """For each direction and data set, one over the spectral density of the error with which it
    tells a wave of gravity on the base. That error is the noise of its weighted mean."""
    equations, effects = errors.equations, errors.effects
    centres, gain = equations.centres, np.add.reduceat(equations.weight, equations.start[:-1])
    precisions = np.zeros((len(_DIRECTIONS), len(data_sets)))
    for number, (_, quantity) in enumerate(data_sets):
        if not (own := equations.data_set == number).any():
            continue
        spacing, variance = mean_spacing(centres[own]), errors.noise.diagonal
        weight = np.zeros(len(own))
        trust = gain**2 / np.maximum(variance, np.median(variance[own]))
        weight[own], area = _area_weights(centres[own], trust[own], spacing)
        weight /= gain
        seen = response(quantity, np.array(k)) * np.exp(-2 * k * np.median(centres.z[own]))
        seen /= 1 + (k * spacing / np.pi) ** 8  # it fades out where the data lie too far apart
        for row, angle in enumerate(_DIRECTIONS):
            phase, noise = k * (centres.x * np.cos(angle) + centres.y * np.sin(angle)), 0.0
            for wave in (weight * np.cos(phase), weight * np.sin(phase)):
                felt = effects.columns.transposed_times(wave)
                noise += (
                    wave @ errors.noise.times(equations, wave) + felt @ effects.covariance @ felt
                )
            precisions[row, number] = seen / (noise * area)
    return precisions


def _area_weights(centres: Sites, trust: Floats, spacing: float) -> tuple[Floats, float]:
    """Those of a mean over the area, with a taper against leakage; and the area that they span."""
    side = 3 * spacing
    cell = np.unique(np.c_[centres.x // side, centres.y // side], axis=0, return_inverse=True)[
        1
    ].ravel()
    weights = trust / np.bincount(cell, trust)[cell]
    for axis in (centres.x, centres.y):
        weights *= np.sin(np.pi * (axis - axis.min() + spacing) / (np.ptp(axis) + 2 * spacing)) ** 2
    weights /= weights.sum()
    return weights, side**2 / float(np.sum(np.bincount(cell, weights) ** 2))
