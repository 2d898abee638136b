"""The accuracy of a flight plan, predicted by collocation's error propagation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..collocation.errors.error_model import ErrorModel
from ..collocation.errors.posterior import PosteriorErrors
from ..collocation.method import Collocation, fit_covariances, noise_model_of
from ..collocation.model.estimate import Estimate
from ..collocation.model.functionals import response
from ..collocation.model.problem import Problem, SampledResiduals
from ..collocation.model.system import noise_of
from ..data.base.arrays import Floats
from ..data.base.quantities import DISTURBANCE
from ..data.base.units import EQUATOR_M
from ..data.coordinates.points import Points
from ..data.flight.filters import Filter
from ..data.grids.nodes import GridNodes
from ..errors import InputError
from ..interface.residuals import DataSet, Residuals
from ..reference.known_field import KnownField
from ..reference.metadata import result_metadata
from ..reference.reference import Reference, known_field
from .area import Area
from .instruments import instrument_named
from .noise import Noise
from .noise_process import collocation_arguments
from .plan import FlightPlan
from .resolution import error_spectrum, resolution
from .simulation import with_synthetic_model

if TYPE_CHECKING:
    import xarray as xr

# The approximate number of nodes in the map of errors. More change its RMS by under 1 %.
_MAP_NODES = 2500
# The observations used for each error bar. A solution takes fewer, but dense plans need this many,
# and no time goes into a fit here.
_NEIGHBOURS = 700
# The approximate size of the pilot survey: the noise-free values that the covariance is fitted to.
_PILOT_POINTS = 12_000


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The accuracy of a flight plan, as `predict_accuracy` returns it.

    Attributes
    ----------
    flight_level, ground : float
        The RMS standard deviation over the area, in mGal.
    resolution : float
        The shortest wavelength, in m, of which more than half the power is recovered.
    map : xarray.Dataset
        ``flight_level_std`` and ``ground_std``; NaN outside the area.
    spectrum : DataFrame
        The spectral densities of ``signal`` and ``error`` at flight level, by ``wavelength`` in m.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.3/46/46.2", line_spacing="4km", sampling_rate=0.1)
    >>> list(ag.predict_accuracy(plan).map)
    ['flight_level_std', 'ground_std']
    """

    flight_level: float
    ground: float
    resolution: float
    map: "xr.Dataset"
    spectrum: pd.DataFrame


def predict_accuracy(
    plan: FlightPlan,
    reference: Reference | None = None,
    noise: Noise | None = None,
    *,
    remove_degree: int = 360,
    instrument: str = "gravimeter",
) -> Accuracy:
    """The error bars that collocation will give for a plan, with the noise known.

    Parameters
    ----------
    plan : FlightPlan
        The survey to be flown.
    reference : Reference, optional
        The model and the terrain that make up the true field. Without a model, `synthetic_model` is
        used.
    noise : Noise, optional
        By default a gravimeter has that of Sampietro et al.: 1.95 mGal, whose covariance halves in
        5.2 km. A Falcon gradiometer has 6 E over 3 s, and a full-tensor one 9 E over 2 s.
    remove_degree : int
        The degree up to which the processing will remove a global model.
    instrument : {"gravimeter", "vector", "falcon", "ftg"}
        A vector gravimeter adds the horizontal components; a Falcon gradiometer reads ne and uv;
        and a full-tensor one nn, ee, ne, nd and ed. Each channel has the noise in its own unit.

    Returns
    -------
    Accuracy
        At flight level, and on the reference's terrain or else the ellipsoid.

    Notes
    -----
    A global model has no signal beyond its maximum degree. For low flights, or a ground accuracy
    that you will rely on, give a terrain too.

    References
    ----------
    Sampietro et al. 2018, Geosciences 8, 292.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.3/46/46.2", line_spacing="4km", sampling_rate=0.1)
    >>> accuracy = ag.predict_accuracy(plan, noise=ag.Noise(white=1))
    >>> accuracy.flight_level < accuracy.ground
    True
    """
    channels, default_noise = instrument_named(instrument)
    return AccuracyPredictor([plan], reference, remove_degree).accuracy(
        plan, noise or default_noise, channels
    )


