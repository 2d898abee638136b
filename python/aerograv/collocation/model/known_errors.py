"""The spectrum of the reference field's errors, from the models' sigmas and the DEM's error."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.base.quantities import MGAL
from ...reference.error_curves import error_curve
from ...reference.layers import PLATE
from ...reference.model import GravityModel
from .band import Band
from .frame import Frame

if TYPE_CHECKING:
    from ...reference.known_field import KnownField

# The nodes of the piecewise linear error spectrum. They lie some 20 % apart in degree, which is
# finer than the sigmas are known.
_BREAK_COUNT = 40
# k S(k) of the residual terrain's effect below the reference degree, where it should be zero.
_RTM_LEAKAGE_MGAL2 = 0.02
# Below this degree, that leakage falls with the cube of the degree.
_RTM_LEAKAGE_MIN_DEGREE = 40


@dataclass(frozen=True, eq=False)
class KnownErrors:
    #: Wavenumbers between which the models' error density is linear, and its values there.
    breaks: Floats
    models: Floats
    #: Whether the global model's errors are stated for all its degrees.
    spans_reference: bool
    #: The variance (mGal^2) and the correlation length (m) of the attraction of the DEM's errors.
    terrain_variance: float
    terrain_length: float

    @classmethod
    def of(
        cls, reference: "KnownField | None", frame: Frame, dem_std: float, dem_length: float
    ) -> Self:
        """Without the degrees that ``frame.model_errors`` covers with a full covariance."""
        first = frame.model_errors.degree + 1 if frame.model_errors else 0
        reference_end = reference.degree if reference else 0
        model, topographic = (
            (reference.model, reference.topographic_model) if reference else (None, None)
        )
        variances = np.zeros(
            max(reference_end, topographic.max_degree if topographic else 0, 2) + 2
        )
        for source, low, high in (
            (model, first, reference_end),
            (topographic, reference_end + 1, len(variances) - 2),
        ):
            if source is not None and source.sigmas is not None:
                variances[low : high + 1] = _gravity_variances(source, frame)[low : high + 1]
        degrees, density = _at_breaks(variances)
        slab = 0.0
        if reference is not None and reference.terrain is not None:
            slab = PLATE * reference.terrain.density
        spans = model is not None and (model.sigmas is not None or first > reference_end)
        return cls(
            (degrees + 0.5) / frame.radius,
            density * frame.radius,
            spans,
            (slab * dem_std) ** 2,
            dem_length,
        )

    def density(self, k: Floats, band: Band) -> Floats:
        """S(k) of the models' errors and of the DEM's."""
        scaled = k * self.terrain_length
        terrain = self.terrain_variance * self.terrain_length * scaled * np.exp(-(scaled**2) / 2)
        return np.interp(k, self.breaks, self.models, 0, 0) + terrain * band.above_reference(k)


def model_error_curve(
    reference: "KnownField | None", frame: Frame, terrain_removed: bool
) -> tuple[tuple[float, float], ...]:
    """Pairs of k and k S(k) for the errors of the global model. See ``aerograv::ErrorCurve``."""
    if reference is None or reference.model is None or reference.degree < 4:
        return ()
    variances = np.zeros(reference.degree + 1)
    of_model = _gravity_variances(reference.model, frame)[: len(variances)]
    variances[: len(of_model)] = of_model
    n = np.arange(len(variances)) + 0.5
    cautious = _core.fitting.default_model_errors(n / frame.radius) / n
    variances = np.where(variances > 0, variances, cautious)
    if terrain_removed:
        variances += _RTM_LEAKAGE_MGAL2 / n * np.minimum(n / _RTM_LEAKAGE_MIN_DEGREE, 1) ** 3
    degrees, density = (each[1:] for each in _at_breaks(variances))
    return tuple(zip((degrees + 0.5) / frame.radius, density * (degrees + 0.5), strict=True))


def _at_breaks(variances: Floats) -> tuple[Floats, Floats]:
    """Hat functions share each degree's variance between the breaks on either side of it."""
    degrees = np.unique(np.round(np.geomspace(1, len(variances) - 1, _BREAK_COUNT)))
    hats = np.array(
        [np.interp(np.arange(len(variances)), degrees, hat) for hat in np.eye(len(degrees))]
    )
    return degrees, hats @ variances / hats.sum(axis=1)


def _gravity_variances(model: GravityModel, frame: Frame) -> Floats:
    """The model's error degree variances of the gravity disturbance at the base, in mGal^2."""
    variances = error_curve(model).variances
    n = np.arange(len(variances))
    gain = model.gm / frame.radius**2 / MGAL * (n + 1) * (model.radius / frame.radius) ** n
    return gain**2 * variances
