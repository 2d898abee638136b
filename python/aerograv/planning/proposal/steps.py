"""Chosen lines or stations in the order of their gain, with the hours and the gain of each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ..given.planned import Planned
from .flying import Flying
from .pool import Piece, Pool, restricted
from .route import Route
from .tracks import Track

# A place is in a gap if the nearest old observation is this many old line spacings away.
_GAP_SPACINGS = 0.7
# A line is named after a gap if this share of it lies in one.
_GAP_SHARE = 0.25
# The places along a line that decide its name.
_NAMING_PLACES = 50


@dataclass(frozen=True, eq=False)
class Steps:
    #: ``what``, ``line_km``, ``cumulative_hours``, and where it is.
    table: pd.DataFrame
    #: The fall of the goal's mean variance with each step, as the ranking has it.
    gains: Floats
    #: The observations of the first so many steps.
    observations: Callable[[int], list[Planned]]
    #: A GeoJSON feature for each step.
    features: list[dict[str, Any]]


def steps_of_lines(pool: Pool, pieces: dict[int, Piece], route: Route) -> Steps:
    """The hours up to a step are those of a short route through the lines up to it."""
    flying = pool.flying
    names, gains = _by_gain(pool, pieces)
    ends = dict(zip(route.names, route.ends, strict=True))
    flight_order = {name: number for number, name in enumerate(route.names, 1)}
    seconds = []
    for name in reversed(names):
        seconds.append(pool.seconds(route))
        route = route.without({name}).shortened()
    lines = [flying.line(number, *ends[name]) for number, name in enumerate(names, 1)]
    parts = [pool.part(pieces[name]) for name in names]
    middles = flying.scene.points(np.array([(each.start + each.end) / 2 for each in parts]))
    columns = {
        "what": [_what(flying, each) for each in parts],
        "longitude": middles.longitude,
        "latitude": middles.latitude,
        "line_km": [each.length / 1000 for each in lines],
        "cumulative_hours": np.array(seconds[::-1]) / 3600,
    }
    features = [
        line.feature(kind="tie" if part.is_tie else "traverse", flight_order=flight_order[name])
        for line, part, name in zip(lines, parts, names, strict=True)
    ]
    return Steps(
        pd.DataFrame(columns), gains, lambda count: [*flying.observations(lines[:count])], features
    )


def _by_gain(pool: Pool, pieces: dict[int, Piece]) -> tuple[list[int], Floats]:
    """The lines' names, each with the most gain per hour after those before it; and the gains."""
    own = [pool.rows(each) for each in pieces.values()]
    known = restricted(pool.candidates, np.concatenate(own))
    numbers = np.split(np.arange(len(known.part)), np.cumsum([*map(len, own)])[:-1])
    rows = dict(zip(pieces, numbers, strict=True))
    seconds = {
        name: pool.flying.seconds(pool.part(each).length, 1) for name, each in pieces.items()
    }
    names, gains = [], []
    while rows:
        found = {name: known.gain(each) for name, each in rows.items()}
        names.append(best := max(found, key=lambda name: found[name] / seconds[name]))
        gains.append(found[best])
        known = known.given(rows.pop(best))
    return names, np.array(gains)


def _what(flying: Flying, line: Track) -> str:
    scene, flown = flying.scene, flying.flown
    places = line.at(np.linspace(0, line.length, _NAMING_PLACES))
    spacing = (flown and flown.spacing) or flying.line_spacing
    is_far = scene.distance_to_data(places) > _GAP_SPACINGS * spacing
    is_among = scene.is_among_data(places)
    if np.mean(is_far & is_among) > _GAP_SHARE:
        return "line across a gap"
    if is_among.mean() < 0.5:
        return "line beyond the edge"
    return "tie line" if line.is_tie else "infill line"
