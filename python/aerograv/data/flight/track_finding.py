"""Sorts a table into passes, and finds the lines and the order that it leaves out."""

import numpy as np
import pandas as pd

from ..base.arrays import Flags, Floats, Integers
from ..coordinates.geometry import step_lengths, unit_vectors
from ..coordinates.points import Points
from ..parsing.clock import TrackSteps
from .line_series import distances_along, line_slices
from .tracks import NOMINAL_SPEED, Tracks

# Without line numbers, a line ends at a gap of this many steps. Too strict a rule only gives more
# lines a bias of their own; too lax a one makes two lines share one.
_GAP_STEPS = 20
# It also ends where the course has turned by this many degrees.
_TURN_DEGREES = 30.0
# Fewer moving rows trace no line, and are taken as stations.
_MIN_LINE_ROWS = 5


def find_tracks(table: pd.DataFrame) -> Tracks:
    """Sort rows by line and time; find what the table leaves out from the positions."""
    longitude, latitude = (table[name].to_numpy(float) for name in ("longitude", "latitude"))
    time = table["time"].to_numpy(float) if "time" in table else None
    if time is not None and not _time_advances(table):
        time = None
    timed = time is not None
    order: Integers
    if "line" in table:
        number, labels = pd.factorize(table["line"].values, sort=True)
        codes = _by_flight(number, table["flight"], time) if "flight" in table else number
        order = np.argsort(codes, kind="stable")
        if time is not None:
            order = _shorter_path(longitude, latitude, np.lexsort((time, codes)), order, codes)
        else:
            for run in line_slices(codes[order]):
                order[run] = order[run][_flown_order(longitude[order[run]], latitude[order[run]])]
        starts = np.diff(codes[order], prepend=-1) != 0
        if time is not None:
            flown = Points(longitude[order], latitude[order], 0 * time), time[order]
            starts &= ~_continues_line(*flown, number[order])
            starts |= _reflights(time[order], starts) | _restarts_after_pause(*flown, starts)
        names = [str(label) for label in labels[number[order][starts]]]
    else:
        order = np.arange(len(table))
        if time is not None:
            by_time = np.argsort(time, kind="stable")
            order = _shorter_path(longitude, latitude, by_time, order, np.zeros_like(order))
        starts = _gaps_and_turns(longitude[order], latitude[order])
        if time is not None:
            starts |= _reflights(time[order], starts)
        names = [str(number + 1) for number in range(int(starts.sum()))]
    line = np.cumsum(starts) - 1
    if time is not None:
        return Tracks(order, line, time[order], tuple(names), timed)
    along = distances_along(Points.of(longitude, latitude, 0.0)[order], line)
    return Tracks(order, line, along / NOMINAL_SPEED, tuple(names), timed)


def _time_advances(table: pd.DataFrame) -> bool:
    """A date without a time of day, or a column of zeros, cannot order the rows."""
    head = table.head(100_000)
    if "line" in head:
        return not TrackSteps.of(head).times_repeat or _repeats_between_flights(head)
    return head["time"].nunique() > min(0.1 * len(head), 50)


def _repeats_between_flights(table: pd.DataFrame) -> bool:
    """Passes of one line at the same time of different days."""
    if "flight" not in table:
        return False
    passes = table.groupby(["line", "flight"], dropna=False).ngroup()
    return not TrackSteps.of(table.assign(line=passes)).times_repeat


