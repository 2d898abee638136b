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
from ..model.spacing import mean_spacing
from .error_model import ErrorModel

# The names of the columns for the two shares that belong to no data set.
MODEL = "global model"
UNRESOLVED = "unresolved"
# The directions of the trial waves, in radians. They avoid those of lines that run north or east.
_DIRECTIONS = np.pi * (np.arange(4) + 0.3) / 4
# About this many places give the RMS of the solution in each octave.
_RMS_PLACES = 400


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
    places, sizes, shares = _even_places(centres), [], []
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
        wiener_shares = np.mean(
            np.c_[np.ones(len(ratios)), ratios] / (1 + ratios.sum(axis=1, keepdims=True)), axis=0
        )
        shares.append(
            [
                wiener_shares[0] * (high <= model_degree),
                *wiener_shares[1:],
                wiener_shares[0] * (high > model_degree),
            ]
        )
    names = [MODEL, *(name for name, _ in data_sets), UNRESOLVED]
    return (
        pd.DataFrame(sizes, columns=["first_degree", "last_degree", "departure", "expected"]),
        pd.DataFrame(shares, columns=names),
    )


def _even_places(centres: Sites) -> Sites:
    """Some of the sites, evenly spread over their area, and moved down to the source surface."""
    side = centres.diagonal / np.sqrt(2 * _RMS_PLACES) + 1
    rows = np.unique(np.c_[centres.x // side, centres.y // side], axis=0, return_index=True)[1]
    chosen = centres[rows]
    return replace(chosen, z=0 * chosen.z, functionals=np.zeros((0, 0)))


def _precisions(errors: ErrorModel, data_sets: Sequence[tuple[str, str]], k: float) -> Floats:
    """For each direction and data set, one over the spectral density of the error with which the
    data determine a wave of gravity on the source surface.

    That error is the noise of a weighted mean of the data times the wave.
    """
    equations, effects = errors.equations, errors.effects
    centres, gain = equations.centres, np.add.reduceat(equations.weight, equations.start[:-1])
    precisions = np.zeros((len(_DIRECTIONS), len(data_sets)))
    for number, (_, quantity) in enumerate(data_sets):
        if not (in_set := equations.data_set == number).any():
            continue
        spacing, variance = mean_spacing(centres[in_set]), errors.noise.diagonal
        weight = np.zeros(len(in_set))
        precision = gain**2 / np.maximum(variance, np.median(variance[in_set]))
        weight[in_set], area = _area_weights(centres[in_set], precision[in_set], spacing)
        weight /= gain
        transfer = response(quantity, np.array(k)) * np.exp(-2 * k * np.median(centres.z[in_set]))
        transfer /= 1 + (k * spacing / np.pi) ** 8  # it fades out where the data lie too far apart
        for row, angle in enumerate(_DIRECTIONS):
            phase, noise = k * (centres.x * np.cos(angle) + centres.y * np.sin(angle)), 0.0
            for wave in (weight * np.cos(phase), weight * np.sin(phase)):
                on_effects = effects.columns.transposed_times(wave)
                noise += (
                    wave @ errors.noise.times(equations, wave)
                    + on_effects @ effects.covariance @ on_effects
                )
            precisions[row, number] = transfer / (noise * area)
    return precisions


def _area_weights(centres: Sites, precision: Floats, spacing: float) -> tuple[Floats, float]:
    """The weights of a mean over the area, tapered against leakage; and their effective area."""
    side = 3 * spacing
    corners = np.c_[centres.x // side, centres.y // side]
    cell = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    weights = precision / np.bincount(cell, precision)[cell]
    for axis in (centres.x, centres.y):
        weights *= np.sin(np.pi * (axis - axis.min() + spacing) / (np.ptp(axis) + 2 * spacing)) ** 2
    weights /= weights.sum()
    return weights, side**2 / float(np.sum(np.bincount(cell, weights) ** 2))