class AccuracyPredictor:
    """The signal's covariance, fitted once to exact, dense values of the true field.

    Plans are then compared on equal terms, and need no simulated data of their own.
    """

    def __init__(
        self, plans: Sequence[FlightPlan], reference: Reference | None, remove_degree: int
    ) -> None:
        if remove_degree < 0:
            raise InputError("the degree to remove must not be negative")
        lowest = min(plans, key=lambda plan: plan.height)
        self.area, self.reference = Area.of(lowest.region), reference
        self.known_field = known_field(reference, with_data=False)
        lowest.points(reference)  # refuses a flight below the terrain before any long step
        truth = with_synthetic_model(self.known_field, self.area.plane.latitude)
        self.reference_degree = min(remove_degree, truth.degree // 2)
        self.signal_degree = None if truth.terrain else truth.degree
        self.metadata = result_metadata(truth) | {"remove_degree": self.reference_degree}

        spacing = self.area.diameter / (1.4 * _PILOT_POINTS**0.5)
        if self.signal_degree is not None:
            # A small area holds too few of a model's shortest waves, so the pilot may exceed it.
            shortest = EQUATOR_M / self.signal_degree
            spacing = min(max(spacing, shortest / 12), shortest / 3)
        table = self._pilot_points(lowest, spacing)
        places = truth.heights.locate(table, "free")
        values = truth.evaluate(places, DISTURBANCE) - KnownField(
            truth.model, self.reference_degree
        ).evaluate(places, DISTURBANCE)
        residuals = self._residuals(places.points, values, table, [DataSet()])
        base = min(
            float(np.percentile(self.known_field.heights.ground_height(places.points), 10)),
            float(places.points.height.min()) - 150,
        )
        method = Collocation(
            noise="white", robust=False, offsets=False, base_height=base, average=spacing
        )
        self.pilot_fit = fit_covariances(method, residuals)

        west, east, south, north = self.area.bounds
        step = np.sqrt((east - west) * (north - south) / _MAP_NODES)
        self.nodes = GridNodes(
            *(
                np.linspace(a, b, int((b - a) / step) + 4)[1:-1]
                for a, b in ((west, east), (south, north))
            )
        )
        self.inside = self.area.contains(*self.nodes.flat())
        flat = Points.of(*self.nodes.flat(), 0.0)[self.inside]
        self.on_ground = flat.at_height(self.known_field.heights.ground_height(flat))

    def _pilot_points(self, plan: FlightPlan, spacing: float) -> pd.DataFrame:
        """With a terrain, the plan flown at this spacing. Without one, a level square grid."""
        if self.signal_degree is None:
            dense = replace(
                plan,
                line_spacing=spacing,
                tie_spacing=None,
                speed=100.0,
                sampling_rate=100 / spacing,
                start=None,
            )
            return dense.points(self.reference)
        side = int(_PILOT_POINTS**0.5)
        axis = spacing * (np.arange(side) - side / 2)
        longitude, latitude = self.area.plane.unproject(np.tile(axis, side), np.repeat(axis, side))
        columns = {"line": np.repeat(np.arange(side), side), "time": np.tile(axis, side) / 100}
        return pd.DataFrame(columns).assign(
            longitude=longitude, latitude=latitude, height=min(plan.height, spacing)
        )

    def _residuals(
        self, points: Points, values: Floats, table: pd.DataFrame, data_sets: Sequence[DataSet]
    ) -> Residuals:
        """The values as residuals, repeated for each data set with lines of its own."""
        line, count = pd.factorize(table["line"])[0], len(data_sets)
        data_set = np.repeat(np.arange(count), len(line))
        residuals = Residuals.of(
            Points.joined([points] * count),
            np.tile(values, count),
            np.tile(line, count) + (line.max() + 1) * data_set,
            np.tile(table["time"].to_numpy(), count),
            reference_degree=self.reference_degree,
            signal_degree=self.signal_degree,
            data_sets=tuple(data_sets),
        )
        return replace(residuals, data_set=data_set)

    def accuracy(self, plan: FlightPlan, noise: Noise, channels: Sequence[str]) -> Accuracy:
        table = plan.points(self.reference)
        points = Points.of(table["longitude"], table["latitude"], table["height"])
        along_track = Filter.parse(noise.filter) if noise.filter else None
        sets = [DataSet(filter=along_track, quantity=each, table=0) for each in channels]
        pilot, frame = self.pilot_fit.estimate, self.pilot_fit.problem.frame
        sampled = SampledResiduals.of(
            self._residuals(points, np.zeros(len(points)), table, sets),
            False,
            frame.base,
            plane=frame.plane,
        )
        problem = sampled.in_frame(sampled.lowest_frame)
        problem = replace(problem, variances=np.full(len(sets), self.pilot_fit.problem.variance))
        method = Collocation(**collocation_arguments(noise, plan.speed, 1 / plan.sampling_rate))
        model = noise_model_of(method, problem)
        estimate = Estimate.plain(
            problem, pilot.signal, model, np.r_[pilot.signal_values, model.parameters[:, 0]]
        )
        estimate = replace(estimate, maps=pilot.maps)
        errors = ErrorModel.of(problem, estimate, extent=self.area.diameter, neighbours=_NEIGHBOURS)

        level = (
            self.on_ground.height
            + float(np.mean(points.height - self.known_field.heights.ground_height(points)))
            if plan.drape
            else plan.height
        )
        maps = np.full((2, len(self.inside)), np.nan)
        maps[:, self.inside] = [
            np.sqrt(PosteriorErrors(errors, at, DISTURBANCE).variance())
            for at in (self.on_ground.at_height(level), self.on_ground)
        ]
        dataset = self.nodes.dataset(
            {"flight_level_std": maps[0], "ground_std": maps[1]}, self.metadata
        )
        for array in dataset.data_vars.values():
            array.attrs["units"] = "mGal"
        spectrum = self._spectrum(plan, problem, estimate)
        flight, ground = np.sqrt(np.nanmean(maps**2, axis=1))
        return Accuracy(float(flight), float(ground), resolution(spectrum), dataset, spectrum)

    def _spectrum(self, plan: FlightPlan, problem: Problem, estimate: Estimate) -> pd.DataFrame:
        """The spectral densities of signal and error at the mean flight height."""
        signal, height = estimate.signal, float(problem.centres.z.mean())
        noise = noise_of(problem, problem.averaged, estimate)
        step, block = plan.speed / plan.sampling_rate, problem.averaged.block[0]
        autocovariance = noise.by_lag[0]
        size = 1 << (4 * len(autocovariance)).bit_length()
        windowed = (
            autocovariance
            * np.cos(np.pi / 2 * np.arange(len(autocovariance)) / len(autocovariance)) ** 2
        )
        noise_power = step * (
            np.maximum(2 * np.fft.rfft(windowed, size).real - autocovariance[0], 0)
            + block * np.median(noise.diagonal)
        )
        gain = np.abs(np.fft.rfft(problem.samplings[0].filter_weights, size)) ** 2
        along = 2 * np.pi * np.fft.rfftfreq(size, step)

        def density(k: Floats) -> Floats:
            return (
                2
                * np.pi
                * signal.density(k, estimate.signal_values)
                * signal.band.window(k)
                * np.exp(-2 * k * height)
                / k
            )

        return error_spectrum(
            density,
            0.985 * signal.band.top,
            plan.line_spacing,
            lambda k: np.interp(k, along, noise_power / (gain + 1e-12)),
            lambda k: np.sum(
                [response(each.quantity, k) for each in problem.residuals.data_sets], 0
            ),
        )
