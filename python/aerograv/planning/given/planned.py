"""Flight lines and ground stations that are not yet observed, and their observation equations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...collocation.errors.error_model import ErrorModel
from ...collocation.errors.thinning import Thinning
from ...collocation.errors.widening import tail_variance
from ...collocation.method import Collocation, noise_model_of
from ...collocation.model.base_height import MIN_CLEARANCE_M
from ...collocation.model.estimate import Estimate
from ...collocation.model.frame import Frame, Sites
from ...collocation.model.noise_model import ALL_TERMS, NoiseArrays
from ...collocation.model.observation_design import Equations
from ...collocation.model.problem import VISIBLE_DECAY, Problem, SampledResiduals
from ...collocation.model.spacing import mean_spacing
from ...collocation.model.spectra import SignalModel
from ...collocation.model.system import noise_of, resolved_wavenumber
from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.points import Points
from ...data.flight.filters import Filter
from ...errors import InputError
from ...interface.residuals import DataSet, Residuals
from ..noise import Noise
from ..noise_process import collocation_arguments

# Fewer stations resolve no wavelength of their own.
_MIN_RESOLVING_STATIONS = 10


class Signal(NamedTuple):
    """The spectrum at the source surface, which decides how far planned samples can be averaged."""

    model: SignalModel
    values: Floats
    #: The mean square of the data, in mGal^2. It sets the least noise that they are taken to have.
    variance: float


@dataclass(frozen=True, eq=False)
class PlannedLines:
    """Flight lines. Each has a bias and a drift of its own."""

    #: ``line``, ``time`` in s, ``longitude``, ``latitude`` and the ellipsoidal ``height`` in m.
    table: pd.DataFrame
    noise: Noise
    channels: Sequence[str] = (DISTURBANCE,)
    #: In m/s, for a noise that is given by length. By default it is that of the samples.
    speed: float | None = None

    def __post_init__(self) -> None:
        if not len(self.table):
            raise InputError("the planned lines have no samples")

    @cached_property
    def _sorted(self) -> pd.DataFrame:
        number = pd.factorize(self.table["line"])[0]
        return self.table.assign(number=number).iloc[np.lexsort((self.table["time"], number))]

    @cached_property
    def points(self) -> Points:
        return Points.of(*(self._sorted[name] for name in ("longitude", "latitude", "height")))

    def shortest_wave(self, sites: Sites) -> float:
        """The highest wavenumber that the lines see, from the sites of their `points`."""
        return VISIBLE_DECAY / max(float(np.percentile(sites.z, 5)), MIN_CLEARANCE_M)

    def in_model(self, model: ErrorModel, signal: Signal) -> "SampledLines":
        frame, count = model.covariance.frame, len(self.channels)
        line, data_set = self._sorted["number"].to_numpy(), np.arange(count).repeat(len(self.table))
        along_track = Filter.parse(self.noise.filter) if self.noise.filter else None
        residuals = Residuals.of(
            Points.joined([self.points] * count),
            np.zeros(len(data_set)),
            np.tile(line, count) + (line.max() + 1) * data_set,
            np.tile(self._sorted["time"].to_numpy(float), count),
            data_sets=tuple(
                DataSet(filter=along_track, quantity=each, table=0) for each in self.channels
            ),
        )
        base = min(frame.base, float(self.points.height.min()))
        sampled = SampledResiduals.of(
            replace(residuals, data_set=data_set), False, base, plane=frame.plane
        )
        problem = replace(sampled.in_frame(frame), variances=np.full(count, signal.variance))
        sampling = problem.samplings[0]
        speed = self.speed or sampling.speed
        method = Collocation(**collocation_arguments(self.noise, speed, sampling.step))
        noise = noise_model_of(method, problem)
        values = np.r_[signal.values, noise.parameters[:, 0]]
        estimate = Estimate.plain(problem, signal.model, noise, values)
        return SampledLines(problem, estimate, np.asarray(pd.unique(self.table["line"])))


@dataclass(frozen=True, eq=False)
class SampledLines:
    """Planned lines as a problem of collocation, whose values are all 0."""

    problem: Problem
    estimate: Estimate
    line_names: np.ndarray

    @property
    def quantities(self) -> list[str]:
        """That of each data set."""
        return [each.quantity for each in self.problem.residuals.data_sets]

    @cached_property
    def resolved(self) -> float:
        """The highest wavenumber at which the signal exceeds the noise."""
        return resolved_wavenumber(self.problem, self.estimate, 1.0)

    @property
    def length(self) -> float:
        """Metres of line, counted once for each channel."""
        return len(self.problem.residuals) * self.problem.samplings[0].metres

    def thinned(self) -> tuple[Equations, NoiseArrays]:
        """Fewer observations with about the information of all."""
        thinning = Thinning.of(self.problem, self.estimate)
        return thinning.equations, thinning.noise(ALL_TERMS)

    def averaged(self, metres: float) -> tuple[Equations, NoiseArrays]:
        """Means along every line, over at least that length and a radian of the resolved wave."""
        design = self.problem.design(max(metres, 1 / self.resolved))
        return design.equations, noise_of(self.problem, design, self.estimate)

    def names_of(self, equations: Equations) -> np.ndarray:
        return self.line_names[equations.line % len(self.line_names)]


@dataclass(frozen=True, eq=False)
class PlannedStations:
    """Gravity stations with independent errors."""

    #: With ellipsoidal heights. `Knowledge.on_ground` gives those of the ground.
    points: Points
    #: The standard deviation of each station's error in mGal, or of all.
    std: Floats | float

    def __post_init__(self) -> None:
        if not len(self.points) or not np.all(np.asarray(self.std) > 0):
            raise InputError("planned stations need at least one place, and a noise above 0")

    def shortest_wave(self, sites: Sites) -> float:
        """Nyquist's wavenumber, from the sites of the `points`."""
        if len(sites) < _MIN_RESOLVING_STATIONS:
            return 0.0
        return np.pi / max(mean_spacing(sites), 1.0)

    def in_model(self, model: ErrorModel, signal: Signal) -> "SampledStations":
        sites, numbers = (
            _above_base(model.covariance.frame, self.points),
            np.arange(len(self.points)),
        )
        # To a station, the waves beyond the band are white noise.
        variance = np.square(self.std) + model.strength_at(sites) * tail_variance(
            model.covariance, sites
        )
        return SampledStations(
            Equations.at(sites, numbers, 0 * numbers, 0 * numbers),
            NoiseArrays(variance, [np.zeros(1)], np.zeros(len(sites))),
            min(self.shortest_wave(sites), signal.model.band.top),
        )


@dataclass(frozen=True, eq=False)
class SampledStations:
    """Planned stations, with the members of `SampledLines`. They are never averaged."""

    equations: Equations
    noise: NoiseArrays
    resolved: float
    quantities = (DISTURBANCE,)
    length = 0.0

    def thinned(self) -> tuple[Equations, NoiseArrays]:
        return self.equations, self.noise

    def averaged(self, metres: float) -> tuple[Equations, NoiseArrays]:
        return self.equations, self.noise

    def names_of(self, equations: Equations) -> np.ndarray:
        return equations.line


def _above_base(frame: Frame, points: Points) -> Sites:
    sites = frame.sites(points)
    return replace(sites, z=np.maximum(sites.z, 0.0))


Planned = PlannedLines | PlannedStations
Sampled = SampledLines | SampledStations
