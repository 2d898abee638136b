"""The observations as the likelihood sees them. See ``aerograv::FitData``."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...data.flight.line_series import hours_from_middle
from ...interface.residuals import Residuals
from ..model.frame import Frame, Sites
from ..model.observation_design import ObservationDesign, build_design
from ..model.problem import Problem
from ..model.sparse import Sparse

# The floor on the noise, over a data set's mean. With less, the objective is a difference of two
# squares so large that rounding dominates it.
_MIN_NOISE_OVER_LEVEL = 1e-5


@dataclass(frozen=True, eq=False)
class Sample:
    """The full means along track, and after them some short runs of single samples.

    Components are stated at the means. Each run takes the entries of the mean in its middle.
    """

    problem: Problem
    #: For each data set, the samples in one observation of a run.
    run_block: tuple[int, ...]
    #: The indices of the problem's means that the likelihood uses.
    kept: Integers
    #: The rows of the residuals in the runs, and each one's run.
    run_rows: Integers
    run_number: Integers
    #: For each data set, a white variance for the errors of the observation equations themselves.
    floor: Floats
    #: The problem with its rows moved to where their values belong, if they lag.
    shifted: Problem | None = None

    @classmethod
    def of(
        cls, problem: Problem, run_block: tuple[int, ...], expected: Residuals | None = None
    ) -> Self:
        """``expected`` has the filters that set the noise floor, where a filter is being looked
        for. By default they are the problem's."""
        residuals, spans = problem.residuals, []
        for data_set, block in enumerate(run_block):
            if 2 * block <= problem.averaged.block[data_set]:
                span = residuals.rows_of(data_set)
                samples = residuals.line[span], problem.sample_number[span]
                spans += [
                    span.start + np.arange(*each)
                    for each in _core.fitting.runs_along(*samples, block)
                ]
        kept = _fit_data(problem.averaged, problem.averaged.equations.line).full_means()
        rows = np.concatenate([kept[:0], *spans])
        number = np.repeat(np.arange(len(spans)), list(map(len, spans)))
        share = np.full(len(run_block), _core.fitting.INTERPOLATION_VARIANCE)
        for data_set, each in enumerate((expected or residuals).data_sets):
            # Samples with no white noise have a stop band too, whatever is stated.
            least = share[data_set] * problem.increment_variances[data_set]
            if each.filter or problem.white_std(data_set) ** 2 < least:
                share[data_set] = _core.fitting.STOP_BAND_VARIANCE
        floor = np.maximum(
            share * problem.increment_variances, (_MIN_NOISE_OVER_LEVEL * problem.levels) ** 2
        )
        return cls(problem, run_block, kept, rows, number, floor)

    def through(self, residuals: Residuals, frame: Frame) -> Self:
        """The same means with other filters or in another frame, and without any lag."""
        return replace(self, problem=self.problem.with_equations(residuals, frame), shifted=None)

    def __len__(self) -> int:
        return self.means + len(self.run_of)

    @property
    def means(self) -> int:
        return len(self.kept)

    @cached_property
    def _runs(self) -> ObservationDesign | None:
        if not len(rows := self.run_rows):
            return None
        problem = self.shifted or self.problem
        residuals = replace(problem.residuals[rows], line=self.run_number)
        design = build_design(
            residuals,
            problem.frame,
            problem.samplings,
            problem.sample_number[rows],
            self.run_block,
            problem.gross_errors[rows],
        )
        return replace(design, rows=rows)

    @cached_property
    def run_of(self) -> Integers:
        """For each observation after the means, the number of its run."""
        return self._runs.equations.line if self._runs else self.kept[:0]

    @cached_property
    def _middles(self) -> Integers:
        """For each run, the mean in its middle."""
        sizes = np.bincount(self.run_number)
        return self.at_rows(self.run_rows[np.cumsum(sizes) - sizes // 2 - 1])

    def at_rows(self, rows: Integers) -> Integers:
        """The mean that each of those rows is in, or else the next."""
        means = np.searchsorted(self.kept, self.problem.averaged.of_row[rows])
        return np.minimum(means, self.means - 1)

    @cached_property
    def nearest(self) -> Integers:
        """For each row, the nearest mean on its line. A station or a short line that is in no mean
        takes the nearest of its data set."""
        problem, residuals = self.problem, self.problem.residuals
        after = self.at_rows(np.arange(len(residuals)))
        means = after - ((self.line[after] != residuals.line) & (after > 0))
        unmatched = np.flatnonzero(self.line[means] != residuals.line)
        for number in np.unique(residuals.data_set[unmatched]):
            if len(candidates := self.of_set(number)):
                from scipy.spatial import KDTree

                rows = unmatched[residuals.data_set[unmatched] == number]
                sites, centres = (
                    problem.centres[problem.averaged.of_row[rows]],
                    self.centres[candidates],
                )
                tree = KDTree(np.c_[centres.x, centres.y])
                means[rows] = candidates[tree.query(np.c_[sites.x, sites.y])[1]]
        return means

    def mean(self, by_row: Floats) -> Floats:
        return self.problem.averaged.mean(by_row)[self.kept]

    def with_runs(self, entries: Sparse) -> Sparse:
        """Extends a matrix from the means to the runs, each of which copies its middle mean's
        row."""
        if not len(self.run_of):
            return entries
        is_middle = np.zeros(self.means, dtype=bool)
        is_middle[self._middles] = True
        chosen = np.flatnonzero(is_middle[entries.row])
        entry, observation = np.nonzero(entries.row[chosen, None] == self._middles[self.run_of])
        added = (
            self.means + observation,
            entries.column[chosen[entry]],
            entries.value[chosen[entry]],
        )
        row, column, value = map(np.concatenate, zip(entries[:3], added, strict=True))
        return Sparse(row, column, value, entries.columns)

    def observed(self, by_row: Floats) -> Floats:
        """Values of the rows, averaged into the means and then the runs."""
        return np.r_[self.mean(by_row), self._runs.mean(by_row) if self._runs else []]

    @cached_property
    def centres(self) -> Sites:
        """The middle sites of the means, and then of the runs' observations."""
        of_means = self.problem.centres[self.kept]
        return Sites.joined([of_means, self._runs.equations.centres]) if self._runs else of_means

    @cached_property
    def line(self) -> Integers:
        return self.problem.averaged.equations.line[self.kept]

    @cached_property
    def data_set(self) -> Integers:
        return self.problem.averaged.equations.data_set[self.kept]

    @cached_property
    def sample_number(self) -> Floats:
        """The middle of each mean, in sampling steps along its line."""
        return self.mean(self.problem.sample_number)

    @cached_property
    def hours(self) -> Floats:
        return self.problem.averaged.hours[self.kept]

    def of_set(self, number: int) -> Integers:
        """The indices of a data set's means."""
        return np.arange(*np.searchsorted(self.data_set, [number, number + 1]))

    def of_line(self, line: int) -> Integers:
        """The indices of a line's means."""
        return np.arange(*np.searchsorted(self.line, [line, line + 1]))

    @cached_property
    def values(self) -> Floats:
        return self.observed((self.shifted or self.problem).residuals.values)

    @cached_property
    def stated(self) -> Floats:
        """The variances that the data state, with those of gross errors and of the equations."""
        problem, residuals = self.problem, self.problem.residuals
        count = np.r_[problem.averaged.count[self.kept], self._runs.count if self._runs else []]
        stated = self.observed(residuals.white_sigma**2 + problem.gross_errors**2) / count
        return stated + self.observed(self.floor[residuals.data_set])

    @cached_property
    def native(self) -> "_core.fitting.FitData":
        averaged = (self.shifted or self.problem).averaged
        data = _fit_data(averaged, averaged.equations.line).subset(self.kept)
        if runs := self._runs:
            residuals, rows = self.problem.residuals, self.run_rows
            whole = np.isin(residuals.line, residuals.line[rows])
            hours = hours_from_middle(residuals.line[whole], residuals.time[whole])
            by_row = np.zeros(len(residuals))
            by_row[whole] = hours
            line = np.rint(runs.mean(residuals.line)).astype(np.int64)
            data = data.with_runs(_fit_data(replace(runs, hours=runs.mean(by_row)), line))
        return data.with_values(self.values, self.stated)


def _fit_data(design: ObservationDesign, line: Integers) -> "_core.fitting.FitData":
    zeros = np.zeros(len(design))
    return _core.fitting.FitData(design.equations.native(), design.averaging(), line, zeros, zeros)
