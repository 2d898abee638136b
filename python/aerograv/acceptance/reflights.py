"""The segments to fly again, from the breaches that stand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.base.arrays import Floats
from ..data.coordinates.points import Points
from ..lines.crossings import find_crossings
from ..planning.line_plan import NODE_SPACING, LinePlan, PlannedLine, geodetic
from .breaches import Breach
from .stretches import united

# A segment runs this many samples past a tie line, so that it does cross it.
_PAST_TIE_SAMPLES = 3


@dataclass(frozen=True)
class Segment:
    #: The index of the planned line, and its part.
    line: int
    path: PlannedLine
    #: Its ends, in m along that line.
    start: float
    end: float
    #: The clauses that it is to cure.
    causes: tuple[str, ...]

    @property
    def hours(self) -> float:
        """With one turn; NaN if no speed is known."""
        return (self.path.length / (self.path.speed or np.nan) + self.path.turn_seconds) / 3600


def segments_to_fly(
    plan: LinePlan, breaches: Sequence[Breach], rules: Mapping[str, Any], speed: float | None
) -> list[Segment]:
    """``speed`` is that which was flown, for a plan without one."""
    by_line: dict[int, list[Breach]] = {}
    for each in breaches:
        if each.line is not None:
            by_line.setdefault(each.line, []).append(each)
    ties = _crossing_places(plan) if by_line and rules.get("to_ties") else None
    segments = []
    for number, own in sorted(by_line.items()):
        line = plan.lines[number]
        turn = rules.get("turn_seconds", line.turn_seconds)
        line = replace(line, speed=line.speed or speed, turn_seconds=turn)
        step = (line.speed or 0) / line.sampling_rate
        # A new pass needs some samples; and it is quicker to fly on than to turn for the next.
        shortest = max(rules.get("shortest", 0.0), NODE_SPACING, 2 * _PAST_TIE_SAMPLES * step)
        within = max(turn * (line.speed or 0), step)
        stretches = united(((each.start, each.end) for each in own), within)
        if ties is not None:
            bounds = np.unique(np.r_[0, ties.get(number, []), line.length])
            before = np.searchsorted(bounds, stretches[:, 0] + 1e-3, "right") - 1
            after = np.minimum(np.searchsorted(bounds, stretches[:, 1] - 1e-3), len(bounds) - 1)
            past = _PAST_TIE_SAMPLES * (step or NODE_SPACING)
            stretches = np.clip(np.c_[bounds[before] - past, bounds[after] + past], 0, line.length)
        # Half a sample more at each end makes sure that the new samples cover the breach.
        stretches = _lengthened(stretches + np.array([-step, step]) / 2, shortest, line.length)
        for start, end in united([stretches], within):
            causes = (each.clause for each in own if each.start < end and each.end > start)
            path = line.part(start, end)
            segments.append(
                Segment(number, path, float(start), float(end), tuple(dict.fromkeys(causes)))
            )
    return segments


def _lengthened(stretches: Floats, shortest: float, length: float) -> Floats:
    """Each about its middle, and moved inwards at the ends of the line."""
    stretches = np.clip(stretches, 0, length)
    half = np.minimum(np.maximum(stretches[:, 1] - stretches[:, 0], shortest), length) / 2
    middle = np.clip(stretches.mean(axis=1), half, length - half)
    return np.c_[middle - half, middle + half]


def _crossing_places(plan: LinePlan) -> dict[int, Floats]:
    """For each line, the distances along it at which other planned lines cross it."""
    along = [
        np.linspace(0, each.length, int(each.length / NODE_SPACING) + 2) for each in plan.lines
    ]
    places = np.concatenate([each.place_at(at) for each, at in zip(plan.lines, along, strict=True)])
    line, distance = np.repeat(np.arange(len(along)), list(map(len, along))), np.concatenate(along)
    found = find_crossings(Points.of(*geodetic(places), 0.0), line, distance)
    lines, distances = found.lines(line), found.sample(distance)
    return {int(each): distances[lines == each] for each in np.unique(lines)}
