"""Steps in a line's values, as when the gravimeter is jolted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.flight.line_series import line_slices
from ..model.gross_errors import MIN_FAULT_MGAL
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std, fixed_std
from ..objective.maximum import BAND_WIDTH, Fit
from ..objective.sample import Sample
from .candidate import Candidate, min_candidate_gain
from .sharpness import Sharpness
from .steps import LineSteps, sums_to_line_end
from .troughs import TROUGH_ODDS, trough_gain

# Means that a step needs on each side. A shorter departure is an outlier.
_MIN_MEANS_A_SIDE = 3
# The smallest prior standard deviation of a tare, in units of the instrument's usual noise.
_MIN_PRIOR_STD = 10.0
# The uncertainty of a filtered step's place and width, as a share of that width.
_EDGE_UNCERTAINTY = 0.15


@dataclass(frozen=True, eq=False, kw_only=True)
class Tare(Component):
    """A step on one line, with three effects: its size, a small shift and a small widening."""

    expected: ClassVar[float | None] = 0.03

    line: int
    data_set: int
    #: The number, along the line, of the first sample after the step.
    sample_number: int
    #: Whether the step went through the filter. A jolt does, but lines that were joined after
    #: filtering have a sharp step.
    filtered: bool
    #: 1 if the values before the step are in error, and 0 if those after it are.
    side: int
    #: The uncertainty of the step's place, in samples.
    place_std: float

    @property
    def key(self) -> tuple[object, ...]:
        return "Tare", self.line, self.sample_number

    def shapes(self, problem: Problem) -> tuple[slice, Floats]:
        """The rows of the tare's line, and each effect's values at those rows."""
        rows = slice(*np.searchsorted(problem.residuals.line, [self.line, self.line + 1]))
        weights = problem.samplings[self.data_set].filter_weights if self.filtered else np.ones(1)
        since = problem.sample_number[rows] - self.sample_number + len(weights) // 2
        earlier, step, later = (
            np.interp(since + shift, np.arange(-1, len(weights)), np.r_[0, np.cumsum(weights)])
            for shift in (self.place_std, 0, -self.place_std)
        )
        return rows, np.array(
            [
                step - self.side,
                (earlier - later) / 2,
                (earlier + later - 2 * step) * self.filtered / _EDGE_UNCERTAINTY,
            ]
        )

    def columns(self, sample: Sample) -> list[Sparse]:
        design, (rows, shapes) = sample.problem.averaged, self.shapes(sample.problem)
        on_line, of_row = sample.of_line(self.line), design.of_row[rows]
        share = np.broadcast_to(design.share, len(design.of_row))[rows]
        kept = sample.kept[on_line]
        means = np.array(
            [np.bincount(of_row - of_row[0], share * each)[kept - of_row[0]] for each in shapes]
        )
        means /= design.count[kept]
        return [Sparse.single(on_line, means[0]), Sparse.dense(on_line, means[1:].T)]

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        problem = fit.sample.problem
        rows, shapes = self.shapes(problem)
        corrections.within_lines[rows] += self.effects @ shapes
        count = problem.averaged.count[problem.averaged.of_row[rows]]
        corrections.variance[rows] += (
            self.probability
            * np.minimum(count, 2 * self.place_std + 1)
            * (self.stds[1:] ** 2 @ shapes[1:] ** 2)
        )

    def findings(self, fit: Fit) -> list[Finding]:
        problem = fit.sample.problem
        residuals, rows = problem.residuals, self.shapes(problem)[0]
        data_set, line = residuals.data_sets[self.data_set], residuals.line_names[self.line]
        time = np.interp(self.sample_number, problem.sample_number[rows], residuals.time[rows])
        size = float(self.effects[0]), float(self.stds[0])
        text = (
            f"line {line} has a tare of {size[0]:+.1f} ± {size[1]:.1f} {data_set.unit} at "
            f"{data_set.place(float(time))}, which was removed"
        )
        return [Finding("tare", data_set.name, *size, data_set.unit, text, line)]


def tares(fit: Fit) -> Iterator[Candidate]:
    """The likeliest step of each line, placed to the sample."""
    sample, steps = fit.sample, LineSteps.of(fit)
    cost = float(np.log(2 * sample.means))
    for number in sample.problem.sets_with_lines:
        means, sharpness = sample.of_set(number), None
        gains = _scan_gains(fit, steps, number)
        for each in fit.hypothesis.of_kind(Tare):
            near = (
                np.abs(sample.sample_number[means] - each.sample_number)
                < _MIN_MEANS_A_SIDE * sample.problem.averaged.block[number]
            )
            gains[:, near & (sample.line[means] == each.line)] = 0
        lines = line_slices(sample.line[means])
        best = np.array([gains[:, run].max() for run in lines])
        # The threshold is lowered, since the scan knows neither the exact place nor the
        # neighbouring lines' biases.
        for i in np.flatnonzero(best > 0.7 * min_candidate_gain(fit, Tare, cost, best)):
            sharpness = sharpness or Sharpness.of(sample.problem, number)
            filtered, place = np.unravel_index(
                gains[:, lines[i]].argmax(), gains[:, lines[i]].shape
            )
            if found := _best_tare_near(
                fit, int(means[lines[i]][place]), bool(filtered), cost, sharpness
            ):
                yield _with_refit_gain_and_trough_odds(fit, found, len(lines))


def _with_refit_gain_and_trough_odds(fit: Fit, found: Candidate, lines: int) -> Candidate:
    """Raises the gain by a factor of up to 2, and adds the odds of a trough to the cost.

    The fitted slow noise has grown to absorb the step, the more so the fewer lines there are. So a
    new fit gains more than the scan shows, with a tare or with a trough.
    """
    tare, sample = cast(Tare, found.component), fit.sample
    factor, cost = min(1 + 2 * max(found.gain, 0) / lines, 2), tare.cost
    means = sample.of_line(tare.line)
    shifted_means = means[(sample.sample_number[means] < tare.sample_number) == tare.side]
    is_gravity = sample.problem.residuals.data_sets[tare.data_set].is_gravity
    if is_gravity and len(shifted_means) > 1 and factor * found.gain > cost:
        cost += np.logaddexp(0, factor * trough_gain(fit, shifted_means) + np.log(TROUGH_ODDS))
    return found._replace(component=replace(tare, cost=cost), gain=factor * found.gain)


def _scan_gains(fit: Fit, steps: LineSteps, number: int) -> Floats:
    """The approximate gain of a step at each mean of a data set, with the line's bias and drift
    eliminated. The first row is for sharp steps; filtered data have a second for filtered steps."""
    sample, hypothesis, sums = fit.sample, fit.hypothesis, fit.along_lines
    means, sampling = sample.of_set(number), sample.problem.samplings[number]
    noise = hypothesis.noise.describe(hypothesis.noise_values)[number]
    first = steps.first[means]
    level, drift, drift_normal = (
        sums_to_line_end(each, steps.end)
        for each in (sums.level, sums.drift, sums.drift * sample.hours)
    )
    shapes, half = [np.ones(1)], (BAND_WIDTH - 1) // 2
    if sampling.filtered:
        weights = sampling.filter_weights
        edges = len(weights) / 2 + sample.problem.averaged.block[number] * (
            np.arange(-half, half) + 0.5
        )
        shapes.append(
            np.diff(
                np.r_[
                    0,
                    np.interp(edges, np.arange(len(weights) + 1), np.r_[0, np.cumsum(weights)]),
                    1,
                ]
            )
        )
    gains = np.zeros((len(shapes), len(means)))
    for shape, row in zip(shapes, gains, strict=True):
        starts = np.maximum(means - len(shape) // 2, first)
        right, normal = steps.combined(shape, starts)
        with_level, with_drift = (
            sum(
                factor * each[np.minimum(starts + i, steps.end[means] - 1)]
                for i, factor in enumerate(shape)
            )
            for each in (level, drift)
        )
        for side in (0, 1):
            side_right = right - side * steps.right[first]
            side_normal = normal - side * (2 * with_level - level[first])
            for coupling, term_normal, term in (
                (with_level - side * level[first], level, "bias"),
                (with_drift - side * drift[first], drift_normal, "drift"),
            ):
                side_normal = side_normal - coupling**2 / (
                    term_normal[first] + max(noise.get(f"{term}_std", 0), 1e-9) ** -2
                )
            size = side_right / np.maximum(side_normal, 0.02 * np.abs(normal) + 1e-300)
            row[:] = np.maximum(row, size * side_right / 2 * (np.abs(size) > MIN_FAULT_MGAL))
    return (
        gains
        * (means - first >= _MIN_MEANS_A_SIDE)
        * (steps.end[means] - means >= _MIN_MEANS_A_SIDE)
    )


def _best_tare_near(
    fit: Fit, mean: int, filtered: bool, cost: float, sharpness: Sharpness
) -> Candidate | None:
    """The best place and side of a tare within 1.5 means of ``mean``, from exact normal
    equations."""
    sample, problem = fit.sample, fit.sample.problem
    number, line = int(sample.data_set[mean]), int(sample.line[mean])
    block, sampling = problem.averaged.block[number], problem.samplings[number]
    start = sample.sample_number[mean] - (block - 1) / 2
    places = np.unique(np.rint(start + block * np.arange(-1.5, 1.6, 0.25)))
    place_std = _EDGE_UNCERTAINTY * max(sampling.filter_width, block) if filtered else block / 8
    if jumps := sharpness.along(line) if not filtered and block > 1 else None:
        places = np.unique(np.r_[places, jumps.best_place(start, 2 * block)])
    forms = [
        Tare(
            line=line,
            data_set=number,
            sample_number=int(place),
            filtered=filtered,
            side=side,
            place_std=place_std,
        )
        for place in places
        for side in (0, 1)
    ]
    columns = [
        [step._replace(value=step.value - side), others]
        for step, others in (each.columns(sample) for each in forms[::2])
        for side in (0, 1)
    ]
    normal, right = fit.normal_equations(Sparse.hstack([one for each in columns for one in each]))
    found, min_std = [], _MIN_PRIOR_STD * np.sqrt(sampling.usual_noise)
    for i, each in enumerate(forms):
        block_of_form = slice(3 * i, 3 * i + 3)
        size = abs(
            right[block_of_form][0] / max(normal[block_of_form, block_of_form][0, 0], 1e-300)
        )
        variances = np.array([max(size, min_std), size, size]) ** 2 + 1e-12
        matrix = normal[block_of_form, block_of_form] + np.diag(1 / variances)
        effects = np.linalg.solve(matrix, right[block_of_form])
        gain = (effects @ right[block_of_form] - np.linalg.slogdet(matrix * variances)[1]) / 2
        if abs(effects[0]) > 2 * MIN_FAULT_MGAL:
            size_variance = np.linalg.inv(matrix)[0, 0]
            penalty = (
                jumps.log_odds_against(each.sample_number, effects[0], size_variance)
                if jumps
                else 0
            )
            found.append((gain - penalty, penalty, i, abs(effects[0])))
    if not found:
        return None
    net_gain, penalty, best, size = max(found, key=lambda each: each[0])
    parameters = np.vstack([fitted_std(size, min_std, 1e7), fixed_std(size + 1e-6)])
    tare = replace(forms[best], parameters=parameters, cost=cost + penalty)
    return Candidate(tare, net_gain + penalty, columns[best][0], mean)
