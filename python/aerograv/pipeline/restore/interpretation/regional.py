"""Gravity split at a wavelength, into a regional and a residual field.

Continuing upward by h multiplies a wave by u = exp(-k h). The residual keeps (1 - u)^4 of it, and
the regional the rest, which is 4 u - 6 u^2 + 4 u^3 - u^4: a sum of the field at four heights. That
is exact for the fitted field, the model and the terrain alike, on any surface, and has no edges.
"""

from math import comb

import numpy as np

from ....data.base.arrays import Floats
from ....data.base.quantities import REGIONAL, RESIDUAL
from ....data.base.separation import Separation
from ....data.coordinates.geometry import MEAN_RADIUS
from ....errors import warn
from ....interface.uncertainty import Errors, ErrorSum, HeightFilter
from ..restoration import Prediction, Restoration
from .raised import RaisedField, RaisedTerrain, errors_beside_fit

# The number of heights. Four roll off like a Gaussian filter. More would be steeper, but each
# doubles the weights, and with them the effect of the terrain sums' approximations.
_ORDER = 4
# In wavelengths, the step h at which that wavelength keeps half its amplitude.
_STEP = -np.log(1 - 0.5 ** (1 / _ORDER)) / (2 * np.pi)
# A gain below this is taken as 0, which spares the error bars the short waves.
_MIN_GAIN = 1e-9
# In m, the depth below the ground from which a target gets a warning. The rock above it changes
# gravity by 0.2 mGal a metre, in a way that is not harmonic.
_MAX_DEPTH = 1.0


def filter_of(separation: Separation) -> HeightFilter:
    steps = np.arange(_ORDER + 1)
    rises = _STEP * separation.wavelength * steps
    weights = np.array([(-1.0) ** n * comb(_ORDER, n) for n in steps])
    if separation.part == REGIONAL:
        weights = (steps == 0) - weights

    def gain(k: Floats) -> Floats:
        """The degree n = k R - 1/2 decays as (R / r)^(n + 2)."""
        exact = np.exp(-np.outer(k * MEAN_RADIUS + 1.5, np.log1p(rises / MEAN_RADIUS))) @ weights
        return np.where(np.abs(exact) < _MIN_GAIN, 0.0, exact)

    return HeightFilter(rises, weights, gain)


class Regional:
    """The regional and the residual field at one wavelength, in m."""

    def __init__(self, restoration: Restoration, wavelength: float) -> None:
        model, places = restoration.model, restoration.places
        self._restoration, self._gravity = restoration, model.conventions.gravity(model.reference)
        self._high_pass = filter_of(Separation(RESIDUAL, wavelength))
        rises = self._high_pass.rises
        self._field = RaisedField(model, places.points, self._gravity, rises)
        self._terrain = RaisedTerrain(model.reference, places, self._gravity, rises)
        self._fit_errors: dict[str, Errors] = {}
        if (terrain := model.reference.terrain) and places.on_ground.any():
            cell = max(terrain.dem.cell_metres)
            if wavelength < 2 * cell:
                warn(
                    f"the terrain's cells of {cell:.0f} m resolve no wavelength of {wavelength:g} "
                    "m, so on the ground the regional and the residual field show their steps"
                )
        buried = (model.reference.heights.clearance(places) < -_MAX_DEPTH) & ~places.on_ground
        if buried.any():
            warn(
                f"{buried.sum():,} targets lie below the ground, where the rock above them counts "
                "towards the residual field; give heights on or above the terrain"
            )

    def predicted(self, separation: Separation, density: float | None) -> Prediction:
        whole, by = self._restoration.predicted(self._gravity, density), filter_of(separation)
        value = self._high_pass.applied(self._field.values)
        value += self._high_pass.weights @ self._terrain.values(density)
        if separation.part == REGIONAL:
            value = whole.value - value
        if separation.part not in self._fit_errors:
            of_terrain = by.weights @ self._terrain.values()
            self._fit_errors[separation.part] = self._field.errors(by, of_terrain)
        parts = {"field": self._fit_errors[separation.part]} | errors_beside_fit(whole, by.gain)
        metadata = whole.metadata | {"separated_quantity": self._gravity}
        return Prediction(separation.name, value, ErrorSum(parts), metadata)
