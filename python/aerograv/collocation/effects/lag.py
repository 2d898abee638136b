"""The seconds by which a survey's gravity lags behind its positions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...data.arrays import Floats
from ...data.findings import Finding
from ...data.tracks import line_slices, rate_of_change, shifted
from ..model.problem import Problem
from .effect import Widespread
from .look import Look


@dataclass(frozen=True, eq=False, kw_only=True)
class Lag(Widespread):
    """Its column is the slope of the fitted field along the lines."""

    prior: ClassVar[float] = 100.0
    least: ClassVar[float] = 0.3

    data_set: int
    #: The residual field at the averaged observations, as fitted so far.
    field: Floats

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
        rate = rate_of_change(seen, equations.line, averaged.mean(residuals.time))
        rate[averaged.count < 0.5] = 0
        lags = known or [cls(shape=rate, data_set=number, field=field) for number in numbers]
        return [
            replace(each, shape=-rate * (equations.data_set == each.data_set), field=field)
            for each in lags
        ]

    def at_rows(self, problem: Problem) -> tuple[slice, Floats]:
        residuals, averaged = problem.residuals, problem.averaged
        rows, times = residuals.rows_of(self.data_set), averaged.mean(residuals.time)
        line, time, whole = residuals.line[rows], residuals.time[rows], residuals.removed[rows]
        for run in line_slices(line):
            own = np.unique(averaged.of_row[rows][run])
            whole[run] += np.interp(time[run], times[own], self.field[own])
        return rows, shifted(whole, line, time, -self.size.value) - whole

    def finding(self, problem: Problem) -> Finding:
        value, std = self.size
        side = "behind" if value > 0 else "ahead of"
        text = f"gravity is {abs(value):.1f} ± {std:.1f} s {side} the positions, and was shifted"
        name = problem.residuals.data_sets[self.data_set].name
        return Finding("lag", name, value, std, "s", text)
