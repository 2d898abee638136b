"""The parts of the field at several heights above each target, and the errors of their sums."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....data.base.arrays import Floats
from ....data.coordinates.points import Points
from ....interface.scaled_errors import ScaledErrors
from ....interface.uncertainty import Errors, ErrorSum, HeightFilter, ShortWaves
from ....reference.known_field import KnownField
from ....reference.places import Places
from ....reference.terrain_correction import TerrainCorrection
from ..fitted_model import FittedModel
from ..restoration import Prediction


@dataclass(frozen=True, eq=False)
class RaisedField:
    """The fitted field and the global model, at all the points at each of the ``rises`` in turn."""

    model: FittedModel
    points: Points
    quantity: str
    rises: Floats

    @cached_property
    def values(self) -> Floats:
        """From one sum for all heights, so that its approximations cancel in their differences."""
        places = Places(self._raised, None, np.zeros(len(self._raised), dtype=bool))
        of_model = self.model.reference.model_part(places, self.quantity)
        return self.model.residual(self._raised, self.quantity) + of_model

    def errors(self, by: HeightFilter, of_terrain: Floats) -> Errors:
        """Those of the filtered fit. ``of_terrain`` is the filtered effect of the terrain."""
        std = None
        if share := self.model.reference.density_error:
            # Only its filtered sum counts, so any values with that sum serve.
            std = np.outer(by.weights / np.sum(by.weights**2), share * of_terrain).ravel()
        quantity = self.model.field_quantity(self.quantity)
        return self.model.field.errors(self._raised, quantity, std).filtered(by)

    @cached_property
    def _raised(self) -> Points:
        points = self.points
        return Points.joined([points.at_height(points.height + each) for each in self.rises])


class RaisedTerrain:
    """The terrain's effect in the air above the places, with a row for each of the ``rises``, which
    may differ from place to place."""

    def __init__(self, reference: KnownField, places: Places, quantity: str, rises: Floats) -> None:
        self._reference, self._quantity = reference, quantity
        self._places = [_raised(places, each) if np.any(each) else places for each in rises]
        self._corrections = [TerrainCorrection(reference, each) for each in self._places]

    def values(self, density: float | None = None) -> Floats:
        """What the restore step adds, less the correction at ``density``."""
        values = np.array([self._reference.terrain_part(p, self._quantity) for p in self._places])
        if density is None:
            return values
        return values - [each.effect(self._quantity, density) for each in self._corrections]


def _raised(places: Places, rise: Floats) -> Places:
    points, above_sea = places.points, places.above_sea
    return Places(
        points.at_height(points.height + rise),
        None if above_sea is None else above_sea + rise,
        np.zeros(len(points), dtype=bool),
    )


def errors_beside_fit(
    whole: Prediction, gain: Callable[[Floats], Floats] | None = None
) -> dict[str, Errors]:
    """Those of the reference field, with each wave multiplied by ``gain``."""
    assert isinstance(whole.errors, ErrorSum)
    parts = {name: each for name, each in whole.errors.parts.items() if name != "field"}
    if gain is None:
        return parts
    of_smooth = np.full(len(whole.value), gain(np.zeros(1))[0])
    return {
        name: each.times(gain) if isinstance(each, ShortWaves) else ScaledErrors(each, of_smooth)
        for name, each in parts.items()
    }
