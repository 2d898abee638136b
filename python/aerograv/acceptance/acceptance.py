"""`accept`, and its result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.base.provenance import with_inputs
from ..data.coordinates.points import Points
from ..data.survey import Survey
from ..errors import AerogravError, InputError, warn
from ..io.files.source import FilePath
from ..pipeline.remove.residuals import Surveys, as_surveys
from ..pipeline.restore.solution import Solution
from ..planning.given.goal import check_goal_quantity
from ..planning.given.solved import SolutionKnowledge
from ..planning.line_plan import LinePlan
from ..planning.plan import FlightPlan
from ..planning.plan_reading import line_plan, with_drape
from ..quality.crossed_lines import CrossedLines
from ..reference.known_field import KnownField
from ..reference.reference import Reference, known_field
from .accuracy import check_accuracy
from .breaches import Inspection
from .crossings import check_crossovers
from .fitted import FlownField
from .flying import check_complete, check_flying, check_gaps
from .gain import predicted_gains
from .matching import Matcher
from .noise import check_noise, check_readings_vary
from .reflights import Segment, segments_to_fly
from .repeats import check_repeats
from .specification import Amount, Specification
from .tables import breach_table, line_table, segment_table


@dataclass(frozen=True, eq=False)
class Acceptance:
    """The result of `accept`. Places along a line are in m from its planned start.

    Attributes
    ----------
    passed : bool
        Whether no breach stands. A complete survey must also have had every clause checked.
    breaches : DataFrame
        The planned ``line`` and the ``flown_line``; the ``clause`` and its ``key``; the ``start``,
        ``end`` and ``length``; the largest ``value``, the ``limit`` and their ``unit``; and the
        ``longitude`` and ``latitude`` of the middle. With other channels than gravity, also the
        ``quantity``.
    cured : DataFrame
        The same for the breaches that another pass over the line has made good.
    lines : DataFrame
        For each planned line: its ``status`` (passed, failed or not flown), its ``flown_lines``,
        its ``coverage`` from 0 to 1, and its largest deviations, its noise and its crossovers.
    reflights : DataFrame
        The segments to fly again, with their ``cause``, ends, ``length`` and ``hours``. ``gain`` is
        the fall of the predicted RMS error over the area, and ``largest_gain`` the largest fall at
        one place. Its ``attrs`` name their quantity, and hold the survey's statistics.
    unchecked : dict
        For each clause that could not be checked, or not everywhere, the reason.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", sampling_rate=0.2)
    >>> flown = ag.simulate(plan, deviations=ag.Deviations(lines=[1, 2]))
    >>> result = ag.accept(flown, plan, {"line": {"limit": 100}})
    >>> result.passed, int((result.lines["status"] == "not flown").sum())
    (True, 4)
    """

    passed: bool
    breaches: pd.DataFrame
    cured: pd.DataFrame
    lines: pd.DataFrame
    reflights: pd.DataFrame
    unchecked: dict[str, str]
    _segments: list[Segment]
    _inspection: Inspection

    def geojson(self) -> dict[str, Any]:
        """The segments to fly again, as a plan that `simulate` and `accept` take.

        Returns
        -------
        dict
            A GeoJSON FeatureCollection, with the columns of ``reflights`` as properties.
        """
        table = self.reflights.filter(regex="^(cause|start|end|hours|gain|largest_gain)$")
        records = table.astype(object).where(table.notna(), None).to_dict("records")
        paths = [each.path for each in self._segments]
        if self._inspection.plan.orthometric:  # GeoJSON has no way to say so
            paths = [replace(each, heights=None) for each in paths]
        features = [path.feature(**each) for path, each in zip(paths, records, strict=True)]
        return {"type": "FeatureCollection", "features": features}


def inspected(result: Acceptance) -> tuple[Inspection, list[Segment]]:
    """The first channel's passes and the segments, for figures."""
    return result._inspection, result._segments  # noqa: SLF001


