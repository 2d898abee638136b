"""A gravimeter's readings: a signal along flight lines, plus noise and systematic errors."""

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats, Integers
from ..data.coordinates.points import Points
from ..data.flight.line_series import line_headings, line_slices, shifted
from ..data.flight.sampling import median_speed, number_samples, sampling_step
from ..data.flight.track_finding import find_tracks
from ..errors import InputError
from .noise import Noise
from .noise_process import NOISE_STREAMS, draw_noise, filter_weights, turbulent_part

# The period of the ringing after a turn.
_RINGING_PERIOD_S = 150.0
# The time in which the ringing falls to 1 / e.
_RINGING_DECAY_S = 80.0


def simulate_readings(
    table: pd.DataFrame, signal: Floats, noise: Noise, seed: int, speed: float | None = None
) -> Floats:
    """What a gravimeter reads on the tracks of ``table``. ``signal`` has been filtered already."""
    tracks = find_tracks(table)
    line, step = tracks.line, sampling_step(tracks.line, tracks.time)
    sample_number = number_samples(line, tracks.time, step)
    flown = Points.of(table["longitude"], table["latitude"], 0.0)[tracks.order]
    speed = speed or median_speed(flown, line, sample_number, step, 1.0)
    line_count = int(line.max()) + 1
    if max(noise.tares, noise.noisy_lines) > line_count:
        raise InputError(f"there are only {line_count} lines to be noisy or to have a tare")
    errors = draw_noise(noise, line, sample_number, step, speed, seed)
    # These errors take the streams after those of the noise, so they leave the noise unchanged.
    turbulence_random, tare_random, flight_random, ringing_random = np.random.default_rng(
        seed
    ).spawn(NOISE_STREAMS + 4)[-4:]

    noisy = np.isin(line, turbulence_random.choice(line_count, noise.noisy_lines, replace=False))
    if noisy.any():
        errors += (
            (noise.noisy_factor - 1)
            * noisy
            * draw_noise(turbulent_part(noise), line, sample_number, step, speed, seed)
        )
    errors += noise.offset + noise.heading_bias * np.sin(line_headings(flown, line))[line]
    errors += noise.flight_bias * flight_random.normal(size=line_count)[line // noise.flight_lines]
    seconds, (size, phase) = step * sample_number, ringing_random.random((2, line_count))[:, line]
    oscillation = np.cos(2 * np.pi * (seconds / _RINGING_PERIOD_S + phase))
    errors += noise.ringing * (0.5 + size) * oscillation * np.exp(-seconds / _RINGING_DECAY_S)
    errors += _tares(noise, line, sample_number, step, tare_random)

    lagged_signal = signal[tracks.order]
    if noise.lag:
        lagged_signal = shifted(lagged_signal, line, tracks.time, -noise.lag)
    values = np.empty(len(table))
    values[tracks.order] = lagged_signal + errors
    return values


def _tares(
    noise: Noise, line: Integers, sample_number: Integers, step: float, random: np.random.Generator
) -> Floats:
    """Steps of either sign in the middle 60 % of random lines, smoothed by the filter."""
    weights = filter_weights(noise, step)
    lags, step_response = np.arange(len(weights)) - len(weights) // 2, np.cumsum(weights)
    runs, steps = line_slices(line), np.zeros(len(line))
    for number in random.choice(len(runs), noise.tares, replace=False):
        sample_numbers = sample_number[runs[number]]
        since = sample_numbers - round(random.uniform(0.2, 0.8) * sample_numbers[-1])
        steps[runs[number]] = (
            random.choice([-1, 1]) * noise.tare * np.interp(since, lags, step_response, 0, 1)
        )
    return steps
