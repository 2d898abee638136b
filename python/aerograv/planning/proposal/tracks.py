"""The straight tracks that could be flown, of which a proposal takes parts."""

from typing import NamedTuple

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.numerics import GOLDEN_RATIO
from ...data.base.quantities import GEOID_VALUES
from ...errors import InputError, warn
from ...limits import require_at_most
from .flying import Flying
from .request import Request

#: The means along all tracks, in all channels. Time and memory grow with their square.
MEANS = 2000
# The fewest means that a track has on average, in each channel.
_MIN_MEANS = 6
# The tracks are to be this many times as long as the budget, so that there is a choice.
_CHOICE = 4.0
# So many tracks are kept, however long their means become.
_MIN_TRACKS = 64
# The most tracks that are laid out before they are thinned.
_MAX_TRACKS = 20_000
# The most times that the distance between the tracks is halved for a large budget.
_MAX_HALVINGS = 4
# The distance between the tracks across the traverse lines, in those between the others.
_CROSS_PITCH = 3.0
# The distance between a block's tie lines, in line spacings.
_BLOCK_TIE_PITCH = 5.0
# How far lines for a geoid may run beyond a stated goal, as a share of its diameter.
_GEOID_MARGIN = 0.15
# In m, the least height above the terrain of a level flight.
_MIN_CLEARANCE = 30.0
# The places along a track at which the terrain is looked at, at most.
_MAX_GROUND_PLACES = 4000
# In m, the distance between those places, unless they would be too many.
_GROUND_STEP = 100.0
# The places along a track at which the present error is looked at.
_NEED_PLACES = 40


class Track(NamedTuple):
    """Its ends are east + i north in m."""

    start: complex
    end: complex
    is_tie: bool

    @property
    def length(self) -> float:
        return abs(self.end - self.start)

    def at(self, along: Floats) -> np.ndarray:
        return self.start + along * (self.end - self.start) / self.length

    def part(self, start: float, end: float) -> "Track":
        first, last = self.at(np.array([start, end]))
        return Track(first, last, self.is_tie)


def infill_tracks(flying: Flying, request: Request) -> list[Track]:
    """Along and between the old lines, beyond them, and across them. Without a stated spacing,
    they lie the closer the larger the budget is."""
    wanted, pitch = _CHOICE * _budget_metres(flying, request), flying.line_spacing
    for _ in range(_MAX_HALVINGS):
        if request.line_spacing is None:
            pitch /= 2
        offsets = _offsets(flying, pitch, follow_old=request.line_spacing is None)
        tracks = _laid_out(flying, offsets, request.tie_spacing or _CROSS_PITCH * pitch)
        if request.line_spacing is not None or _length(tracks) >= wanted:
            break
    share = _share_that_fits(flying, tracks, wanted)
    if share < 1:
        along = np.linspace(0, 1, _NEED_PLACES)
        places = np.concatenate([each.at(along * each.length) for each in tracks])
        variance = flying.scene.variance_near(places).reshape(len(tracks), -1)
        need = np.sqrt(np.mean(variance**2, axis=1))
        draw = (np.arange(1, len(tracks) + 1) * GOLDEN_RATIO % 1) / need
        tracks = [tracks[each] for each in np.sort(np.argsort(draw)[: int(share * len(tracks))])]
    return _flyable(flying, tracks)


def block_tracks(flying: Flying, request: Request) -> list[Track]:
    """Evenly spaced, and midway between old lines of that spacing. If they are too many, those in
    the window with the largest errors."""
    spacing, scene = flying.line_spacing, flying.scene
    offsets = _offsets(flying, spacing, follow_old=False)
    tracks = _laid_out(flying, offsets, request.tie_spacing or _BLOCK_TIE_PITCH * spacing)
    share = _share_that_fits(flying, tracks, _CHOICE * _budget_metres(flying, request))
    if share < 1:
        traverses = [each for each in tracks if not each.is_tie]
        half = min(np.sqrt(share * _length(traverses) * spacing), _max_tracks(flying) * spacing) / 2
        places = scene.places(scene.ranking.points) / flying.direction
        apart = places[:, None] - places
        within = np.maximum(np.abs(apart.real), np.abs(apart.imag)) <= half
        centre = places[np.argmax(within @ scene.ranking.before)]
        tracks = [part for each in tracks if (part := _within(flying, each, centre, half))]
    return _flyable(flying, tracks)


def _within(flying: Flying, track: Track, centre: complex, half: float) -> Track | None:
    """The part in a square, whose ``centre`` is given along and across the traverse lines."""
    start = (track.start - centre * flying.direction) * track.length / (track.end - track.start)
    first, last = max(-half - start.real, 0), min(half - start.real, track.length)
    return track.part(first, last) if abs(start.imag) <= half and last > first else None


def _budget_metres(flying: Flying, request: Request) -> float:
    return 3600 * flying.speed * (request.hours or 0) + 1000 * (request.kilometres or 0)


def _length(tracks: list[Track]) -> float:
    return sum(each.length for each in tracks)


def _max_tracks(flying: Flying) -> int:
    return MEANS // (_MIN_MEANS * len(flying.noise))


