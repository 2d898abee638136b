"""Distances and a local conformal plane, valid across the date line and at the poles."""

from dataclasses import dataclass

import numpy as np

from ...runtime import repeat_progress
from ..base.arrays import Floats
from ..base.chunks import CHUNK_ROWS, in_chunks

#: GRS80's mean radius (2a + b) / 3, in m.
MEAN_RADIUS = 6_371_008.8
#: GRS80's semi-major axis a, in m.
SEMI_MAJOR_AXIS = 6_378_137.0
# GRS80's first eccentricity e.
_ECCENTRICITY = 0.0818191910428


def unit_vectors(longitude: Floats, latitude: Floats) -> Floats:
    """Directions on the unit sphere, one a row."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    cosine = np.cos(lat)
    return np.stack([cosine * np.cos(lon), cosine * np.sin(lon), np.sin(lat)], axis=-1)


def direction_to_degrees(vectors: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude of directions of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def step_lengths(longitude: Floats, latitude: Floats) -> Floats:
    """Chords between consecutive points on the mean sphere, in metres."""
    lengths = np.empty(max(len(longitude) - 1, 0))
    for first in range(0, len(lengths), CHUNK_ROWS):
        repeat_progress()
        rows = slice(first, first + CHUNK_ROWS + 1)
        steps = np.diff(unit_vectors(longitude[rows], latitude[rows]), axis=0)
        lengths[first : first + CHUNK_ROWS] = np.einsum("ij,ij->i", steps, steps)
    return MEAN_RADIUS * np.sqrt(lengths)


def wrap_longitude(longitude: Floats, centre: float | Floats = 0.0) -> Floats:
    """The same meridians, within 180 degrees of ``centre``."""
    return longitude - 360.0 * np.round((longitude - centre) / 360.0)


def conformal_sphere(latitude: Floats) -> tuple[Floats, Floats]:
    """Conformal latitude, and the metres on the ellipsoid for one radian on that sphere."""
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    shift = np.sinh(_ECCENTRICITY * np.arctanh(_ECCENTRICITY * sine))
    secant = np.sqrt(1 + shift**2)
    prime_vertical = SEMI_MAJOR_AXIS / np.sqrt(1 - (_ECCENTRICITY * sine) ** 2)
    conformal = np.degrees(np.arctan2(sine * secant - shift, cosine))
    return conformal, prime_vertical * (secant - shift * sine)


@dataclass(frozen=True)
class LocalPlane:
    """Oblique stereographic projection of the ellipsoid, true to scale at its centre.

    Being conformal, it keeps an isotropic field isotropic; being a plane, it keeps planar
    covariances positive definite, which chord distances do not.
    """

    longitude: float
    latitude: float

    @classmethod
    def around(cls, longitude: Floats, latitude: Floats) -> "LocalPlane":
        """The plane centred on the points' mean direction. The centre is rounded, so that it does
        not depend on the order of the rows."""
        centre = direction_to_degrees(unit_vectors(longitude, latitude).mean(axis=0))
        return cls(*(round(float(angle), 4) for angle in centre))

    def project(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """East and north coordinates in metres."""
        return self.project_with_scale(longitude, latitude)[:2]

    def project_with_scale(
        self, longitude: Floats, latitude: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The coordinates, and the metres in the plane for one metre on the ellipsoid."""
        x, y, scale = in_chunks(self._projected, longitude, latitude)
        return x, y, scale

    def east(self, longitude: Floats, latitude: Floats) -> Floats:
        """The angle from the x axis to true east, anticlockwise and in radians."""
        step = np.where(latitude > 0, -1e-5, 1e-5)
        (x, y), (far_x, far_y) = (self.project(longitude, latitude + each) for each in (0, step))
        return np.arctan2((x - far_x) / step, (far_y - y) / step)

    def _projected(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats, Floats]:
        conformal, length = conformal_sphere(latitude)
        east, north, up = np.einsum(
            "ij,...j->i...", self._axes(), unit_vectors(longitude, conformal)
        )
        factor = 2 * self._radius() / np.maximum(1 + up, 1e-12)
        # The antipode itself has no direction; any far place will do.
        return factor * np.where(up < -1 + 1e-12, 1e-6, east), factor * north, factor / length

    def unproject(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Longitude, within 180 degrees of the centre's, and latitude."""
        u, v = np.broadcast_arrays(x / (2 * self._radius()), y / (2 * self._radius()))
        local = np.stack([2 * u, 2 * v, 1 - u * u - v * v], axis=-1)
        longitude, conformal = direction_to_degrees(np.einsum("...i,ij", local, self._axes()))
        latitude = conformal
        for _ in range(6):  # each pass gains two digits
            latitude = latitude + conformal - conformal_sphere(latitude)[0]
        return wrap_longitude(longitude, self.longitude), latitude

    def _radius(self) -> float:
        return float(conformal_sphere(np.array(self.latitude))[1])

    def _axes(self) -> Floats:
        up = unit_vectors(np.array(self.longitude), conformal_sphere(np.array(self.latitude))[0])
        east = unit_vectors(np.array(self.longitude + 90), np.array(0.0))
        return np.stack([east, np.cross(up, east), up])
