"""The restore step: a fitted field and its reference, predicting together."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...collocation.errors.probes import MAX_ON_EARTH
from ...data.base.arrays import Floats, State
from ...data.base.quantities import (
    ANOMALY,
    COMPONENTS,
    DEFLECTIONS,
    DISTURBANCE,
    GRADIENTS,
    HEIGHT_ANOMALY,
    HORIZONTAL,
    PREDICTED,
    SCALARS,
    check_quantity,
)
from ...data.coordinates.points import Points
from ...data.survey import Survey
from ...errors import InputError, warn
from ...interface.fields import Field
from ...interface.scaled_errors import ScaledErrors
from ...interface.uncertainty import Errors, ErrorSum, Patterns, ShortWaves
from ...methods.registry import field_class
from ...reference.derived.derivation import Derivation, derivation_of
from ...reference.errors import long_wave_error, terrain_std, unfitted_errors
from ...reference.known_field import KnownField
from ...reference.observed import reduced_quantity
from ...reference.places import Places
from ...runtime import execution
from .footprint import Footprint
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


@dataclass(frozen=True)
class Conventions:
    """What the data were, which matters where no model can convert them."""

    quantity: str
    height: str

    @classmethod
    def of(cls, surveys: Sequence[Survey], reference: KnownField) -> "Conventions":
        """Those of the first survey with gravity; or else of the first that is not of gradients."""
        survey = min(
            surveys, key=lambda each: (each.quantity not in SCALARS, each.quantity in GRADIENTS)
        )
        height = "height" if "height" in survey.data else "orthometric_height"
        return cls(reduced_quantity(survey, reference), height)

    def height_column(self, reference: KnownField) -> str:
        """The kind of height that a number stands for when it is given as a grid's height."""
        return "height" if reference.heights.has_geoid else self.height

    def check(self, reference: KnownField, columns: Container[str], quantity: str | None) -> str:
        """The quantity to predict, once it is clear that targets with these columns can have it."""
        if not reference.heights.has_geoid and self.height not in columns:
            raise InputError(
                "the data and the targets differ in their kind of height, ellipsoidal or "
                "orthometric (as a DEM's are); give `model` or `geoid_height` to convert them"
            )
        only_anomalies = reference.model is None and self.quantity == ANOMALY
        quantity = quantity or (ANOMALY if only_anomalies else DISTURBANCE)
        check_quantity(quantity, PREDICTED)
        base, derivation = derivation_of(quantity)
        if reference.model is None and base == (DISTURBANCE if only_anomalies else ANOMALY):
            raise InputError(f"{quantity} from {self.quantity} needs a `model`")
        if derivation.needs_terrain and reference.dem is None:
            raise InputError(f"{quantity} needs a `terrain`")
        return quantity


