"""The tables of breaches, lines and segments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.quantities import DISTURBANCE
from ..data.flight.line_series import distances_along
from ..planning.line_plan import geodetic
from .breaches import Breach, Inspection
from .reflights import Segment
from .stretches import total, united

# The columns of a table of breaches.
_BREACH_COLUMNS = (
    *("line", "flown_line", "clause", "key", "quantity", "start", "end", "length"),
    *("value", "limit", "unit", "longitude", "latitude"),
)
# The columns of a table of segments, before their gains.
_SEGMENT_COLUMNS = (
    *("line", "cause", "start", "end", "length", "hours"),
    *("start_longitude", "start_latitude", "end_longitude", "end_latitude"),
)
# The clauses that judge the flying, and so find the same in every channel.
_OF_FLYING = ("line", "drape", "speed", "not flown")


def breach_table(inspections: Sequence[Inspection], cured: bool = False) -> pd.DataFrame:
    """In the order of the plan. What all channels have alike is listed once, with no quantity."""
    records = [
        (len(each.plan.lines) if breach.line is None else breach.line, *_record(each, breach))
        for each in inspections
        for breach in (each.cured if cured else each.breaches)
    ]
    table = pd.DataFrame(records, columns=["order", *_BREACH_COLUMNS])
    place = table[["order", "flown_line", "clause", "start", "end"]].round()
    alike = place.assign(count=1).groupby(list(place))["count"].transform("size")
    general = table["clause"].isin([*_OF_FLYING, "accuracy"])
    general |= (table["clause"] == "gaps") & (alike == len(inspections))
    table.loc[general, "quantity"] = ""
    table = table[~(general & place.duplicated())].sort_values(["order", "start"], kind="stable")
    only_gravity = [each.flown.quantity for each in inspections] == [DISTURBANCE]
    return table.drop(columns=["order", *["quantity"] * only_gravity]).reset_index(drop=True)


def _record(inspection: Inspection, breach: Breach) -> tuple:
    flown, middle = inspection.flown, (breach.start + breach.end) / 2
    longitude: Floats | float
    latitude: Floats | float
    if breach.line is None and breach.track is None:
        name, longitude, latitude = "", np.nan, np.nan
    elif breach.line is None:
        points = flown.residuals.points[flown.residuals.line == breach.track]
        row = np.searchsorted(distances_along(points, np.zeros(len(points), dtype=int)), middle)
        name, longitude, latitude = "", points.longitude[row], points.latitude[row]
    else:
        line = inspection.plan.lines[breach.line]
        name, (longitude, latitude) = line.name, geodetic(line.place_at(np.array([middle]))[0])
    return (
        *(name, "" if breach.track is None else flown.names[breach.track]),
        *(breach.clause, breach.key, flown.quantity),
        *(breach.start, breach.end, breach.end - breach.start),
        *(breach.value, breach.limit, breach.unit, float(longitude), float(latitude)),
    )


def line_table(inspections: Sequence[Inspection]) -> pd.DataFrame:
    """A row for each planned line, with the figures of the worst pass. A pass that breached a
    clause and has been made good is left out of those."""
    records = []
    failed = {breach.line for each in inspections for breach in each.breaches}
    several = len(inspections) > 1
    for number, line in enumerate(inspections[0].plan.lines):
        names, figures = dict[str, None](), dict[str, float]()
        for each in inspections:
            passes = each.by_line.get(number, [])
            names |= dict.fromkeys(each.flown.names[flown.track] for flown in passes)
            made_good = {breach.track for breach in each.cured if breach.line == number}
            made_good -= {breach.track for breach in each.breaches if breach.line == number}
            for flown in [one for one in passes if one.track not in made_good] or passes:
                for key, value in each.figures[flown].items():
                    if several and not key.endswith("_deviation"):
                        key = f"{each.flown.quantity}_{key}"
                    figures[key] = max(value, figures.get(key, 0.0))
        covered = united(
            one.coverage for each in inspections for one in each.by_line.get(number, ())
        )
        records.append(
            {
                "line": line.name,
                "status": "not flown" if not names else "failed" if number in failed else "passed",
                "flown_lines": ", ".join(names),
                "length": line.length,
                "coverage": total(covered) / line.length,
                **figures,
            }
        )
    return pd.DataFrame(records)


def segment_table(segments: Sequence[Segment]) -> pd.DataFrame:
    records = [
        (
            *(each.path.name, ", ".join(each.causes), each.start, each.end, each.path.length),
            each.hours,
            *np.transpose(geodetic(each.path.nodes[[0, -1]])).ravel(),
        )
        for each in segments
    ]
    return pd.DataFrame(records, columns=list(_SEGMENT_COLUMNS))