def accept(
    survey: Surveys,
    plan: FlightPlan | Mapping[str, Any] | pd.DataFrame | FilePath | LinePlan,
    specification: Mapping[str, Any] | FilePath | Specification,
    reference: Reference | None = None,
    *,
    complete: bool = False,
    filter: str | None = None,
    given: Solution | None = None,
    quantity: str | None = None,
    gain: bool = True,
) -> Acceptance:
    """Check flown lines against their plan and a specification, and list what to fly again.

    Lines are matched by their geometry, and not by their names. A breach is cured where another
    pass over the same line is sound.

    Parameters
    ----------
    survey : Survey, DataFrame or a sequence of them
        All that has been flown so far, with the re-flights.
    plan : FlightPlan, mapping, DataFrame or path
        A plan; GeoJSON lines; a table of points along the lines; or a file with either of those.
    specification : mapping or path
        The clauses, or a TOML file with them: any of ``line``, ``drape``, ``speed``, ``gaps``,
        ``noise``, ``crossovers``, ``repeats`` and ``accuracy``, and the rules for ``reflights``.
        The manual's page on acceptance lists their keys.
    reference : Reference, optional
        The global model and terrain to remove before readings are compared. The terrain also lays
        out a drape that the plan gives as a clearance.
    complete : bool
        Whether the survey is said to be finished. Lines that were not flown, and clauses that
        cannot be checked, then fail it.
    filter : str, optional
        The along-track filter that the data went through, as in `downward_continue`.
    given : Solution, optional
        What is known of the area already. The gains then count its data, and use its covariance.
        If it holds the flown lines too, they are not fitted again.
    quantity : str, optional
        The quantity on the ground whose error the gains refer to. By default it is gravity, or for
        a gradiometer the vertical gradient.
    gain : bool
        Whether to predict the gains, which takes a fit to the flown lines.

    Returns
    -------
    Acceptance
        The verdict, the breaches, the lines and the segments to fly again.

    Notes
    -----
    Noise breaches its limit only by more than chance allows, so that a survey whose noise is at the
    limit everywhere fails once in a thousand times, however many lines it has.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", sampling_rate=0.2)
    >>> flown = ag.simulate(plan, deviations=ag.Deviations(wander=10, excursions=1))
    >>> clauses = {"line": {"tolerance": 50, "over": "1km"}}
    >>> result = ag.accept(flown, plan, clauses, gain=False)
    >>> result.passed, list(result.reflights["cause"])
    (False, ['line'])
    """
    clauses, known = Specification.of(specification), known_field(reference)
    if not gain and quantity is not None:
        raise InputError("a `quantity` is only that of the gains, which are not wanted")
    if (
        not gain
        and given is not None
        and "std" not in clauses["noise"]
        and "accuracy" not in clauses
    ):
        raise InputError(
            "a `given` solution serves only the gains, the accuracy and the noise's std"
        )
    if quantity is not None:
        check_goal_quantity(quantity)
    lines = _as_specified(line_plan(plan, reference), clauses, known)
    if given is not None:
        outline = lines.outline()
        places = Points.of(outline["longitude"], outline["latitude"], 0.0)
        SolutionKnowledge(given).check_reach(places, "the plan")
    surveys = as_surveys(survey)
    limits = (clauses["line"].get(key, Amount(0.0)).number for key in ("tolerance", "limit"))
    matcher = Matcher(lines, max(limits))
    inspections = _matched(
        lines, clauses, matcher, CrossedLines.by_quantity(surveys, known, filter, None)
    )
    absent = clauses.absent_channels(each.flown.quantity for each in inspections)
    field = FlownField(surveys, inspections, reference, filter, given)
    for each in inspections:
        check_flying(each, _heights_comparable(surveys, lines, known))
        check_noise(each, field)
        each.settle()
        check_gaps(each)
        whole = complete or len(each.by_line) == len(lines.lines)
        check_repeats(each, check_crossovers(each, whole))
        check_readings_vary(each)
        if complete:
            check_complete(each)
    check_accuracy(
        inspections[0], field, complete or len(inspections[0].by_line) == len(lines.lines)
    )

    breaches = [breach for each in inspections for breach in each.breaches]
    speeds = [each.speed for each in inspections[0].passes if np.isfinite(each.speed)]
    speed = float(np.median(speeds)) if speeds else None
    segments = segments_to_fly(lines, breaches, clauses["reflights"], speed)
    unchecked = _unchecked(inspections, absent)
    passed = not breaches and not (complete and unchecked)
    reflights = segment_table(segments)
    record = _record(inspections) | {"passed": passed, "complete": complete, "unchecked": unchecked}
    if gain:
        reflights = reflights.assign(gain=np.nan, largest_gain=np.nan)
    if gain and segments:
        try:
            gains = predicted_gains(
                segments, inspections, matcher.spacing, field, given, reference, quantity
            )
        except AerogravError as error:  # the verdict does not depend on them
            warn(f"the gains could not be predicted: {error}")
        else:
            reflights = reflights.assign(gain=gains.rms, largest_gain=gains.largest)
            record["gain"] = gains.record
    reflights.attrs = record
    tables = breach_table(inspections), breach_table(inspections, cured=True)
    by_line = line_table(inspections)
    for table in (*tables, by_line):
        table.attrs = record
    return Acceptance(passed, *tables, by_line, reflights, unchecked, segments, inspections[0])


