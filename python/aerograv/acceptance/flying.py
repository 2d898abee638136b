"""The clauses on how the lines were flown: their track, height, speed and gaps."""

import numpy as np

from ..data.base.arrays import Floats
from ..planning.line_plan import distances, geocentric
from .breaches import Breach, Inspection
from .matching import FlownPass
from .specification import Amount
from .stretches import runs, total, united, without

# In s, the time to either side over which a speed is taken, against the rounding of the clock.
_SPEED_BASE = 2.5
# In m or m/s. A deviation is over a limit only by more than the rounding of a file.
_ROUNDING = 0.02
# Without a clause on gaps, a line of a complete survey counts as flown if this share of it was.
_FLOWN_SHARE = 0.5


def check_flying(inspection: Inspection, heights_comparable: bool) -> None:
    """Deviations from the line, the drape and the speed."""
    residuals, specification = inspection.flown.residuals, inspection.specification
    for flown in inspection.passes:
        line = inspection.plan.lines[flown.line]
        _check(inspection, flown, "line", flown.across, "m")
        if line.heights is None:
            cause = "the plan has no heights; give [drape] a height or a clearance"
            _skip(inspection, "drape", "a clearance needs a `terrain`" if line.clearance else cause)
        elif not heights_comparable:
            cause = "ellipsoidal and orthometric heights are mixed; give `model` or `geoid_height`"
            _skip(inspection, "drape", cause)
        else:
            higher = residuals.points.height[flown.rows] - line.height_at(flown.along)
            _check(inspection, flown, "drape", higher, "m")
        if np.isnan(flown.speed):
            _skip(inspection, "speed", "there are flown lines without times")
        elif line.speed is None:
            _skip(inspection, "speed", "the plan has no speed; give [speed] a nominal one")
        else:
            _check(inspection, flown, "speed", _speeds(inspection, flown) - line.speed, "m/s")
    if (
        "gaps" in specification
        and np.isnan([*map(inspection.allowed_gap, inspection.passes)]).any()
    ):
        _skip(inspection, "gaps", "a length in seconds needs times, or a plan with a speed")


def _skip(inspection: Inspection, clause: str, cause: str) -> None:
    if clause in inspection.specification:
        inspection.unchecked[clause] = cause


def _speeds(inspection: Inspection, flown: FlownPass) -> Floats:
    residuals = inspection.flown.residuals
    points, time = residuals.points[flown.rows], residuals.time[flown.rows]
    distance, rows = distances(geocentric(points.longitude, points.latitude)), np.arange(len(time))
    reach = max(round(_SPEED_BASE * flown.speed / flown.step), 1)
    behind, ahead = np.maximum(rows - reach, 0), np.minimum(rows + reach, len(rows) - 1)
    return (distance[ahead] - distance[behind]) / np.maximum(
        np.abs(time[ahead] - time[behind]), 1e-9
    )


def _check(
    inspection: Inspection, flown: FlownPass, clause: str, values: Floats, unit: str
) -> None:
    """A breach is a stretch beyond the tolerance that is too long, or that passes the limit."""
    size, keys = np.abs(values), inspection.specification[clause]
    inspection.figures[flown][f"{clause}_deviation"] = float(size.max())
    if not keys:
        return
    speed = inspection.plan.lines[flown.line].speed or np.nan
    tolerance, limit = (keys.get(key, Amount(np.inf)).at(speed) for key in ("tolerance", "limit"))
    over = inspection.metres(keys.get("over", Amount(0.0)), flown)
    if np.isnan(over):
        _skip(inspection, clause, "a length in seconds needs times, or a plan with a speed")
    for first, last in runs(size > min(tolerance, limit) + _ROUNDING):
        cells, largest = flown.cells[first : last + 1], size[first : last + 1].max()
        stretch = np.array([cells[0, 0], cells[-1, 1]])
        if largest > limit + _ROUNDING:
            inspection.fault(flown, clause, "limit", stretch, largest, limit, unit=unit)
        elif total(cells) > over:
            inspection.fault(flown, clause, "tolerance", stretch, largest, tolerance, unit=unit)


def check_gaps(inspection: Inspection) -> None:
    """Stretches that no pass has covered, on the lines that have been begun."""
    if "gaps" not in inspection.specification:
        return
    for line, passes in inspection.by_line.items():
        first = max(passes, key=lambda each: len(each.rows))
        whole = (0.0, first.length)
        for start, end in without(whole, united(each.coverage for each in passes)):
            at_end = start == 0 or end == first.length
            key = "ends" if at_end and "ends" in inspection.specification["gaps"] else "longest"
            # One sample that is missing leaves a whole step; the ends and joins of passes less.
            least = first.step * (1.01 if at_end or len(passes) > 1 else 0.5)
            allowed = inspection.allowed_gap(first, key)
            if end - start > allowed and end - start > least:
                stretch = float(start), float(end), float(end - start)
                inspection.breaches.append(Breach("gaps", key, line, None, *stretch, allowed, "m"))


def check_complete(inspection: Inspection) -> None:
    """The lines that a complete survey lacks."""
    for number, line in enumerate(inspection.plan.lines):
        covered = united(each.coverage for each in inspection.by_line.get(number, ()))
        judged = len(covered) and "gaps" in inspection.specification
        if not judged and total(covered) < _FLOWN_SHARE * line.length:
            for start, end in without((0.0, line.length), covered, 1.0):
                stretch = float(start), float(end), float(end - start)
                inspection.breaches.append(
                    Breach("not flown", "", number, None, *stretch, 0.0, "m")
                )
