"""Planned lines of any shape and origin, and the places along and beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..data.base.arrays import Floats
from ..data.coordinates.geometry import SEMI_MAJOR_AXIS, direction_to_degrees, unit_vectors
from ..errors import InputError
from ..limits import MAX_SIMULATED_POINTS, require_at_most, require_memory
from .area import line_geometry

#: In m, the longest chord of a planned line. It then lies within 1 mm of the ellipsoid.
NODE_SPACING = 250.0
# GRS80's (b / a)^2, or 1 - e^2.
_AXIS_RATIO_SQUARED = 0.99330561997710
# In m, the distance between the vertices that are written for a level, straight line.
_VERTEX_SPACING = 20_000.0


def _scaled_to_ellipsoid(vectors: Floats) -> Floats:
    return (
        vectors * SEMI_MAJOR_AXIS / np.sqrt(vectors**2 @ [1, 1, 1 / _AXIS_RATIO_SQUARED])[:, None]
    )


def geocentric(longitude: Floats, latitude: Floats) -> Floats:
    """Cartesian coordinates in m of points on the ellipsoid, one a row."""
    return _scaled_to_ellipsoid(unit_vectors(longitude, latitude) * [1, 1, _AXIS_RATIO_SQUARED])


def geodetic(places: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude of Cartesian points on or near the ellipsoid."""
    return direction_to_degrees(places / [1, 1, _AXIS_RATIO_SQUARED])


def normalised(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


def distances(places: Floats) -> Floats:
    """Metres from the first of a path's Cartesian points."""
    return np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1))]


@dataclass(frozen=True, eq=False)
class PlannedLine:
    """A path on the ellipsoid, which runs the shortest way between its vertices."""

    name: Any
    #: Cartesian points in m, at most `NODE_SPACING` apart.
    nodes: Floats
    #: The ellipsoidal height of each node in m, if the plan has heights.
    heights: Floats | None = None
    #: The ground speed in m/s.
    speed: float | None = None
    #: The height above the terrain in m, for a drape whose heights are not known.
    clearance: float | None = None
    sampling_rate: float = 1.0
    turn_seconds: float = 0.0

    @classmethod
    def through(
        cls, name: Any, longitude: Floats, latitude: Floats, heights: Floats | None, **flight: Any
    ) -> Self:
        """The line through vertices, or ``InputError`` if they are all at one place."""
        vertices = geocentric(longitude, latitude)
        distinct = np.r_[True, np.diff(distances(vertices)) > 1e-2]
        vertices = vertices[distinct]
        if len(vertices) < 2:
            raise InputError(f"the planned line {name} has no length")
        pieces = np.ceil(np.diff(distances(vertices)) / NODE_SPACING)
        edges = np.r_[0, np.cumsum(pieces)]
        numbers = np.arange(edges[-1] + 1)
        nodes = np.stack([np.interp(numbers, edges, axis) for axis in vertices.T], axis=1)
        if heights is not None:
            heights = np.interp(numbers, edges, heights[distinct])
        return cls(name, _scaled_to_ellipsoid(nodes), heights, **flight)

    @cached_property
    def along(self) -> Floats:
        """Each node's distance from the start, in m."""
        return distances(self.nodes)

    @property
    def length(self) -> float:
        return float(self.along[-1])

    @cached_property
    def _headings(self) -> Floats:
        return normalised(np.diff(self.nodes, axis=0))

    @cached_property
    def _middles(self) -> KDTree:
        return KDTree((self.nodes[1:] + self.nodes[:-1]) / 2)

    def heading_at(self, along: Floats) -> Floats:
        chord = np.searchsorted(self.along, along) - 1
        return self._headings[np.clip(chord, 0, len(self._headings) - 1)]

    def place_at(self, along: Floats) -> Floats:
        return np.stack([np.interp(along, self.along, axis) for axis in self.nodes.T], axis=1)

    def height_at(self, along: Floats) -> Floats:
        """NaN if the plan has no heights."""
        if self.heights is None:
            return np.full(len(along), np.nan)
        return np.interp(along, self.along, self.heights)

    def project(self, places: Floats) -> tuple[Floats, Floats]:
        """Metres along the line, which goes straight on past its ends, and to the left of it."""
        chord = self._middles.query(places)[1]
        offset, heading = places - self.nodes[chord], self._headings[chord]
        left = normalised(np.cross(self.nodes[chord], heading))
        return self.along[chord] + np.sum(offset * heading, axis=1), np.sum(offset * left, axis=1)

    def part(self, start: float, end: float) -> Self:
        inner = self.along[(self.along > start + 0.01) & (self.along < end - 0.01)]
        along = np.r_[start, inner, end]
        heights = None if self.heights is None else self.height_at(along)
        return replace(self, nodes=self.place_at(along), heights=heights)

    def samples(self) -> Floats:
        """The distances along the line at which an aircraft on the plan takes its samples."""
        step = (self.speed or np.nan) / self.sampling_rate
        along = step * np.arange(int(self.length / step) + 1)
        return along + (self.length - along[-1]) / 2

    def feature(self, **properties: Any) -> dict[str, Any]:
        """As GeoJSON that reads back as the same line."""
        level = self.heights is None or np.ptp(self.heights) == 0
        along = self.along
        if level and self.length - np.linalg.norm(self.nodes[-1] - self.nodes[0]) < 1e-3 + (
            self.length**3 / (23 * SEMI_MAJOR_AXIS**2)  # what the Earth's curvature explains
        ):
            along = np.linspace(0, self.length, int(self.length / _VERTEX_SPACING) + 2)
        stated = {
            "line": self.name,
            "length_m": round(self.length, 1),
            "height_m": float(self.heights[0]) if level and self.heights is not None else None,
            "clearance_m": self.clearance,
            "speed_m_s": self.speed,
            "sampling_rate_hz": self.sampling_rate,
            "turn_seconds": self.turn_seconds,
        }
        return {
            "type": "Feature",
            "properties": {k: v for k, v in (stated | properties).items() if v is not None},
            "geometry": line_geometry(
                *geodetic(self.place_at(along)), None if level else self.height_at(along)
            ),
        }


