"""The length over which a line's samples can be averaged without loss."""

import numpy as np

from ...data.arrays import Floats, Integers
from ...data.numerics import robust_mean_square

# Samples that are looked at, which tell the variances to a few percent.
_MOST_SAMPLES = 100_000
# Means lose nothing while their fourth differences hold less signal than this share of their white
# noise,
_OF_NOISE = 0.3
# or than this share of their first differences. The waves that matter are then six means long.
_OF_CHANGE = 0.01
# A line keeps at least this many means.
_FEWEST_MEANS = 16


def smooth_block(values: Floats, line: Integers, sample_number: Integers) -> int:
    """The most samples in a mean between which the values hold no more than white noise."""
    if len(values) > _MOST_SAMPLES:
        some = line % (len(values) // _MOST_SAMPLES + 1) == line[0] % (
            len(values) // _MOST_SAMPLES + 1
        )
        values, line, sample_number = values[some], line[some], sample_number[some]

    def variances(block: int) -> tuple[float, float] | None:
        """Of a mean, if its fourth or its first differences were those of white noise."""
        cell = sample_number // block
        first = (np.diff(line, prepend=-1) != 0) | (np.diff(cell, prepend=-1) != 0)
        number = np.cumsum(first) - 1
        count = np.bincount(number)
        means = np.where(count >= block, np.bincount(number, values) / count, np.nan)
        steps = np.diff(means)
        steps[(np.diff(line[first]) != 0) | (np.diff(cell[first]) != 1)] = np.nan
        fourth = np.diff(steps, 3) if len(steps) > 3 else steps[:0]
        if np.isfinite(fourth).sum() < _FEWEST_MEANS:
            return None
        return (
            robust_mean_square(fourth[np.isfinite(fourth)]) / 70,
            robust_mean_square(steps[np.isfinite(steps)]) / 2,
        )

    block, of_samples = 1, variances(1)
    while of_samples and (longer := max(round(1.25 * block), block + 1)):
        found = variances(longer) if longer * _FEWEST_MEANS <= sample_number.max() + 1 else None
        white = of_samples[0] / longer
        if not found or found[0] - white >= max(_OF_NOISE * white, _OF_CHANGE * found[1]):
            break
        block = longer
    return block
