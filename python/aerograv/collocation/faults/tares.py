"""Steps in a line's values, as when the gravimeter is jolted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.flight.line_series import line_slices
from ..model.gross_errors import HARMLESS
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std, fixed_std
from ..objective.maximum import BAND_WIDTH, Fit
from ..objective.sample import Sample
from .candidate import Candidate, least_gain
from .sharpness import Sharpness
from .steps import LineSteps, onward
from .troughs import TROUGH_ODDS, trough_gain

# Means on each side of a step. A shorter departure is an outlier.
_SIDE = 3
# The least standard deviation of a tare's prior, in units of its instrument's usual noise.
_USUAL = 10.0
# The doubt about a filtered step's place and width, in units of that width.
_BLUR = 0.15


@dataclass(frozen=True, eq=False, kw_only=True)
class Tare(Component):
    """Its first effect is its size. The next two move it and widen it a little."""

    expected: ClassVar[float | None] = 0.03

    line: int
    data_set: int
    #: The first sample after it, along its line.
    sample_number: int
    #: A jolt comes before the filter, but lines that were joined later have a sharp step.
    filtered: bool
    #: 1 if it is the earlier side that is off, else 0.
    side: int
    #: In samples, the doubt about its place.
    blur: float

    @property
    def key(self) -> tuple[object, ...]:
        return "Tare", self.line, self.sample_number

    def shapes(self, problem: Problem) -> tuple[slice, Floats]:
        """Its line's rows, and a row of values there for each effect."""
        rows = slice(*np.searchsorted(problem.residuals.line, [self.line, self.line + 1]))
        weights = problem.samplings[self.data_set].filter_weights if self.filtered else np.ones(1)
        since = problem.sample_number[rows] - self.sample_number + len(weights) // 2
        earlier, step, later = (
            np.interp(since + shift, np.arange(-1, len(weights)), np.r_[0, np.cumsum(weights)])
            for shift in (self.blur, 0, -self.blur)
        )
        return rows, np.array(
            [
                step - self.side,
                (earlier - later) / 2,
                (earlier + later - 2 * step) * self.filtered / _BLUR,
            ]
        )

    def columns(self, sample: Sample) -> list[Sparse]:
        design, (rows, shapes) = sample.problem.averaged, self.shapes(sample.problem)
        own, of_row = sample.of_line(self.line), design.of_row[rows]
        share = np.broadcast_to(design.share, len(design.of_row))[rows]
        kept = sample.kept[own]
        means = np.array(
            [np.bincount(of_row - of_row[0], share * each)[kept - of_row[0]] for each in shapes]
        )
        means /= design.count[kept]
        return [Sparse.single(own, means[0]), Sparse.dense(own, means[1:].T)]

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        problem = fit.sample.problem
        rows, shapes = self.shapes(problem)
        corrections.within_lines[rows] += self.effects @ shapes
        count = problem.averaged.count[problem.averaged.of_row[rows]]
        corrections.variance[rows] += (
            self.probability
            * np.minimum(count, 2 * self.blur + 1)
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
    for number in sample.problem.with_lines:
        own, sharpness = sample.of_set(number), None
        gains = _rough_gains(fit, steps, number)
        for each in fit.hypothesis.of_kind(Tare):
            near = (
                np.abs(sample.sample_number[own] - each.sample_number)
                < _SIDE * sample.problem.averaged.block[number]
            )
            gains[:, near & (sample.line[own] == each.line)] = 0
        lines = line_slices(sample.line[own])
        best = np.array([gains[:, run].max() for run in lines])
        # The scan knows neither the exact place nor the neighbours' biases.
        for i in np.flatnonzero(best > 0.7 * least_gain(fit, Tare, cost, best)):
            sharpness = sharpness or Sharpness.of(sample.problem, number)
            filtered, place = np.unravel_index(
                gains[:, lines[i]].argmax(), gains[:, lines[i]].shape
            )
            if found := _best_near(fit, int(own[lines[i]][place]), bool(filtered), cost, sharpness):
                yield _as_after_a_fit(fit, found, len(lines))


def _as_after_a_fit(fit: Fit, found: Candidate, lines: int) -> Candidate:
    """With the cost of beating a trough. The slow noise has grown to hide either, and the more so
    the fewer the lines are, so a fit gains more than the scan shows."""
    tare, sample = cast(Tare, found.component), fit.sample
    factor, cost = min(1 + 2 * max(found.gain, 0) / lines, 2), tare.cost
    own = sample.of_line(tare.line)
    off = own[(sample.sample_number[own] < tare.sample_number) == tare.side]
    is_gravity = sample.problem.residuals.data_sets[tare.data_set].is_gravity
    if is_gravity and len(off) > 1 and factor * found.gain > cost:
        cost += np.logaddexp(0, factor * trough_gain(fit, off) + np.log(TROUGH_ODDS))
    return found._replace(component=replace(tare, cost=cost), gain=factor * found.gain)


def _rough_gains(fit: Fit, steps: LineSteps, number: int) -> Floats:
    """At each of a data set's means; a row for sharp steps, and one for any filtered ones."""
    sample, hypothesis, sums = fit.sample, fit.hypothesis, fit.along_lines
    own, sampling = sample.of_set(number), sample.problem.samplings[number]
    noise = hypothesis.noise.describe(hypothesis.noise_values)[number]
    first = steps.first[own]
    level, drift, turn = (
        onward(each, steps.end) for each in (sums.level, sums.drift, sums.drift * sample.hours)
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
    gains = np.zeros((len(shapes), len(own)))
    for shape, row in zip(shapes, gains, strict=True):
        starts = np.maximum(own - len(shape) // 2, first)
        right, normal = steps.combined(shape, starts)
        with_level, with_drift = (
            sum(
                factor * each[np.minimum(starts + i, steps.end[own] - 1)]
                for i, factor in enumerate(shape)
            )
            for each in (level, drift)
        )
        for side in (0, 1):
            own_right = right - side * steps.right[first]
            own_normal = normal - side * (2 * with_level - level[first])
            for seen, whole, term in (
                (with_level - side * level[first], level, "bias"),
                (with_drift - side * drift[first], turn, "drift"),
            ):
                own_normal = own_normal - seen**2 / (
                    whole[first] + max(noise.get(f"{term}_std", 0), 1e-9) ** -2
                )
            size = own_right / np.maximum(own_normal, 0.02 * np.abs(normal) + 1e-300)
            row[:] = np.maximum(row, size * own_right / 2 * (np.abs(size) > HARMLESS))
    return gains * (own - first >= _SIDE) * (steps.end[own] - own >= _SIDE)


def _best_near(
    fit: Fit, mean: int, filtered: bool, cost: float, sharpness: Sharpness
) -> Candidate | None:
    sample, problem = fit.sample, fit.sample.problem
    number, line = int(sample.data_set[mean]), int(sample.line[mean])
    block, sampling = problem.averaged.block[number], problem.samplings[number]
    start = sample.sample_number[mean] - (block - 1) / 2
    places = np.unique(np.rint(start + block * np.arange(-1.5, 1.6, 0.25)))
    blur = _BLUR * max(sampling.filter_width, block) if filtered else block / 8
    if jumps := sharpness.along(line) if not filtered and block > 1 else None:
        places = np.unique(np.r_[places, jumps.best_place(start, 2 * block)])
    forms = [
        Tare(
            line=line,
            data_set=number,
            sample_number=int(place),
            filtered=filtered,
            side=side,
            blur=blur,
        )
        for place in places
        for side in (0, 1)
    ]
    columns = [
        [step._replace(value=step.value - side), others]
        for step, others in (each.columns(sample) for each in forms[::2])
        for side in (0, 1)
    ]
    normal, right = fit.normal_equations(Sparse.beside([one for each in columns for one in each]))
    found, least = [], _USUAL * np.sqrt(sampling.usual_noise)
    for i, each in enumerate(forms):
        own = slice(3 * i, 3 * i + 3)
        size = abs(right[own][0] / max(normal[own, own][0, 0], 1e-300))
        variances = np.array([max(size, least), size, size]) ** 2 + 1e-12
        matrix = normal[own, own] + np.diag(1 / variances)
        effects = np.linalg.solve(matrix, right[own])
        gain = (effects @ right[own] - np.linalg.slogdet(matrix * variances)[1]) / 2
        if abs(effects[0]) > 2 * HARMLESS:
            doubt = np.linalg.inv(matrix)[0, 0]
            veto = jumps.veto(each.sample_number, effects[0], doubt) if jumps else 0
            found.append((gain - veto, veto, i, abs(effects[0])))
    if not found:
        return None
    net, veto, best, size = max(found, key=lambda each: each[0])
    parameters = np.vstack([fitted_std(size, least, 1e7), fixed_std(size + 1e-6)])
    tare = replace(forms[best], parameters=parameters, cost=cost + veto)
    return Candidate(tare, net + veto, columns[best][0], mean)
