"""Periodic errors along the lines."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...data.flight.line_series import line_slices
from ..model.noise_model import NoiseModel
from ..model.sparse import Sparse
from ..objective.component import Component, fitted_std
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import Fit
from ..objective.sample import Sample
from ..objective.subsampling import screened_change

# The names of the periodic term's parameters in the noise model.
_PERIODIC_PARAMETERS = "std", "seconds", "cycles"
# The coherence length, in cycles, that stands for a steady phase: far more than any line holds.
_STEADY_CYCLES = 1e3
# Data sets with more lines get no steady part, since its time grows with the cube of their number.
_MAX_LINES_WITH_EFFECTS = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class Period(Component):
    """A periodic term in a data set's noise.

    The part that keeps its phase along a whole line is a cosine and a sine effect for each line,
    since the likelihood's local neighbourhoods could not tell it from the signal.
    """

    expected: ClassVar[float | None] = 0.03

    data_set: int
    seconds: float

    @property
    def key(self) -> tuple[object, ...]:
        return "Period", self.data_set

    def columns(self, sample: Sample) -> list[Sparse]:
        if not len(self.parameters):
            return []
        means, sampling = sample.of_set(self.data_set), sample.problem.samplings[self.data_set]
        radians, weights = 2 * np.pi * sampling.step / self.seconds, sampling.filter_weights
        gain = weights @ np.cos(radians * (np.arange(len(weights)) - len(weights) // 2))
        lines, line = np.unique(sample.line[means], return_inverse=True)
        phase = radians * sample.problem.sample_number
        waves = (gain * sample.mean(wave(phase))[means] for wave in (np.cos, np.sin))
        return [Sparse.hstack([Sparse(means, line, each, len(lines)) for each in waves])]

    def in_noise(self, noise: NoiseModel, values: Floats) -> Floats:
        """The noise parameters with the steady part merged into the periodic term, since the solver
        has no effects for it."""
        rows = [
            noise.keys.index((self.data_set, "periodic", each)) for each in _PERIODIC_PARAMETERS
        ]
        values, steady = values.copy(), np.exp(self.values).sum()
        fading = np.exp(values[rows[0]])
        share = steady / (steady + fading)
        values[rows[0]] = np.log(steady + fading)
        values[rows[1:]] += share * (np.log([self.seconds, _STEADY_CYCLES]) - values[rows[1:]])
        return values

    def with_updated_equations(self, hypothesis: Hypothesis) -> Hypothesis:
        periods = {each.data_set: each.seconds for each in hypothesis.of_kind(Period)}
        return hypothesis.with_noise(hypothesis.noise.with_periods(periods))


def periods(fit: Fit) -> Iterator[Change]:
    """Proposes the strongest period of each data set that may still gain one."""
    sample = fit.sample
    for number in filter(fit.hypothesis.noise.may_gain_period, sample.problem.sets_with_lines):
        means, block = sample.of_set(number), sample.problem.averaged.block[number]
        cell = (sample.sample_number[means] // block).astype(int)
        step = block * sample.problem.samplings[number].step
        if seconds := _strongest_period(fit.weights[means], sample.line[means], cell, step):
            period = Period(data_set=number, seconds=seconds, cost=float(np.log(cell.max())))
            if sample.line[means[-1]] - sample.line[means[0]] < _MAX_LINES_WITH_EFFECTS:
                signal_std = float(np.sqrt(sample.problem.variances[number]))
                period = replace(
                    period,
                    parameters=fitted_std(0.1 * signal_std, 1e-4 * signal_std, 10 * signal_std),
                )
            yield Change(
                (period.key, round(np.log(seconds), 1)),
                np.inf,
                partial(screened_change, fit.hypothesis, partial(Hypothesis.changed, add=[period])),
            )


def _strongest_period(weight: Floats, line: Integers, cell: Integers, step: float) -> float | None:
    """The period, in seconds, of a peak that stands out of the weights' along-track spectrum.

    That spectrum is the score of the likelihood for a sine with its own phase on each line.
    ``cell`` numbers the observations along their line, ``step`` seconds apart.
    """
    runs = [run for run in line_slices(line) if cell[run.stop - 1] - cell[run.start] >= 24][:500]
    if not runs:
        return None
    spans = np.array([cell[run.stop - 1] - cell[run.start] + 1 for run in runs])
    size = 1 << int(8 * spans.max()).bit_length()
    power = np.zeros(size // 2 + 1)
    for run in runs:
        power += (
            np.abs(np.fft.rfft(np.bincount(cell[run] - cell[run.start], weight[run]), size)) ** 2
        )
    resolution = int(size * spans.sum() / (spans**2).sum())
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(power, 4 * resolution, mode="reflect"), 8 * resolution + 1
    )[:, :: max(resolution // 4, 1)]
    ratio = power / np.maximum(np.median(around, axis=1), 1e-300)
    ratio[: 3 * resolution] = 0  # fewer than three cycles a line look like bias and drift
    peak = int(ratio.argmax())
    effective_lines = spans.sum() ** 2 / (spans**2).sum()
    return (
        step * size / peak
        if ratio[peak] > 1 + 4 / np.sqrt(effective_lines) + 8 / effective_lines
        else None
    )
