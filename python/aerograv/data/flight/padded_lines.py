"""Lines carried through their gaps and past their ends, as far as a filter reaches."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..base.arrays import Flags, Floats, Integers
from ..coordinates.geometry import step_lengths
from ..coordinates.points import Points
from .filters import Filter
from .line_series import line_slices
from .sampling import extended_lines, number_samples, sampling_step

# Within the filter's width. Interpolation then weakens what it passes by under 0.2 %.
_KNOTS_IN_FILTER = 20
# In knot spacings. Where the ground comes closer, every point is a knot.
_LEAST_CLEARANCE = 0.8


@dataclass(frozen=True)
class PaddedLines:
    points: Points
    weights: Floats
    #: For each of the rows that were given, where its filter starts among ``points``.
    start: Integers
    #: For each of ``points``, the number of its line.
    line: Integers

    @classmethod
    def of(cls, points: Points, line: Integers, time: Floats, along_track: Filter) -> Self:
        """The rows are sorted by line and time."""
        step = sampling_step(line, time)
        weights, sample_number = along_track.weights(step), number_samples(line, time, step)
        lasts = np.flatnonzero(np.diff(line, append=-1))
        sizes = sample_number[lasts] + len(weights)
        number, firsts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
        wanted = np.arange(len(number)) - firsts[number] - len(weights) // 2
        padded = extended_lines(points, line, sample_number, line[lasts][number], wanted)
        start = sample_number + np.repeat(firsts, np.diff(lasts, prepend=-1))
        return cls(padded, weights, start, number)

    def knots(self, clearance: Floats) -> Flags:
        """Points that stand for the rest, for a field whose sources lie that far beneath each.

        What so coarse a sampling folds into the filter's band has faded by exp(-2 pi). Between
        them a straight line does, since the filter passes nothing nearly so short.
        """
        steps, keep = step_lengths(self.points.longitude, self.points.latitude), []
        widest = max(int(1 / self.weights.max() / _KNOTS_IN_FILTER), 1)
        for rows in line_slices(self.line):
            step = np.median(steps[rows.start : rows.stop - 1]) if rows.stop - rows.start > 1 else 0
            stride = np.clip(np.percentile(clearance[rows], 5) // max(step, 1e-3), 1, widest)
            over_a_peak = clearance[rows] < _LEAST_CLEARANCE * stride * step
            keep.append((np.arange(rows.stop - rows.start) % stride == 0) | over_a_peak)
            keep[-1][-1] = True
        return np.concatenate(keep)

    def filtered(self, at_points: Floats) -> Floats:
        return np.correlate(at_points, self.weights, "valid")[self.start]
