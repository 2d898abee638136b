"""Gravity, heights, deflections and gradients of a global model.

HM is Heiskanen and Moritz, Physical Geodesy (1967).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _core
from ..data.base.arrays import Floats
from ..data.base.quantities import (
    ANOMALY,
    ARC_SECOND,
    DEFLECTION_EAST,
    DEFLECTION_NORTH,
    DISTURBANCE,
    ED,
    EOTVOS,
    GRADIENT,
    GRADIENTS,
    GRAVITY_EAST,
    GRAVITY_NORTH,
    HEIGHT_ANOMALY,
    MGAL,
    ND,
    NE,
    NN,
    UV,
)
from ..data.coordinates.points import Points
from ..errors import InputError, warn
from ..runtime import core_execution
from . import interpolation
from .ellipsoid import GRS80, WGS84, Ellipsoid
from .model import PERMANENT_TIDE, Coefficients, GravityModel, packed_index

# Normal gravity leans north of the ellipsoid's normal by this many radians a metre of height,
# times sin(2 latitude): the gravity flattening over the radius, or 0.17" a kilometre (HM 5-34).
_PLUMB_CURVATURE = 8.3e-10
# In m. It is below any sea floor, so a deeper point is a mistake.
_MIN_HEIGHT = -15_000.0
# Metres to either side for the gradient, which errs by (k step)^2 / 6: 2e-6 at degree 2190.
_GRADIENT_STEP = 10.0
# In mGal, the smallest truncation stripes that get a warning.
_MIN_STRIPES = 3.0
# The least factor (a / r)^(n + 2) between the model's sphere and the ground at which a cut term
# counts as stripes. Below it, the term is the Earth's own signal.
_MIN_GROWTH = 5.0


@dataclass(frozen=True)
class HarmonicField:
    """A band of a model's potential, less the same band of the normal potential.

    With T that difference, the disturbance is |gamma + grad T| - |gamma|. The height anomaly is
    the distance down to where the normal potential is W - (W0 - U0) (Bruns's formula, HM 2-144 and
    2-181, to second order), and the anomaly is gravity less normal gravity there (HM 8-7). The
    deflections are Helmert's: the direction of gravity less that of the ellipsoid's normal
    (HM 2-140). A band that starts above degree 0 leaves out W0 - U0, and the normal plumb line's
    curvature.

    W0 is ``w0``, or else that of the producer's geoid, or else U0.
    """

    model: GravityModel
    min_degree: int
    max_degree: int
    ellipsoid: Ellipsoid = GRS80
    w0: float | None = None
    #: As the data of solutions in formats 1 and 2 were reduced: with the whole normal field
    #: whatever the band, and with a mean tide that falls off like the Earth's own C20.
    first_datum: bool = False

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

    def evaluate(self, points: Points, quantity: str, roughly: bool = False) -> Floats:
        if len(points) and points.height.min() < _MIN_HEIGHT:
            raise InputError(f"a height of {points.height.min():.0f} m is too deep for a model")
        return interpolation.evaluate(
            partial(self.sample, quantity), self.max_degree, points, roughly
        )

    def geoid_height(self, points: Points, on_ellipsoid: bool = False) -> Floats:
        """The producer's geoid if the model has its series; else without the topographic bias.

        That is the height anomaly on the geoid itself, unless it is asked for ``on_ellipsoid``.
        """
        sampler = partial(self._sample_geoid, on_ellipsoid)
        return interpolation.evaluate(sampler, self.max_degree, points.at_height(0.0))

    @property
    def _has_own_level(self) -> bool:
        return self.model.geoid_offset is not None and self.w0 is None

    def geoid_potential(self, latitude: Floats | float = 45.0) -> Floats:
        """W0 in m^2/s^2.

        A producer states it as a length on WGS84 that replaces degree 0. That differs from one
        potential by 1 mm at most, and is applied as stated, so that the published heights result.
        """
        latitude, model = np.asarray(latitude), self.model
        if not self._has_own_level:
            return np.full(latitude.shape, self.w0 or self.ellipsoid.potential)
        radius, gamma = (
            WGS84.geocentric(latitude, 0 * latitude)[1],
            WGS84.gravity(latitude, 0 * latitude),
        )
        offset = (model.geoid_offset or 0.0) * gamma * MGAL
        return WGS84.potential + (model.gm - WGS84.gm) / radius - offset

    @property
    def zero_level(self) -> str:
        """Where W0 comes from, for the metadata."""
        if self._has_own_level:
            return f"that of {self.model.name}: {self.model.geoid_offset} m on WGS84"
        return "W0"

    def warn_of_stripes(self, points: Points) -> None:
        """At high latitudes the ground lies far inside the model's sphere. The terms are large
        there, and cancel over some dozens of degrees. A cut leaves about one degree's worth."""
        if not len(points):
            return
        model, radius = self.model, self.ellipsoid.geocentric(points.latitude, points.height)[1]
        ratio = model.radius / radius.min()
        for n in sorted({self.min_degree, self.max_degree}):
            rows = packed_index(model.max_degree, n, np.arange(n + 1))
            size = np.hypot(model.coefficients.cosine[rows], model.coefficients.sine[rows])
            growth = np.exp(min((n + 2) * np.log(ratio), 300))
            stripes = model.gm / model.radius**2 / MGAL * (n + 1) * np.linalg.norm(size) * growth
            if growth > _MIN_GROWTH and stripes > _MIN_STRIPES:
                warn(
                    f"cut at degree {n}, {model.name} has stripes of some {stripes:.2g} mGal at "
                    f"latitude {points.latitude[radius.argmin()]:.0f}; use the whole model as it "
                    "was published, or a degree under 700"
                )

    def sample(
        self, quantity: str, longitude: Floats, latitude: Floats, height: Floats, grid: bool
    ) -> Floats:
        """The exact sum, with a row for each latitude and height."""
        if quantity not in GRADIENTS:
            return self._sample_all(longitude, latitude, height, grid)[quantity]
        latitude, height = np.broadcast_arrays(latitude, height)

        def slope(component: str, north: float, down: float) -> Floats:
            """A central difference along the meridian or the normal, which holds at a pole too."""
            moved = (
                (latitude + np.degrees(step * north / meridian), height - step * down)
                for step in (_GRADIENT_STEP, -_GRADIENT_STEP)
            )
            ahead, behind = (self._sample_all(longitude, *at, grid)[component] for at in moved)
            return (ahead - behind) / (2 * _GRADIENT_STEP) * MGAL / EOTVOS

        meridian = GRS80.meridian_radius(latitude) + height
        if quantity in (GRADIENT, ND, ED):
            return slope(
                {GRADIENT: DISTURBANCE, ND: GRAVITY_NORTH, ED: GRAVITY_EAST}[quantity], 0, 1
            )
        if quantity == NE:
            return slope(GRAVITY_EAST, 1, 0)
        # The axes turn along the meridian; and the other two follow from Laplace's equation.
        turn = self.sample(DISTURBANCE, longitude, latitude, height, grid) / meridian[:, None]
        nn = slope(GRAVITY_NORTH, 1, 0) - turn * MGAL / EOTVOS
        if quantity == NN:
            return nn
        dd = slope(DISTURBANCE, 0, 1)
        return nn + dd / 2 if quantity == UV else -nn - dd

    def _sample_all(
        self, longitude: Floats, latitude: Floats, height: Floats, grid: bool
    ) -> dict[str, Floats]:
        latitude, height = np.broadcast_arrays(latitude, height)
        model, whole = self.model, self.min_degree == 0
        geocentric, radius = self.ellipsoid.geocentric(latitude, height)
        potential, radial, north, east = self._series(
            longitude, geocentric, radius / model.radius, grid
        )
        gamma = self.ellipsoid.gravity(latitude, height)[:, None]
        slope = (self.ellipsoid.gravity(latitude, height - 1)[:, None] - gamma) / gamma
        excess = potential * (model.gm / model.radius)
        excess -= whole * (self.geoid_potential(latitude)[:, None] - self.ellipsoid.potential)
        first_guess = excess / (gamma * MGAL)
        height_anomaly = first_guess * (1 - slope * first_guess / 2)

        angle = np.radians(latitude)[:, None]
        plumb_curvature = _PLUMB_CURVATURE * height[:, None] * np.sin(2 * angle)
        tilt = angle + plumb_curvature - geocentric[:, None]
        unit = model.gm / model.radius**2 / MGAL
        down = -unit * (np.cos(tilt) * radial + np.sin(tilt) * north)
        north, east = unit * (np.cos(tilt) * north - np.sin(tilt) * radial), unit * east
        disturbance = down + (north**2 + east**2) / (2 * (gamma + down))
        lowered = gamma * slope * height_anomaly * (1 + 0.75 * slope * first_guess)
        return {
            HEIGHT_ANOMALY: height_anomaly,
            DISTURBANCE: disturbance,
            GRAVITY_NORTH: north,
            GRAVITY_EAST: east,
            ANOMALY: disturbance - lowered,
            DEFLECTION_NORTH: (whole * plumb_curvature - north / (gamma + down)) / ARC_SECOND,
            DEFLECTION_EAST: -east / (gamma + down) / ARC_SECOND,
        }

    def _series(
        self, longitude: Floats, geocentric: Floats, ratio: Floats, grid: bool
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """As ``sum_series``, less as much of the normal field as the model holds."""
        model, band = self.model, (self.min_degree, self.max_degree)
        normal = self.ellipsoid.zonals(model.gm, model.radius)
        if self.first_datum:
            return sum_series(model.coefficients, band, geocentric, ratio, longitude, grid, normal)
        normal[0] *= model.holds_mass
        normal[1:] *= model.holds_flattening
        normal = normal[: self.max_degree + 1]
        potential, radial, north, east = sum_series(
            model.coefficients, band, geocentric, ratio, longitude, grid, normal
        )
        if model.tide_system == "mean_tide" and band[0] <= 2 <= band[1]:
            # The Moon's and Sun's own potential is booked in C20, but grows as r^2.
            sine, cosine, r = (
                each[:, None] for each in (np.sin(geocentric), np.cos(geocentric), ratio)
            )
            size = np.sqrt(5) * PERMANENT_TIDE
            potential += size * (1.5 * sine**2 - 0.5) * (r**2 - r**-3)
            radial += size * (1.5 * sine**2 - 0.5) * (2 * r + 3 * r**-4)
            north += size * 3 * sine * cosine * (r - r**-4)
        return potential, radial, north, east

    def _sample_geoid(
        self, on_ellipsoid: bool, longitude: Floats, latitude: Floats, height: Floats, grid: bool
    ) -> Floats:
        latitude, height = np.broadcast_arrays(latitude, height)
        values, series = (
            self._sample_all(longitude, latitude, height, grid),
            self.model.geoid_correction,
        )
        if series is None:
            # The height anomaly falls with height by the anomaly over gravity (HM 2-147).
            fall = values[ANOMALY] / self.ellipsoid.gravity(latitude, height)[:, None]
            return values[HEIGHT_ANOMALY] / (1 if on_ellipsoid else 1 + fall)
        band = self.min_degree, min(self.max_degree, series.degree)
        geocentric = self.ellipsoid.geocentric(latitude, height)[0]
        step = sum_series(series, band, geocentric, np.ones_like(geocentric), longitude, grid)[0]
        return values[HEIGHT_ANOMALY] + step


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
        core_execution("global model"),
    )
