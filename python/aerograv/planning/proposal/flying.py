"""How the proposed lines are flown: as the user says, or else like the old ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...collocation.model.spacing import mean_spacing
from ...data.base.quantities import in_words, short_unit
from ...data.flight.filters import Filter
from ...errors import InputError
from ..fitted_noise import fitted_noise
from ..given.planned import PlannedLines
from ..instruments import instrument_named
from ..line_plan import LinePlan, PlannedLine
from ..noise import Noise
from ..noise_process import filter_weights
from ..plan_reading import with_drape
from .flown import Flown
from .request import Request
from .scene import Scene, pairs

# In m/s, the speed if nothing has been flown yet.
_USUAL_SPEED = 60.0
# In m, the least and the greatest clearance that is chosen if nothing has been flown yet.
_CLEARANCES = (150.0, 1000.0)
# That clearance, as a share of the line spacing.
_CLEARANCE_SHARE = 0.25
# In Hz, the highest sampling rate that is taken over. A higher one only takes longer to judge.
_MAX_SAMPLING_RATE = 2.0
# In s, the shortest line that is worth settling the instrument for.
_MIN_LINE_SECONDS = 60.0
# The fewest samples on a line.
_MIN_LINE_SAMPLES = 4
# In m, the distance between the vertices of a line, which is straight in the plane.
_VERTEX_SPACING = 20_000.0


@dataclass(frozen=True, eq=False)
class Flying:
    scene: Scene
    flown: Flown | None
    speed: float
    sampling_rate: float
    #: In m: ellipsoidal, or with ``drape`` the least clearance.
    height: float
    drape: bool
    #: That of the traverse lines, in the scene's plane.
    direction: complex
    line_spacing: float
    turn_seconds: float
    #: For each channel.
    noise: dict[str, Noise]
    #: For each setting that the user left open, what was chosen and why.
    chosen: dict[str, str]

    @classmethod
    def of(cls, scene: Scene, request: Request) -> Self:
        flown, chosen = Flown.of(scene), {}
        why = "like the lines already flown" if flown else "since nothing has been flown yet"

        def setting(name: str, default: float, unit: str) -> float:
            if (given := getattr(request, name)) is not None:
                return float(given)
            rounded = float(f"{default:.3g}")
            chosen[name] = f"{rounded:g} {unit}, {why}"
            return rounded

        speed = setting("speed", flown.speed if flown else _USUAL_SPEED, "m/s")
        rate = min(1 / flown.interval, _MAX_SAMPLING_RATE) if flown else 1.0
        rate = setting("sampling_rate", rate, "Hz")
        spacing = flown and flown.spacing
        spacing = spacing or mean_spacing(scene.knowledge.model.equations.centres)
        spacing = setting("line_spacing", spacing, "m")
        if request.heading is not None:
            direction = np.exp(1j * np.radians(90 - request.heading))
        else:
            direction = flown.direction if flown else _long_axis(scene)
            heading = round(90 - np.degrees(np.angle(direction))) % 180
            chosen["heading"] = f"{heading} degrees, {why if flown else 'along the area'}"
        height, drape = _height(scene, request, flown, spacing)
        if request.height is None:
            above = "terrain, draped" if drape else "ellipsoid"
            chosen["height"] = f"{height:g} m above the {above}, {why}"
        noise, words = _noise(scene, request, flown, speed, rate)
        if words:
            chosen["noise"] = words
        flight = speed, rate, height, drape, direction, spacing, request.turn_seconds
        return cls(scene, flown, *flight, noise, chosen)

    @property
    def shortest_line(self) -> float:
        """In m. It is at least as long as the filter is wide."""
        step = 1 / self.sampling_rate
        width = max(1 / filter_weights(each, step).max() for each in self.noise.values())
        return self.speed * max(_MIN_LINE_SECONDS, step * max(_MIN_LINE_SAMPLES, 2 * width))

    def seconds(self, metres: Any, turns: Any) -> Any:
        return metres / self.speed + turns * self.turn_seconds

    def line(self, name: int, start: complex, end: complex) -> PlannedLine:
        count = int(abs(end - start) / _VERTEX_SPACING) + 2
        points = self.scene.points(np.linspace(start, end, count))
        line = PlannedLine.through(
            name,
            points.longitude,
            points.latitude,
            None if self.drape else np.full(count, self.height),
            speed=self.speed,
            clearance=self.height if self.drape else None,
            sampling_rate=self.sampling_rate,
            turn_seconds=self.turn_seconds,
        )
        return with_drape(line, self.scene.ground)

    def observations(self, lines: Sequence[PlannedLine]) -> list[PlannedLines]:
        table = LinePlan(lines).points()
        return [PlannedLines(table, each, (name,), self.speed) for name, each in self.noise.items()]


def _long_axis(scene: Scene) -> complex:
    return complex(*np.linalg.eigh(np.cov(pairs(scene.area.starts).T))[1][:, -1])


def _height(
    scene: Scene, request: Request, flown: Flown | None, spacing: float
) -> tuple[float, bool]:
    has_terrain, drape = scene.ground.terrain is not None, request.drape
    if drape is None:
        drape = request.height is None and (flown.is_draped if flown else has_terrain)
    if drape and not has_terrain:
        raise InputError("a draped flight needs a `terrain`")
    ground = float(scene.forecast.points.height.max())
    if request.height is not None:
        if not has_terrain and request.height <= ground:
            raise InputError(
                f"the solution has no terrain, and puts the top of the sources at {ground:.0f} m, "
                f"which leaves no room for a flight at {request.height:g} m; give a `terrain`"
            )
        return float(request.height), drape
    clearance = float(np.clip(_CLEARANCE_SHARE * spacing, *_CLEARANCES))
    if drape:
        return round(flown.clearance if flown and flown.clearance else clearance), True
    if flown and (has_terrain or flown.height > ground):
        return round(flown.height), False
    return round(ground + clearance), False


def _noise(
    scene: Scene, request: Request, flown: Flown | None, speed: float, rate: float
) -> tuple[dict[str, Noise], str]:
    """Each channel's noise; and the words for it, if it was chosen."""
    metadata = scene.solution.metadata
    records = metadata.get("collocation", metadata).get("noise", {})
    # A channel that follows from the others was not fitted, and tells nothing new.
    old = {key: each for key, each in (flown.channels if flown else {}).items() if each in records}
    instrument = instrument_named(request.instrument or "gravimeter")
    channels = list(old if old and request.instrument is None else instrument.channels)
    if request.noise is not None:
        return dict.fromkeys(channels, request.noise), ""
    if flown is None or not old.keys() >= set(channels):
        usual = instrument.noise
        scale = f"{usual.length / 1000:g} km" if usual.length else f"{usual.seconds:g} s"
        words = f"{usual.std:.2f} {short_unit(channels[0])} over {scale}, as is usual"
        return dict.fromkeys(channels, usual), words
    along_track = Filter.given(str(metadata.get("filter") or "").split(", ")[0])
    filter, noise = str(along_track) if along_track else None, {}
    for channel in channels:
        found = fitted_noise(records[old[channel]], speed, 1 / rate, filter)
        # White noise keeps its power in a second of flight.
        noise[channel] = replace(found, white=found.white * np.sqrt(rate * flown.interval))
    words = "that fitted to " + ", ".join(old[each] for each in channels)
    words += f" ({', '.join(map(in_words, channels))})" * (len(channels) > 1)
    return noise, words + f", with the filter {filter}" * bool(filter)
