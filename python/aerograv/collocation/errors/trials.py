"""Adjustments of an error model, from trial computations in the middle of its survey."""

from dataclasses import replace

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE, GRADIENT
from ...runtime import core_execution
from ..model.frame import Sites
from ..model.signal_maps import SECTORS, STRIKE, SignalMaps, by_sector
from ..model.sparse import Sparse
from .error_model import MAX_UNPATCHED_OBSERVATIONS, ErrorModel
from .posterior import PosteriorErrors
from .strength import StrengthMap

# The neighbourhood is doubled if that lowers the variance by this share. All further doublings
# together gain about twice as much.
_MIN_DOUBLING_GAIN = 0.04
# The most doublings of the neighbourhood. The time grows with the square of its size.
_MAX_DOUBLINGS = 2
# The most points at which a trial variance is computed.
_MAX_TRIAL_POINTS = 32
# The strength that is compared with 1, to measure how the error depends on it. With a strike, most
# directions have less than 1.
_TRIAL_STRENGTH = 1 / 6


def with_enough_neighbours(model: ErrorModel) -> ErrorModel:
    """Doubles the neighbourhood while that lowers the variance.

    A spectrum with a sharp top edge, or noise in a narrow band, ties a computation point to data
    far away. Too few neighbours then overstate its error.
    """
    stationary, neighbours = replace(model, strength=None, varying=np.zeros(0)), model.neighbours
    before = (
        _trial_variance(stationary, neighbours)
        if len(model.equations) > MAX_UNPATCHED_OBSERVATIONS
        else 0.0
    )
    for _ in range(_MAX_DOUBLINGS if before else 0):
        if (after := _trial_variance(stationary, 2 * neighbours)) > (
            1 - _MIN_DOUBLING_GAIN
        ) * before:
            break
        neighbours, before = 2 * neighbours, after
    return model.with_neighbours(neighbours)


def with_strike(model: ErrorModel, maps: SignalMaps | None) -> ErrorModel:
    """Replaces the strength by that of an isotropic signal with the same error.

    Each direction of the waves has a share of the error, which grows as some power under 1 of its
    strength. Waves across the lines have the largest share, so folds along the lines raise the
    error, and folds across them lower it.
    """
    if not (maps and model.strength and STRIKE in maps.varying):
        return model
    weaker, usual = (
        _trial_variance(replace(model, strength=StrengthMap.even(each)), model.neighbours)
        for each in (_TRIAL_STRENGTH, 1.0)
    )
    power = max(np.log(weaker / usual) / np.log(_TRIAL_STRENGTH), 0.01)
    sectors = by_sector(*(each.values for each in maps.grids[2:]))
    logarithm = model.strength.logarithm
    error_factor = np.average(sectors**power, axis=0, weights=_sector_shares(model))
    changed = logarithm.values + np.log(error_factor) / power
    strength = replace(model.strength, logarithm=replace(logarithm, values=changed))
    return replace(model, strength=strength).with_neighbours(model.neighbours)


def _sector_shares(model: ErrorModel) -> Floats:
    """Each sector's share of the error that follows the strength, not normalised. It comes from the
    errors of horizontal gravity in three directions, which weigh each wave by the square of a
    cosine."""
    sites, angles = _trial_sites(model), np.pi * np.arange(3) / 3
    functionals = np.c_[np.tile([0, 1, 0], (3, 1)), np.cos(angles), np.sin(angles)]
    size, features = 3 * len(sites), model.equations.sites.features.shape[1]
    sites = replace(
        Sites.joined([sites] * 3),
        features=np.zeros((size, features)),
        functionals=np.repeat(functionals, len(sites), axis=0),
    )
    no_effects = Sparse.hstack([])._replace(columns=len(model.effects.covariance)).native(size)
    variances = []
    for strength in (_TRIAL_STRENGTH, 1.0):
        by_target = [model.varying], np.zeros(size, int), np.full(size, strength), np.ones(size)
        targets = _core.posterior.Targets(sites.native(), *by_target, no_effects)
        variances.append(model.posterior(distant=False).variances(targets, core_execution()))
    rise = np.diff(variances, axis=0).reshape(3, -1).mean(axis=1)
    moment = 2 * (rise @ np.exp(2j * angles)) / rise.sum()
    # Von Mises's distribution, with about that moment.
    length = min(abs(moment), 0.9)
    concentration = length * (2 - length**2) / (1 - length**2)
    return np.exp(
        concentration * np.cos(2 * np.pi * np.arange(SECTORS) / SECTORS - np.angle(moment))
    )


def _trial_sites(model: ErrorModel) -> Sites:
    """Places on the source surface in the middle of the survey, between the lines as well as under
    them."""
    centres = model.equations.centres
    from_middle = np.hypot(centres.x - np.median(centres.x), centres.y - np.median(centres.y))
    middle = np.argsort(from_middle)[: model.neighbours // 2 + 1]
    near = centres[middle[:: len(middle) // _MAX_TRIAL_POINTS + 1]]
    x, y = (0.7 * axis + 0.3 * np.roll(axis, len(axis) // 2) for axis in (near.x, near.y))
    return Sites(x, y, 0 * x, 0 * x + 1)


def _trial_variance(model: ErrorModel, neighbours: int) -> float:
    points = model.covariance.frame.points(_trial_sites(model))
    quantity = DISTURBANCE if model.of_gravity else GRADIENT
    errors = PosteriorErrors(model.with_neighbours(neighbours), points, quantity)
    return float(errors.variance().mean())
