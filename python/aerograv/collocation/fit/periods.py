"""Periodic errors along the lines."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats, Integers
from ...data.tracks import line_slices
from ..effects.effect import critical
from ..model.estimate import Estimate
from ..model.patches import Layout
from .posterior import FIRST_PATCHES, climb


def with_periods(layout: Layout, estimate: Estimate, weights: Floats) -> Estimate:
    """With a periodic term for each data set whose ``weights``, K^-1 y, show a period that the
    likelihood confirms."""
    averaged = layout.problem.averaged
    equations = averaged.equations
    for number, sampling in enumerate(estimate.noise.samplings):
        rows, block = equations.data_set == number, averaged.block[number]
        cell = equations.sample_number[rows] // block
        period = estimate.noise.may_gain_period(number) and _strongest_period(
            weights[rows], equations.line[rows], cell, block * sampling.step
        )
        if not period:
            continue
        estimate, without = climb(layout, estimate, 2 * FIRST_PATCHES, steps=3, tolerance=1.0)
        noise = estimate.noise.with_period(number, period)
        trial = replace(estimate, noise=noise)
        trial = trial.with_values(noise=noise.values_from(estimate.noise, estimate.noise_values))
        trial, evidence = climb(layout, trial, 2 * FIRST_PATCHES, steps=6, tolerance=1.0)
        if evidence > without + critical() ** 2 / 2:
            estimate = trial
    return estimate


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
