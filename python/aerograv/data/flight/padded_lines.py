"""Lines carried through their gaps and past their ends, as far as a filter reaches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..base.arrays import Flags, Floats, Integers
from ..coordinates.geometry import step_lengths
from ..coordinates.points import Points
from .filters import Filter
from .line_series import line_slices
from .sampling import extended_lines, number_samples, sampling_step

# Knots within the filter's width. Interpolation then weakens its pass band by under 0.2 %.
_KNOTS_IN_FILTER = 20
# In knot spacings. Where the ground comes closer than this, every point is a knot.
_MIN_CLEARANCE = 0.8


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

        Waves that so coarse a sampling aliases into the pass band are attenuated by exp(-2 pi).
        Linear interpolation between knots suffices, since the filter passes only longer waves.
        """
        steps, keep = step_lengths(self.points.longitude, self.points.latitude), []
        widest = max(int(1 / self.weights.max() / _KNOTS_IN_FILTER), 1)
        for rows in line_slices(self.line):
            step = np.median(steps[rows.start : rows.stop - 1]) if rows.stop - rows.start > 1 else 0
            stride = np.clip(np.percentile(clearance[rows], 5) // max(step, 1e-3), 1, widest)
            over_a_peak = clearance[rows] < _MIN_CLEARANCE * stride * step
            keep.append((np.arange(rows.stop - rows.start) % stride == 0) | over_a_peak)
            keep[-1][-1] = True
        return np.concatenate(keep)

    def filtered(self, at_points: Floats) -> Floats:
        return np.correlate(at_points, self.weights, "valid")[self.start]


def as_recorded(
    field: Callable[[Points], Floats],
    points: Points,
    line: Integers,
    time: Floats,
    along_track: Filter | None,
) -> Floats:
    """A field at rows that are sorted by line and time, through the filter if there is one.

    The aircraft flew on past the ends of the delivered lines, so the field is evaluated there too.
    """
    if along_track is None:
        return field(points)
    lines = PaddedLines.of(points, line, time, along_track)
    return lines.filtered(field(lines.points))
