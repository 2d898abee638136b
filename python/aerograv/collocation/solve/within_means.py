"""From along-track means back to their samples.

A solution gives one value for each mean. Within a mean, the samples get the polynomial that has
the right means there and in the neighbours along the line, as in the reconstruction step of
finite-volume methods. So each mean is kept exactly.
"""

from math import comb

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ..model.problem import Problem

# The means that determine one polynomial. With five, a wave of six means is right to about 1 %.
_STENCIL = 5
# Means whose polynomials are found at once. It bounds memory, and changes no result.
_MEANS_AT_ONCE = 50_000


def starts_of_means(problem: Problem, average: float | None) -> Flags:
    """Whether each row is the first of a solved observation."""
    size = np.asarray(problem.solved_block(average))[problem.residuals.data_set]
    return (np.diff(problem.sample_number // size, prepend=-1) != 0) | (size == 1)


def within_means(problem: Problem, starts: Flags, steps: Floats) -> Floats | float:
    """What turns ``steps``, which are constant from one of the ``starts`` to the next, into the
    values at the samples."""
    line, number = problem.residuals.line, problem.sample_number
    starts = starts | (np.diff(line, prepend=-1) != 0)
    if starts.all():
        return 0.0
    first, mean = np.flatnonzero(starts), np.cumsum(starts) - 1
    last = np.r_[first[1:], len(line)] - 1
    length = number[last] - number[first] + 1.0
    # As in the solution, a gross error has next to no share in its mean.
    share = np.where(problem.gross_errors == 0, 1.0, 1e-6)
    share = share / np.bincount(mean, share)[mean]
    centre = np.bincount(mean, share * number)
    offset = number - centre[mean]
    moments = np.array([np.bincount(mean, share * offset**power) for power in range(_STENCIL)])
    values = np.bincount(mean, share * steps)

    gap = number[first[1:]] - number[last[:-1]]
    is_broken = (np.diff(line[first]) != 0) | (gap < 1) | (gap > np.fmax(length[1:], length[:-1]))
    lowest, width = _stencils(np.r_[True, is_broken])
    coefficients = np.zeros((_STENCIL, len(first)))
    for size in range(2, _STENCIL + 1):
        chosen = np.flatnonzero((width == size) & (length > 1))
        for own in np.array_split(chosen, len(chosen) // _MEANS_AT_ONCE + 1):
            near = lowest[own, None] + np.arange(size)
            matrix = _means_of_powers(moments[:size, near], centre[near] - centre[own, None])
            scale = length[own, None] ** -np.arange(size)
            differences = values[near] - values[own, None]
            solved = np.linalg.solve(matrix * scale[:, None], differences[..., None])[..., 0]
            coefficients[:size, own] = (solved * scale).T
    detail = np.zeros(len(line))
    for each in coefficients[::-1]:
        detail = detail * offset + each[mean]
    return detail


def _stencils(starts_stretch: Flags) -> tuple[Integers, Integers]:
    """For each mean, the first of its stencil and their number, within its unbroken stretch."""
    edges = np.r_[np.flatnonzero(starts_stretch), len(starts_stretch)]
    stretch = np.cumsum(starts_stretch) - 1
    begin, end = edges[stretch], edges[stretch + 1]
    width = np.minimum(end - begin, _STENCIL)
    return np.clip(np.arange(len(stretch)) - _STENCIL // 2, begin, end - width), width


def _means_of_powers(moments: Floats, shift: Floats) -> Floats:
    """The means of (offset + shift)^p from those of offset^p, with p along the last axis."""
    powers = [
        sum(comb(p, q) * moments[q] * shift ** (p - q) for q in range(p + 1))
        for p in range(len(moments))
    ]
    return np.stack(powers, axis=-1)
