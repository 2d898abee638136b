"""Geoid heights and height anomalies at some targets, with their errors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..data.arrays import Floats
from ..data.points import Points
from ..data.quantities import GEOID_HEIGHT, HEIGHT_ANOMALY
from ..errors import InputError
from ..interface.fields import Predictor
from ..pipeline.solution import Solution, fitted_model, framed
from ..pipeline.targets import Targets
from ..reference.known_field import Places
from .integral import Integral


@dataclass(frozen=True)
class Heights:
    """Geoid heights and height anomalies at some targets. Each mapping is by quantity."""

    field: Predictor
    places: Places
    #: Where the residual field is taken.
    at: dict[str, Points]
    value: dict[str, Floats]
    #: The integral's part of the value, which counts as error too.
    departure: dict[str, Floats]
    #: Errors of the reference: one that all places share; the terrain's part of a height anomaly
    #: for one standard deviation of a fitted density; and the terrain's other errors.
    shared_error: float
    of_density: Floats | None
    bias_error: dict[str, Floats]
    described: dict[str, Any]
    #: As they were given, and in the frame of the values.
    targets: Targets

    @classmethod
    def of(cls, solution: Solution, targets: Targets, integral: Integral) -> Self:
        model = fitted_model(solution)
        reference, field = model.reference, model.field.bottomless()
        if reference.model is None:
            raise InputError("a geoid needs a `model` for the wavelengths longer than the survey")
        targets = targets if targets.frame else framed(targets, solution)
        places = targets.locate(reference)
        sea_level, known_geoid = reference.geoid_part(places)
        at = {GEOID_HEIGHT: sea_level, HEIGHT_ANOMALY: places.points}
        both = Points.joined(list(at.values()))
        departure, described = integral.departure(solution, field, both)
        known = np.r_[known_geoid, reference.evaluate(places, HEIGHT_ANOMALY)]
        value = known + field.mean(both, HEIGHT_ANOMALY) + departure
        value_of, departure_of = (
            dict(zip(at, each, strict=True))
            for each in (value.reshape(2, -1) - targets.rise(), departure.reshape(2, -1))
        )
        unfitted = reference.unfitted_errors(
            places, HEIGHT_ANOMALY, field.signal_covariance.resolved
        )
        relief = np.sqrt(sum((each.std**2 for each in unfitted.values()), np.zeros(len(sea_level))))
        errors = (
            reference.long_wave_error,
            reference.terrain_std(places, HEIGHT_ANOMALY),
            {
                GEOID_HEIGHT: np.hypot(relief, reference.bias_error(sea_level)),
                HEIGHT_ANOMALY: relief,
            },
        )
        described = reference.geoid_datum() | described
        return cls(field, places, at, value_of, departure_of, *errors, described, targets)

    def variance(self, quantity: str) -> Floats:
        std = self.field.std(self.at[quantity], HEIGHT_ANOMALY, self.of_density)
        return std**2 + self.shared_error**2 + np.sum(self.local_errors(quantity) ** 2, axis=0)

    def difference_variance(self, quantity: str, others: "Heights", rows: Any) -> Floats:
        """Of each value less that in its row of ``others``."""
        ends, of_density = Points.joined([self.at[quantity], others.at[quantity][rows]]), None
        if self.of_density is not None and others.of_density is not None:
            of_density = np.r_[self.of_density, others.of_density[rows]]
        variance = self.field.errors(ends, HEIGHT_ANOMALY, of_density).difference_variance()
        local = self.local_errors(quantity) - others.local_errors(quantity)[:, rows]
        return variance + np.sum(local**2, axis=0)

    def local_errors(self, quantity: str) -> Floats:
        return np.array([self.departure[quantity], self.bias_error[quantity]])
