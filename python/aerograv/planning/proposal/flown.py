"""How a solution's main airborne survey was flown."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE, SCALARS
from ...data.coordinates.points import Points
from ...data.flight.line_series import line_slices
from ...data.flight.tracks import NOMINAL_SPEED
from ...pipeline.diagnostics.observation_table import in_flown_order
from ..plan import draped
from .scene import Scene

# In degrees. Lines whose directions differ by less are parallel.
_PARALLEL_DEG = 10.0
# The most lines whose heights are compared with the terrain.
_MAX_DRAPE_LINES = 40
# A survey was draped if its clearance varies by less than this share of what its height does.
_DRAPE_SHARE = 0.8
# In m. Lines with less clearance were sailed or driven, and are no model for a flight.
_MIN_FLOWN_CLEARANCE = 15.0
# Lines that are nearer than this share of the usual gap are parts or repeats of one line.
_SAME_LINE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Flown:
    #: For each channel, its survey's name in the solution.
    channels: dict[str, str]
    #: In m/s; and the seconds between samples.
    speed: float
    interval: float
    #: The traverse lines' direction in the plane; how far each lies to the left of the origin,
    #: in m; and their usual distance, if there are several.
    direction: complex
    offsets: Floats
    spacing: float | None
    #: In m, the usual ellipsoidal height; and that above the lowest drape, if there is a terrain.
    height: float
    clearance: float | None
    is_draped: bool

    @classmethod
    def of(cls, scene: Scene) -> Self | None:
        """That with the most samples; ``None`` if nothing was flown."""
        table, metadata = scene.solution.observations, scene.solution.metadata
        wanted = ["survey", "line", "time", "distance", "longitude", "latitude", "height"]
        table = table.filter([*wanted, "quantity"])
        table = table[table["line"].notna() & ~table["survey"].isin(metadata.get("stations", ()))]
        surveys = {str(name): rows for name, rows in table.groupby("survey", observed=True)}
        for name in sorted(surveys, key=lambda name: -len(surveys[name])):
            if flown := cls._of_survey(scene, in_flown_order(surveys[name]), surveys):
                return flown
        return None

    @classmethod
    def _of_survey(
        cls, scene: Scene, table: pd.DataFrame, surveys: dict[str, pd.DataFrame]
    ) -> Self | None:
        points = Points.of(table["longitude"], table["latitude"], table["height"])
        places, line = scene.places(points), pd.factorize(table["line"])[0]
        runs = [rows for rows in line_slices(line) if places[rows.start] != places[rows.stop - 1]]
        if not runs:
            return None
        clearance, is_draped = _drape(scene, points, places, runs)
        if clearance is not None and clearance < _MIN_FLOWN_CLEARANCE:
            return None
        within = np.diff(line) == 0
        metres, seconds = np.abs(np.diff(places))[within], np.diff(table["time"])[within]
        step = float(np.median(metres[metres > 0]))
        interval = float(np.median(seconds[seconds > 0])) if (seconds > 0).any() else None
        interval = interval or step / NOMINAL_SPEED

        chords = np.array([places[rows.stop - 1] - places[rows.start] for rows in runs])
        is_main = _parallel_to_most(chords)
        direction = np.exp(0.5j * np.angle(np.sum((chords**2 / np.abs(chords))[is_main])))
        across = np.array([np.median((places[rows] / direction).imag) for rows in runs])
        offsets, spacing = _distinct(np.sort(across[is_main]), step)
        height = float(np.median(points.height))
        flight = step / interval, interval, direction, offsets, spacing
        return cls(_channels(table, surveys), *flight, height, clearance, is_draped)


def _parallel_to_most(chords: np.ndarray) -> np.ndarray:
    """Which lines run in the direction that has the most kilometres."""
    angle = np.degrees(np.angle(chords))
    near = np.abs((angle - np.arange(180)[:, None] + 90) % 180 - 90) < _PARALLEL_DEG
    return near[np.argmax(near @ np.abs(chords))]


def _distinct(offsets: Floats, step: float) -> tuple[Floats, float | None]:
    """The offsets with one for all parts of a line, and their usual gap."""
    if len(offsets) < 2 or np.ptp(offsets) < step:
        return offsets[:1], None
    gaps = np.diff(offsets)
    # The widest gaps may be holes, and the narrowest lie between the parts of a line.
    usual = np.percentile(gaps[gaps > 0.01 * gaps.mean()], 75)
    group = np.r_[0, np.cumsum(gaps > _SAME_LINE_SHARE * usual)]
    distinct = np.bincount(group, offsets) / np.bincount(group)
    return distinct, float(np.median(np.diff(distinct)))


def _drape(
    scene: Scene, points: Points, places: np.ndarray, runs: list[slice]
) -> tuple[float | None, bool]:
    if scene.ground.terrain is None:
        return None, False
    above, scatter = [], np.zeros(2)
    for rows in runs[:: len(runs) // _MAX_DRAPE_LINES + 1]:
        if (known := scene.has_ground(points[rows])).any():
            own, along = points[rows][known], np.abs(places[rows] - places[rows.start])[known]
            above.append(own.height - draped(scene.ground.heights.ground_height(own), along))
            scatter += len(own) * np.array([above[-1].var(), own.height.var()])
    if not above:
        return None, False
    return float(np.median(np.concatenate(above))), bool(scatter[0] < _DRAPE_SHARE**2 * scatter[1])


def _channels(main: pd.DataFrame, surveys: dict[str, pd.DataFrame]) -> dict[str, str]:
    """Those that were read on the main survey's flights."""
    channels: dict[str, str] = {}
    for name, rows in ({str(main["survey"].iloc[0]): main} | surveys).items():
        if rows["latitude"].isin(main["latitude"]).mean() > 0.5:
            quantity = str(rows["quantity"].iloc[0]) if "quantity" in rows else DISTURBANCE
            channels.setdefault(DISTURBANCE if quantity in SCALARS else quantity, name)
    return channels
