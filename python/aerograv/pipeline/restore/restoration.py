"""The restore step: a fitted field and its reference, predicting together at some targets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...collocation.errors.probes import MAX_ON_EARTH
from ...data.base.arrays import Floats
from ...data.base.quantities import (
    ANOMALY,
    COMPONENTS,
    DEFLECTIONS,
    DISTURBANCE,
    GRADIENTS,
    HEIGHT_ANOMALY,
    HORIZONTAL,
)
from ...data.coordinates.points import ReusedPoints
from ...errors import InputError, warn
from ...interface.scaled_errors import ScaledErrors
from ...interface.uncertainty import Errors, ErrorSum, Patterns, ShortWaves
from ...reference.derived.derivation import derivation_of
from ...reference.errors import dem_errors, density_errors, long_wave_error, terrain_std
from ...reference.terrain_correction import TerrainCorrection
from ...reference.terrain_errors import OmittedEffect, with_same_errors
from .fitted_model import FittedModel
from .targets import Targets

# In each quantity's unit, the largest residual that occurs on Earth.
_MAX_RESIDUAL = (
    MAX_ON_EARTH
    | dict.fromkeys((ANOMALY, *HORIZONTAL), MAX_ON_EARTH[DISTURBANCE])
    | dict.fromkeys(GRADIENTS, 1e4)
    | dict.fromkeys(DEFLECTIONS, 200)
)
#: The quantities that distant masses matter to.
_LONG_WAVE_QUANTITIES = {HEIGHT_ANOMALY: "height anomalies"} | dict.fromkeys(
    DEFLECTIONS, "deflections"
)
_LONG_WAVE_QUANTITIES |= dict.fromkeys(HORIZONTAL, "horizontal components")


class Prediction(NamedTuple):
    quantity: str
    value: Floats
    errors: Errors
    metadata: dict[str, Any]


class Restoration:
    """Any quantities at one set of targets. What they share is computed once."""

    def __init__(self, model: FittedModel, targets: Targets, metadata: Mapping[str, Any]) -> None:
        self.model, self.targets = model, targets
        places = targets.locate(model.reference)
        self.places = replace(places, points=ReusedPoints(**vars(places.points)))
        self.metadata = dict(metadata)
        if model.reference.terrain is not None:
            self.metadata["targets_on_ground"] = int(self.places.on_ground.sum())
        self._correction = TerrainCorrection(model.reference, self.places)
        self._values: dict[str, Floats] = {}
        self._fit_errors: dict[str, dict[str, Errors]] = {}
        self._dem_errors: dict[str, dict[str, OmittedEffect]] = {}

    def predicted(self, quantity: str, density: float | None = None) -> Prediction:
        """With a ``density`` in kg/m^3, less the effect of the whole topography at that density."""
        reference, places = self.model.reference, self.places
        base, derivation = derivation_of(quantity)
        if base in COMPONENTS and not self.model.field.has_components:
            raise InputError(f"{self.metadata['method']} cannot predict {quantity}; lsc can")
        if base not in self._values:
            self._values[base] = self._checked_value(base)
        if "far_targets" not in self.metadata:  # once, and only of targets that were not refused
            self.metadata["far_targets"] = self.model.warn_if_far(places)
        value, metadata = self._values[base], self.metadata | derivation.metadata(reference)
        # A correction takes the relief that the DEM lacks with it, as far as the densities agree.
        uncorrected = 0.0 if derivation.is_terrain_corrected else 1.0
        if density is not None:
            assert reference.terrain is not None
            value = value - self._correction.effect(base, density)
            uncorrected = abs(1 - density / reference.terrain.density)
            metadata["terrain_radius_m"] = reference.radius
        errors = self._errors(base, uncorrected)
        if (factor := derivation.factor(reference, places)) is not None:
            value, errors = factor * value, ScaledErrors(errors, factor)
        return Prediction(quantity, value + derivation.offset(reference, places), errors, metadata)

    def _checked_value(self, quantity: str) -> Floats:
        model, places = self.model, self.places
        of_field = model.field_quantity(quantity)
        if model.reference.model is None and quantity in _LONG_WAVE_QUANTITIES:
            what = _LONG_WAVE_QUANTITIES[quantity]
            warn(f"with no `model`, {what} lack all wavelengths longer than the survey")
        elif (
            model.reference.model is None
            and model.conventions.quantity in GRADIENTS
            and quantity not in GRADIENTS
        ):
            warn(
                f"from gradients alone, {quantity} lacks all wavelengths longer than the survey, "
                "and its level is arbitrary; give a `model`, or some gravity"
            )
        value = model.field.value(places.points, of_field)
        largest = float(np.abs(value).max(initial=0))
        if largest > _MAX_RESIDUAL[of_field] and self.metadata.get("status") != "unstable":
            warn(
                f"the residual {quantity} reaches {largest:.4g}, which does not occur on Earth; "
                f"do the targets lie far below the ground?"
            )
        value = value + model.reference.evaluate(places, quantity)
        return value - self.targets.rise() if quantity == HEIGHT_ANOMALY else value

    def _errors(self, quantity: str, uncorrected: float) -> Errors:
        """``uncorrected`` is the share of the terrain's effect that the values still hold."""
        if quantity not in self._fit_errors:
            self._fit_errors[quantity] = self._errors_of_fit(quantity)
        if not uncorrected:
            return ErrorSum(self._fit_errors[quantity])
        alike = with_same_errors(quantity)
        if alike not in self._dem_errors:
            resolved = self.model.field.signal_covariance.resolved
            self._dem_errors[alike] = dem_errors(self.model.reference, self.places, alike, resolved)
        of_dem = self.short_waves(self._dem_errors[alike], uncorrected)
        return ErrorSum(self._fit_errors[quantity] | of_dem)

    def _errors_of_fit(self, quantity: str) -> dict[str, Errors]:
        reference, field, places = self.model.reference, self.model.field, self.places
        points, of_field = places.points, self.model.field_quantity(quantity)
        errors = field.errors(points, of_field, terrain_std(reference, places, of_field))
        parts: dict[str, Errors] = {"field": errors}
        resolved = field.signal_covariance.resolved
        parts |= self.short_waves(density_errors(reference, places, quantity, resolved))
        if reference.edge_error:
            parts["edge of the DEM"] = Patterns(reference.edge_error.at(points, quantity)[None])
        if quantity == HEIGHT_ANOMALY:
            parts["long waves"] = Patterns(np.full((1, len(points)), long_wave_error(reference)))
        return parts

    def short_waves(
        self, effects: Mapping[str, OmittedEffect], share: float = 1.0
    ) -> dict[str, Errors]:
        plane = self.model.field.signal_covariance.frame.plane
        x, y, _ = self.places.points.mapped(plane.project_with_scale)
        return {
            name: ShortWaves.of(x, y, each.wavenumber, share * each.std)
            for name, each in effects.items()
        }
