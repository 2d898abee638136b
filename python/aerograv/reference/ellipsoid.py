"""Level ellipsoids and their normal gravity, in closed form at any height.

HM is Heiskanen and Moritz, Physical Geodesy (1967).
"""

from dataclasses import dataclass

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import MGAL
from ..data.coordinates.geometry import direction_to_degrees, unit_vectors
from ..data.coordinates.points import Points
from ..errors import InputError

FREE_AIR_GRADIENT = 0.3086  # mGal/m (Heiskanen and Moritz 1967, eq. 3-17)
# The last zonal of the normal potential that is kept; those above it are under 1e-25.
_ZONAL_DEGREE = 20


@dataclass(frozen=True)
class Ellipsoid:
    name: str
    semi_major: float
    flattening: float
    gm: float
    omega: float = 7.292115e-5

    @property
    def semi_minor(self) -> float:
        return self.semi_major * (1 - self.flattening)

    @property
    def eccentricity_squared(self) -> float:
        return self.flattening * (2 - self.flattening)

    @property
    def linear_eccentricity(self) -> float:
        """E = sqrt(a^2 - b^2), in m (HM 2-54)."""
        return self.semi_major * self.eccentricity_squared**0.5

    @property
    def potential(self) -> float:
        """U0, the normal potential on the surface, in m^2/s^2 (HM 2-61)."""
        attraction = (
            self.gm
            / self.linear_eccentricity
            * np.arctan(self.linear_eccentricity / self.semi_minor)
        )
        return float(attraction + (self.omega * self.semi_major) ** 2 / 3)

    def meridian_plane(self, latitude: Floats, height: Floats) -> tuple[Floats, Floats]:
        """Distance from the axis (negative past a pole) and from the equatorial plane."""
        sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
        prime_vertical = self.semi_major / np.sqrt(1 - self.eccentricity_squared * sine**2)
        return (prime_vertical + height) * cosine, (
            prime_vertical * (1 - self.eccentricity_squared) + height
        ) * sine

    def geocentric(self, latitude: Floats, height: Floats) -> tuple[Floats, Floats]:
        """Geocentric latitude in radians, and radius."""
        axis, equator = self.meridian_plane(latitude, height)
        return np.arctan2(equator, axis), np.hypot(axis, equator)

    def meridian_radius(self, latitude: Floats) -> Floats:
        """The meridian's radius of curvature M = a (1 - e^2) / W^3, in m."""
        w_squared = 1 - self.eccentricity_squared * np.sin(np.radians(latitude)) ** 2
        return self.semi_major * (1 - self.eccentricity_squared) / w_squared**1.5

    def displaced(self, points: Points, north: float, east: float) -> Points:
        """The points moved a short way north and east, in m, at their own height."""
        sine = np.sin(np.radians(points.latitude))
        w_squared = 1 - self.eccentricity_squared * sine**2
        prime_vertical = self.semi_major / np.sqrt(w_squared)
        meridional = self.meridian_radius(points.latitude)
        moved = unit_vectors(points.longitude, points.latitude)
        for angle, direction in (
            (north / (meridional + points.height), (points.longitude, points.latitude + 90)),
            (east / (prime_vertical + points.height), (points.longitude + 90, 0 * sine)),
        ):
            moved += angle[:, None] * unit_vectors(*direction)
        return Points(*direction_to_degrees(moved), points.height)

    def gravity(self, latitude: Floats, height: Floats) -> Floats:
        """Normal gravity in mGal, in ellipsoidal-harmonic coordinates (HM 6-8 and 6-10)."""
        axis, z = self.meridian_plane(latitude, height)
        e, omega_squared = self.linear_eccentricity, self.omega**2
        excess = axis**2 + z**2 - e**2
        u2 = (excess + np.sqrt(excess**2 + 4 * (e * z) ** 2)) / 2
        u, v2 = np.sqrt(u2), u2 + e**2
        sin2, cos2 = z**2 / u2, axis**2 / v2
        rotation = omega_squared * self.semi_major**2 / _q(e / self.semi_minor)
        along_u = (self.gm + rotation * e * _q_prime(e / u) * (sin2 / 2 - 1 / 6)) / v2
        along_u -= omega_squared * u * cos2
        along_beta = (rotation * _q(e / u) - omega_squared * v2) * np.sqrt(sin2 * cos2 / v2)
        return np.sqrt((along_u**2 + along_beta**2) * v2 / (u2 + e**2 * sin2)) / MGAL

    def zonals(self, gm: float, radius: float) -> Floats:
        """The normal potential's fully normalised C_n0, on a model's scale (HM 2-90, 2-92)."""
        e2, second_eccentricity = (
            self.eccentricity_squared,
            self.linear_eccentricity / self.semi_minor,
        )
        m = (self.omega * self.semi_major) ** 2 * self.semi_minor / self.gm
        j2 = e2 / 3 * (1 - 2 * m * second_eccentricity / (15 * _q(second_eccentricity)))
        k = np.arange(_ZONAL_DEGREE // 2 + 1)
        even = (-e2) ** k * 3 * (1 - k + 5 * k * j2 / e2) / ((2 * k + 1) * (2 * k + 3))
        zonals = np.zeros(_ZONAL_DEGREE + 1)
        zonals[::2] = even / np.sqrt(4 * k + 1) * (self.semi_major / radius) ** (2 * k)
        return zonals * self.gm / gm


# The closed forms of q and q' (HM 2-57, 2-67) lose six digits to cancellation; their series in
# x = E / u lose none.
_SERIES_TERMS = np.arange(8, 0, -1)
_Q_SERIES = (
    (-1.0) ** (_SERIES_TERMS + 1)
    * 2
    * _SERIES_TERMS
    / ((2 * _SERIES_TERMS + 1) * (2 * _SERIES_TERMS + 3))
)


def _q(x: Floats | float) -> Floats:
    return x**3 * np.polyval(_Q_SERIES, x * x)


def _q_prime(x: Floats) -> Floats:
    return x**2 * np.polyval(3 * _Q_SERIES / _SERIES_TERMS, x * x)


GRS80 = Ellipsoid("GRS80", 6_378_137.0, 1 / 298.257222100883, 3.986005e14)
WGS84 = Ellipsoid("WGS84", 6_378_137.0, 1 / 298.257223563, 3.986004418e14)


def ellipsoid_named(name: str) -> Ellipsoid:
    for ellipsoid in (GRS80, WGS84):
        if name.upper() == ellipsoid.name:
            return ellipsoid
    raise InputError(f"unknown ellipsoid {name!r}; choose GRS80 or WGS84")


def atmospheric_correction(height: Floats) -> Floats:
    """The attraction of the air above ``height``, in mGal, to add to observed gravity."""
    # Wenzel's quadratic holds to 8 km; above that the air's mass falls off exponentially.
    low = np.clip(height, 0.0, 8000.0)
    return (0.874 - 9.9e-5 * low + 3.56e-9 * low**2) * np.exp(-np.maximum(height - low, 0) / 6500)
