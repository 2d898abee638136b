"""What each segment would gain: the fall of collocation's error bars if it were flown again."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..data.base.arrays import Floats
from ..data.base.numerics import GOLDEN_RATIO
from ..data.base.quantities import GRADIENT, GRADIENTS
from ..data.coordinates.geometry import wrap_longitude
from ..data.coordinates.points import Points
from ..errors import InputError
from ..pipeline.restore.solution import Solution
from ..planning.accuracy import REMOVE_DEGREE
from ..planning.given.forecast import Forecast
from ..planning.given.knowledge import Knowledge
from ..planning.given.pilot import PilotKnowledge
from ..planning.given.planned import PlannedLines
from ..planning.given.solved import SolutionKnowledge
from ..planning.instruments import instrument_named
from ..planning.line_plan import LinePlan, geocentric, geodetic, normalised
from ..planning.noise import Noise
from ..planning.plan import FlightPlan
from ..reference.reference import Reference, known_field
from .breaches import Inspection
from .fitted import FlownField, rows_in
from .reflights import Segment
from .stretches import inside, united

# Fewer flown lines than this tell too little of the signal's covariance across them.
_MIN_FITTED_LINES = 3
# About the number of points at which the errors are judged, besides those along the segments.
_AREA_POINTS = 600
# The points along each segment, where the errors fall most.
_SEGMENT_POINTS = 12
# The segments that are judged together. It bounds the memory.
_SEGMENTS_AT_ONCE = 60
# The means along the flown lines that stand for them, if no solution holds them.
_FLOWN_MEANS = 2000
# The means along each segment and channel, on average.
_SEGMENT_MEANS = 16
# In the channel's unit. A re-flight shares the survey's datum and is levelled to it, so it must
# not count as a second measurement of that level.
_FREE_BIAS = 30.0
# The cosine of 60 degrees. A line that departs more from the main direction is a tie line.
_TIE_COSINE = 0.5


class Gains(NamedTuple):
    #: For each segment, the fall of the RMS error over the area, and the largest fall at one place.
    rms: Floats
    largest: Floats
    #: The quantity, its RMS error as flown, and where the covariance came from.
    record: dict[str, Any]


def predicted_gains(
    segments: list[Segment],
    inspections: list[Inspection],
    spacing: Floats,
    field: FlownField,
    given: Solution | None,
    reference: Reference | None,
    quantity: str | None,
) -> Gains:
    """Each segment is added by itself to all that has been flown, since readings off the line or
    the drape are still of use. The area is the strips along the lines that have been begun."""
    plan = inspections[0].plan
    begun = sorted({line for each in inspections for line in each.by_line})
    knowledge: Knowledge
    if given is not None:
        knowledge, solution, source = SolutionKnowledge(given), given, "the given solution"
    elif len(begun) >= _MIN_FITTED_LINES and field.solution is not None:
        solution, source = field.solution, "the flown lines"
        knowledge = SolutionKnowledge(solution)
    else:
        knowledge = PilotKnowledge([_covering(inspections)], reference, REMOVE_DEGREE)
        solution, source = None, "the reference"
    if quantity is None:
        only_gradients = all(each.flown.quantity in GRADIENTS for each in inspections)
        quantity = GRADIENT if only_gradients else knowledge.usual_quantity
    channels = [_Channel(each, field, solution, source != "the reference") for each in inspections]
    channels = [each for each in channels if each.is_independent] or channels
    flown = [lines for each in channels if (lines := each.not_yet_known())]
    rms, largest, before = np.zeros(len(segments)), np.zeros(len(segments)), []
    for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
        batch = segments[first : first + _SEGMENTS_AT_ONCE]
        points, weights = _area(plan, {*begun, *(each.line for each in segments)}, spacing, batch)
        knowledge.check_reach(points, "the plan")
        new = [each.flown_again(batch) for each in channels]
        found = Forecast(knowledge, knowledge.on_ground(points), quantity).candidates(
            flown + new, _FLOWN_MEANS * bool(flown) + _SEGMENT_MEANS * len(batch) * len(new)
        )
        if flown:
            found = found.given(found.part < len(flown))
        before.append(np.sqrt(weights @ found.variance))
        for number in range(len(batch)):
            after = found.variance - found.reduction(
                (found.part >= len(flown)) & (found.line == number)
            )
            rms[first + number] = before[-1] - np.sqrt(weights @ after)
            largest[first + number] = np.max(np.sqrt(found.variance) - np.sqrt(after))
    record = {"quantity": quantity, "accuracy": float(np.mean(before)), "covariance_from": source}
    return Gains(rms, largest, record)


class _Channel:
    """One channel's sampling and noise, and its observations for the forecast."""

    def __init__(
        self, inspection: Inspection, field: FlownField, solution: Solution | None, fitted: bool
    ) -> None:
        self._inspection, self._solution = inspection, solution
        self._speed, self._interval = inspection.sampling
        noise = field.noise(inspection) if fitted else None
        self.is_independent = noise is not None
        quantity = inspection.flown.quantity
        self._noise = (
            noise or instrument_named("ftg" if quantity in GRADIENTS else "gravimeter").noise
        )
        # If even a usual line is too noisy, one flown to the specification is quieter than that.
        self._quieter = 1.0
        for key, figure in (("std", "noise"), ("fourth_difference", "fourth_difference")):
            sizes = [each[figure] for each in inspection.figures.values() if figure in each]
            if (
                noise
                and any(sizes)
                and (limit := inspection.specification.limit("noise", key, quantity))
            ):
                self._quieter = min(self._quieter, limit / max(float(np.median(sizes)), limit))

    def _lines(self, table: pd.DataFrame, noise: Noise) -> PlannedLines:
        return PlannedLines(table, noise, (self._inspection.flown.quantity,), self._speed)

    def not_yet_known(self) -> PlannedLines | None:
        """The flown samples that the solution lacks. Those with bad readings count for nothing."""
        inspection = self._inspection
        residuals, tables = inspection.flown.residuals, []
        known = np.zeros(len(residuals), dtype=bool)
        if self._solution is not None:
            known = rows_in(self._solution, inspection.flown) >= 0
        bad = [
            each for each in inspection.breaches + inspection.cured if each.unit not in ("m", "m/s")
        ]
        for number, each in enumerate(inspection.passes):
            own = (fault for fault in bad if (fault.line, fault.track) == (each.line, each.track))
            kept = ~known[each.rows] & ~inside(each.along, united((f.start, f.end) for f in own))
            if kept.sum() > 1:
                columns = {"line": number, "time": each.number[kept] * self._interval}
                tables.append(pd.DataFrame(columns | vars(residuals.points[each.rows[kept]])))
        if not tables or not (self.is_independent or self._solution is None):
            return None
        return self._lines(pd.concat(tables), self._noise)

    def flown_again(self, segments: list[Segment]) -> PlannedLines:
        flight: dict[str, Any] = {"speed": self._speed, "sampling_rate": 1 / self._interval}
        lines = []
        for number, each in enumerate(segments):
            heights = each.path.heights
            if heights is None or self._inspection.plan.orthometric:
                heights = self._flown_heights(each)
            lines.append(replace(each.path, name=number, heights=heights, **flight))
        noise, share = replace(self._noise, bias=_FREE_BIAS), self._quieter
        if share < 1 and (covariance := noise.covariance) is not None:
            noise = replace(
                noise,
                white=share * noise.white,
                ar1_std=share * noise.ar1_std,
                covariance=lambda metres: share**2 * covariance(metres),
            )
        return self._lines(LinePlan(lines).points(), noise)

    def _flown_heights(self, segment: Segment) -> Floats:
        """For a plan without heights, those of the nearest samples."""
        points = self._inspection.flown.residuals.points[self._inspection.on_plan]
        tree = KDTree(geocentric(points.longitude, points.latitude), balanced_tree=False)
        return points.height[tree.query(segment.path.nodes)[1]]


