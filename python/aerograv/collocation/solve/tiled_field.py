"""Overlapping solutions, blended into one field."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers, State
from ...data.coordinates.points import Points
from ...errors import InputError
from ...interface.fields import Field
from ...interface.uncertainty import Errors, ErrorSum, Patterns, Seed
from ...runtime import report_progress
from ..errors.error_model import ErrorModel
from ..errors.posterior import PosteriorErrors
from ..model.covariance import Covariance, KernelSum
from ..model.frame import Sites
from .field import CollocationField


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
        if most := max(len(field.error_patterns) for field in self.fields):

            def of_tile(field: CollocationField, rows: Flags) -> Floats:
                patterns = field.patterns_at(points[rows], quantity)
                return np.pad(patterns, ((0, most - len(patterns)), (0, 0)))

            parts["doubts"] = Patterns(self.blend(points, of_tile).reshape(most, len(points)))
        return ErrorSum(parts)

    def local_signal(self, points: Points) -> Floats | None:
        if not all(field.geology for field in self.fields):
            return None
        return self.blend(points, lambda field, rows: np.asarray(field.local_signal(points[rows])))

    def without_depth_limit(self) -> "TiledField":
        coarse = self.coarse and replace(
            self.coarse, kernel=self.coarse.kernel.without_depth_limit()
        )
        errors = self.error_model and self.error_model.without_depth_limit()
        return TiledField(
            self.tiles, [field.without_depth_limit() for field in self.fields], coarse, errors
        )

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
            report_progress("blending tiles", number / len(self.tiles))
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
