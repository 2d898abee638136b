"""Fewer observations with about the information of all, for the error bars' dense solves."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ..model.estimate import Estimate
from ..model.noise_model import NoiseArrays
from ..model.observation_design import Equations, ObservationDesign
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..model.system import noise_of, resolved_wavenumber

# Lines are merged only above this many observations. Fewer cost too little time to be worth the few
# percent that merging loses.
_MERGE_LINES_ABOVE = 5000
# The signal-to-noise ratio at the shortest wavelength that adds any information.
_MIN_SIGNAL_TO_NOISE = 0.03
# The phase of that wavelength across one cell.
_RADIANS_A_CELL = 1.7


@dataclass(frozen=True, eq=False)
class Thinning:
    """Observations merged into cells, by averaging along the lines and by dropping lines.

    Where lines run side by side in a cell, one of them gets the weight of them all: scaling an
    observation's signal by sqrt(n) is the same as dividing its noise variance by n.
    """

    equations: Equations
    #: Each of the ``equations`` as a weighted sum of the problem's means.
    of_means: Sparse
    _problem: Problem
    _estimate: Estimate
    #: The means along the lines over one cell, and which of them have any weight.
    _design: ObservationDesign
    _sound: Flags
    #: For each mean with weight: whether it is kept, and the factor sqrt(n) on its signal.
    _keep: Flags
    _gain: Floats

    @classmethod
    def of(cls, problem: Problem, estimate: Estimate) -> Self:
        cell = _RADIANS_A_CELL / resolved_wavenumber(problem, estimate, _MIN_SIGNAL_TO_NOISE)
        design = problem.design(cell)
        sound = design.count > 0.5
        equations, count = design.equations[sound], design.count[sound]
        group, keep = np.arange(len(count)), np.ones(len(count), dtype=bool)
        if len(count) > _MERGE_LINES_ABOVE:
            group, keep = _cell_groups(equations, cell)
        gain = np.sqrt(np.bincount(group, count) / np.bincount(group, count * keep))[group]
        weight = equations.weight * np.repeat(gain, np.diff(equations.start))

        # Both kinds of mean are runs of rows, so each run between their edges lies in one of each.
        of_row, finer = design.of_row, problem.averaged.of_row
        first = np.flatnonzero(np.diff(of_row + finer, prepend=-1))
        shares = np.diff(first, append=len(finer)) / np.bincount(of_row)[of_row[first]]
        along_lines = Sparse(of_row[first], finer[first], shares, len(problem.averaged))
        # An observation that stands for no other is a pool of its own.
        pool = np.where(gain > 1, group, len(group) + np.arange(len(group)))
        pooled = Sparse(
            pool, np.flatnonzero(sound), gain * count / np.bincount(pool, count)[pool], len(design)
        )
        of_means = pooled.at_rows(pool[keep]).times_sparse(along_lines)
        kept = replace(equations, weight=weight)[keep]
        return cls(kept, of_means, problem, estimate, design, sound, keep, gain)

    def noise(self, terms: Collection[str]) -> NoiseArrays:
        """Those terms of the ``equations``' noise, and the shared errors that are not effects."""
        problem, design, keep, gain = self._problem, self._design, self._keep, self._gain
        noise = noise_of(problem, design, replace(self._estimate, shared=None), terms)[self._sound]
        if "bias" in terms:
            # If a bias were divided by different numbers along its line, the steps between them
            # would determine it. So it is divided by the line's mean gain.
            line = design.equations.line[self._sound]
            mean_gain = np.bincount(line, gain * keep) / np.maximum(np.bincount(line, keep), 1)
            steady = gain / np.maximum(mean_gain[line], 1)
            noise = replace(noise, gain=noise.gain * steady, slope=noise.slope * steady)
        noise = noise[keep]
        if (shared := self._estimate.shared) and shared.first_local < shared.columns.columns:
            local = shared.seen_in(problem.averaged).from_column(shared.first_local)
            noise = replace(noise, shared=self.of_means.times_sparse(local))
        return noise


def _cell_groups(equations: Equations, cell: float) -> tuple[Integers, Flags]:
    """A group number for the observations that run side by side in a cell; and which of them lie on
    the line that stands for its group.

    That is the line which on the whole runs nearest to the middle of its groups, so the same lines
    are kept from cell to cell. Crossing lines stay apart, and along-track errors keep their effect.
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
