"""Few observations that tell as much as all of them, for the error bars' dense solves."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...data.base.arrays import Flags, Integers
from ..model.estimate import Estimate
from ..model.noise_model import NoiseArrays
from ..model.observation_design import Equations
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..model.system import noise_of, resolved_wavenumber

# Observations that cost too little to be worth the few percent that merging lines loses.
_FEW = 5000


def thinned(
    problem: Problem, estimate: Estimate, noise_terms: Collection[str]
) -> tuple[Equations, NoiseArrays, Sparse]:
    """Observations merged into cells of 1.7 radians of the shortest wave that adds anything; their
    noise, without the shared errors that are effects; and each as a sum of the problem's means.

    Where lines run side by side in a cell, one of them gets the weight of them all: scaling an
    observation's signal by sqrt(n) is the same as dividing its noise by n.
    """
    cell = 1.7 / resolved_wavenumber(problem, estimate, 0.03)
    design = problem.design(cell)
    sound = design.count > 0.5
    equations, count = design.equations[sound], design.count[sound]
    group, keep = np.arange(len(count)), np.ones(len(count), dtype=bool)
    if len(count) > _FEW:
        group, keep = _cell_groups(equations, cell)
    gain = np.sqrt(np.bincount(group, count) / np.bincount(group, count * keep))[group]
    weight = equations.weight * np.repeat(gain, np.diff(equations.start))
    noise = noise_of(problem, design, replace(estimate, shared=None), noise_terms)[sound]
    if "bias" in noise_terms:
        # A bias that was divided by different numbers along its line would give its own size away.
        line = equations.line
        usual = np.bincount(line, gain * keep) / np.maximum(np.bincount(line, keep), 1)
        steady = gain / np.maximum(usual[line], 1)
        noise = replace(noise, gain=noise.gain * steady, slope=noise.slope * steady)

    # Both kinds of mean are runs of rows, so each run of rows here lies in one of each.
    of_row, finer = design.of_row, problem.averaged.of_row
    first = np.flatnonzero(np.diff(of_row + finer, prepend=-1))
    shares = np.diff(first, append=len(finer)) / np.bincount(of_row)[of_row[first]]
    own = Sparse(of_row[first], finer[first], shares, len(problem.averaged))
    # An observation that stands for no other keeps its own.
    pool = np.where(gain > 1, group, len(group) + np.arange(len(group)))
    pooled = Sparse(
        pool, np.flatnonzero(sound), gain * count / np.bincount(pool, count)[pool], len(design)
    )
    noise, of_means = noise[keep], pooled.at_rows(pool[keep]).times_sparse(own)
    if (shared := estimate.shared) and shared.first_local < shared.columns.columns:
        local = shared.seen_in(problem.averaged).from_column(shared.first_local)
        noise = replace(noise, shared=of_means.times_sparse(local))
    return replace(equations, weight=weight)[keep], noise, of_means


def _cell_groups(equations: Equations, cell: float) -> tuple[Integers, Flags]:
    """Numbers for the observations that run side by side in a cell, and which are on the line
    that stands for the rest.

    That is the line which on the whole runs nearest to the middle of its groups. So the same lines
    win from cell to cell. Crossing lines stay apart, and along-track errors keep their effect.
    """
    sites = equations.centres
    lines = equations.line
    step = np.diff(sites.x + 1j * sites.y) * (np.diff(lines) == 0)
    axis = np.bincount(lines[1:], (step**2).real, lines.max() + 1)
    axis = axis + 1j * np.bincount(lines[1:], (step**2).imag, lines.max() + 1)
    main = axis[np.abs(axis).argmax()]
    turned = np.exp(-0.5j * np.angle(main)) * (sites.x + 1j * sites.y) / cell
    crosswise = ((axis * main.conjugate()).real < 0)[lines]
    keys = (
        np.floor(turned.real),
        np.floor(turned.imag),
        np.floor(sites.z / cell),
        crosswise,
        equations.data_set,
    )
    order = np.lexsort(keys)
    starts = np.r_[True, np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)]
    group = np.empty(len(order), dtype=int)
    group[order] = np.cumsum(starts) - 1
    across = np.where(crosswise, turned.real, turned.imag)
    off_centre = np.abs(across - (np.bincount(group, across) / np.bincount(group))[group])
    rank = np.bincount(lines, off_centre) / np.maximum(np.bincount(lines), 1)
    order = np.lexsort((lines, np.round(rank, 3)[lines], group))
    return group, lines == lines[order[starts]][group]
