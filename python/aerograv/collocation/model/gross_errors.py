"""Spikes and blunders, which must be found before any scale is estimated from the data."""

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...data.base.numerics import STD_PER_MAD
from ...runtime import repeat_progress

# The threshold for a gross error, in robust standard deviations. Gaussian noise never reaches it,
# and sharp signal seldom does.
_THRESHOLD_STDS = 8.0
#: In mGal, the smallest departure that counts as a fault. A smaller one does no harm, and in exact
#: data it is signal.
MIN_FAULT_MGAL = 1.0


def gross_errors(
    values: Floats, line: Integers, sample_number: Integers, x: Floats, y: Floats
) -> Floats:
    """The estimated size of each gross error; 0 for all other values."""
    blunders = _blunders(values, line, x, y)
    return blunders + _spikes(values - blunders, line, sample_number)


def _blunders(values: Floats, line: Integers, x: Floats, y: Floats) -> Floats:
    """Values far from the median that are also far from their neighbours.

    A real extreme, such as a seamount, rises gradually. A blunder is isolated, or its run begins
    and ends with a jump.
    """
    departure, errors = np.abs(values - np.median(values)), np.zeros(len(values))
    robust_std = np.quantile(departure, 0.9) / 1.645  # 90 % of a normal lie within 1.645 sigma
    rows, stations = (
        np.flatnonzero(departure > _THRESHOLD_STDS * max(robust_std, 2 * MIN_FAULT_MGAL)),
        [],
    )
    breaks = np.flatnonzero((np.diff(rows) != 1) | (np.diff(line[rows]) != 0)) + 1
    for run in np.split(rows, breaks) if len(rows) else []:
        repeat_progress()
        ends = np.array([run[0] - 1, run[-1] + 1])
        on_line = (ends >= 0) & (ends < len(values))
        on_line[on_line] = line[ends[on_line]] == line[run[0]]
        inner, outer = run[[0, -1]][on_line], ends[on_line]
        if on_line.any():
            if (np.abs(values[inner] - values[outer]) > departure[inner] / 2).all():
                errors[run] = values[run] - np.interp(run, outer, values[outer])
        elif len(run) == 1:
            stations.append(run[0])
    if stations:
        from scipy.spatial import KDTree

        places = np.c_[x, y]
        nearest = KDTree(places).query(places[stations], min(7, len(values)))[1][:, 1:]
        residual = values[stations] - np.median(values[nearest], axis=1)
        errors[stations] = residual * (np.abs(residual) > departure[stations] / 2)
    return errors


def _spikes(values: Floats, line: Integers, sample_number: Integers) -> Floats:
    """Departures of single samples from the cubic through their four neighbours."""
    errors = np.zeros(len(values))
    regular = (np.diff(line) == 0) & (np.diff(sample_number) == 1)
    regular = np.all([regular[i:][: max(len(regular) - 3, 0)] for i in range(4)], axis=0)
    for _ in range(4 if regular.sum() >= 40 else 0):
        repeat_progress()
        misfit = np.diff(values - errors, 4) / 6 * regular
        size = np.abs(misfit)
        runs = np.pad(size, (0, -len(size) % 64), mode="reflect").reshape(-1, 64)
        local = np.repeat(np.median(runs, axis=1), 64)[: len(size)]
        robust_std = STD_PER_MAD * np.maximum(local, np.median(size[regular]))
        rows = np.flatnonzero(size > np.maximum(_THRESHOLD_STDS * robust_std, MIN_FAULT_MGAL))
        # A spike shows in its neighbours too, at two thirds of its size.
        padded = np.pad(size, 2)
        rows = rows[np.all([size[rows] >= padded[rows + shift] for shift in range(5)], axis=0)]
        if not len(rows):
            break
        errors[rows + 2] += misfit[rows]
    return errors
