"""The scales of a survey, and its observation equations at those scales."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...data.arrays import Floats, Integers
from ...data.geometry import LocalPlane
from ...data.residuals import Residuals
from ...errors import InputError
from .design import Design, Sampling, build_design, samplings_of
from .frame import Frame, Sites
from .model_errors import ModelErrors
from .outliers import mend_spikes
from .spectra import Band

# Waves that flight height weakens by more than exp(-6) are left to the error bars.
_VISIBLE_DECAY = 6.0
# The most radians of the shortest wave across one solution, which bounds its grid.
MOST_RADIANS = 2500.0
_LEAST_CLEARANCE = 150.0
_WIDEST = 9e6


@dataclass(frozen=True, eq=False)
class Problem:
    residuals: Residuals
    frame: Frame
    samplings: list[Sampling]
    tick: Integers
    #: The residuals with their spikes mended.
    values: Floats
    #: Means over a little less than the flight height: nearly all the information in few
    #: observations.
    summary: Design
    #: Metres from the base up to the low flights.
    clearance: float

    @classmethod
    def of(
        cls,
        residuals: Residuals,
        robust: bool,
        base: float | None,
        model_errors: ModelErrors | None = None,
        plane: LocalPlane | None = None,
    ) -> Self:
        points = residuals.points
        sample = points[:: len(points) // 200_000 + 1]
        plane = plane or LocalPlane.around(sample.longitude, sample.latitude)
        if np.hypot(*plane.project(sample.longitude, sample.latitude)).max() > _WIDEST / 2:
            raise InputError("the data span more than 9,000 km; is a coordinate wrong?")
        ground = residuals.on_ground
        frame = Frame(plane, _base_height(residuals) if base is None else base, model_errors)
        if points.height.min() < frame.base:
            raise InputError(f"the base height {frame.base:g} m must lie below all the data")
        flown = points.height if ground.all() else points.height[~ground]
        clearance = max(float(np.percentile(flown, 5)) - frame.base, _LEAST_CLEARANCE)
        samplings, tick = samplings_of(residuals)
        values = mend_spikes(residuals.values, residuals.line, tick) if robust else residuals.values
        block = [
            max(
                _samples_in(min(0.8 * clearance, 2500 + 0.3 * clearance), sampling),
                _filter_block(residuals, number, sampling, clearance),
            )
            if not residuals.data_sets[number].ground
            else _samples_in(500.0, sampling)
            for number, sampling in enumerate(samplings)
        ]
        summary = build_design(residuals, frame, samplings, tick, block)
        return cls(residuals, frame, samplings, tick, values, summary, clearance)

    @cached_property
    def centres(self) -> Sites:
        return self.summary.equations.centres

    @cached_property
    def spacing(self) -> float:
        """Metres between the summary's observations, as if they were evenly spread."""
        return mean_spacing(self.centres)

    @cached_property
    def variance(self) -> float:
        """The mean square of the data, never quite 0."""
        return max(float(np.mean(self.summary.mean(self.values) ** 2)), 1e-8)

    @cached_property
    def roughness(self) -> float:
        """The mean square difference between consecutive averages along a line."""
        steps = np.diff(self.summary.mean(self.values))[np.diff(self.summary.equations.line) == 0]
        return float(np.mean(steps**2)) if len(steps) else 0.01 * self.variance

    def part(self, rows: Integers, values: Floats) -> "Problem":
        """Some rows with other values, free of the reference, at the whole survey's scales."""
        residuals, tick = (
            replace(self.residuals[rows], reference=None, line_names=()),
            self.tick[rows],
        )
        summary = build_design(residuals, self.frame, self.samplings, tick, self.summary.block)
        part = replace(self, residuals=residuals, tick=tick, values=values, summary=summary)
        vars(part).update(roughness=self.roughness, spacing=self.spacing)
        return part

    def design(self, average: float | None, at_least: Sequence[int] | None = None) -> Design:
        """What is solved: every sample, unless a filter or ``average`` metres merge them."""
        block = [
            max(
                _filter_block(self.residuals, number, sampling, self.clearance),
                _samples_in(average or 0.0, sampling),
                at_least[number] if at_least else 1,
            )
            for number, sampling in enumerate(self.samplings)
        ]
        if tuple(block) == self.summary.block:
            return self.summary
        return build_design(self.residuals, self.frame, self.samplings, self.tick, block)

    @property
    def widest_solution(self) -> float:
        """The diagonal, in m, of the largest area that one grid holds with all visible waves."""
        return MOST_RADIANS * self.clearance / _VISIBLE_DECAY

    def band(self, in_tiles: bool = False) -> Band:
        residuals, centres = self.residuals, self.centres
        diagonal = max(centres.diagonal, 10 * self.clearance)
        reference = self.frame.wavenumber(residuals.reference_degree)
        top = max(_VISIBLE_DECAY / self.clearance, 2 * reference)
        ground = np.array([each.ground for each in residuals.data_sets])[
            self.summary.equations.data_set
        ]
        if ground.sum() > 3:
            stations = np.pi / mean_spacing(centres[ground])
            top = max(stations, 2 * reference) if ground.all() else max(top, stations)
        top = min(
            top, MOST_RADIANS / (min(diagonal, self.widest_solution) if in_tiles else diagonal)
        )
        known = (
            residuals.signal_degree is not None
            and self.frame.wavenumber(residuals.signal_degree) <= top
        )
        if known:
            top = self.frame.wavenumber(residuals.signal_degree or 0)
        terrain = residuals.reference._terrain if residuals.reference else None
        bare = terrain is not None and terrain.is_residual and residuals.reference_degree > 0
        return Band(min(np.pi / diagonal, top / 4), reference, top, known, bare)


def mean_spacing(sites: Sites) -> float:
    """The side of the square that each site has to itself, where there are sites."""
    side = max(sites.diagonal, 1.0)
    while True:  # shrink the squares until they hold some 30 sites each
        cells = np.floor(sites.x / side) * 1e7 + np.floor(sites.y / side)
        occupied = len(np.unique(cells))
        if len(sites) < 30 * occupied or side < 1:
            return side * float(np.sqrt(occupied / len(sites)))
        side /= 1.5


def _samples_in(metres: float, sampling: Sampling) -> int:
    return int(
        np.clip(round(metres / (sampling.speed * sampling.step)), 1, max(sampling.longest // 4, 1))
    )


def _filter_block(residuals: Residuals, number: int, sampling: Sampling, clearance: float) -> int:
    """Filtered samples that lie close together repeat one another, and make the system singular."""
    along_track = residuals.data_sets[number].filter
    if along_track is None:
        return 1
    metres = along_track.half_gain_period(sampling.step) * sampling.speed / 8
    return _samples_in(min(metres, max(0.5 * clearance, 500.0)), sampling)


def _base_height(residuals: Residuals) -> float:
    """The low ground where that is known, else the ellipsoid; always below the data."""
    points, ground = residuals.points, residuals.on_ground
    lowest = float(points.height.min())
    if ground.any():
        return min(lowest, float(points.height[ground].min())) - _LEAST_CLEARANCE
    base = 0.0
    if residuals.reference is not None and (terrain := residuals.reference._terrain):
        sample = points[:: len(points) // 2000 + 1]
        base = float(np.percentile(terrain.ground_height(sample.longitude, sample.latitude), 10))
    return min(base, lowest - _LEAST_CLEARANCE)
