"""Gravity disturbances, anomalies, height anomalies and geoid heights of a global model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _core
from ..data.arrays import Floats
from ..data.points import Points
from ..data.quantities import ANOMALY, HEIGHT_ANOMALY, MGAL
from ..errors import InputError
from ..runtime import native
from . import interpolation
from .ellipsoid import GRS80, WGS84, Ellipsoid
from .model import Coefficients, GravityModel

# Normal gravity leans north of the ellipsoid's normal by this many radians a metre of height,
# times sin(2 latitude).
_PLUMB_CURVATURE = 8.3e-10
_LOWEST_HEIGHT = -15_000.0


@dataclass(frozen=True)
class HarmonicField:
    """A band of a model's potential, less the same band of the normal potential.

    With T that difference, the disturbance is |gamma + grad T| - |gamma|. The height anomaly is
    the distance down to where the normal potential is W - (W0 - U0), and the anomaly is gravity
    less normal gravity there. A band that starts above degree 0 leaves W0 - U0 out.
    """

    model: GravityModel
    min_degree: int
    max_degree: int
    ellipsoid: Ellipsoid = GRS80
    w0: float | None = None

    def __post_init__(self) -> None:
        self.model.require_earth()
        if self.max_degree > self.model.max_degree:
            raise InputError(
                f"degree {self.max_degree} is asked for, but {self.model.name} ends at degree "
                f"{self.model.max_degree}"
            )
        if not 0 <= self.min_degree <= self.max_degree:
            raise InputError(f"degrees {self.min_degree} to {self.max_degree} are not a band")
        if self.w0 is not None and not abs(self.w0 - self.ellipsoid.potential) < 1000:
            raise InputError(f"W0 is {self.w0}; it should be near 62636853.4 m^2/s^2")

    def evaluate(self, points: Points, quantity: str) -> Floats:
        if len(points) and points.height.min() < _LOWEST_HEIGHT:
            raise InputError(f"a height of {points.height.min():.0f} m is too deep for a model")
        return interpolation.evaluate(partial(self.sample, quantity), self.max_degree, points)

    def geoid_height(self, points: Points, with_correction: bool = True) -> Floats:
        """The height anomaly on the ellipsoid, with the producer's step to the geoid if any."""
        sampler = partial(self._sample_geoid, with_correction)
        return interpolation.evaluate(sampler, self.max_degree, points.at_height(0.0))

    @property
    def _has_own_geoid(self) -> bool:
        return self.model.geoid_offset is not None and self.w0 is None and self.min_degree == 0

    def geoid_datum(self) -> dict[str, str]:
        """What ``geoid_height`` refers to, for the record."""
        own = f"that of {self.model.name}: {self.model.geoid_offset} m on WGS84"
        series = self.model.geoid_correction is not None
        return {
            "geoid_zero_level": own if self._has_own_geoid else "W0",
            "geoid_from_height_anomaly": "the model's correction series" if series else "none",
        }

    def sample(
        self, quantity: str, longitude: Floats, latitude: Floats, height: Floats, grid: bool
    ) -> Floats:
        """The exact sum, with a row for each latitude and height."""
        latitude, height = np.broadcast_arrays(latitude, height)
        model = self.model
        geocentric, radius = self.ellipsoid.geocentric(latitude, height)
        potential, radial, north, east = sum_series(
            model.coefficients,
            (self.min_degree, self.max_degree),
            geocentric,
            radius / model.radius,
            longitude,
            grid,
            self.ellipsoid.zonals(model.gm, model.radius),
        )
        gamma = self.ellipsoid.gravity(latitude, height)[:, None]
        slope = (self.ellipsoid.gravity(latitude, height - 1)[:, None] - gamma) / gamma
        excess = potential * (model.gm / model.radius)
        if self.w0 is not None and self.min_degree == 0:
            excess -= self.w0 - self.ellipsoid.potential
        first_guess = excess / (gamma * MGAL)
        height_anomaly = first_guess * (1 - slope * first_guess / 2)
        if quantity == HEIGHT_ANOMALY:
            return height_anomaly

        angle = np.radians(latitude)
        tilt = (angle + _PLUMB_CURVATURE * height * np.sin(2 * angle) - geocentric)[:, None]
        unit = model.gm / model.radius**2 / MGAL
        down = -unit * (np.cos(tilt) * radial + np.sin(tilt) * north)
        level = unit**2 * ((np.cos(tilt) * north - np.sin(tilt) * radial) ** 2 + east**2)
        disturbance = down + level / (2 * (gamma + down))
        if quantity == ANOMALY:
            return disturbance - gamma * slope * height_anomaly * (1 + 0.75 * slope * first_guess)
        return disturbance

    def _sample_geoid(
        self, with_correction: bool, longitude: Floats, latitude: Floats, height: Floats, grid: bool
    ) -> Floats:
        model = self.model
        latitude, height = np.broadcast_arrays(latitude, height)
        if self._has_own_geoid:
            # The producer's own geoid: no degree 0 on WGS84, and a constant in its place.
            own = HarmonicField(model, min(1, self.max_degree), self.max_degree, WGS84)
            geoid = own.sample(HEIGHT_ANOMALY, longitude, latitude, height, grid)
            geoid += model.geoid_offset or 0.0
        else:
            geoid = self.sample(HEIGHT_ANOMALY, longitude, latitude, height, grid)
        if with_correction and model.geoid_correction is not None:
            band = self.min_degree, min(self.max_degree, model.geoid_correction.degree)
            geocentric = self.ellipsoid.geocentric(latitude, height)[0]
            unit_sphere = np.ones_like(geocentric)
            geoid += sum_series(
                model.geoid_correction, band, geocentric, unit_sphere, longitude, grid
            )[0]
        return geoid


def sum_series(
    coefficients: Coefficients,
    band: tuple[int, int],
    geocentric: Floats,
    relative_radius: Floats,
    longitude: Floats,
    grid: bool,
    normal_zonals: Floats | None = None,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The dimensionless potential and its radial, north and east derivatives."""
    return _core.harmonics.synthesize(
        coefficients.cosine,
        coefficients.sine,
        coefficients.degree,
        *band,
        np.zeros(0) if normal_zonals is None else normal_zonals,
        geocentric,
        relative_radius,
        np.radians(longitude),
        grid,
        native("global model"),
    )
