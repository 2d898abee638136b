"""Planned lines from a `FlightPlan`, from GeoJSON, or from a table of points."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.provenance import listed_inputs, recording
from ..data.coordinates.points import Points
from ..data.flight.line_series import line_slices
from ..data.flight.sampling import sampling_step
from ..data.flight.track_finding import find_tracks
from ..data.flight.tracks import flights_by_pauses
from ..data.tables.columns import ColumnChoices
from ..data.tables.table import target_table
from ..errors import InputError
from ..io.files.source import FilePath, read_text
from ..io.geojson import GEOJSON_SUFFIXES, read_geojson
from ..io.table_formats.layers.geojson import stated_crs
from ..io.tables import load_points
from ..reference.known_field import KnownField
from ..reference.reference import Reference, known_field
from .line_plan import LinePlan, PlannedLine, distances, geocentric, geodetic
from .plan import FlightPlan, draped

# The properties that may hold a line's name, the first preferred.
_NAME_PROPERTIES = ("line", "line_name", "linename", "line_no", "line_id", "name", "id")
# The properties that describe the flight, the field of `PlannedLine` for each, and its least value.
_FLIGHT_PROPERTIES = {
    "speed_m_s": ("speed", 1e-3),
    "clearance_m": ("clearance", 1e-3),
    "sampling_rate_hz": ("sampling_rate", 1e-6),
    "turn_seconds": ("turn_seconds", 0.0),
    "height_m": ("height", -500.0),
}
# In the units of a projection, the step at which its straight lines are converted.
_PROJECTED_STEP = 1000.0
# In m. Parts of a MultiLineString that meet within this are one line, as at the antimeridian.
_JOINED_WITHIN = 1.0


def line_plan(plan: Any, reference: Reference | None = None) -> LinePlan:
    """The lines of a plan in any of its forms, with a drape laid over the reference's terrain."""
    known = known_field(reference)
    if isinstance(plan, FlightPlan):
        plan = plan.geojson(reference)
    elif isinstance(plan, str | os.PathLike):
        plan = (
            read_plan(plan)
            if holds_lines(plan)
            else load_points(plan, ColumnChoices(), None, (), True)
        )
    if isinstance(plan, Mapping) and isinstance(plan.get("type"), str):
        plan = _of_geojson(plan, None, set())
    if not isinstance(plan, LinePlan):
        return _of_table(target_table(plan, with_time=True), known)
    return replace(plan, lines=[with_drape(each, known) for each in plan.lines])


def holds_lines(path: FilePath) -> bool:
    """Whether a file is GeoJSON that is not a table of points, and so must be lines."""
    if Path(path).suffix.lower() not in GEOJSON_SUFFIXES:
        return False
    text = read_text(path)
    return 'LineString"' in text or 'Point"' not in text


def read_plan(
    path: FilePath, crs: str | None = None, choices: ColumnChoices | None = None
) -> LinePlan:
    """A GeoJSON file's lines. ``crs`` serves if it has projected coordinates and names no system,
    and ``choices`` then learns that it was used."""
    with recording() as read:
        content = read_geojson(path)
    try:
        plan = _of_geojson(content, crs, set() if choices is None else choices.used)
    except InputError as error:
        raise InputError(error.cause, path) from None
    return replace(plan, inputs=tuple(read.inputs()))


def with_drape(line: PlannedLine, known: KnownField) -> PlannedLine:
    """With the heights that its clearance gives, if it has no others and the terrain is known."""
    if line.heights is not None or line.clearance is None or known.terrain is None:
        return line
    along = line.samples() if line.speed else line.along
    along = np.r_[0.0, along, line.length]
    points = Points.of(*geodetic(line.place_at(along)), 0.0)
    ground = known.heights.ground_height(points[1:-1])
    heights = np.pad(draped(ground, along[1:-1]), 1, "edge") + line.clearance
    dense = PlannedLine.through(line.name, points.longitude, points.latitude, heights)
    return replace(line, nodes=dense.nodes, heights=dense.heights)


def _of_table(table: pd.DataFrame, known: KnownField) -> LinePlan:
    tracks = find_tracks(table)
    points = known.heights.locate(table, "free").points[tracks.order]
    runs = [rows for rows in line_slices(tracks.line) if rows.stop - rows.start > 1]
    if not runs:
        raise InputError("the plan's points trace no line; give them a column named line")
    flight = {}
    if tracks.timed:
        step = sampling_step(tracks.line, tracks.time)
        start, end = np.sort([tracks.time[[rows.start, rows.stop - 1]] for rows in runs], axis=0).T
        turns = (start[1:] - end[:-1] - step)[np.diff(flights_by_pauses(start, end)) == 0]
        turn = max(float(np.median(turns)), 0.0) if len(turns) else 0.0
        flight = {"sampling_rate": 1 / step, "turn_seconds": turn}
    lines = []
    for rows in runs:
        name, own = tracks.names[tracks.line[rows.start]], points[rows]
        line = PlannedLine.through(
            int(name) if name.isdecimal() and name == str(int(name)) else name,
            own.longitude,
            own.latitude,
            own.height,
            **flight,
        )
        seconds = float(np.ptp(tracks.time[rows])) * tracks.timed
        lines.append(replace(line, speed=line.length / seconds) if seconds else line)
    orthometric = "height" not in table and not known.heights.has_geoid
    return LinePlan(_named_apart(lines), orthometric, tuple(listed_inputs(table.attrs)))