@dataclass(frozen=True, eq=False)
class LinePlan:
    """The lines of a plan, in the order in which they are to be flown."""

    lines: Sequence[PlannedLine]
    #: Whether the heights are above sea level, since no geoid was known to convert them.
    orthometric: bool = False
    #: The files that it was read from, for the record of provenance.
    inputs: tuple[Any, ...] = ()

    @property
    def length(self) -> float:
        return sum(each.length for each in self.lines)

    def outline(self) -> pd.DataFrame:
        """The nodes of all lines."""
        longitude, latitude = geodetic(np.concatenate([each.nodes for each in self.lines]))
        return pd.DataFrame({"longitude": longitude, "latitude": latitude})

    def points(self) -> pd.DataFrame:
        """The samples, as `FlightPlan.points` gives them."""
        count = 0.0
        for each in self.lines:
            if each.speed is None or each.heights is None:
                lacking = "speed (speed_m_s)" if each.speed is None else "height (height_m)"
                if each.speed is not None and each.clearance is not None:
                    raise InputError("a draped flight needs a `terrain`")
                raise InputError(f"the planned line {each.name} has no {lacking} to be flown at")
            count += each.length / each.speed * each.sampling_rate
        require_at_most(count, MAX_SIMULATED_POINTS, "the number of points in the plan")
        require_memory(400 * count, f"a plan of {count:,.0f} points")
        tables, clock = [], 0.0
        for each in self.lines:
            along, rate = each.samples(), each.sampling_rate
            longitude, latitude = geodetic(each.place_at(along))
            time = (np.ceil(clock * rate) + np.arange(len(along))) / rate
            columns = {
                "line": each.name,
                "time": time,
                "longitude": longitude,
                "latitude": latitude,
            }
            height = "orthometric_height" if self.orthometric else "height"
            tables.append(pd.DataFrame(columns | {height: each.height_at(along)}))
            clock = time[-1] + 1 / rate + each.turn_seconds
        table = pd.concat(tables, ignore_index=True)
        table.attrs["inputs"] = list(self.inputs)
        return table
