"""Numbers that stand for "missing" though the file does not say so."""

import numpy as np
import pandas as pd

from ..base.arrays import Flags, Floats, Integers
from ..base.quantities import ANOMALY, CHANNELS, DISTURBANCE, GRAVITY, HEIGHTS, SCALARS

_VALUES = (*SCALARS, *CHANNELS)
# Nines, with or without decimals, and the ends of the integer types.
_NINES = [10.0**digits - last for digits in range(2, 11) for last in (1, 0.1, 0.01, 1e-3, 1e-4)]
_USUAL = np.array([*_NINES, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31], dtype=float)
# No measurement is as large, and every float dummy is larger.
_HUGE = 1e20
#: Outside these limits, a usual dummy cannot be a measurement.
_POSSIBLE = {
    "longitude": (-360, 720),
    "latitude": (-90, 90),
    **dict.fromkeys(HEIGHTS, (-9e4, 2e6)),
    GRAVITY: (1.5e5, 9.99e5),
    **dict.fromkeys((DISTURBANCE, ANOMALY), (-998, 9998)),
    **dict.fromkeys(CHANNELS, (-998, 998)),
    "sigma": (0, 998),
}
#: The least leap, in the column's unit, that shows a usual dummy within those limits to be one.
_LEAST_LEAP = {
    **dict.fromkeys(("longitude", "latitude"), 0.5),
    **dict.fromkeys(("easting", "northing"), 5e4),
    **dict.fromkeys(HEIGHTS, 150.0),
    **dict.fromkeys(_VALUES, 15.0),
    "time": 900.0,
    "sigma": 50.0,
}
# It must also exceed this many of the steps that nine in ten of the column's steps stay within.
_LEAP_STEPS = 8.0


def is_usual_dummy(numbers: Floats) -> Flags:
    """Also as single precision has rounded it."""
    size = np.abs(numbers)
    usual = np.zeros(len(size), dtype=bool)
    rows = np.flatnonzero(size >= _USUAL.min())
    known = np.sort(np.r_[_USUAL, _USUAL.astype(np.float32)])
    usual[rows] = (
        known[np.minimum(np.searchsorted(known, size[rows]), len(known) - 1)] == size[rows]
    )
    return usual | (size >= _HUGE)


def impossible_dummies(role: str, numbers: Floats, factor: float) -> Flags:
    """``factor`` turns the numbers into the role's standard unit."""
    low, high = _POSSIBLE.get(role, (-_HUGE, _HUGE))
    values = numbers * factor
    dummies = ~((values >= low) & (values <= high) & (np.abs(numbers) < _HUGE))
    dummies[dummies] = is_usual_dummy(numbers[dummies]) | (numbers[dummies] == 0)
    return dummies


def leaping_dummies(role: str, numbers: Floats, factor: float, line: Integers) -> Flags:
    """Values that could be measurements, but look like dummies and leap away from their rows.

    A flight can be at 9,999 m, and gravity can be 0. Neither gets there in one step.
    """
    suspect = is_usual_dummy(numbers)
    if role not in ("time", "sigma"):
        suspect |= numbers == 0
    if role in _VALUES:  # a stuck or filled-in value, whatever it is
        same = np.diff(numbers) == 0
        triple = np.flatnonzero(same[1:] & same[:-1])
        if len(triple) < len(numbers) / 3:
            suspect[np.add.outer(triple, np.arange(3))] = True
    sound = np.flatnonzero(~suspect & np.isfinite(numbers))
    if role not in _LEAST_LEAP or not suspect.any() or len(sound) < max(suspect.sum(), 5):
        return np.zeros(len(numbers), dtype=bool)

    rows, values = np.flatnonzero(suspect), numbers * factor
    steps = np.abs(np.diff(values[sound]))
    limit = max(_LEAST_LEAP[role], _LEAP_STEPS * float(np.quantile(steps, 0.9)))
    after = np.searchsorted(sound, rows)
    beside = sound[np.clip([after - 1, after], 0, len(sound) - 1)]
    gaps = np.abs(values[beside] - values[rows])
    if role == "longitude":
        gaps = np.abs((gaps + 180) % 360 - 180)
        gaps *= np.abs(np.diff(values[beside], axis=0)) < gaps.min(axis=0)  # not so over a pole
    leap = np.where(line[beside] == line[rows], gaps, np.inf).min(axis=0)

    # Far beyond all the rest, it needs no neighbours; that also serves rows in no order.
    low, high = np.quantile(values[sound], [0.001, 0.999])
    outside = np.maximum(low - values[rows], values[rows] - high)
    detached = outside > max(_LEAST_LEAP[role], 0.5 * (high - low))
    detached &= is_usual_dummy(numbers[rows]) | (role not in HEIGHTS)
    if role in HEIGHTS:  # one line may well be flown far above the others
        detached &= np.isfinite(leap) | (values[rows] < 0) | (values[rows] > 2e4)
    dummies = np.zeros(len(numbers), dtype=bool)
    dummies[rows] = detached | (np.isfinite(leap) & (leap > limit))
    return dummies


def without_dummy_labels(labels: pd.Series) -> pd.Series:
    """A line is never named by a negative dummy."""
    if not pd.api.types.is_numeric_dtype(labels):
        return labels
    numbers = labels.to_numpy(float, na_value=np.nan)
    return labels.mask((numbers < 0) & is_usual_dummy(numbers))