@dataclass(frozen=True, eq=False)
class FittedModel:
    """What a ``Solution`` predicts with."""

    reference: KnownField
    field: Field
    conventions: Conventions
    footprint: Footprint
    threads: int | None = None

    def restore(self, targets: Targets, quantity: str | None, metadata: dict[str, Any]) -> Any:
        with execution(self.threads):
            found = self.predicted(targets, quantity, metadata)
            std = np.sqrt(found.errors.variance())
        values = {found.quantity: found.value, f"{found.quantity}_std": std}
        return targets.result(values, found.metadata)

    def predicted(
        self, targets: Targets, quantity: str | None, metadata: dict[str, Any]
    ) -> Prediction:
        quantity = self.conventions.check(self.reference, targets.table, quantity)
        base, derivation = derivation_of(quantity)
        if base in COMPONENTS and not self.field.has_components:
            raise InputError(f"{metadata['method']} cannot predict {quantity}; lsc can")
        places = targets.locate(self.reference)
        value = self._checked_value(places, base, metadata.get("status") == "unstable")
        if base == HEIGHT_ANOMALY:
            value = value - targets.rise()
        metadata = metadata | {"far_targets": self.warn_if_far(places)}
        if self.reference.terrain is not None:
            metadata["targets_on_ground"] = int(places.on_ground.sum())
        errors = self._errors(places, base, derivation)
        if (factor := derivation.factor(self.reference, places)) is not None:
            value, errors = factor * value, ScaledErrors(errors, factor)
        value = value + derivation.offset(self.reference, places)
        return Prediction(quantity, value, errors, metadata | derivation.metadata(self.reference))

    def value(self, places: Places, quantity: str) -> Floats:
        """A quantity of the potential as `restore` gives it, without error bars and warnings."""
        return self.residual(places.points, quantity) + self.reference.evaluate(places, quantity)

    def residual(self, points: Points, quantity: str) -> Floats:
        """The fitted field's part of `value`."""
        return self.field.value(points, self._of_field(quantity))

    def _of_field(self, quantity: str) -> str:
        """Without a model, anomalies were fitted as they are, and are as harmonic."""
        return DISTURBANCE if quantity == ANOMALY and self.reference.model is None else quantity

    def _checked_value(self, places: Places, quantity: str, warned: bool) -> Floats:
        of_field = self._of_field(quantity)
        if self.reference.model is None and quantity in _LONG_WAVE_QUANTITIES:
            what = _LONG_WAVE_QUANTITIES[quantity]
            warn(f"with no `model`, {what} lack all wavelengths longer than the survey")
        elif (
            self.reference.model is None
            and self.conventions.quantity in GRADIENTS
            and quantity not in GRADIENTS
        ):
            warn(
                f"from gradients alone, {quantity} lacks all wavelengths longer than the survey, "
                "and its level is arbitrary; give a `model`, or some gravity"
            )
        value = self.field.value(places.points, of_field)
        largest = float(np.abs(value).max(initial=0))
        if largest > _MAX_RESIDUAL[of_field] and not warned:
            warn(
                f"the residual {quantity} reaches {largest:.4g}, which does not occur on Earth; "
                f"do the targets lie far below the ground?"
            )
        return value + self.reference.evaluate(places, quantity)

    def _errors(self, places: Places, quantity: str, derivation: Derivation) -> Errors:
        reference, points, of_field = self.reference, places.points, self._of_field(quantity)
        covariance = self.field.signal_covariance
        parts = {
            "field": self.field.errors(points, of_field, terrain_std(reference, places, of_field))
        }
        corrected = derivation.is_terrain_corrected
        if unfitted := unfitted_errors(reference, places, quantity, covariance.resolved, corrected):
            x, y = covariance.frame.plane.project(points.longitude, points.latitude)
            parts |= {name: ShortWaves.of(x, y, *each) for name, each in unfitted.items()}
        if reference.edge_error:
            parts["edge of the DEM"] = Patterns(reference.edge_error.at(points, quantity)[None])
        if quantity == HEIGHT_ANOMALY:
            parts["long waves"] = Patterns(np.full((1, len(points)), long_wave_error(reference)))
        return ErrorSum(parts)

    def warn_if_far(self, places: Places) -> int:
        far = int(np.count_nonzero(~self.footprint.contains(places.points)))
        if far:
            warn(
                f"{far:,} of {len(places.points):,} targets are far from the data "
                f"(over {self.footprint.side / 1000:.3g} km); there the result tends to the "
                "reference value, with a large standard deviation"
            )
        return far

    def state(self) -> State:
        return {
            "reference": self.reference.state(),
            "field_kind": self.field.kind,
            "field": self.field.state(),
            "conventions": vars(self.conventions),
            "footprint": self.footprint.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> "FittedModel":
        return cls(
            KnownField.from_state(state["reference"]),
            field_class(state["field_kind"]).from_state(state["field"]),
            Conventions(**state["conventions"]),
            Footprint.from_state(state["footprint"]),
        )