def _share_that_fits(flying: Flying, tracks: list[Track], wanted: float) -> float:
    """The share of the tracks that can be compared with means of a quarter of the shortest wave
    that the old data resolve. Longer means are put up with to leave ``wanted`` metres."""
    if not tracks:
        return 1.0
    resolved = flying.scene.knowledge.model.covariance.resolved
    metres = MEANS / len(flying.noise) * np.pi / 2 / resolved if resolved else 0.0
    share = max(max(metres, wanted) / _length(tracks), _MIN_TRACKS / len(tracks))
    return min(share, _max_tracks(flying) / len(tracks))


def _margin(flying: Flying) -> float:
    """How far the tracks run beyond the area, in m."""
    scene = flying.scene
    if scene.is_bounded:
        return 0.0
    is_wide = scene.quantity in GEOID_VALUES and not scene.is_whole
    margin = max(flying.line_spacing, is_wide * _GEOID_MARGIN * scene.area.diameter)
    return max(margin, (flying.shortest_line - scene.area.diameter / 2) / 2)


def _across(flying: Flying, direction: complex) -> tuple[float, float]:
    across = (flying.scene.area.starts / direction).imag
    return across.min(), across.max()


def _lattice(low: float, high: float, pitch: float, through: float) -> Floats:
    require_at_most((high - low) / pitch, _MAX_TRACKS, "the number of lines to choose from")
    found = np.arange(low + (through - low) % pitch, high, pitch)
    return found if len(found) else np.array([(low + high) / 2])


def _offsets(flying: Flying, pitch: float, follow_old: bool) -> Floats:
    """How far each traverse track lies to the left of the origin."""
    (low, high), margin, flown = _across(flying, flying.direction), _margin(flying), flying.flown
    low, high = low - 1.01 * margin, high + 1.01 * margin
    if flown is None or not flown.spacing or abs((flown.direction / flying.direction).imag) > 1e-2:
        return _lattice(low, high, pitch, (low + high) / 2)
    old = np.sort(flown.offsets * np.sign((flown.direction / flying.direction).real))
    if not follow_old:
        middle = old[np.argmin(np.abs(old - (low + high) / 2))]
        return _lattice(low, high, pitch, middle + min(pitch, flown.spacing) / 2)
    # Each gap is divided evenly, so that the tracks keep step with lines that were flown unevenly.
    numbers = np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(old) / pitch), 1))]
    found = np.r_[
        np.arange(old[0] - pitch, low, -pitch)[::-1],
        np.interp(np.arange(numbers[-1] + 1), numbers, old),
        np.arange(old[-1] + pitch, high, pitch),
    ]
    found = found[(found > low) & (found < high)]
    return found if len(found) else np.array([(low + high) / 2])


def _laid_out(flying: Flying, offsets: Floats, tie_pitch: float) -> list[Track]:
    tracks = _along(flying, flying.direction, offsets, False)
    if np.isfinite(tie_pitch):
        low, high = _across(flying, across := 1j * flying.direction)
        tracks += _along(flying, across, _lattice(low, high, tie_pitch, (low + high) / 2), True)
    return tracks


def _along(flying: Flying, direction: complex, offsets: Floats, is_tie: bool) -> list[Track]:
    (low, high), margin, tracks = _across(flying, direction), _margin(flying), []
    # A track beside the area is as long as one a little way inside it.
    inset = min(margin, (high - low) / 4)
    for offset in offsets:
        stretches = flying.scene.area.stretches(
            direction, float(np.clip(offset, low + inset, high - inset))
        )
        if margin and len(stretches):
            stretches = np.array([[stretches.min() - margin, stretches.max() + margin]])
        ends = (stretches + 1j * offset) * direction
        tracks += [Track(start, end, is_tie) for start, end in ends if start != end]
    return tracks


def _flyable(flying: Flying, tracks: list[Track]) -> list[Track]:
    """The parts that are long enough, over the DEM, and clear of the terrain."""
    scene, parts, blocked, highest = flying.scene, [], 0.0, -np.inf
    for track in tracks:
        if scene.ground.terrain is None:
            parts.append(track)
            continue
        count = min(int(track.length / _GROUND_STEP) + 2, _MAX_GROUND_PLACES)
        along = np.linspace(0, track.length, count)
        points = scene.points(track.at(along))
        free = scene.has_ground(points)
        if not flying.drape and free.any():
            ground = scene.ground.heights.ground_height(points[free])
            free[free] = clear = ground + _MIN_CLEARANCE < flying.height
            blocked, highest = blocked + along[1] * np.sum(~clear), max(highest, ground.max())
        runs = np.flatnonzero(np.diff(np.r_[False, free, False])).reshape(-1, 2)
        parts += [track.part(along[first], along[stop - 1]) for first, stop in runs]
    parts = [each for each in parts if each.length >= flying.shortest_line]
    below = f"a flight at {flying.height:g} m runs into the terrain, which reaches {highest:.0f} m"
    if not parts and blocked:
        raise InputError(f"{below}; give a greater `height`, or `drape`")
    if not parts:
        raise InputError(
            f"the area has no room for a line of {flying.shortest_line / 1000:.1f} km, which is "
            "the shortest that is worth flying"
        )
    if blocked:
        warn(
            f"{below}, so {blocked / _length(tracks):.1%} of the possible lines are left out; "
            "a greater `height`, or `drape`, would let them be flown"
        )
    return parts
