"""Flight plans."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.checks import check_fields, number
from ..data.base.units import parse_length
from ..data.coordinates.geometry import wrap_longitude
from ..data.coordinates.points import Points
from ..data.flight.line_series import line_slices
from ..errors import InputError
from ..limits import MAX_SIMULATED_POINTS, require_at_most, require_memory
from ..reference.known_field import KnownField
from ..reference.reference import Reference, known_field
from .area import Area, line_geometry

# Tie lines are numbered from here, as contractors do.
_FIRST_TIE_NUMBER = 10_001
# More lines than this suggest a spacing in the wrong unit.
_MAX_LINES = 100_000
# The steepest climb or descent of a draped flight, as a slope.
_MAX_DRAPE_SLOPE = 0.05


class _Pass(NamedTuple):
    """One straight line as flown. Its ends are east + i north in the area's plane, in m."""

    line: int
    start: complex
    end: complex
    tie: bool


@dataclass(frozen=True)
class FlightPlan:
    """Parallel traverse lines, and tie lines across them, flown back and forth over an area.

    Parameters
    ----------
    region : str, sequence of float or mapping
        West/east/south/north in degrees, or a GeoJSON object with polygons.
    line_spacing : float or str
        The distance between lines in m, or as text such as ``"1km"``.
    speed : float
        The ground speed in m/s.
    height : float
        The ellipsoidal flight height in m. With ``drape``, it is the least terrain clearance.
    tie_spacing : float or str, optional
        The distance between tie lines, in the same form. By default there are none.
    heading : float
        The azimuth of the traverse lines in degrees.
    sampling_rate : float
        The number of samples a second.
    start : sequence of float, optional
        A longitude and latitude. A line of each kind passes through it, and the flight starts from
        that side. By default the lines are centred on the area.
    drape : bool
        Whether to follow the terrain, with a slope of at most 5 %.
    turn_seconds : float
        The time that each turn adds.

    Notes
    -----
    The attribute ``length`` is the total length of the lines in m, and ``flight_hours`` is the time
    to fly them, turns included. A plan has at most 50 million samples.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("12/12.5/41/41.5", line_spacing="5km", speed=60)
    >>> round(plan.length / 1000), round(plan.flight_hours, 1)
    (444, 2.1)
    """

    region: Any
    _: KW_ONLY
    line_spacing: Any
    speed: float = number(50.0, above=0, at_most=10_000)
    height: float = number(1000.0, at_least=-500, at_most=1e6)
    tie_spacing: Any = None
    heading: float = number(0.0)
    sampling_rate: float = number(1.0, above=0)
    start: Sequence[float] | None = None
    drape: bool = False
    turn_seconds: float = number(0.0, at_least=0)

    def __post_init__(self) -> None:
        check_fields(self)
        for name in ("line_spacing", "tie_spacing")[: 1 if self.tie_spacing is None else 2]:
            metres = parse_length(getattr(self, name), name.replace("_", " "))
            if metres <= 0:
                raise InputError(f"the {name.replace('_', ' ')} must be more than zero")
            object.__setattr__(self, name, metres)
        if self.drape and self.height <= 0:
            raise InputError("a draped flight needs a height above the terrain")
        if not self._passes:
            raise InputError("no line of this plan lies inside the area")
        samples = self.length / self.speed * self.sampling_rate
        require_at_most(samples, MAX_SIMULATED_POINTS, "the number of points in the plan")
        require_memory(400 * samples, f"a plan of {samples:,.0f} points")

    @property
    def length(self) -> float:
        """Metres flown on the lines."""
        return float(sum(abs(each.end - each.start) for each in self._passes))

    @property
    def flight_hours(self) -> float:
        return (self.length / self.speed + self.turn_seconds * (len(self._passes) - 1)) / 3600

    def points(self, reference: Reference | None = None) -> pd.DataFrame:
        """The samples along the lines.

        Parameters
        ----------
        reference : Reference, optional
            Supplies the terrain, to drape over or to stay above.

        Returns
        -------
        DataFrame
            ``line``, ``time`` in s, ``longitude``, ``latitude`` and ``height`` in m.

        Examples
        --------
        >>> import aerograv as ag
        >>> plan = ag.FlightPlan("12/12.5/41/41.5", line_spacing="5km", speed=60)
        >>> plan.points()["line"].nunique()
        8
        """
        lines, times, places = [], [], []
        clock = 0.0
        for each in self._passes:
            length, along = abs(each.end - each.start), self._samples(each)
            places.append(each.start + along * (each.end - each.start) / length)
            times.append(
                np.ceil(clock * self.sampling_rate) / self.sampling_rate
                + np.arange(len(along)) / self.sampling_rate
            )
            lines.append(np.full(len(along), each.line))
            clock = times[-1][-1] + 1 / self.sampling_rate + self.turn_seconds
        line, place = np.concatenate(lines), np.concatenate(places)
        longitude, latitude = self._to_degrees(place)
        table = pd.DataFrame(
            {
                "line": line,
                "time": np.concatenate(times),
                "longitude": longitude,
                "latitude": latitude,
            }
        )
        return table.assign(
            height=self._heights(
                Points.of(longitude, latitude, self.height), line, known_field(reference)
            )
        )

    def geojson(self, reference: Reference | None = None) -> dict[str, Any]:
        """The lines for a map, for `simulate` and for `accept`.

        Parameters
        ----------
        reference : Reference, optional
            Supplies the terrain. The vertices of a draped line then have their ellipsoidal heights.

        Returns
        -------
        dict
            A GeoJSON FeatureCollection. Each line has the properties ``line``, ``kind``,
            ``length_m``, ``speed_m_s``, ``sampling_rate_hz`` and ``turn_seconds``, and ``height_m``
            or, if it is draped, ``clearance_m``.

        Examples
        --------
        >>> import aerograv as ag
        >>> plan = ag.FlightPlan("12/12.5/41/41.5", line_spacing="5km", speed=60)
        >>> len(plan.geojson()["features"])
        8
        """
        known = known_field(reference)
        features = [
            {
                "type": "Feature",
                "properties": {
                    "line": each.line,
                    "kind": "tie" if each.tie else "traverse",
                    "length_m": round(abs(each.end - each.start), 1),
                    "clearance_m" if self.drape else "height_m": float(self.height),
                    "speed_m_s": float(self.speed),
                    "sampling_rate_hz": float(self.sampling_rate),
                    "turn_seconds": float(self.turn_seconds),
                },
                "geometry": self._geometry(each, known),
            }
            for each in self._passes
        ]
        return {"type": "FeatureCollection", "features": features}

    def _samples(self, line: _Pass) -> Floats:
        """The distances of a line's samples from its start, in m."""
        step, length = self.speed / self.sampling_rate, abs(line.end - line.start)
        along = step * np.arange(int(length / step) + 1)
        return along + (length - along[-1]) / 2

    def _geometry(self, line: _Pass, reference: KnownField) -> dict[str, Any]:
        length = abs(line.end - line.start)
        if not self.drape or reference.terrain is None:
            return line_geometry(
                *self._to_degrees(np.linspace(line.start, line.end, int(length / 2e4) + 2))
            )
        along = np.r_[0, self._samples(line), length]
        points = Points.of(
            *self._to_degrees(line.start + along * (line.end - line.start) / length), 0.0
        )
        heights = self._heights(points[1:-1], np.zeros(len(along) - 2, dtype=int), reference)
        return line_geometry(points.longitude, points.latitude, np.pad(heights, 1, "edge"))

    @cached_property
    def _area(self) -> Area:
        return Area.of(self.region)

    def _to_degrees(self, place: np.ndarray) -> tuple[Floats, Floats]:
        longitude, latitude = self._area.plane.unproject(place.real, place.imag)
        west, east, _, _ = self._area.bounds
        return wrap_longitude(longitude, (west + east) / 2), latitude

    @cached_property
    def _passes(self) -> list[_Pass]:
        along = np.exp(1j * np.radians(90 - self.heading))
        passes = [
            _Pass(i, *ends, False)
            for i, ends in enumerate(self._parallel_lines(along, self.line_spacing), 1)
        ]
        if self.tie_spacing is not None:
            first = max(_FIRST_TIE_NUMBER, 10 ** len(str(len(passes))) + 1)
            passes += [
                _Pass(i, *ends, True)
                for i, ends in enumerate(self._parallel_lines(-1j * along, self.tie_spacing), first)
            ]
        return passes

    def _parallel_lines(
        self, direction: complex, spacing: float
    ) -> Iterator[tuple[complex, complex]]:
        """The ends of parallel lines over the area, in the order flown, back and forth."""
        area = self._area
        rotated = area.starts / direction
        low, high = rotated.imag.min(), rotated.imag.max()
        require_at_most(
            (high - low) / spacing, _MAX_LINES, "the plan has too many points: the number of lines"
        )
        count = max(round((high - low) / spacing), 1)
        offsets, forwards = (low + high) / 2 - spacing * (np.arange(count) - (count - 1) / 2), True
        if self.start is not None:
            if len(self.start) != 2 or not (abs(self.start[0]) <= 720 and abs(self.start[1]) <= 90):
                raise InputError(f"the start {self.start} is not a longitude and a latitude")
            anchor = complex(*area.plane.project(*np.array(self.start, dtype=float))) / direction
            offsets = np.arange(low + (anchor.imag - low) % spacing, high, spacing)
            offsets = offsets[:: 1 if anchor.imag < (low + high) / 2 else -1]
            forwards = anchor.real < rotated.real.mean()
        for offset in offsets:
            stretches = area.stretches(direction, offset)
            for ends in stretches if forwards else stretches[::-1, ::-1]:
                if abs(ends[1] - ends[0]) >= self.speed / self.sampling_rate:
                    yield (ends[0] + 1j * offset) * direction, (ends[1] + 1j * offset) * direction
            forwards = not forwards

    def _heights(self, points: Points, line: np.ndarray, reference: KnownField) -> Floats:
        if reference.terrain is None:
            if self.drape:
                raise InputError("a draped flight needs a `terrain`")
            return points.height
        ground = reference.heights.ground_height(points)
        if not self.drape:
            if ground.max() >= self.height:
                raise InputError(
                    f"a flight at {self.height:g} m runs below the terrain, which reaches "
                    f"{ground.max():.0f} m"
                )
            return points.height
        for rows in line_slices(line):
            along = self.speed / self.sampling_rate * np.arange(rows.stop - rows.start)
            ground[rows] = draped(ground[rows], along)
        return ground + self.height


def draped(ground: Floats, along: Floats) -> Floats:
    """The lowest path above the ground within the slope limit: a pass forwards, then one back."""
    rise = _MAX_DRAPE_SLOPE * along
    descending = np.maximum.accumulate(ground + rise) - rise
    return np.maximum.accumulate((descending - rise)[::-1])[::-1] + rise
