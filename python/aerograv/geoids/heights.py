"""Gravimetric geoid heights and height anomalies at computation points, with their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..data.base.arrays import Floats, Integers
from ..data.base.quantities import GEOID_HEIGHT, GEOID_VALUES, HEIGHT_ANOMALY
from ..data.coordinates.points import Points
from ..errors import InputError
from ..interface.fields import Predictor
from ..interface.uncertainty import ShortWaves
from ..pipeline.restore.solution import Solution, fitted_model, framed
from ..pipeline.restore.targets import Targets
from ..reference.errors import (
    MIN_RESOLVED_WAVENUMBER,
    bias_error,
    density_errors,
    long_wave_error,
    terrain_std,
)
from ..reference.geoid import geoid_datum, geoid_part
from ..reference.places import Places
from .integral import Integral


@dataclass(frozen=True)
class GravimetricHeights:
    """Gravimetric geoid heights and height anomalies in m. Each mapping is keyed by quantity."""

    field: Predictor
    #: The places of all the computation points. Indexing does not subset them.
    places: Places
    #: Where the residual field is evaluated: at sea level for a geoid height.
    at: dict[str, Points]
    #: The values of the quantities that were asked for.
    value: dict[str, Floats]
    #: Stokes's or Hotine's result minus the direct one. It is in the value, and counts as error.
    integral_difference: dict[str, Floats]
    #: The standard deviation of the reference's long wavelengths, an error common to all points.
    shared_error: float
    #: The terrain's height anomaly for one standard deviation of a fitted density.
    density_effect: Floats | None
    #: The standard deviation that density variations below the data's resolution leave.
    unresolved_error: Floats
    #: The standard deviation of the topographic bias.
    bias_error: dict[str, Floats]
    #: Metadata on the datum and the integral.
    described: dict[str, Any]
    #: All the computation points as they were given, in the frame of the values.
    targets: Targets

    @classmethod
    def of(
        cls,
        solution: Solution,
        where: tuple[Targets, Places],
        integral: Integral,
        quantities: Sequence[str] = GEOID_VALUES,
    ) -> Self:
        """Restore the reference field at ``where``, which comes from `locate_targets`."""
        model, (targets, places) = fitted_model(solution), where
        reference, field = model.reference, model.field.without_depth_limit()
        restored = {}
        if HEIGHT_ANOMALY in quantities:
            restored[HEIGHT_ANOMALY] = reference.evaluate(places, HEIGHT_ANOMALY)
        if GEOID_HEIGHT in quantities:
            sea_level, restored[GEOID_HEIGHT] = geoid_part(reference, places)
        else:  # the quasigeoid is close enough to sea level for the errors
            sea_level = places.points.at_height(restored[HEIGHT_ANOMALY])
        at = {GEOID_HEIGHT: sea_level, HEIGHT_ANOMALY: places.points}
        difference, described = integral.minus_direct(
            solution, field, Points.joined(list(at.values()))
        )
        difference_of = dict(zip(at, difference.reshape(2, -1), strict=True))
        residual = field.mean(Points.joined([at[name] for name in restored]), HEIGHT_ANOMALY)
        value_of = {
            name: restored[name] + residual_part + difference_of[name] - targets.rise()
            for name, residual_part in zip(
                restored, residual.reshape(len(restored), -1), strict=True
            )
        }
        unfitted = density_errors(
            reference, places, HEIGHT_ANOMALY, field.signal_covariance.resolved
        )
        unresolved = np.sqrt(
            sum((each.std**2 for each in unfitted.values()), np.zeros(len(sea_level)))
        )
        errors = (
            long_wave_error(reference),
            terrain_std(reference, places, HEIGHT_ANOMALY),
            unresolved,
            {GEOID_HEIGHT: bias_error(reference, sea_level), HEIGHT_ANOMALY: 0 * unresolved},
        )
        described = geoid_datum(reference) | described
        return cls(field, places, at, value_of, difference_of, *errors, described, targets)

    @property
    def points(self) -> Points:
        return self.at[HEIGHT_ANOMALY]

    def __getitem__(self, rows: Integers) -> Self:
        def subset(by_quantity: dict[str, Any]) -> dict[str, Any]:
            return {name: each[rows] for name, each in by_quantity.items()}

        return replace(
            self,
            at=subset(self.at),
            value=subset(self.value),
            integral_difference=subset(self.integral_difference),
            density_effect=None if self.density_effect is None else self.density_effect[rows],
            unresolved_error=self.unresolved_error[rows],
            bias_error=subset(self.bias_error),
        )

    def variances(self, quantities: Sequence[str]) -> Floats:
        """The error variances, with a row for each quantity. The quantities share their dense
        solves, which take most of a geoid's time."""
        std = self.field.std(*self._error_arguments(quantities, [self])).reshape(
            len(quantities), -1
        )
        local = np.sum(self.local_errors(quantities) ** 2, axis=0)
        return std**2 + self.shared_error**2 + self.unresolved_error**2 + local

    def difference_variances(
        self, quantities: Sequence[str], others: "GravimetricHeights"
    ) -> Floats:
        """The error variance of each value minus that in the same row of ``others``."""
        variances = self.field.errors(
            *self._error_arguments(quantities, [self, others])
        ).difference_variance()
        local = self.local_errors(quantities) - others.local_errors(quantities)
        covariance, ends = self.field.signal_covariance, Points.joined([self.points, others.points])
        x, y = covariance.frame.plane.project(ends.longitude, ends.latitude)
        unresolved = ShortWaves.of(
            x,
            y,
            max(covariance.resolved, MIN_RESOLVED_WAVENUMBER),
            np.r_[self.unresolved_error, others.unresolved_error],
        ).difference_variance()
        return variances.reshape(len(quantities), -1) + unresolved + np.sum(local**2, axis=0)

    def local_errors(self, quantities: Sequence[str]) -> Floats:
        """The errors that are fully correlated between points, by cause, quantity and point."""
        parts = self.integral_difference, self.bias_error
        return np.array([[part[name] for name in quantities] for part in parts])

    def _error_arguments(
        self, quantities: Sequence[str], ends: list["GravimetricHeights"]
    ) -> tuple[Points, str, Floats | None]:
        """The points, quantity and density effect of all ``ends``, as the field's error methods
        take them."""
        points = Points.joined([end.at[name] for end in ends for name in quantities])
        density_effect = [
            end.density_effect for end in ends for _ in quantities if end.density_effect is not None
        ]
        return points, HEIGHT_ANOMALY, np.concatenate(density_effect) if density_effect else None


def locate_targets(solution: Solution, targets: Targets) -> tuple[Targets, Places]:
    """The targets in their frame, and their places in the global one."""
    reference = fitted_model(solution).reference
    if reference.model is None:
        raise InputError("a geoid needs a `model` for the wavelengths longer than the survey")
    targets = targets if targets.frame else framed(targets, solution)
    return targets, targets.locate(reference)
