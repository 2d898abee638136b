"""The ways in which a simulated flight departs from its plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from ..data.base.arrays import Flags, Floats
from ..data.base.checks import check_fields, number
from ..data.base.units import parse_length
from ..data.coordinates.geometry import wrap_longitude
from ..data.flight.line_series import line_slices
from ..data.flight.sampling import sampling_step
from ..data.flight.track_finding import find_tracks
from ..errors import InputError
from .line_plan import distances, geocentric, geodetic, normalised

# Sets the random numbers of the deviations apart from those of the noise, for the same seed.
_STREAM = 0x0FF
# The nodes of a wander within its correlation length; it is linear between them.
_WANDER_NODES = 16
# The distance over which a planted departure builds up, as a share of its length.
_RAMP_SHARE = 0.5
# The least speed, as a share of the planned one.
_MIN_SPEED_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Deviations:
    """How a simulated flight departs from its plan. All the terms add up.

    Parameters
    ----------
    wander, wander_height : float
        The standard deviations in m of a random wander across the line, and in height.
    wander_speed : float
        The same for the ground speed, in m/s.
    wander_length : float or str
        The distance at which the covariance of each wander falls to one half, in m or as text such
        as ``"2km"``.
    excursions, excursion : int, float
        The number of stretches that are flown beside the line, and how far beside it, in m.
    climbs, climb : int, float
        The number of stretches that are flown too high, and by how many m.
    surges, surge : int, float
        The number of stretches that are flown too fast, and by how many m/s.
    gaps : int
        The number of stretches without samples.
    stretch : float or str
        The length of each of those stretches. The aircraft takes half as long again to get there,
        and to come back.
    lines : sequence, optional
        The names of the lines to fly. By default all are flown.

    Notes
    -----
    Each stretch is planted on a line of its own. The result of `simulate` lists them in
    ``attrs["planted"]``: each has its ``kind``, ``line`` and ``size``, and its ``start`` and
    ``end`` in m from the line's first sample.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", sampling_rate=0.1)
    >>> lines = ag.simulate(plan, deviations=ag.Deviations(wander=20, gaps=1))
    >>> [each["kind"] for each in lines.attrs["planted"]]
    ['gap']
    """

    wander: float = number(0.0, at_least=0)
    wander_height: float = number(0.0, at_least=0)
    wander_speed: float = number(0.0, at_least=0)
    wander_length: Any = 2000.0
    excursions: int = number(0, at_least=0, integer=True)
    excursion: float = number(300.0, above=0)
    climbs: int = number(0, at_least=0, integer=True)
    climb: float = number(100.0)
    surges: int = number(0, at_least=0, integer=True)
    surge: float = number(15.0)
    gaps: int = number(0, at_least=0, integer=True)
    stretch: Any = 3000.0
    lines: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        for name in ("wander_length", "stretch"):
            metres = parse_length(getattr(self, name), name.replace("_", " "))
            if metres < 1:
                raise InputError(f"the {name.replace('_', ' ')} must be at least 1 m")
            object.__setattr__(self, name, metres)
        if self.lines is not None:
            listed = self.lines.split(",") if isinstance(self.lines, str) else np.ravel(self.lines)
            object.__setattr__(self, "lines", tuple(str(each).strip() for each in listed))


def fly_off_plan(
    table: pd.DataFrame, deviations: Deviations, seed: int
) -> tuple[pd.DataFrame, Flags, list[dict[str, Any]]]:
    """Where the aircraft was; the rows that were recorded; and the stretches that were planted.

    The rows of a gap are still there, since the noise and the filter run on through it.
    """
    if seed < 0:
        raise InputError(f"the seed must not be negative, as {seed} is")
    tracks = find_tracks(table)
    if not tracks.timed and (deviations.wander_speed or deviations.surges):
        raise InputError("a change of speed needs tracks with times")
    wanted = set(tracks.names if deviations.lines is None else deviations.lines)
    if unknown := sorted(wanted - set(tracks.names)):
        ends = f"its first is {tracks.names[0]}, and its last {tracks.names[-1]}"
        raise InputError(f"the plan has no line {', '.join(unknown)}; {ends}")
    runs = [rows for rows in line_slices(tracks.line) if rows.stop - rows.start > 1]
    runs.sort(key=lambda rows: tracks.time[rows.start])
    lines = {
        position: table.iloc[tracks.order[rows]]
        for position, rows in enumerate(runs)
        if tracks.names[tracks.line[rows.start]] in wanted
    }
    if not lines:
        raise InputError("there is no line to fly")
    planted = _plant(lines, deviations, np.random.default_rng([seed, _STREAM]))
    step, delay = sampling_step(tracks.line, tracks.time), 0.0
    flown, recorded = [], []
    for position, line in lines.items():
        random = np.random.default_rng([seed, _STREAM, position + 1])
        moved, kept = _fly_line(line, deviations, planted.get(position), step, random)
        if tracks.timed:
            late = moved["time"].iloc[-1] - line["time"].iloc[-1]
            moved["time"] += delay
            delay += late
        flown.append(moved)
        recorded.append(kept)
    for position, each in planted.items():
        name = tracks.names[tracks.line[runs[position].start]]
        each["line"] = lines[position]["line"].iloc[:1].tolist()[0] if "line" in table else name
    result = pd.concat(flown, ignore_index=True)
    result.attrs = table.attrs
    return result, np.concatenate(recorded), list(planted.values())


def _places(line: pd.DataFrame) -> Floats:
    return geocentric(line["longitude"].to_numpy(), line["latitude"].to_numpy())


def _plant(
    lines: dict[int, pd.DataFrame], deviations: Deviations, random: np.random.Generator
) -> dict[int, dict[str, Any]]:
    """The stretch that is planted on each of some lines."""
    kinds = (
        [("excursion", deviations.excursion)] * deviations.excursions
        + [("climb", deviations.climb)] * deviations.climbs
        + [("surge", deviations.surge)] * deviations.surges
        + [("gap", deviations.stretch)] * deviations.gaps
    )
    stretch, ramp = deviations.stretch, _RAMP_SHARE * deviations.stretch
    lengths = {position: distances(_places(line))[-1] for position, line in lines.items()}
    long_enough = [position for position, length in lengths.items() if length > stretch + 2 * ramp]
    if len(kinds) > len(long_enough):
        raise InputError(
            f"{len(kinds)} stretches of {stretch:g} m need as many lines of over "
            f"{stretch + 2 * ramp:g} m, and there are only {len(long_enough)}"
        )
    planted = {}
    for position, (kind, size) in zip(random.permutation(long_enough), kinds, strict=False):
        start = random.uniform(ramp, lengths[position] - stretch - ramp)
        side = float(random.choice([-1, 1])) if kind == "excursion" else 1.0
        planted[position] = {
            "kind": kind,
            "size": side * size,
            "start": start,
            "end": start + stretch,
        }
    return planted


def _wander(along: Floats, half_length: float, random: np.random.Generator) -> Floats:
    """A process of unit variance, whose Gaussian covariance halves in ``half_length``."""
    # White noise through a Gaussian of width s has the covariance exp(-d^2 / 4 s^2).
    width = _WANDER_NODES / (2 * np.sqrt(np.log(2)))
    nodes, margin = along / half_length * _WANDER_NODES, int(5 * width)
    smooth = gaussian_filter1d(random.standard_normal(int(nodes[-1]) + 2 + 2 * margin), width)
    return (
        np.interp(nodes + margin, np.arange(len(smooth)), smooth) * (4 * np.pi * width**2) ** 0.25
    )


def _fly_line(
    line: pd.DataFrame,
    deviations: Deviations,
    planted: dict[str, Any] | None,
    step: float,
    random: np.random.Generator,
) -> tuple[pd.DataFrame, Flags]:
    places = _places(line)
    planned = along = distances(places)
    streams = dict(zip(("surge", "excursion", "climb"), random.spawn(3), strict=True))

    def departure(kind: str, std: float) -> Floats:
        values = std * _wander(along, deviations.wander_length, streams[kind])
        if planted and planted["kind"] == kind:
            outside = np.maximum(planted["start"] - along, along - planted["end"])
            ramp = np.clip(outside / (_RAMP_SHARE * deviations.stretch), 0, 1)
            values += planted["size"] * np.cos(np.pi / 2 * ramp) ** 2
        return values

    def at_samples(values: Any) -> Floats:
        return np.interp(along, planned, values)

    changed = {}
    if (faster := departure("surge", deviations.wander_speed)).any():
        time = line["time"].to_numpy()
        speed = np.diff(along) / np.maximum(np.diff(time), 1e-9)
        share = 1 + (faster[1:] + faster[:-1]) / 2 / np.maximum(speed, 1e-9)
        reached = np.r_[0, np.cumsum(np.diff(time) / np.maximum(share, _MIN_SPEED_SHARE))]
        since = step * np.arange(int(reached[-1] / step) + 1)
        along = np.interp(since + (reached[-1] - since[-1]) / 2, reached, planned)
        changed["time"] = time[0] + since
    left = normalised(np.cross(places, np.gradient(places, axis=0)))
    moved = np.stack([at_samples(axis) for axis in places.T], axis=1)
    moved += departure("excursion", deviations.wander)[:, None] * np.stack(
        [at_samples(axis) for axis in left.T], axis=1
    )
    longitude, changed["latitude"] = geodetic(moved)
    rows = (
        np.minimum(np.searchsorted(planned, along), len(line) - 1)
        if "time" in changed
        else slice(None)
    )
    flown = line.iloc[rows]
    changed["longitude"] = wrap_longitude(longitude, flown["longitude"].to_numpy())
    higher = departure("climb", deviations.wander_height)
    for name in {"height", "orthometric_height"} & set(line):
        changed[name] = at_samples(line[name]) + higher
    recorded = np.ones(len(along), dtype=bool)
    if planted and planted["kind"] == "gap":
        recorded = (along < planted["start"]) | (along > planted["end"])
    return flown.assign(**changed), recorded
