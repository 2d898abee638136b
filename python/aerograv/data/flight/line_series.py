"""Values along lines whose rows are sorted: distances, trends, rates, shifts and headings."""

from itertools import pairwise

import numpy as np

from ..base.arrays import Floats, Integers
from ..coordinates.geometry import step_lengths, unit_vectors
from ..coordinates.points import Points


def line_slices(line: Integers) -> list[slice]:
    """The runs of equal numbers in ``line``."""
    edges = [0, *(np.flatnonzero(np.diff(line)) + 1).tolist(), len(line)]
    return [slice(first, last) for first, last in pairwise(edges) if last > first]


def distances_along(points: Points, line: Integers) -> Floats:
    """Metres from the start of each row's line."""
    distance = np.cumsum(np.r_[0.0, step_lengths(points.longitude, points.latitude)])
    return distance - distance[np.searchsorted(line, line)]


def hours_from_middle(line: Integers, time: Floats) -> Floats:
    """Each row's time from the mean time of its line."""
    middle = np.bincount(line, time) / np.maximum(np.bincount(line), 1)
    return (time - middle[line]) / 3600


def fit_lines(line: Integers, hours: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The mean of ``values`` on each line, and their slope against ``hours`` from its middle."""
    mean = np.bincount(line, values) / np.maximum(np.bincount(line), 1)
    return mean, np.bincount(line, hours * values) / np.maximum(np.bincount(line, hours**2), 1e-20)


def rate_of_change(values: Floats, line: Integers, time: Floats) -> Floats:
    """Along each line, per second; 0 on lines of under three values."""
    rate = np.zeros(len(values))
    for run in line_slices(line):
        if run.stop - run.start > 2 and (np.diff(time[run]) > 0).all():
            rate[run] = np.gradient(values[run], time[run])
    return rate


def shifted(values: Floats, line: Integers, time: Floats, lag: float) -> Floats:
    """The values ``lag`` seconds later; past a line's end, along its last slope."""
    from scipy.interpolate import CubicSpline

    later = values.copy()
    for run in line_slices(line):
        known, first = np.unique(time[run], return_index=True)
        if len(known) < 4:
            continue
        spline, wanted = CubicSpline(known, values[run][first], bc_type="natural"), time[run] + lag
        inside = np.clip(wanted, known[0], known[-1])
        inward = np.clip(inside - 2 * lag, known[0], known[-1])
        slope = (spline(inside) - spline(inward)) / np.where(inside == inward, 1, inside - inward)
        later[run] = spline(inside) + slope * (wanted - inside)
    return later


def line_headings(points: Points, line: Integers) -> Floats:
    """Each line's course in radians east of north, at its middle."""
    numbers = np.arange(line.max() + 1)
    first, last = np.searchsorted(line, numbers), np.searchsorted(line, numbers, "right") - 1
    start, end = (
        unit_vectors(points.longitude[rows], points.latitude[rows]) for rows in (first, last)
    )
    up = (start + end) / np.linalg.norm(start + end, axis=1, keepdims=True)
    east = np.cross([0.0, 0.0, 1.0], up)
    return np.arctan2(
        *(np.sum((end - start) * axis, axis=1) for axis in (east, np.cross(up, east)))
    )
