"""Spikes and wild values, which must have no weight before any scale is taken from the data."""

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...runtime import report_again

# In robust standard deviations. Gaussian noise never reaches it, and sharp signal seldom does.
_GROSS = 8.0
#: In mGal. A smaller departure does no harm, and in exact data it is signal.
HARMLESS = 1.0


def gross_errors(
    values: Floats, line: Integers, sample_number: Integers, x: Floats, y: Floats
) -> Floats:
    """How far each such value lies from its surroundings; 0 for all the others."""
    wild = _wild_values(values, line, x, y)
    return wild + _spikes(values - wild, line, sample_number)


def _wild_values(values: Floats, line: Integers, x: Floats, y: Floats) -> Floats:
    """A real extreme, such as a seamount, rises out of its surroundings by degrees. A blunder
    stands alone, or its run begins and ends with a leap."""
    departure, errors = np.abs(values - np.median(values)), np.zeros(len(values))
    usual = np.quantile(departure, 0.9) / 1.645
    rows, lone = np.flatnonzero(departure > _GROSS * max(usual, 2 * HARMLESS)), []
    breaks = np.flatnonzero((np.diff(rows) != 1) | (np.diff(line[rows]) != 0)) + 1
    for run in np.split(rows, breaks) if len(rows) else []:
        report_again()
        ends = np.array([run[0] - 1, run[-1] + 1])
        beside = (ends >= 0) & (ends < len(values))
        beside[beside] = line[ends[beside]] == line[run[0]]
        inner, outer = run[[0, -1]][beside], ends[beside]
        if beside.any():
            if (np.abs(values[inner] - values[outer]) > departure[inner] / 2).all():
                errors[run] = values[run] - np.interp(run, outer, values[outer])
        elif len(run) == 1:
            lone.append(run[0])
    if lone:
        from scipy.spatial import KDTree

        places = np.c_[x, y]
        nearest = KDTree(places).query(places[lone], min(7, len(values)))[1][:, 1:]
        miss = values[lone] - np.median(values[nearest], axis=1)
        errors[lone] = miss * (np.abs(miss) > departure[lone] / 2)
    return errors


def _spikes(values: Floats, line: Integers, sample_number: Integers) -> Floats:
    """Lone departures from the cubic through the four neighbours."""
    errors = np.zeros(len(values))
    regular = (np.diff(line) == 0) & (np.diff(sample_number) == 1)
    regular = np.all([regular[i:][: max(len(regular) - 3, 0)] for i in range(4)], axis=0)
    for _ in range(4 if regular.sum() >= 40 else 0):
        report_again()
        misfit = np.diff(values - errors, 4) / 6 * regular
        size = np.abs(misfit)
        runs = np.pad(size, (0, -len(size) % 64), mode="reflect").reshape(-1, 64)
        local = np.repeat(np.median(runs, axis=1), 64)[: len(size)]
        usual = 1.4826 * np.maximum(local, np.median(size[regular]))
        rows = np.flatnonzero(size > np.maximum(_GROSS * usual, HARMLESS))
        # A spike shows in its neighbours too, at two thirds of its size.
        padded = np.pad(size, 2)
        rows = rows[np.all([size[rows] >= padded[rows + shift] for shift in range(5)], axis=0)]
        if not len(rows):
            break
        errors[rows + 2] += misfit[rows]
    return errors
