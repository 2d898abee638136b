"""The regular samples of a line: their interval, their numbers and their positions."""

import numpy as np

from ... import _core
from ..base.arrays import Floats, Integers
from ..coordinates.geometry import direction_to_degrees, step_lengths, unit_vectors
from ..coordinates.points import Points
from .line_series import line_slices


def sampling_step(line: Integers, time: Floats) -> float:
    """The usual seconds between samples; 1 where no line has two."""
    steps = np.diff(time)[np.diff(line) == 0]
    steps = steps[steps > 0]
    if not len(steps):
        return 1.0
    # The mean of the regular steps, which rounded time stamps do not bias as they do the median.
    usual = np.partition(steps, len(steps) // 2)[len(steps) // 2]
    return float(steps[np.abs(steps / usual - 1) < 0.4].mean())


def number_samples(line: Integers, time: Floats, step: float | Floats) -> Integers:
    """Whole sampling steps since the start of each row's line."""
    starts = np.diff(line, prepend=-1) != 0
    first = np.flatnonzero(starts)[np.cumsum(starts) - 1]
    return np.rint((time - time[first]) / step).astype(np.int64)


def number_untimed_samples(line: Integers, time: Floats, step: float) -> Integers:
    """Sample numbers where ``time`` stands for a distance. The ground speed differs from line to
    line, so a line whose own step is near the usual one is counted in its own step."""
    numbers = number_samples(line, time, step)
    for rows in line_slices(line) if len(line) > 4 * (line[-1] - line[0] + 1) else ():
        steps = np.diff(time[rows])
        if len(steps) and abs((own := np.median(steps)) / step - 1) < 0.4:
            numbers[rows] = np.r_[0, np.cumsum(np.rint(steps / own))]
    return numbers


def median_speed(
    points: Points, line: Integers, sample_number: Integers, step: float, default: float
) -> float:
    """In m/s, between samples one step apart; ``default`` if there are none."""
    regular = (np.diff(line) == 0) & (np.diff(sample_number) == 1)
    lengths = step_lengths(points.longitude, points.latitude)[regular]
    return float(np.median(lengths)) / step if len(lengths) else default


def extended_lines(
    points: Points,
    line: Integers,
    sample_number: Integers,
    wanted_line: Integers,
    wanted_number: Floats | Integers,
) -> Points:
    """Positions of lines at other sample numbers, in the same order: across gaps, and straight on
    past their ends."""

    def at_wanted(values: Floats, straight_on: bool) -> Floats:
        return _core.fitting.at_knots(
            line, sample_number, values, wanted_line, wanted_number, straight_on
        )

    directions = unit_vectors(points.longitude, points.latitude)
    positions = np.stack([at_wanted(axis, True) for axis in directions.T], axis=-1)
    return Points(*direction_to_degrees(positions), at_wanted(points.height, False))
