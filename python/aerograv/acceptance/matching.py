"""Which flown samples belong to which planned line, from the geometry alone."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..data.base.arrays import Flags, Floats, Integers
from ..data.flight.line_series import line_slices
from ..data.flight.sampling import sampling_step
from ..interface.residuals import Residuals
from ..planning.line_plan import NODE_SPACING, LinePlan, distances, geocentric, normalised
from .stretches import runs, total, united

# The cosine of 30 degrees. A course that departs more from a line is a turn, or crosses it.
_ALIGNED = np.sqrt(3) / 2
# The tangent of 10 degrees. A track that drifts across a line faster than this does not follow it.
_MAX_DRIFT = 0.176
# A track follows a line within this share of the spacing. An infill line, at one half, does not.
_REACH_IN_SPACINGS = 0.45
# The largest spacing, as a share of the line's length. It decides for a line without neighbours.
_SPACING_IN_LENGTHS = 0.25
# The cosine of 10 degrees. A pass over part of a line mostly keeps its course within that.
_STRAIGHT = 0.985
# Such a pass also lies within this share of its own length from the line.
_SHORT_REACH_IN_LENGTHS = 0.1
# In m, the distance from the line that even the shortest pass may have.
_SHORT_REACH = 100.0
# In m. Planned lines that are closer are one line planned twice, and not neighbours.
_SAME_LINE = 1.0
# The plan's nodes that are searched for a parallel line. They must reach past a crossing one.
_NEAREST_NODES = 32
# About this many samples of a track vote for the line that it follows. More only take time.
_VOTERS = 200
# In m, the distance to either side over which a course is taken, against the positions' rounding.
_COURSE_BASE = 100.0
# Fewer samples along a line are no pass over it.
_MIN_SAMPLES = 4
# A line that is covered for a smaller share has only been touched, by a turn or a run-in.
_MIN_COVERAGE = 0.05
# A step in distance this many times the usual one is a gap, even if the clock shows none.
_JUMP_STEPS = 4.0


@dataclass(frozen=True, eq=False)
class FlownPass:
    """One pass over a planned line, with its samples in the planned direction."""

    #: The index of the planned line.
    line: int
    #: The number of the flown line in the residuals.
    track: int
    #: Its rows in the residuals.
    rows: Integers
    #: In m from the planned start, and to the left of the line.
    along: Floats
    across: Floats
    #: Each sample's number, which skips those that are missing.
    number: Integers
    #: The usual distance between samples, in m.
    step: float
    #: The planned line's length, in m.
    length: float
    #: The usual ground speed in m/s; NaN without times.
    speed: float

    @cached_property
    def cells(self) -> Floats:
        """The stretch that each sample stands for: half way to its neighbours."""
        half = np.where(np.diff(self.number) > 1, self.step, np.diff(self.along)) / 2
        cells = np.c_[
            self.along - np.r_[self.step / 2, half], self.along + np.r_[half, self.step / 2]
        ]
        return np.clip(cells, 0, self.length)

    @cached_property
    def coverage(self) -> Floats:
        return united([self.cells], within=1e-3)


class Matcher:
    """The plan, indexed for finding the line that a track follows."""

    def __init__(self, plan: LinePlan, least_reach: float) -> None:
        self._lines, self._least_reach = plan.lines, max(least_reach, _SHORT_REACH)
        along = [
            np.linspace(0, each.length, 2 * int(each.length / NODE_SPACING) + 3)[1::2]
            for each in plan.lines
        ]
        pairs = list(zip(plan.lines, along, strict=True))
        self._nodes = np.concatenate([line.place_at(at) for line, at in pairs])
        self._headings = np.concatenate([line.heading_at(at) for line, at in pairs])
        self._owner = np.repeat(np.arange(len(along)), list(map(len, along)))
        self._tree = KDTree(self._nodes)
        #: For each line, the distance to the next parallel one, in m.
        self.spacing = self._spacings()
        # How far from each line a track may lie, and still be an attempt at it.
        self._reach = np.maximum(_REACH_IN_SPACINGS * self.spacing, least_reach)

    def _spacings(self) -> Floats:
        """Each line's median distance from the chord of the nearest parallel one."""
        start, end = np.stack([each.nodes[[0, -1]] for each in self._lines], axis=1)
        heading, pole = normalised(end - start), normalised(np.cross(start, end))
        first, last = (np.sum(each * heading, axis=1) for each in (start, end))
        spacings = []
        for number, line in enumerate(self._lines):
            probes = line.place_at(np.linspace(0.1, 0.9, 5) * line.length)
            along, across = probes @ heading.T, np.abs(probes @ pole.T)
            beside = (first < along) & (along < last) & (across > _SAME_LINE)
            beside &= np.abs(heading @ heading[number]) > _ALIGNED
            beside[:, number] = False
            nearest = np.median(np.where(beside, across, np.inf).min(axis=1))
            spacings.append(min(nearest, _SPACING_IN_LENGTHS * line.length))
        return np.array(spacings)

    def passes(self, residuals: Residuals) -> list[FlownPass]:
        """Every pass over a planned line. Turns, run-ins and other lines belong to none."""
        places = geocentric(residuals.points.longitude, residuals.points.latitude)
        intervals = [
            sampling_step(residuals.line[rows], residuals.time[rows]) if each.timed else np.nan
            for number, each in enumerate(residuals.data_sets)
            for rows in [residuals.rows_of(number)]
        ]
        by_line = defaultdict(list)
        for track in line_slices(residuals.line):
            for line, rows, along, across in self._followed(places[track]):
                rows = rows + track.start
                interval = intervals[residuals.data_set[track.start]]
                seconds = np.abs(np.diff(residuals.time[rows]))
                number, step = _numbered(along, seconds / interval)
                where = line, int(residuals.line[track.start]), rows, along, across
                by_line[line].append(
                    FlownPass(*where, number, step, self._lines[line].length, step / interval)
                )
        return [
            each
            for line, passes in sorted(by_line.items())
            if total(united(each.coverage for each in passes)) > _MIN_COVERAGE * passes[0].length
            for each in passes
        ]

    def _votes(self, places: Floats, courses: Floats) -> Integers:
        """For each place, the nearest parallel line within reach, or -1."""
        count = min(_NEAREST_NODES, len(self._nodes))
        nodes = self._tree.query(places, count)[1].reshape(len(places), count)
        offset, heading = places[:, None] - self._nodes[nodes], self._headings[nodes]
        ahead = np.sum(offset * heading, axis=2)
        across = np.linalg.norm(offset - ahead[..., None] * heading, axis=2)
        usable = np.abs(np.sum(heading * courses[:, None], axis=2)) > _ALIGNED
        usable &= (np.abs(ahead) <= NODE_SPACING) & (across < self._reach[self._owner[nodes]])
        best = np.where(usable, across, np.inf).argmin(axis=1)
        return np.where(usable.any(axis=1), self._owner[nodes[np.arange(len(nodes)), best]], -1)

    def _followed(self, places: Floats) -> Iterator[tuple[int, Integers, Floats, Floats]]:
        """The lines that one track follows, each with its rows and their places along and across.

        The line with the most votes takes the samples for as long as they advance along it, so that
        an excursion stays with its line, however near it comes to the next.
        """
        flown = distances(places)
        if len(places) < _MIN_SAMPLES or not flown[-1]:
            return
        rows = np.arange(len(places))
        behind = np.clip(np.searchsorted(flown, flown - _COURSE_BASE) - 1, 0, None)
        ahead = np.clip(np.searchsorted(flown, flown + _COURSE_BASE), None, len(rows) - 1)
        courses = normalised(places[ahead] - places[behind])
        # A long track may hold a whole flight, so there is a voter at every node of the plan.
        every = max(min(len(rows) // _VOTERS, int(len(rows) * NODE_SPACING / flown[-1])), 1)
        votes = np.full(len(rows), -1)
        votes[::every] = self._votes(places[::every], courses[::every])
        free = np.ones(len(rows), dtype=bool)
        while (votes >= 0).any():
            number = int(np.bincount(votes[votes >= 0]).argmax())
            line, voters = self._lines[number], votes == number
            votes[voters] = -1
            span = flown[voters][[0, -1]] + [-line.length, line.length]
            near = slice(np.searchsorted(flown, span[0]), np.searchsorted(flown, span[1], "right"))
            along, across = line.project(places[near])
            alignment = np.sum(line.heading_at(along) * courses[near], axis=1)
            on_line = free[near] & (np.abs(along - line.length / 2) <= line.length / 2 + 1)
            for own in _advancing(on_line, alignment, voters[near]):
                if self._follows(number, along[own], across[own], alignment[own]):
                    taken = own + near.start
                    free[taken], votes[taken] = False, -1
                    yield number, taken, np.maximum.accumulate(along[own]), across[own]

    def _follows(self, line: int, along: Floats, across: Floats, alignment: Floats) -> bool:
        offset, length = np.quantile(np.abs(across), 0.25), np.ptp(along)
        if len(along) < _MIN_SAMPLES or offset > self._reach[line]:
            return False
        # The top of a turn, or the leg between two lines, runs along a tie line for a while.
        if length < self._lines[line].length / 2 and (
            np.median(np.abs(alignment)) < _STRAIGHT
            or offset > max(self._least_reach, _SHORT_REACH_IN_LENGTHS * length)
        ):
            return False
        half = len(along) // 2
        drift, advance = (
            np.median(each[half:]) - np.median(each[:half]) for each in (across, along)
        )
        return bool(abs(drift) < _MAX_DRIFT * advance)


def _advancing(on_line: Flags, alignment: Floats, voters: Flags) -> Iterator[Integers]:
    """Runs of rows that advance one way and hold a voter, less the turns at their ends."""
    for direction in (1, -1):
        for first, last in runs(on_line & (direction * alignment > 0)):
            rows = np.arange(first, last + 1)
            if voters[rows].any() and len(aligned := rows[np.abs(alignment[rows]) > _ALIGNED]):
                yield np.arange(aligned[0], aligned[-1] + 1)[::direction]


def _numbered(along: Floats, ticks: Floats) -> tuple[Integers, float]:
    """The samples' numbers, and the usual step in m. ``ticks`` are the sampling intervals between
    them by the clock, or NaN without one."""
    metres = np.diff(along)
    regular = np.abs(ticks - 1) < 0.5
    if regular.any() and metres[regular].any():
        step = float(metres[regular].mean())
        steps = np.where(metres > _JUMP_STEPS * step * np.maximum(ticks, 1), metres / step, ticks)
    else:
        step = float(np.median(metres[metres > 0]))
        steps = metres / step if np.isnan(ticks).all() else ticks
    return np.r_[0, np.cumsum(np.maximum(np.rint(steps), 1))].astype(np.int64), step
