"""A signal along flight lines, with the noise and the faults of real flying put on it."""

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats, Integers
from ..data.coordinates.points import Points
from ..data.flight.filters import Filter
from ..data.flight.line_series import line_headings, line_slices, shifted
from ..data.flight.sampling import median_speed, number_samples, sampling_step
from ..data.flight.track_finding import find_tracks
from ..errors import InputError
from .noise import Noise
from .noise_process import brief_part, draw_noise

# Of the ringing after a turn, in s: its period, and the time in which it falls to 1 / e.
_RINGING_PERIOD, _RINGING_DECAY = 150.0, 80.0
# The noise terms have the first streams of a seed, and the faults the next.
_NOISE_STREAMS = 7


def with_errors(
    table: pd.DataFrame, signal: Floats, noise: Noise, seed: int, speed: float | None = None
) -> Floats:
    """What a gravimeter reads on the tracks of ``table``. ``signal`` has been filtered already."""
    tracks = find_tracks(table)
    line, step = tracks.line, sampling_step(tracks.line, tracks.time)
    sample_number = number_samples(line, tracks.time, step)
    flown = Points.of(table["longitude"], table["latitude"], 0.0)[tracks.order]
    speed = speed or median_speed(flown, line, sample_number, step, 1.0)
    lines = int(line.max()) + 1
    if max(noise.tares, noise.noisy_lines) > lines:
        raise InputError(f"there are only {lines} lines to be noisy or to have a tare")
    errors = draw_noise(noise, line, sample_number, step, speed, seed)
    rough, jolts, flights, turns = np.random.default_rng(seed).spawn(_NOISE_STREAMS + 4)[-4:]

    noisy = np.isin(line, rough.choice(lines, noise.noisy_lines, replace=False))
    if noisy.any():
        errors += (
            (noise.noisy_factor - 1)
            * noisy
            * draw_noise(brief_part(noise), line, sample_number, step, speed, seed)
        )
    errors += noise.offset + noise.heading_bias * np.sin(line_headings(flown, line))[line]
    errors += noise.flight_bias * flights.normal(size=lines)[line // noise.flight_lines]
    seconds, (size, phase) = step * sample_number, turns.random((2, lines))[:, line]
    swing = np.cos(2 * np.pi * (seconds / _RINGING_PERIOD + phase))
    errors += noise.ringing * (0.5 + size) * swing * np.exp(-seconds / _RINGING_DECAY)
    errors += _tares(noise, line, sample_number, step, jolts)

    seen = signal[tracks.order]
    if noise.lag:
        seen = shifted(seen, line, tracks.time, -noise.lag)
    values = np.empty(len(table))
    values[tracks.order] = seen + errors
    return values


def _tares(
    noise: Noise, line: Integers, sample_number: Integers, step: float, random: np.random.Generator
) -> Floats:
    weights = Filter.parse(noise.filter).weights(step) if noise.filter else np.ones(1)
    lags, rise = np.arange(len(weights)) - len(weights) // 2, np.cumsum(weights)
    runs, steps = line_slices(line), np.zeros(len(line))
    for number in random.choice(len(runs), noise.tares, replace=False):
        sample_numbers = sample_number[runs[number]]
        since = sample_numbers - round(random.uniform(0.2, 0.8) * sample_numbers[-1])
        steps[runs[number]] = (
            random.choice([-1, 1]) * noise.tare * np.interp(since, lags, rise, 0, 1)
        )
    return steps
