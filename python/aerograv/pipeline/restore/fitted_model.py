"""A fitted field with its reference, and what their data allow to be predicted."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.base.arrays import Floats, State
from ...data.base.quantities import ANOMALY, DISTURBANCE, GRADIENTS, SCALARS
from ...data.coordinates.points import Points
from ...data.survey import Survey
from ...errors import InputError, warn
from ...interface.fields import Field
from ...methods.registry import field_class
from ...reference.derived.derivation import derivation_of
from ...reference.known_field import KnownField
from ...reference.observed import reduced_quantity
from ...reference.places import Places
from .footprint import Footprint
from .products import (
    Densities,
    Product,
    Quantities,
    checked_quantity,
    listed_densities,
    listed_quantities,
    products_of,
)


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

    def gravity(self, reference: KnownField) -> str:
        """The kind of gravity that is given unless another is asked for."""
        return ANOMALY if reference.model is None and self.quantity == ANOMALY else DISTURBANCE

    def check(self, reference: KnownField, columns: Container[str], quantity: str | None) -> str:
        """The quantity to predict, once it is clear that targets with these columns can have it."""
        if not reference.heights.has_geoid and self.height not in columns:
            raise InputError(
                "the data and the targets differ in their kind of height, ellipsoidal or "
                "orthometric (as a DEM's are); give `model` or `geoid_height` to convert them"
            )
        only_anomalies = self.gravity(reference) == ANOMALY
        quantity = checked_quantity(quantity or self.gravity(reference))
        base, derivation = derivation_of(quantity)
        if reference.model is None and base == (DISTURBANCE if only_anomalies else ANOMALY):
            raise InputError(f"{quantity} from {self.quantity} needs a `model`")
        if derivation.needs_terrain and reference.dem is None:
            raise InputError(f"{quantity} needs a `terrain`")
        return quantity

    def products(
        self,
        reference: KnownField,
        columns: Container[str],
        quantity: Quantities,
        density: Densities = None,
    ) -> list[Product]:
        """What a result will hold, once every part of it has passed `check`."""
        quantities = [self.check(reference, columns, each) for each in listed_quantities(quantity)]
        if listed_densities(density) and reference.dem is None:
            raise InputError("`correction_density` needs a `terrain`")
        return products_of(quantities, density)


@dataclass(frozen=True, eq=False)
class FittedModel:
    """What a ``Solution`` predicts with."""

    reference: KnownField
    field: Field
    conventions: Conventions
    footprint: Footprint
    threads: int | None = None

    def value(self, places: Places, quantity: str) -> Floats:
        """A quantity of the potential as a result has it, without error bars and warnings."""
        return self.residual(places.points, quantity) + self.reference.evaluate(places, quantity)

    def residual(self, points: Points, quantity: str) -> Floats:
        """The fitted field's part of `value`."""
        return self.field.value(points, self.field_quantity(quantity))

    def field_quantity(self, quantity: str) -> str:
        """Without a model, anomalies were fitted as they are, and are as harmonic."""
        return DISTURBANCE if quantity == ANOMALY and self.reference.model is None else quantity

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
