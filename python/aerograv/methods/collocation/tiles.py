"""Overlapping solutions, blended into one field."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...data.arrays import Floats, Integers, State
from ...data.points import Points
from ...runtime import report
from ..base import Field
from .estimation import Estimate
from .field import CollocationField
from .frame import Sites
from .noise import RANDOM
from .problem import MOST_RADIANS, Problem
from .solution import System, covariance_of, noise_of, solved_field, systematic_noise


@dataclass(frozen=True)
class Tile:
    """A rectangle of the plane. Its data reach ``overlap`` beyond it, and its say half as far."""

    west: float
    east: float
    south: float
    north: float
    overlap: float

    def beyond(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """How far outside the rectangle in each direction; negative inside."""
        return np.maximum(self.west - x, x - self.east), np.maximum(self.south - y, y - self.north)

    def rows(self, x: Floats, y: Floats) -> Integers:
        return np.flatnonzero(np.maximum(*self.beyond(x, y)) <= self.overlap)

    def weight(self, sites: Sites) -> Floats:
        ramps = np.clip(0.5 - np.array(self.beyond(sites.x, sites.y)) / (0.6 * self.overlap), 0, 1)
        return np.prod(ramps * ramps * (3 - 2 * ramps), axis=0)


@dataclass(eq=False)
class TiledField(Field):
    kind: ClassVar[str] = "tiles"

    tiles: list[Tile]
    fields: list[CollocationField]

    @property
    def collocation(self) -> CollocationField:
        return self.fields[0]

    def mean(self, points: Points, quantity: str) -> Floats:
        return self._blend(points, lambda field, some: field.mean(some, quantity))

    def std(self, points: Points, quantity: str) -> Floats:
        return self._blend(points, lambda field, some: field.std(some, quantity))

    def _blend(
        self, points: Points, predict: Callable[[CollocationField, Points], Floats]
    ) -> Floats:
        sites = self.collocation.covariance.frame.sites(points)
        total, nearest, distance = (
            np.zeros(len(points)),
            np.zeros(len(points), int),
            np.full(len(points), np.inf),
        )
        for number, tile in enumerate(self.tiles):
            total += tile.weight(sites)
            outside = np.maximum(*tile.beyond(sites.x, sites.y))
            nearest, distance = (
                np.where(outside < distance, number, nearest),
                np.minimum(outside, distance),
            )
        values = np.zeros(len(points))
        for number, (tile, field) in enumerate(zip(self.tiles, self.fields, strict=True)):
            report("blending tiles", number / len(self.tiles))
            # Where no tile has a say, the nearest one speaks alone.
            share = np.where(
                total > 0, tile.weight(sites) / np.maximum(total, 1e-300), nearest == number
            )
            if share.any():
                values[share > 0] += share[share > 0] * predict(field, points[share > 0])
        return values

    def state(self) -> State:
        return {
            "tiles": [vars(tile) for tile in self.tiles],
            "fields": [field.state() for field in self.fields],
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            [Tile(**tile) for tile in state["tiles"]],
            list(map(CollocationField.from_state, state["fields"])),
        )


def line_errors(problem: Problem, estimate: Estimate) -> Floats:
    """Each row's bias, drift and periodic error, from one solution of the whole averaged survey.

    These tie distant tiles together. Once they are subtracted, the remaining noise is local, and
    the tiles' solutions are those of the whole. Waves too short for one grid count as noise here.
    """
    extent = problem.centres.diagonal
    band = estimate.signal.band
    unresolved = 0.0
    covariance = (
        covariance_of(problem, estimate, extent) if band.top * extent <= 2 * MOST_RADIANS else None
    )
    design = problem.summary
    if covariance is None:
        whole = covariance_of(problem, estimate, 0.0)
        cut = copy(estimate.signal)
        cut.band = replace(band, top=2 * MOST_RADIANS / extent, known_top=False)
        covariance = covariance_of(problem, replace(estimate, signal=cut), extent)
        seen = [
            each.weight @ np.exp(-2 * each.wavenumber * problem.clearance)
            for each in (whole, covariance)
        ]
        unresolved = max(seen[0] - seen[1], 0.0)
        design = problem.design(2 / cut.band.top, at_least=design.block)
    noise = noise_of(problem, design, estimate)
    system = System(
        covariance, design.equations, replace(noise, diagonal=noise.diagonal + unresolved), "auto"
    )
    errors = system.errors(
        systematic_noise(design, estimate), system.solve(design.mean(problem.values))[0]
    )
    # Interpolate along each line; the offset keeps the lines apart on one axis.
    apart = 1000.0 * (problem.tick.max() + 1) * problem.residuals.line
    return np.interp(apart + problem.tick, design.mean(apart + problem.tick), errors)


def solve_tile(problem: Problem, estimate: Estimate, average: float | None, solver: str) -> State:
    """The state of one tile's field, and the fitted signal at its rows."""
    field = solved_field(problem, problem.design(average), estimate, solver, RANDOM)
    return {"field": field.state(), "signal": field.diagnostics.signal}