def _features(content: Mapping[str, Any]) -> Iterator[tuple[Mapping[str, Any], dict[str, Any]]]:
    """Each geometry, with its properties under names in lower case."""
    for feature in content["features"] if content["type"] == "FeatureCollection" else [content]:
        geometry = feature["geometry"] if feature["type"] == "Feature" else feature
        properties = {"id": feature.get("id")}
        properties |= {key.lower(): each for key, each in (feature.get("properties") or {}).items()}
        for each in geometry.get("geometries", [geometry]) if geometry else ():
            yield each, properties


def _of_geojson(content: Mapping[str, Any], crs: str | None, used: set[str]) -> LinePlan:
    try:
        features = [
            (properties, _paths(geometry))
            for geometry, properties in _features(content)
            if geometry["type"] in ("LineString", "MultiLineString")
        ]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"the GeoJSON is malformed ({error!r})") from None
    if not features:
        raise InputError("the plan holds no LineString")
    in_degrees = all((np.abs(path[:, :2]) <= 360).all() for _, paths in features for path in paths)
    system = stated_crs(content.get("crs"))
    if system is None and not in_degrees:
        system = crs
        used.add("crs")
    to_degrees = _conversion(system)
    lines = []
    for number, (properties, paths) in enumerate(features, 1):
        names = (properties.get(key) for key in _NAME_PROPERTIES)
        name = next((each for each in names if each not in (None, "")), number)
        name = name if type(name) is int else str(name)
        flight = _flight(properties, name)
        level = flight.pop("height", None)
        for path in _joined([_checked(to_degrees(path), name) for path in paths]):
            # A GIS fills an unknown z with zeros.
            has_z = path.shape[1] == 3 and path[:, 2].any()
            heights = path[:, 2] if has_z else None if level is None else np.full(len(path), level)
            lines.append(PlannedLine.through(name, path[:, 0], path[:, 1], heights, **flight))
    return LinePlan(_named_apart(lines))


def _paths(geometry: Mapping[str, Any]) -> list[Floats]:
    listed = geometry["coordinates"]
    parts = [listed] if geometry["type"] == "LineString" else listed
    paths = [np.array([vertex[:3] for vertex in part], dtype=float) for part in parts]
    if not paths or any(each.ndim != 2 or min(each.shape) < 2 for each in paths):
        raise ValueError("a line needs two vertices, each with two or three coordinates")
    if len({each.shape[1] for each in paths}) > 1 or not np.isfinite(np.vstack(paths)).all():
        raise ValueError("a vertex lacks a coordinate")
    return paths


def _conversion(crs: str | None) -> Any:
    """The function from a path in that system to one in degrees, with ellipsoidal heights."""
    if crs is None:
        return lambda path: path
    from ..data.coordinates.systems import crs_named, to_wgs84, vertical

    system = crs_named(crs)
    transformer, axis = to_wgs84(system), vertical(system)
    in_feet = system.is_projected and system.axis_info[0].unit_conversion_factor != 1

    def convert(path: Floats) -> Floats:
        if path[:, 2:].any() and (axis != ("ellipsoid", 1.0) if axis else in_feet):
            raise InputError(
                f"heights in {system.name} may not be metres above the ellipsoid; give the plan "
                "as a table of points, whose columns say what they are"
            )
        if system.is_projected:  # the line is straight in the projection
            along = distances(path[:, :2])
            dense = np.union1d(along, np.arange(0, min(along[-1], 4e7), _PROJECTED_STEP))
            path = np.stack([np.interp(dense, along, each) for each in path.T], axis=1)
        return np.c_[np.array(transformer.transform(path[:, 0], path[:, 1])).T, path[:, 2:]]

    return convert


def _checked(path: Floats, name: Any) -> Floats:
    if not (np.abs(path[:, :2]) <= (720, 90)).all():
        raise InputError(
            f"the planned line {name} is not in longitude and latitude; if it is projected, name "
            "its system in the GeoJSON or with `crs`"
        )
    return path


def _joined(paths: list[Floats]) -> list[Floats]:
    joined = paths[:1]
    for path in paths[1:]:
        ends = np.array([joined[-1][-1], path[0]])
        if distances(geocentric(ends[:, 0], ends[:, 1]))[1] < _JOINED_WITHIN:
            joined[-1] = np.vstack([joined[-1], path[1:]])
        else:
            joined.append(path)
    return joined


def _flight(properties: Mapping[str, Any], name: Any) -> dict[str, float]:
    flight = {}
    for key, (field, least) in _FLIGHT_PROPERTIES.items():
        if (value := properties.get(key)) is None:
            continue
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not least <= float(value) < math.inf
        ):
            raise InputError(
                f"the planned line {name} has the {key} {value!r}, and needs a number of at least "
                f"{least:g}"
            )
        flight[field] = float(value)
    return flight


def _named_apart(lines: list[PlannedLine]) -> list[PlannedLine]:
    """Lines that share a name get a number after it, and names are all numbers or all text."""
    counts, seen = Counter(str(each.name) for each in lines), Counter[str]()
    if len(counts) == len(lines) and all(isinstance(each.name, int) for each in lines):
        return lines
    named = []
    for each in lines:
        seen[name := str(each.name)] += 1
        named.append(replace(each, name=f"{name} ({seen[name]})" if counts[name] > 1 else name))
    return named
