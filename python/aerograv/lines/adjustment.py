"""Bias and drift of each line, by least squares."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..data.base.arrays import Floats, Integers

# Drifts leave a tilt and a twist of the whole survey open, and a line with one crossing its own
# slope. A ridge this small picks the least drift there, and changes nothing else.
_DRIFT_RIDGE = 1e-3


def adjust_crossovers(
    lines: Integers, hours: Floats, difference: Floats, spans: Floats, drift: bool
) -> tuple[Floats, Floats, Integers]:
    """Each line's bias, its drift per hour, and the number of its connected group.

    ``hours`` count from the middle of each line, and ``spans`` are the lines' durations. The biases
    of a group sum to zero, so a line that nothing crosses is left alone.
    """
    size, rows = len(spans), np.tile(np.arange(len(difference)), 2)
    sign = np.repeat([1.0, -1.0], len(difference))
    by_bias = sparse.csr_array((sign, (rows, lines.ravel())), (len(difference), size))
    groups, group = connected_components(by_bias.T @ by_bias, directed=False)
    constraint = sparse.csr_array((np.ones(size), (group, np.arange(size))), (groups, size))
    unit = np.where(spans > 0, spans, 1.0)
    along = sign * (hours / unit[lines]).ravel() * drift
    design = sparse.hstack(
        [by_bias, sparse.csr_array((along, (rows, lines.ravel())), by_bias.shape)]
    )
    ridge = sparse.diags_array(np.repeat([0.0, _DRIFT_RIDGE], size))
    constraint = sparse.hstack([constraint, sparse.csr_array((groups, size))])
    system = sparse.block_array(
        [[design.T @ design + ridge, constraint.T], [constraint, None]], format="csc"
    )
    solution = splu(system).solve(np.r_[design.T @ difference, np.zeros(groups)])
    return solution[:size], solution[size : 2 * size] / unit, group
