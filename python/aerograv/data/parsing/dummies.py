"""Numbers that stand for "missing" though the file does not say so."""

import numpy as np
import pandas as pd

from ..base.arrays import Flags, Floats, Integers
from ..base.quantities import ANOMALY, CHANNELS, DISTURBANCE, GRAVITY, HEIGHTS, SCALARS

_VALUES = (*SCALARS, *CHANNELS)
# Runs of nines, with or without decimals: 99, 99.9, 999.99 and so on.
_NINES = [10.0**digits - last for digits in range(2, 11) for last in (1, 0.1, 0.01, 1e-3, 1e-4)]
# The absolute values of common dummies: nines, and the limits of the integer types.
_COMMON_DUMMIES = np.array([*_NINES, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31], dtype=float)
# Any larger absolute value is a dummy, such as 1e30 or the largest float.
_MAX_MEASUREMENT = 1e20
# For each role, in its standard unit, the limits outside which a common dummy or a zero cannot be a
# measurement.
_POSSIBLE_RANGES = {
    "longitude": (-360, 720),
    "latitude": (-90, 90),
    **dict.fromkeys(HEIGHTS, (-9e4, 2e6)),
    GRAVITY: (1.5e5, 9.99e5),
    **dict.fromkeys((DISTURBANCE, ANOMALY), (-998, 9998)),
    **dict.fromkeys(CHANNELS, (-998, 998)),
    "sigma": (0, 998),
}
# For each role, in its standard unit, the least jump from the neighbouring rows that shows a
# suspect value to be a dummy.
_MIN_JUMPS = {
    **dict.fromkeys(("longitude", "latitude"), 0.5),
    **dict.fromkeys(("easting", "northing"), 5e4),
    **dict.fromkeys(HEIGHTS, 150.0),
    **dict.fromkeys(_VALUES, 15.0),
    "time": 900.0,
    "sigma": 50.0,
}
# The jump must also exceed this multiple of the 90th percentile of the column's steps.
_MIN_JUMP_IN_STEPS = 8.0


def is_common_dummy(numbers: Floats) -> Flags:
    """Whether each number is a common dummy of either sign, exactly or in single precision."""
    size = np.abs(numbers)
    common = np.zeros(len(size), dtype=bool)
    rows = np.flatnonzero(size >= _COMMON_DUMMIES.min())
    known = np.sort(np.r_[_COMMON_DUMMIES, _COMMON_DUMMIES.astype(np.float32)])
    common[rows] = (
        known[np.minimum(np.searchsorted(known, size[rows]), len(known) - 1)] == size[rows]
    )
    return common | (size >= _MAX_MEASUREMENT)


def impossible_dummies(role: str, numbers: Floats, factor: float) -> Flags:
    """Common dummies and zeros outside the role's possible range. ``factor`` converts the numbers
    to its standard unit."""
    low, high = _POSSIBLE_RANGES.get(role, (-_MAX_MEASUREMENT, _MAX_MEASUREMENT))
    values = numbers * factor
    dummies = ~((values >= low) & (values <= high) & (np.abs(numbers) < _MAX_MEASUREMENT))
    dummies[dummies] = is_common_dummy(numbers[dummies]) | (numbers[dummies] == 0)
    return dummies


def jumping_dummies(role: str, numbers: Floats, factor: float, line: Integers) -> Flags:
    """Values that could be measurements, but look like dummies and jump from their neighbours.

    A flight can be at 9,999 m, and gravity can be 0. Neither gets there in one step.
    """
    suspect = is_common_dummy(numbers)
    if role not in ("time", "sigma"):
        suspect |= numbers == 0
    if role in _VALUES:  # a stuck or filled-in value, whatever it is
        same = np.diff(numbers) == 0
        triple = np.flatnonzero(same[1:] & same[:-1])
        if len(triple) < len(numbers) / 3:
            suspect[np.add.outer(triple, np.arange(3))] = True
    trusted = np.flatnonzero(~suspect & np.isfinite(numbers))
    if role not in _MIN_JUMPS or not suspect.any() or len(trusted) < max(suspect.sum(), 5):
        return np.zeros(len(numbers), dtype=bool)

    rows, values = np.flatnonzero(suspect), numbers * factor
    steps = np.abs(np.diff(values[trusted]))
    limit = max(_MIN_JUMPS[role], _MIN_JUMP_IN_STEPS * float(np.quantile(steps, 0.9)))
    after = np.searchsorted(trusted, rows)
    beside = trusted[np.clip([after - 1, after], 0, len(trusted) - 1)]
    gaps = np.abs(values[beside] - values[rows])
    if role == "longitude":
        gaps = np.abs((gaps + 180) % 360 - 180)
        gaps *= np.abs(np.diff(values[beside], axis=0)) < gaps.min(
            axis=0
        )  # longitude jumps at a pole
    jump = np.where(line[beside] == line[rows], gaps, np.inf).min(axis=0)

    # A value far outside the range of the others needs no neighbours, so unordered rows work too.
    low, high = np.quantile(values[trusted], [0.001, 0.999])
    outside = np.maximum(low - values[rows], values[rows] - high)
    outlying = outside > max(_MIN_JUMPS[role], 0.5 * (high - low))
    outlying &= is_common_dummy(numbers[rows]) | (role not in HEIGHTS)
    if role in HEIGHTS:  # one line may well be flown far above the others
        outlying &= np.isfinite(jump) | (values[rows] < 0) | (values[rows] > 2e4)
    dummies = np.zeros(len(numbers), dtype=bool)
    dummies[rows] = outlying | (np.isfinite(jump) & (jump > limit))
    return dummies


def without_dummy_labels(labels: pd.Series) -> pd.Series:
    """A line is never named by a negative dummy."""
    if not pd.api.types.is_numeric_dtype(labels):
        return labels
    codes, distinct = labels.array.factorize()
    numbers = np.fromiter(distinct, float)
    return labels.mask(np.r_[(numbers < 0) & is_common_dummy(numbers), False][codes])
