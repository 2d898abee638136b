"""What is known of an empty map: the covariance of a simulated field."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...collocation.errors.error_model import ErrorModel
from ...collocation.method import Collocation, fit_covariances
from ...collocation.model.noise_model import NoiseArrays
from ...collocation.model.observation_design import Equations
from ...data.base.quantities import DISTURBANCE, GEOID_HEIGHT, GEOID_VALUES, HEIGHT_ANOMALY
from ...data.base.units import EQUATOR_M
from ...data.coordinates.points import Points
from ...errors import InputError
from ...interface.residuals import Residuals
from ...reference.errors import bias_error, long_wave_error
from ...reference.geoid import geoid_part
from ...reference.known_field import KnownField
from ...reference.metadata import result_metadata
from ...reference.reference import Reference, known_field
from ..area import Area
from ..plan import FlightPlan
from ..simulation import with_synthetic_model
from .knowledge import Filters, GoalErrors, Knowledge, after_each, raised
from .planned import Signal

# The approximate size of the pilot survey: the noise-free values that the covariance is fitted to.
_PILOT_POINTS = 12_000
# The observations used for each error bar. A solution takes fewer, but dense plans need this many,
# and no time goes into a fit here.
_NEIGHBOURS = 700
# In mGal^2, the noise of the one observation that an error model cannot do without.
_NO_WEIGHT_VARIANCE = 1e12


class PilotKnowledge(Knowledge):
    """The signal's covariance, fitted once to exact, dense values of the true field.

    Plans are then compared on equal terms, and need no simulated data of their own.
    """

    has_data = False

    def __init__(
        self, plans: Sequence[FlightPlan], reference: Reference | None, remove_degree: int
    ) -> None:
        if remove_degree < 0:
            raise InputError("the degree to remove must not be negative")
        lowest = min(plans, key=lambda plan: plan.height)
        area, self.reference = Area.of(lowest.region), reference
        self.known_field = known_field(reference, with_data=False)
        lowest.points(reference)  # refuses a flight below the terrain before any long step
        self._truth = truth = with_synthetic_model(self.known_field, area.plane.latitude)
        reference_degree = min(remove_degree, truth.degree // 2)
        signal_degree = None if truth.terrain else truth.degree
        self.metadata = result_metadata(truth) | {"remove_degree": reference_degree}

        spacing = area.diameter / (1.4 * _PILOT_POINTS**0.5)
        if signal_degree is None:
            table = _flown_densely(lowest, spacing).points(reference)
        else:
            # A small area holds too few of a model's shortest waves, so the pilot may exceed it.
            shortest = EQUATOR_M / signal_degree
            spacing = min(max(spacing, shortest / 12), shortest / 3)
            table = _square_grid(area, spacing, min(lowest.height, spacing))
        places = truth.heights.locate(table, "free")
        values = truth.evaluate(places, DISTURBANCE) - KnownField(
            truth.model, reference_degree
        ).evaluate(places, DISTURBANCE)
        residuals = Residuals.of(
            places.points,
            values,
            pd.factorize(table["line"])[0],
            table["time"].to_numpy(),
            reference_degree=reference_degree,
            signal_degree=signal_degree,
        )
        base = min(
            float(np.percentile(self.known_field.heights.ground_height(places.points), 10)),
            float(places.points.height.min()) - 150,
        )
        method = Collocation(
            noise="white", robust=False, offsets=False, base_height=base, average=spacing
        )
        fit = fit_covariances(method, residuals)
        estimate = replace(fit.estimate, expected_values=None)
        self._signal = Signal(estimate.signal, estimate.signal_values, fit.problem.variance)
        model, first = ErrorModel.of(fit.problem, estimate, extent=area.diameter), np.zeros(1, int)
        self.span = area.diameter + 3 * model.covariance.reach
        self.model = replace(
            model,
            neighbours=_NEIGHBOURS,
            covariance=replace(model.covariance, resolved=0.0),
            equations=Equations.at(model.equations.sites[first], first, first, first),
            noise=NoiseArrays(np.array([_NO_WEIGHT_VARIANCE]), [np.zeros(1)], np.zeros(1)),
        )

    def signal(self, model: ErrorModel) -> Signal:
        return self._signal

    def goal_errors(
        self, points: Points, quantity: str, on_ground: bool | np.ndarray, filters: Filters = ()
    ) -> GoalErrors:
        truth, nothing = self._truth, np.zeros(len(points))
        lasting = nothing + (quantity in GEOID_VALUES) * long_wave_error(truth) ** 2
        if quantity == GEOID_HEIGHT:
            points = geoid_part(truth, truth.heights.places_at(points, nothing > 0))[0]
            lasting += bias_error(truth, points) ** 2
        of_field = HEIGHT_ANOMALY if quantity in GEOID_VALUES else quantity
        lasting = after_each(filters, lasting)
        return GoalErrors(raised(points, filters), of_field, None, 0 * lasting, lasting)


def _flown_densely(plan: FlightPlan, spacing: float) -> FlightPlan:
    return replace(
        plan,
        line_spacing=spacing,
        tie_spacing=None,
        speed=100.0,
        sampling_rate=100 / spacing,
        start=None,
    )


def _square_grid(area: Area, spacing: float, height: float) -> pd.DataFrame:
    side = int(_PILOT_POINTS**0.5)
    axis = spacing * (np.arange(side) - side / 2)
    longitude, latitude = area.plane.unproject(np.tile(axis, side), np.repeat(axis, side))
    columns = {"line": np.repeat(np.arange(side), side), "time": np.tile(axis, side) / 100}
    return pd.DataFrame(columns).assign(longitude=longitude, latitude=latitude, height=height)
