"""The second vertical derivative of gravity, from the vertical gradient on the air's side."""

from functools import cached_property

import numpy as np

from ....data.base.arrays import Floats
from ....data.base.quantities import GRADIENT, SECOND_DERIVATIVE
from ....interface.uncertainty import Errors, ErrorSum, HeightFilter
from ....reference.terrain_errors import OmittedEffect
from ..restoration import Prediction, Restoration
from .raised import RaisedField, RaisedTerrain, errors_beside_fit

# In m, the length in the result's unit, E/km.
_UNIT_LENGTH = 1000.0
# The step k h of the fitted field's shortest wave. It underrates that wave by 1 %. A much smaller
# step would amplify the errors of the fast sums.
_STEP_RADIANS = 0.2
# In DEM cells, the least clearance at which the terrain is summed. There the field of the steps
# between its prisms has fallen to 0.2 %, where on the ground it would swamp the derivative.
_MIN_CLEARANCE_CELLS = 1.0
# The step between the terrain's heights, over their distance from the ground and from the target.
_TERRAIN_STEP = 0.25


def downward_slope(rises: Floats) -> Floats:
    """The weights that give minus the slope at 0, per km, of the polynomial through values at the
    ``rises``. Those run along the first axis."""
    weights = np.zeros(rises.shape)
    for i, rise in enumerate(rises):
        others = np.delete(rises, i, axis=0)
        slope = sum(np.prod(-np.delete(others, j, axis=0), axis=0) for j in range(len(others)))
        weights[i] = -_UNIT_LENGTH * slope / np.prod(rise - others, axis=0)
    return weights


class SecondDerivative:
    def __init__(self, restoration: Restoration) -> None:
        self._restoration = restoration
        self._model, self._places = restoration.model, restoration.places

    def predicted(self, density: float | None) -> Prediction:
        gradient = self._restoration.predicted(GRADIENT, density)
        value = self._filter.applied(self._field.values)
        parts = {"field": self._fit_errors} | errors_beside_fit(gradient, self._filter.gain)
        if self._model.reference.terrain is not None:
            of_terrain = self._of_terrain(density)
            value = value + of_terrain
            error = OmittedEffect(1 / self._cell, np.abs(of_terrain - self._of_terrain(density, 3)))
            parts |= self._restoration.short_waves({"steps in height": error})
        return Prediction(SECOND_DERIVATIVE, value, ErrorSum(parts), gradient.metadata)

    @cached_property
    def _filter(self) -> HeightFilter:
        rises = np.arange(3) * _STEP_RADIANS / self._model.field.signal_covariance.wavenumber[-1]
        return HeightFilter(rises, downward_slope(rises), lambda k: _UNIT_LENGTH * k)

    @cached_property
    def _field(self) -> RaisedField:
        return RaisedField(self._model, self._places.points, GRADIENT, self._filter.rises)

    @cached_property
    def _fit_errors(self) -> Errors:
        fitted = self._model.reference.density_error
        return self._field.errors(self._filter, self._of_terrain(None) if fitted else np.zeros(0))

    def _of_terrain(self, density: float | None, heights: int = 4) -> Floats:
        """From the polynomial through that many heights. One height less shows its error."""
        weights = downward_slope(self._terrain_rises[:heights])
        return np.sum(weights * self._terrain.values(density)[:heights], axis=0)

    @cached_property
    def _terrain(self) -> RaisedTerrain:
        return RaisedTerrain(self._model.reference, self._places, GRADIENT, self._terrain_rises)

    @cached_property
    def _terrain_rises(self) -> Floats:
        """Four for each target. They begin at it, unless it is too near the ground."""
        terrain, points = self._model.reference.terrain, self._places.points
        assert terrain is not None and self._places.above_sea is not None
        ground = terrain.solid.sample(points.longitude, points.latitude)
        clearance = np.nan_to_num(self._places.above_sea - ground)
        first = np.maximum(_MIN_CLEARANCE_CELLS * self._cell - clearance, 0)
        return first + np.outer(np.arange(4), _TERRAIN_STEP * (clearance + 2 * first))

    @property
    def _cell(self) -> float:
        assert self._model.reference.terrain is not None
        return max(self._model.reference.terrain.dem.cell_metres)