def _as_specified(plan: LinePlan, clauses: Specification, known: KnownField) -> LinePlan:
    """With the height, the clearance and the speed that the specification states."""
    drape, lines = clauses["drape"], []
    for line in plan.lines:
        changes: dict[str, Any] = {"speed": clauses["speed"].get("nominal", line.speed)}
        if "height" in drape:
            changes |= {"heights": np.full(len(line.nodes), drape["height"]), "clearance": None}
        if "clearance" in drape:
            changes |= {"heights": None, "clearance": drape["clearance"]}
        lines.append(with_drape(replace(line, **changes), known))
    stated = not drape.keys().isdisjoint({"height", "clearance"})
    return replace(plan, lines=lines, orthometric=plan.orthometric and not stated)


def _matched(
    plan: LinePlan, clauses: Specification, matcher: Matcher, channels: dict[str, CrossedLines]
) -> list[Inspection]:
    inspections: list[Inspection] = []
    for flown in channels.values():
        own, first = flown.residuals, inspections[0].flown.residuals if inspections else None
        alike = first is not None and all(
            np.array_equal(a, b)
            for a, b in (
                (own.line, first.line),
                (own.points.longitude, first.points.longitude),
                (own.points.latitude, first.points.latitude),
                (own.time, first.time),
            )
        )
        if passes := inspections[0].passes if alike else matcher.passes(own):
            inspections.append(Inspection(plan, clauses, flown, passes))
    if not inspections:
        points, outline = next(iter(channels.values())).residuals.points, plan.outline()
        raise InputError(
            "no flown line follows a line of the plan; the data are around longitude "
            f"{np.median(points.longitude):.3f} and latitude {np.median(points.latitude):.3f}, and "
            f"the plan around {outline['longitude'].median():.3f} and "
            f"{outline['latitude'].median():.3f}"
        )
    return inspections


def _heights_comparable(surveys: list[Survey], plan: LinePlan, known: KnownField) -> bool:
    kinds = {"height" not in each.data for each in surveys} | {plan.orthometric}
    return known.heights.has_geoid or len(kinds) == 1


def _unchecked(inspections: list[Inspection], absent: list[tuple[str, str]]) -> dict[str, str]:
    unchecked = {}
    for each in inspections:
        for clause, cause in each.unchecked.items():
            everywhere = clause == "accuracy" or all(
                other.unchecked.get(clause) == cause for other in inspections
            )
            unchecked[clause if everywhere else f"{clause} of {each.flown.quantity}"] = cause
    return unchecked | {
        f"{clause} of {name}": "the data lack that channel" for clause, name in absent
    }


def _record(inspections: list[Inspection]) -> dict[str, Any]:
    first = inspections[0]
    flown, clauses = first.flown, first.specification
    sizes = np.bincount(flown.residuals.line)
    sizes[[each.track for each in first.passes]] = 0
    statistics: dict[str, Any] = {each.flown.quantity: each.statistics for each in inspections}
    return with_inputs(flown.metadata, [*first.plan.inputs, *clauses.inputs]) | {
        "specification": {name: dict(table) for name, table in clauses.stated.items()},
        "statistics": statistics,
        "other_lines": [str(name) for name in flown.names[np.flatnonzero(sizes > 1)]],
    }
