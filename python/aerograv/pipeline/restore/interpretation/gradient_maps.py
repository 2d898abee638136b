"""The horizontal gradient, the tilt and the analytic signal: functions of gravity's gradient."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ....data.base.arrays import Floats
from ....data.base.quantities import ANALYTIC_SIGNAL, ED, GRADIENT, HORIZONTAL_GRADIENT, ND, TILT
from ....errors import InputError
from ....interface.uncertainty import Errors, ErrorSum, Seed
from ....reference.errors import terrain_std
from ..restoration import Prediction, Restoration
from .raised import errors_beside_fit

# The derivatives of gravity downward, northward and eastward.
_COMPONENTS = (GRADIENT, ND, ED)
# Each map, from those three.
_FORMULAS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    HORIZONTAL_GRADIENT: lambda down, north, east: np.sqrt(north**2 + east**2),
    TILT: lambda down, north, east: np.degrees(np.arctan2(down, np.sqrt(north**2 + east**2))),
    ANALYTIC_SIGNAL: lambda down, north, east: np.sqrt(down**2 + north**2 + east**2),
}
# The draws of the gradient's error at each point. They give an error bar to about 2 %.
_DRAWS = 256
# The points whose draws are held at once. It bounds memory, and changes no result.
_POINTS_AT_ONCE = 500


class GradientMaps:
    def __init__(self, restoration: Restoration) -> None:
        self._restoration = restoration

    def predicted(self, quantity: str, density: float | None) -> Prediction:
        """The value is the function of the predicted gradients, so that their maps agree."""
        if not self._restoration.model.field.has_components:
            method = self._restoration.metadata["method"]
            raise InputError(f"{method} cannot predict {quantity}; lsc can")
        three = [self._restoration.predicted(each, density) for each in _COMPONENTS]
        gradient = np.array([each.value for each in three])
        others = [errors_beside_fit(each) for each in three]

        def covariance() -> Floats:
            down, north, east = others
            parts = (each.gradient_covariance(north[n], east[n]) for n, each in down.items())
            return sum(parts, self._fit_covariance)

        errors = [
            ErrorSum({"field": of_fit} | rest)
            for of_fit, rest in zip(self._fit_errors, others, strict=True)
        ]
        found = MapErrors(quantity, gradient, errors, covariance)
        return Prediction(quantity, _FORMULAS[quantity](*gradient), found, three[0].metadata)

    @cached_property
    def _fit_errors(self) -> list[Errors]:
        model, places = self._restoration.model, self._restoration.places
        return [
            model.field.errors(places.points, each, terrain_std(model.reference, places, each))
            for each in _COMPONENTS
        ]

    @cached_property
    def _fit_covariance(self) -> Floats:
        down, north, east = self._fit_errors
        return down.gradient_covariance(north, east)


@dataclass(frozen=True, eq=False)
class MapErrors(Errors):
    """The map of the true gradient, less that of the predicted one. Its mean is not 0: where the
    signal is weak, a true magnitude is likely to be the larger."""

    quantity: str
    #: A row for each component, and the errors of each.
    gradient: Floats
    errors: Sequence[Errors]
    #: Gives their 3 x 3 covariance at each point.
    local_covariance: Callable[[], Floats]

    def variance(self) -> Floats:
        """The mean square, which includes that bias. The covariance at a point is exact, so draws
        at each point alone serve, and the same ones everywhere keep the error bars smooth."""
        formula, covariance = _FORMULAS[self.quantity], self.local_covariance()
        squares = np.zeros(len(covariance))
        for first in range(0, len(squares), _POINTS_AT_ONCE):
            rows = slice(first, first + _POINTS_AT_ONCE)
            gradient = self.gradient[:, rows, None]
            errors = (_square_root(covariance[rows]) @ _unit_draws()).swapaxes(0, 1)
            squares[rows] = np.mean((formula(*gradient + errors) - formula(*gradient)) ** 2, axis=1)
        return squares

    def draws(self, seed: Seed, count: int) -> Floats:
        down, north, east = self.errors
        joint = zip(self.gradient, (down, north.as_slope(1j), east.as_slope(1)), strict=True)
        formula = _FORMULAS[self.quantity]
        drawn = formula(*(value + errors.draws(seed, count) for value, errors in joint))
        return drawn - formula(*self.gradient)

    def difference_variance(self) -> Floats:
        raise self._refusal()

    def covariance(self) -> Floats:
        raise self._refusal()

    def _refusal(self) -> InputError:
        return InputError(
            f"{self.quantity} is not linear in the field, so it has no exact covariance; use draws "
            "from Solution.realisations instead"
        )


def _square_root(covariance: Floats) -> Floats:
    """The symmetric one, which changes smoothly from point to point."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :] @ vectors.swapaxes(-1, -2)


@cache
def _unit_draws() -> Floats:
    """Three rows of evenly spread normal values, with a mean of 0 and an exactly unit covariance.
    So where a map is nearly linear, its error bar is exact."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    draws = ndtri(qmc.Sobol(3, scramble=False).random(_DRAWS) + 0.5 / _DRAWS).T
    return np.linalg.solve(_square_root(draws @ draws.T / _DRAWS), draws)
