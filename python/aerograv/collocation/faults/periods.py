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
from ..objective.scouting import scouted

_ASPECTS = "std", "seconds", "cycles"
# Over which a steady phase would fade: far more than any line holds.
_STEADY_CYCLES = 1e3
# The time goes with the cube of the number of lines that have effects.
_MOST_LINES = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class Period(Component):
    """A periodic term in a data set's noise. The part that keeps its phase along a whole line is
    two effects for each line, since no neighbourhood could tell that from the signal."""

    expected: ClassVar[float | None] = 0.03

    data_set: int
    seconds: float

    @property
    def key(self) -> tuple[object, ...]:
        return "Period", self.data_set

    def columns(self, sample: Sample) -> list[Sparse]:
        if not len(self.parameters):
            return []
        own, sampling = sample.of_set(self.data_set), sample.problem.samplings[self.data_set]
        radians, weights = 2 * np.pi * sampling.step / self.seconds, sampling.filter_weights
        gain = weights @ np.cos(radians * (np.arange(len(weights)) - len(weights) // 2))
        lines, line = np.unique(sample.line[own], return_inverse=True)
        phase = radians * sample.problem.sample_number
        waves = (gain * sample.mean(wave(phase))[own] for wave in (np.cos, np.sin))
        return [Sparse.beside([Sparse(own, line, each, len(lines)) for each in waves])]

    def in_noise(self, noise: NoiseModel, values: Floats) -> Floats:
        """The noise's values with both parts in its one term, as the solver takes them."""
        rows = [noise.keys.index((self.data_set, "periodic", each)) for each in _ASPECTS]
        values, steady = values.copy(), np.exp(self.values).sum()
        fading = np.exp(values[rows[0]])
        share = steady / (steady + fading)
        values[rows[0]] = np.log(steady + fading)
        values[rows[1:]] += share * (np.log([self.seconds, _STEADY_CYCLES]) - values[rows[1:]])
        return values

    def placed(self, hypothesis: Hypothesis) -> Hypothesis:
        periods = {each.data_set: each.seconds for each in hypothesis.of_kind(Period)}
        return hypothesis.with_noise(hypothesis.noise.with_periods(periods))


def periods(fit: Fit) -> Iterator[Change]:
    sample = fit.sample
    for number in filter(fit.hypothesis.noise.may_gain_period, sample.problem.with_lines):
        own, block = sample.of_set(number), sample.problem.averaged.block[number]
        cell = (sample.sample_number[own] // block).astype(int)
        step = block * sample.problem.samplings[number].step
        if seconds := _strongest_period(fit.weights[own], sample.line[own], cell, step):
            period = Period(data_set=number, seconds=seconds, cost=float(np.log(cell.max())))
            if sample.line[own[-1]] - sample.line[own[0]] < _MOST_LINES:
                size = float(np.sqrt(sample.problem.variances[number]))
                period = replace(period, parameters=fitted_std(0.1 * size, 1e-4 * size, 10 * size))
            yield Change(
                (period.key, round(np.log(seconds), 1)),
                np.inf,
                partial(scouted, fit.hypothesis, partial(Hypothesis.changed, add=[period])),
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
    lines = spans.sum() ** 2 / (spans**2).sum()
    return step * size / peak if ratio[peak] > 1 + 4 / np.sqrt(lines) + 8 / lines else None