def _covering(inspections: list[Inspection]) -> FlightPlan:
    """A plan over the same area at about the same height, for the reference's covariance."""
    first = inspections[0]
    outline = first.plan.outline()
    longitude = wrap_longitude(outline["longitude"].to_numpy(), outline["longitude"].iloc[0])
    west, east, south, north = (
        *np.sort(longitude)[[0, -1]],
        *np.sort(outline["latitude"])[[0, -1]],
    )
    # A plan of one line encloses no area.
    narrowing = np.cos(np.radians((south + north) / 2))
    side = max((east - west) * narrowing, north - south) / 4
    if (wider := side / narrowing - (east - west)) > 0:
        west, east = west - wider / 2, east + wider / 2
    if (taller := side - (north - south)) > 0:
        south, north = max(south - taller / 2, -90), min(north + taller / 2, 90)
    points = first.flown.residuals.points[first.on_plan]
    known = first.flown.residuals.reference or known_field(None)
    if (clearance := float(np.median(points.height - known.heights.ground_height(points)))) <= 0:
        raise InputError("the lines are too few to fit a covariance, and lie below the ground")
    return FlightPlan(
        (west, east, south, north),
        line_spacing=first.plan.lines[0].length / 10,
        height=clearance,
        drape=known.terrain is not None,
    )


def _area(
    plan: LinePlan, lines: set[int], spacing: Floats, segments: list[Segment]
) -> tuple[Points, Floats]:
    """Points in the strips along some lines, closer along the segments, and their shares of the
    area. The tie lines cross the same area, and so add none."""
    chords = np.array([each.nodes[-1] - each.nodes[0] for each in plan.lines])
    own = chords[sorted(lines)]
    main_direction = np.linalg.eigh(own.T @ normalised(own))[1][:, -1]
    is_tie = np.abs(normalised(chords) @ main_direction) < _TIE_COSINE
    widths = np.where(is_tie, np.minimum(spacing, np.median(spacing)), spacing)
    step = sum(plan.lines[each].length for each in lines) / _AREA_POINTS
    places, weights, count = [], [], 0
    for number in sorted(lines):
        line = plan.lines[number]
        edges = [np.linspace(0, line.length, int(line.length / step) + 2)]
        edges += [
            np.linspace(each.start, each.end, _SEGMENT_POINTS + 1)
            for each in segments
            if each.line == number
        ]
        bounds = np.unique(np.concatenate(edges))
        along = (bounds[1:] + bounds[:-1]) / 2
        across = ((count + np.arange(len(along))) * GOLDEN_RATIO % 1 - 0.5) * widths[number]
        place = line.place_at(along)
        places.append(place + across[:, None] * normalised(np.cross(place, line.heading_at(along))))
        weights.append(np.diff(bounds) * widths[number] * (not is_tie[number]))
        count += len(along)
    share = np.concatenate(weights)
    return Points.of(*geodetic(np.concatenate(places)), 0.0), share / share.sum()
