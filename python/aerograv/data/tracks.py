"""The order in which a survey's rows were flown."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from .. import _core
from .arrays import Flags, Floats, Integers
from .clock import Steps
from .geometry import direction_to_degrees, step_lengths, unit_vectors
from .points import Points

# Stands in for the aircraft's speed (m/s) where a survey has no times.
NOMINAL_SPEED = 100.0
# Without line numbers, a line ends at a gap of so many steps or a turn of so many degrees, and has
# at least that many rows. Too strict a rule only gives more lines a bias of their own; too lax a
# one makes two lines share one.
_GAP_STEPS = 20
_TURN_DEGREES = 30.0
_SHORTEST_FOUND_LINE = 5
# A pause between lines that ends a flight: this many seconds, and this many times the usual turn.
_LANDING, _TURNS = 3600.0, 4.0


@dataclass(frozen=True)
class Tracks:
    """Rows sorted into passes: a line flown twice under one name makes two.

    ``order`` sorts the table by pass and time, and the other arrays are in that order.
    ``line`` numbers the passes from 0 and indexes ``names``. Unless ``timed``, ``time`` is
    distance along the pass over ``NOMINAL_SPEED``. A lone station is a pass of one row.
    """

    order: Integers
    line: Integers
    time: Floats
    names: tuple[str, ...]
    timed: bool

    @classmethod
    def of_stations(cls, table: pd.DataFrame) -> "Tracks":
        """Sorted by place, so that the order of the rows is moot. Each is named by its row."""
        order = np.lexsort(table.select_dtypes(float).to_numpy().T)
        names = tuple(str(row + 1) for row in order)
        return cls(order, np.arange(len(order)), np.zeros(len(order)), names, False)

    def by_place(self, points: Points) -> tuple["Tracks", Integers]:
        """With the lines in the order of their places, so that their names count for nothing; and
        the number that each had before."""
        first = np.flatnonzero(np.diff(self.line, prepend=-1))
        middles = points[self.order[(first + np.r_[first[1:], len(self.line)]) // 2]]
        before = np.lexsort((self.time[first], middles.height, middles.latitude, middles.longitude))
        if len(first) == len(self.line) or (np.diff(before) == 1).all():
            return self, np.arange(len(first))
        line = np.argsort(before)[self.line]
        rows, names = np.argsort(line, kind="stable"), tuple(self.names[each] for each in before)
        return Tracks(self.order[rows], line[rows], self.time[rows], names, self.timed), before

    def flights(self, table: pd.DataFrame) -> Integers:
        """For each line, a number for the flight that the table names, or that pauses set apart."""
        first = np.flatnonzero(np.diff(self.line, prepend=-1))
        if "flight" in table:
            return pd.factorize(table["flight"].iloc[self.order[first]])[0]
        last = np.r_[first[1:], len(self.line)] - 1
        return flights_by_pauses(self.time[first], self.time[last]) if self.timed else 0 * first


def flights_by_pauses(start: Floats, end: Floats) -> Integers:
    """From the times at which the lines start and end."""
    order = np.argsort(start, kind="stable")
    pauses = start[order][1:] - np.maximum.accumulate(end[order])[:-1]
    flights = np.zeros(len(start), dtype=int)
    if len(pauses):
        flights[order[1:]] = np.cumsum(pauses > max(_LANDING, _TURNS * np.quantile(pauses, 0.3)))
    return flights


def line_slices(line: Integers) -> list[slice]:
    """The runs of equal numbers in ``line``."""
    edges = [0, *(np.flatnonzero(np.diff(line)) + 1).tolist(), len(line)]
    return [slice(first, last) for first, last in pairwise(edges) if last > first]


def find_tracks(table: pd.DataFrame) -> Tracks:
    """Sort rows by line and time; find what the table leaves out from the positions."""
    longitude, latitude = (table[name].to_numpy(float) for name in ("longitude", "latitude"))
    time = table["time"].to_numpy(float) if "time" in table else None
    if time is not None and not _advances(table):
        time = None
    timed = time is not None
    order: Integers
    if "line" in table:
        number, labels = pd.factorize(table["line"], sort=True)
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
            starts &= ~_runs_on(*flown, number[order])
            starts |= _reflights(time[order], starts) | _fresh_starts(*flown, starts)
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


def distances_along(points: Points, line: Integers) -> Floats:
    """Metres from the start of each row's line."""
    distance = np.cumsum(np.r_[0.0, step_lengths(points.longitude, points.latitude)])
    return distance - distance[np.searchsorted(line, line)]


def _advances(table: pd.DataFrame) -> bool:
    """A date without a time of day, or a column of zeros, cannot order the rows."""
    head = table.head(100_000)
    if "line" in head:
        return not Steps.of(head).times_repeat or _repeats_between_flights(head)
    return head["time"].nunique() > min(0.1 * len(head), 50)


def _repeats_between_flights(table: pd.DataFrame) -> bool:
    """Passes of one line at the same time of different days."""
    if "flight" not in table:
        return False
    passes = table.groupby(["line", "flight"], dropna=False).ngroup()
    return not Steps.of(table.assign(line=passes)).times_repeat


def _by_flight(line: Integers, flight: pd.Series, time: Floats | None) -> Integers:
    """Numbers for each line on each flight, in the order of the lines and then of time."""
    flights = pd.factorize(flight.groupby(line).ffill().groupby(line).bfill(), sort=True)[0] + 1
    passes, own = np.unique(line * (flights.max() + 1) + flights, return_inverse=True)
    if len(passes) == line.max() + 1 or len(passes) > len(line) / 3:
        return line
    begins = np.zeros(len(passes)) if time is None else pd.Series(time).groupby(own).min()
    return np.argsort(np.lexsort((begins, passes // (flights.max() + 1))))[own]


def _runs_on(points: Points, time: Floats, line: Integers) -> Flags:
    """Rows that follow the last one without a break, as when the date changes on a line."""
    seconds, metres = np.diff(time), step_lengths(points.longitude, points.latitude)
    if not len(seconds):
        return np.zeros(1, dtype=bool)
    close = (seconds > 0) & (seconds < 3 * np.median(seconds)) & (metres < 3 * np.median(metres))
    return np.r_[False, close & (np.diff(line) == 0)]


def _fresh_starts(points: Points, time: Floats, starts: Flags) -> Flags:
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
    if len(moving) < _SHORTEST_FOUND_LINE:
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
    """The same where ``time`` stands for a distance. The ground speed differs from line to line, so
    a line whose own step is near the usual one is counted in that."""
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
