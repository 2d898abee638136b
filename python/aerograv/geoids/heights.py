"""Geoid heights and height anomalies at some targets, with their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..data.base.arrays import Floats, Integers
from ..data.base.quantities import GEOID_HEIGHT, GEOID_VALUES, HEIGHT_ANOMALY
from ..data.coordinates.points import Points
from ..errors import InputError
from ..interface.fields import Predictor
from ..pipeline.restore.solution import Solution, fitted_model, framed
from ..pipeline.restore.targets import Targets
from ..reference.places import Places
from .integral import Integral


@dataclass(frozen=True)
class Heights:
    """Geoid heights and height anomalies at some targets. Each mapping is by quantity."""

    field: Predictor
    #: Of all the targets, even if only some are kept.
    places: Places
    #: Where the residual field is taken.
    at: dict[str, Points]
    #: Only of the quantities that were asked for.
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
    def of(
        cls,
        solution: Solution,
        where: tuple[Targets, Places],
        integral: Integral,
        quantities: Sequence[str] = GEOID_VALUES,
    ) -> Self:
        """``where`` is what `located` gives."""
        model, (targets, places) = fitted_model(solution), where
        reference, field = model.reference, model.field.bottomless()
        known = {}
        if HEIGHT_ANOMALY in quantities:
            known[HEIGHT_ANOMALY] = reference.evaluate(places, HEIGHT_ANOMALY)
        if GEOID_HEIGHT in quantities:
            sea_level, known[GEOID_HEIGHT] = reference.geoid_part(places)
        else:  # near enough for its errors
            sea_level = places.points.at_height(known[HEIGHT_ANOMALY])
        at = {GEOID_HEIGHT: sea_level, HEIGHT_ANOMALY: places.points}
        departure, described = integral.departure(solution, field, Points.joined(list(at.values())))
        departure_of = dict(zip(at, departure.reshape(2, -1), strict=True))
        residual = field.mean(Points.joined([at[name] for name in known]), HEIGHT_ANOMALY)
        value_of = {
            name: known[name] + own + departure_of[name] - targets.rise()
            for name, own in zip(known, residual.reshape(len(known), -1), strict=True)
        }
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

    @property
    def points(self) -> Points:
        return self.at[HEIGHT_ANOMALY]

    def __getitem__(self, rows: Integers) -> Self:
        def some(by_quantity: dict[str, Any]) -> dict[str, Any]:
            return {name: each[rows] for name, each in by_quantity.items()}

        return replace(
            self,
            at=some(self.at),
            value=some(self.value),
            departure=some(self.departure),
            of_density=None if self.of_density is None else self.of_density[rows],
            bias_error=some(self.bias_error),
        )

    def variances(self, quantities: Sequence[str]) -> Floats:
        """A row for each. They share their dense solves, which are most of a geoid's time."""
        std = self.field.std(*self._joined(quantities, [self])).reshape(len(quantities), -1)
        return std**2 + self.shared_error**2 + np.sum(self.local_errors(quantities) ** 2, axis=0)

    def difference_variances(self, quantities: Sequence[str], others: "Heights") -> Floats:
        """Of each value less that in the same row of ``others``."""
        variances = self.field.errors(
            *self._joined(quantities, [self, others])
        ).difference_variance()
        local = self.local_errors(quantities) - others.local_errors(quantities)
        return variances.reshape(len(quantities), -1) + np.sum(local**2, axis=0)

    def local_errors(self, quantities: Sequence[str]) -> Floats:
        parts = self.departure, self.bias_error
        return np.array([[part[name] for name in quantities] for part in parts])

    def _joined(
        self, quantities: Sequence[str], ends: list["Heights"]
    ) -> tuple[Points, str, Floats | None]:
        """What the field is asked for its errors."""
        points = Points.joined([end.at[name] for end in ends for name in quantities])
        of_density = [
            end.of_density for end in ends for _ in quantities if end.of_density is not None
        ]
        return points, HEIGHT_ANOMALY, np.concatenate(of_density) if of_density else None


def located(solution: Solution, targets: Targets) -> tuple[Targets, Places]:
    """The targets in their frame, and their places in the global one."""
    reference = fitted_model(solution).reference
    if reference.model is None:
        raise InputError("a geoid needs a `model` for the wavelengths longer than the survey")
    targets = targets if targets.frame else framed(targets, solution)
    return targets, targets.locate(reference)