def _by_flight(line: Integers, flight: pd.Series, time: Floats | None) -> Integers:
    """Numbers for each line on each flight, in the order of the lines and then of time."""
    flights = pd.factorize(flight.groupby(line).ffill().groupby(line).bfill(), sort=True)[0] + 1
    passes, own = np.unique(line * (flights.max() + 1) + flights, return_inverse=True)
    if len(passes) == line.max() + 1 or len(passes) > len(line) / 3:
        return line
    begins = np.zeros(len(passes)) if time is None else pd.Series(time).groupby(own).min()
    return np.argsort(np.lexsort((begins, passes // (flights.max() + 1))))[own]


def _continues_line(points: Points, time: Floats, line: Integers) -> Flags:
    """Rows that follow the last one without a break, as when the date changes on a line."""
    seconds, metres = np.diff(time), step_lengths(points.longitude, points.latitude)
    if not len(seconds):
        return np.zeros(1, dtype=bool)
    close = (seconds > 0) & (seconds < 3 * np.median(seconds)) & (metres < 3 * np.median(metres))
    return np.r_[False, close & (np.diff(line) == 0)]


def _restarts_after_pause(points: Points, time: Floats, starts: Flags) -> Flags:
    """Rows after a pause that are far from where the course led: the line is flown again."""
    fresh, seconds = np.zeros(len(time), dtype=bool), np.diff(time, prepend=time[0])
    usual = seconds[~starts & (seconds > 0)]
    if not len(usual):
        return fresh
    rows = np.flatnonzero(~starts & (seconds > max(60.0, _GAP_STEPS * float(np.median(usual)))))
    first = np.flatnonzero(starts)[np.cumsum(starts)[rows] - 1]
    earlier = np.maximum(rows - 10, first)
    known = time[rows - 1] > time[earlier]
    rows, earlier = rows[known], earlier[known]
    before, last, after = (
        unit_vectors(points.longitude[each], points.latitude[each])
        for each in (earlier, rows - 1, rows)
    )
    expected = (last - before) * (seconds[rows] / (time[rows - 1] - time[earlier]))[:, None]
    missed, ahead = (np.linalg.norm(each, axis=1) for each in (after - last - expected, expected))
    fresh[rows] = missed > 0.5 * ahead
    return fresh


def _flown_order(longitude: Floats, latitude: Floats) -> Integers:
    """Row order if that traces a path, else the order along the line's main axis."""
    rows = np.arange(len(longitude))
    if len(rows) < 3:
        return rows
    directions = unit_vectors(longitude, latitude)
    directions -= directions.mean(axis=0)
    axis = np.linalg.eigh(np.einsum("ni,nj->ij", directions, directions))[1][:, -1]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    along = np.argsort((directions * axis).sum(axis=1), kind="stable")
    as_given = step_lengths(longitude, latitude).sum()
    as_sorted = step_lengths(longitude[along], latitude[along]).sum()
    return along if as_sorted < 0.99 * as_given else rows


def _shorter_path(
    longitude: Floats, latitude: Floats, by_time: Integers, by_row: Integers, line: Integers
) -> Integers:
    """Time order, unless the clock restarts and row order traces a much shorter path."""
    if np.array_equal(by_time, by_row):
        return by_row
    timed, as_given = (
        step_lengths(longitude[order], latitude[order])[np.diff(line[order]) == 0].sum()
        for order in (by_time, by_row)
    )
    return by_time if timed <= 2 * as_given else by_row


def _reflights(time: Floats, starts: Flags) -> Flags:
    """Rows after a step back in time, or after a pause longer than any gap in one pass."""
    steps = np.diff(time, prepend=time[0])
    usual = steps[~starts & (steps > 0)]
    pause = max(600.0, _GAP_STEPS * float(np.median(usual))) if len(usual) else np.inf
    return (steps < 0) | (steps > pause)


def _gaps_and_turns(longitude: Floats, latitude: Floats) -> Flags:
    """Rows that start a line. Rows that trace no path become stations."""
    starts = np.ones(len(longitude), dtype=bool)
    lengths = step_lengths(longitude, latitude)
    moving = np.flatnonzero(lengths > 0)
    if len(moving) < _MIN_LINE_ROWS:
        return starts
    steps = np.diff(unit_vectors(longitude, latitude), axis=0)[moving]
    headings = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    gap = lengths[moving] > _GAP_STEPS * np.median(lengths[moving])
    straight = np.cos(np.radians(_TURN_DEGREES))
    if np.mean((headings[1:] * headings[:-1]).sum(axis=1) > straight) < 0.7:
        return starts
    starts[1:] = False
    first = 0
    while first < len(moving):
        span = 256
        while True:  # look ever further ahead for the first step off this line's course
            ahead = slice(first, first + span)
            course = np.cumsum(headings[ahead], axis=0)
            alignment = (course * headings[ahead]).sum(axis=1)
            off = gap[ahead] | (alignment < straight * np.linalg.norm(course, axis=1))
            if off.any() or first + span >= len(moving):
                break
            span *= 4
        if not off.any():
            break
        first += int(off.argmax())
        starts[moving[first] + 1] = True
        first += 1
    return starts
