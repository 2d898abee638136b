"""What an error model learns from trial computations in the middle of its survey."""

from dataclasses import replace

import numpy as np

from ...data.quantities import DISTURBANCE, GRADIENT
from ..model.frame import Sites
from ..model.signal_maps import STRIKE, SignalMaps, by_sector
from .error_model import LARGEST_WHOLE, ErrorModel
from .posterior import PosteriorErrors
from .strength import StrengthMap

# The share of the variance that a doubling must gain. All further ones gain about twice as much.
_WORTH_DOUBLING = 0.025
# The time goes with the square of the neighbourhood.
_MOST_DOUBLINGS = 2
_TRIAL_POINTS = 32
# The strength at which the error's dependence on it is measured. Most directions have less than 1.
_WEAKER = 1 / 6


def with_enough_neighbours(model: ErrorModel) -> ErrorModel:
    """A spectrum with a sharp top edge, or noise in a narrow band, ties a target to data far away.
    Too few neighbours then overrate its error."""
    stationary, neighbours = replace(model, strength=None, varying=np.zeros(0)), model.neighbours
    before = (
        _trial_variance(stationary, neighbours) if len(model.equations) > LARGEST_WHOLE else 0.0
    )
    for _ in range(_MOST_DOUBLINGS if before else 0):
        if (after := _trial_variance(stationary, 2 * neighbours)) > (1 - _WORTH_DOUBLING) * before:
            break
        neighbours, before = 2 * neighbours, after
    return model.with_neighbours(neighbours)


def with_strike(model: ErrorModel, maps: SignalMaps | None) -> ErrorModel:
    """Each direction of the waves has an error of its own, which grows as some power under 1 of its
    strength. So a signal with a strike has the error of an even one of less strength."""
    if not (maps and model.strength and STRIKE in maps.varying):
        return model
    weaker, usual = (
        _trial_variance(replace(model, strength=StrengthMap.even(each)), model.neighbours)
        for each in (_WEAKER, 1.0)
    )
    power = max(np.log(weaker / usual) / np.log(_WEAKER), 0.01)
    sectors = by_sector(*(each.values for each in maps.grids[2:]))
    logarithm = model.strength.logarithm
    lessened = logarithm.values + np.log(np.mean(sectors**power, axis=0)) / power
    strength = replace(model.strength, logarithm=replace(logarithm, values=lessened))
    return replace(model, strength=strength).with_neighbours(model.neighbours)


def _trial_variance(model: ErrorModel, neighbours: int) -> float:
    centres = model.equations.centres
    from_middle = np.hypot(centres.x - np.median(centres.x), centres.y - np.median(centres.y))
    middle = np.argsort(from_middle)[: model.neighbours // 2 + 1]
    near = centres[middle[:: len(middle) // _TRIAL_POINTS + 1]]
    # Off the lines too, where distant data help most.
    x, y = (0.7 * axis + 0.3 * np.roll(axis, len(axis) // 2) for axis in (near.x, near.y))
    points = model.covariance.frame.points(Sites(x, y, 0 * x, 0 * x + 1))
    quantity = DISTURBANCE if model.of_gravity else GRADIENT
    errors = PosteriorErrors(model.with_neighbours(neighbours), points, quantity)
    return float(errors.variance().mean())
