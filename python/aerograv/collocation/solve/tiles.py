"""Overlapping solutions, blended into one field."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers, State
from ...data.coordinates.points import Points
from ...errors import InputError
from ...interface.fields import Field
from ...interface.uncertainty import Errors, ErrorSum, Patterns, Seed
from ...runtime import report
from ..errors.error_model import ErrorModel
from ..errors.posterior import PosteriorErrors
from ..model.covariance import Covariance, KernelSum
from ..model.estimate import Estimate
from ..model.frame import Sites
from ..model.noise_model import SYSTEMATIC
from ..model.problem import ROWS_AT_ONCE, Problem
from ..model.shared_errors import SharedEstimate
from ..model.system import System, gridding_of, noise_of, whole_survey_covariance
from .anomalies import lacking_conversion, with_conversion
from .field import CollocationField
from .solving import solved_field


@dataclass(frozen=True)
class Tile:
    """A rectangle of the plane, in m. Its data reach ``overlap`` beyond it, and its weight in the
    blend falls to 0 at 0.3 of that distance."""

    west: float
    east: float
    south: float
    north: float
    overlap: float

    def beyond(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """How far outside the rectangle in each direction; negative inside."""
        return np.maximum(self.west - x, x - self.east), np.maximum(self.south - y, y - self.north)

    def rows(self, x: Floats, y: Floats) -> Integers:
        across = (x >= self.west - self.overlap) & (x <= self.east + self.overlap)
        return np.flatnonzero(
            across & (y >= self.south - self.overlap) & (y <= self.north + self.overlap)
        )

    def weight(self, sites: Sites) -> Floats:
        ramps = np.clip(0.5 - np.array(self.beyond(sites.x, sites.y)) / (0.6 * self.overlap), 0, 1)
        return np.prod(ramps * ramps * (3 - 2 * ramps), axis=0)


@dataclass(eq=False)
class TiledField(Field):
    kind: ClassVar[str] = "tiles"
    has_components: ClassVar[bool] = True

    tiles: list[Tile]
    fields: list[CollocationField]
    #: The field of the averaged survey, to which the tiles add detail; format 1 has none.
    coarse: KernelSum | None
    #: The error model of the whole survey. Before format 9, each tile had its own instead.
    error_model: ErrorModel | None

    @property
    def signal_covariance(self) -> Covariance:
        return self.fields[0].covariance

    def mean(self, points: Points, quantity: str) -> Floats:
        detail = self.blend(points, lambda field, rows: field.mean(points[rows], quantity))
        return detail + self.coarse.at(points, quantity) if self.coarse else detail

    def errors(self, points: Points, quantity: str, terrain_std: Floats | None = None) -> Errors:
        if self.error_model is None:
            return _ErrorsByTile(self, points, quantity, terrain_std)
        parts: dict[str, Errors] = {
            "posterior": PosteriorErrors(self.error_model, points, quantity, terrain_std)
        }
        # All tiles have the survey's error patterns in the same order, and some have one more.
        if most := max(len(field.doubts) for field in self.fields):

            def of_tile(field: CollocationField, rows: Flags) -> Floats:
                patterns = field.patterns_at(points[rows], quantity)
                return np.pad(patterns, ((0, most - len(patterns)), (0, 0)))

            parts["doubts"] = Patterns(self.blend(points, of_tile).reshape(most, len(points)))
        return ErrorSum(parts)

    def local_signal(self, points: Points) -> Floats | None:
        if not all(field.geology for field in self.fields):
            return None
        return self.blend(points, lambda field, rows: np.asarray(field.local_signal(points[rows])))

    def bottomless(self) -> "TiledField":
        coarse = self.coarse and replace(self.coarse, kernel=self.coarse.kernel.bottomless())
        errors = self.error_model and self.error_model.bottomless()
        return TiledField(self.tiles, [field.bottomless() for field in self.fields], coarse, errors)

    def blend(self, points: Points, predict: Callable[[CollocationField, Flags], Floats]) -> Floats:
        """The weighted mean of ``predict`` over the tiles. It gets a tile's field and a mask of the
        points, and returns values with those points on the last axis."""
        sites = self.signal_covariance.frame.sites(points)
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
        values = None
        for number, (tile, field) in enumerate(zip(self.tiles, self.fields, strict=True)):
            report("blending tiles", number / len(self.tiles))
            # Where no tile has any weight, the nearest one is used alone.
            share = np.where(
                total > 0, tile.weight(sites) / np.maximum(total, 1e-300), nearest == number
            )
            if share.any():
                predicted = predict(field, share > 0)
                values = (
                    np.zeros((*predicted.shape[:-1], len(points))) if values is None else values
                )
                values[..., share > 0] += share[share > 0] * predicted
        return np.zeros(0) if values is None else values

    def state(self) -> State:
        return {
            "tiles": [vars(tile) for tile in self.tiles],
            "fields": [field.state() for field in self.fields],
            "coarse": self.coarse and self.coarse.state(),
            "errors": self.error_model and self.error_model.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        fields = list(map(CollocationField.from_state, state["fields"]))
        return cls(
            [Tile(**tile) for tile in state["tiles"]],
            fields,
            state["coarse"] and KernelSum.from_state(state["coarse"]),
            state["errors"] and ErrorModel.from_state(state["errors"], fields[0].covariance.frame),
        )


@dataclass(frozen=True)
class _ErrorsByTile(Errors):
    """The errors of a solution that was saved before format 9, which lacks their correlation from
    tile to tile."""

    field: TiledField
    points: Points
    quantity: str
    terrain_std: Floats | None

    def variance(self) -> Floats:
        return self.field.blend(self.points, lambda tile, rows: self._of(tile, rows).variance())

    def difference_variance(self) -> Floats:
        """The lesser of two upper bounds: one tile's figure, and that of independent errors."""
        joint = self.field.blend(
            self.points[: len(self.points) // 2],
            lambda tile, rows: self._of(tile, np.tile(rows, 2)).difference_variance(),
        )
        return np.minimum(joint, self.variance().reshape(2, -1).sum(axis=0))

    def covariance(self) -> Floats:
        raise self._refusal()

    def draws(self, seed: Seed, count: int) -> Floats:
        raise self._refusal()

    def _of(self, tile: CollocationField, rows: Flags) -> Errors:
        terrain_std = None if self.terrain_std is None else self.terrain_std[rows]
        return tile.errors(self.points[rows], self.quantity, terrain_std)

    def _refusal(self) -> InputError:
        return InputError(
            "this solution was saved in tiles by an earlier release, and lacks the correlation of "
            "its errors from tile to tile; fit it again to get draws or a covariance"
        )


@dataclass(frozen=True, eq=False)
class CoarseSolution:
    """One solution of the whole averaged survey, and its parts at each row."""

    field: KernelSum
    signal: Floats
    systematic_error: Floats
    #: The values less the signal and all estimated noise.
    remainder: Floats
    shared_errors: SharedEstimate


def solve_coarsely(
    problem: Problem, average: float | None, estimate: Estimate, overlap: float
) -> CoarseSolution:
    """A solution of the whole survey for the long wavelengths.

    With its weights w, the full solution is w + (C + N)^-1 (y - (C + N) w). Long waves and line
    errors tie distant tiles together, and w holds them. The second term has only short waves, on
    which neighbouring tiles agree. The identity holds for any w, so the waves that are too short
    for this solution count as its noise.
    """
    covariance, unresolved = whole_survey_covariance(problem, estimate, overlap)
    length = 2 / covariance.wavenumber[-1] if unresolved.any() else average
    design = problem.design(length, at_least=problem.quick_block)
    noise = noise_of(problem, design, estimate)
    # Counting lags in whole blocks makes the noise's transforms that many times shorter.
    equations, blocks = design.equations, np.array(design.block)
    equations = replace(
        equations, sample_number=equations.sample_number // blocks[equations.data_set]
    )
    by_lag = [table[::block].copy() for table, block in zip(noise.by_lag, blocks, strict=True)]
    noise = replace(noise, diagonal=noise.diagonal + unresolved[equations.data_set], by_lag=by_lag)
    system = System(covariance, equations, noise, gridding_of(covariance, equations, noise))
    values = problem.residuals.values - estimate.explained
    weights, site_weights, _ = system.solve(design.mean(values))
    field = CollocationField(covariance, design.equations.sites, site_weights, system.gridding)
    field, weights, _ = with_conversion(problem, design, system, field, weights)
    del system
    shared = (
        estimate.shared.estimated(problem, design, weights) if estimate.shared else SharedEstimate()
    )
    estimate, values = estimate.less_shared(shared.errors), values - shared.errors
    by_row, line = design.share * (weights / design.count)[design.of_row], problem.residuals.line
    parts = [np.empty(len(line)) for _ in range(3)]
    # Whole lines at a time, since the noise ties a line's rows together.
    for first, last in pairwise(
        [*np.unique(np.searchsorted(line, line[::ROWS_AT_ONCE])), len(line)]
    ):
        rows = np.arange(first, last)
        part, part_estimate = problem.part(rows), estimate.of_rows(rows)
        fine = part.design(average)
        equations, weights = fine.equations, np.bincount(fine.of_row, by_row[rows])
        signal = equations.observe(field.sum.at_sites(equations.sites))
        signal -= lacking_conversion(part, fine, field)
        errors = noise_of(part, fine, part_estimate).times(equations, weights)
        systematic = part_estimate.noise_in(fine, SYSTEMATIC).times(equations, weights)
        remainder = fine.mean(values[rows]) - signal - errors
        for whole, of_part in zip(parts, (signal, systematic, remainder), strict=True):
            whole[first:last] = of_part[fine.of_row]
    return CoarseSolution(field.sum, parts[0], parts[1], parts[2], shared)


def solve_tile(
    problem: Problem,
    estimate: Estimate,
    coarse: Floats,
    average: float | None,
    solver: str,
    adaptive: bool,
) -> State:
    """The state of one tile's field, the fitted signal at its rows, and its checks. ``coarse`` is
    the part of each row that the coarse solution holds."""
    design = problem.design(average)
    field, probe, signal, _ = solved_field(problem, design, estimate, solver, adaptive, coarse)
    # The tile's own error model served only to check its gridding.
    return {
        "field": replace(field, error_model=None).state(),
        "signal": signal,
        "probed": vars(probe),
    }
