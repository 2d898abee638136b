"""Lines carried through their gaps and past their ends, as far as a filter reaches."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Floats, Integers
from .filters import Filter
from .points import Points
from .tracks import extended_line, line_slices, line_ticks, sampling_step


@dataclass(frozen=True)
class PaddedLines:
    points: Points
    weights: Floats
    #: For each of the rows that were given, where its filter starts among ``points``.
    start: Integers

    @classmethod
    def of(cls, points: Points, line: Integers, time: Floats, along_track: Filter) -> Self:
        """The rows are sorted by line and time."""
        step = sampling_step(line, time)
        weights, tick = along_track.weights(step), line_ticks(line, time, step)
        half, lines, start, known = len(weights) // 2, [], tick.copy(), 0
        for rows in line_slices(line):
            wanted = np.arange(-half, tick[rows][-1] + half + 1)
            lines.append(extended_line(points[rows], tick[rows], wanted))
            start[rows] += known
            known += len(wanted)
        return cls(Points.joined(lines), weights, start)

    def filtered(self, at_points: Floats) -> Floats:
        return np.correlate(at_points, self.weights, "valid")[self.start]
