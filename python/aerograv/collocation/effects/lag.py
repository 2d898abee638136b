"""The seconds by which a survey's gravity lags behind its positions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...data.arrays import Floats
from ...data.findings import Finding
from ...data.tracks import rate_of_change, shifted
from ..model.problem import Problem
from .effect import Widespread
from .look import Look


@dataclass(frozen=True, eq=False, kw_only=True)
class Lag(Widespread):
    """Its column is the slope of the fitted field along the lines."""

    prior: ClassVar[float] = 100.0
    least: ClassVar[float] = 0.3

    #: The slope is itself fitted, which makes large values about ten times as common.
    among: float = 10.0
    data_set: int

    @classmethod
    def candidates(cls, look: Look, known: Sequence[Self]) -> Sequence[Self]:
        problem, tiles = look.problem, look.tiles
        residuals, averaged, equations = problem.residuals, problem.averaged, tiles.design.equations
        if not (numbers := [n for n in problem.with_lines if residuals.data_sets[n].timed]):
            return []
        # The patches part the signal from the lines' slow errors differently, so those stay in.
        brief = look.estimate.noise_in(averaged, ("white", "smooth", "after_filter"))
        field = tiles.values - (brief.times(equations, look.weights) + tiles.stated * look.weights)
        seen = averaged.mean(residuals.removed) + field
        wild = averaged.count < 0.5
        seen[wild] = np.interp(np.flatnonzero(wild), np.flatnonzero(~wild), seen[~wild])
        rate = rate_of_change(seen, equations.line, averaged.mean(residuals.time))
        # Central differences underrate the slope of short waves, by their second difference over 6.
        rate[1:-1] -= np.diff(rate, 2) / 6 * (equations.line[2:] == equations.line[:-2])
        lags = known or [cls(shape=rate, data_set=number) for number in numbers]
        return [replace(each, shape=-rate * (equations.data_set == each.data_set)) for each in lags]

    def at_rows(self, problem: Problem) -> tuple[slice, Floats]:
        """From the readings, since the fitted field lacks part of the short waves that moved."""
        residuals = problem.residuals
        rows = residuals.rows_of(self.data_set)
        read = problem.sound_values[rows] + residuals.removed[rows]
        later = shifted(read, residuals.line[rows], residuals.time[rows], self.size.value)
        return rows, read - later

    def finding(self, problem: Problem) -> Finding:
        value, std = self.size
        side = "behind" if value > 0 else "ahead of"
        data_set = problem.residuals.data_sets[self.data_set]
        what = "gravity is" if data_set.is_gravity else "the channel is"
        text = f"{what} {abs(value):.1f} ± {std:.1f} s {side} the positions, and was shifted"
        return Finding("lag", data_set.name, value, std, "s", text)
