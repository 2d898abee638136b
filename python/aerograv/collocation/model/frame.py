"""The flat space in which covariances are stationary."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, State
from ...data.base.quantities import DISTURBANCE, fitted_unit
from ...data.coordinates.geometry import LocalPlane
from ...data.coordinates.points import Points
from ...reference.ellipsoid import GRS80
from .functionals import FUNCTIONALS, rows_of, unit_scale
from .model_errors import ModelErrors
from .plane_map import PlaneMap


@dataclass(frozen=True, eq=False)
class Sites:
    """Positions in m, in the plane and above its base. See ``aerograv::Sites``."""

    x: Floats
    y: Floats
    z: Floats
    #: The factor on the signal at each site.
    scale: Floats
    #: A column for each further error field, which has an independent, unit normal factor.
    features: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    #: A row of ``aerograv::Functional`` for each site; none for gravity disturbances.
    functionals: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def joined(cls, parts: Sequence["Sites"]) -> "Sites":
        if any(each.functionals.size for each in parts):  # the others are gravity disturbances
            parts = [
                each
                if each.functionals.size
                else replace(each, functionals=rows_of(DISTURBANCE, 0 * each.x))
                for each in parts
            ]
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, rows: Any) -> "Sites":
        optional = (each[rows] if each.size else each for each in (self.features, self.functionals))
        return Sites(self.x[rows], self.y[rows], self.z[rows], self.scale[rows], *optional)

    def scaled(self, factor: Floats | float) -> "Sites":
        return replace(self, scale=self.scale * factor)

    def with_features(self, columns: Floats) -> "Sites":
        """With more columns of ``features``."""
        both = np.c_[self.features, columns] if self.features.size else columns
        return replace(self, features=np.ascontiguousarray(both))

    @property
    def diagonal(self) -> float:
        return float(np.hypot(np.ptp(self.x), np.ptp(self.y)))

    def native(self) -> "_core.collocation.Sites":
        return _core.collocation.Sites(
            self.x, self.y, self.z, self.scale, self.features, self.functionals
        )


@dataclass(frozen=True)
class Frame:
    """A local plane at the ellipsoidal height ``base``, where the spectrum is stated.

    A harmonic of degree n in gravity decays as (R/r)^(n+2) = (R/r)^(3/2) exp(-k R ln(r/R)) with
    k = (n + 1/2)/R. Taking R ln(r/R) as the height, stretched like the map, and (R/r)^(3/2) as a
    scale therefore makes planar continuation agree with spherical.
    """

    plane: LocalPlane
    base: float
    #: Errors of the global model that no stationary spectrum describes.
    model_errors: ModelErrors | None = None
    #: Metres by which the base rises and falls with the land. It slopes so gently that the field
    #: above it is nearly harmonic: Laplace's equation fails by under a tenth of its largest term.
    relief: PlaneMap | None = None

    @property
    def radius(self) -> float:
        """The geocentric radius at the centre, which turns degrees into wavenumbers."""
        return float(GRS80.geocentric(np.array(self.plane.latitude), np.array(self.base))[1])

    def wavenumber(self, degree: float) -> float:
        return (degree + 0.5) / self.radius

    def sites(self, points: Points, quantity: str = DISTURBANCE) -> Sites:
        x, y, stretch = points.mapped(self.plane.project_with_scale)
        log_ratio = np.log1p((points.height - self.base) / self.radius)
        z = self.radius * log_ratio * stretch - self.relief_at(x, y)
        sites = Sites(x, y, z, np.exp(-1.5 * log_ratio))
        if self.model_errors is None:
            return sites
        return replace(sites, features=self.model_errors.features(points, quantity))

    def observing(self, points: Points, quantity: str) -> Sites:
        """Sites with that quantity's functional, in its fitted unit.

        The functionals are planar. At the degree n, the spherical ones differ by about 1 part in n.
        """
        sites, (power, order, *_) = self.sites(points, quantity), FUNCTIONALS[quantity]
        scale = unit_scale(quantity, GRS80.gravity(points.latitude, points.height))
        if power:
            stretch = points.mapped(self.plane.project_with_scale)[2]
            scale = scale * (stretch / (1 + (points.height - self.base) / self.radius)) ** power
        east = points.mapped(self.plane.east) if order else 0 * sites.x
        features = sites.features * fitted_unit(quantity)[1]
        return replace(sites.scaled(scale), features=features, functionals=rows_of(quantity, east))

    def points(self, sites: Sites) -> Points:
        longitude, latitude = self.plane.unproject(sites.x, sites.y)
        stretch = self.plane.project_with_scale(longitude, latitude)[2]
        z = sites.z + self.relief_at(sites.x, sites.y)
        height = self.base + self.radius * np.expm1(z / (self.radius * stretch))
        return Points(longitude, latitude, height)

    def levelled(self, base: float) -> "Frame":
        """The frame with a level base at that height."""
        return replace(self, base=base, relief=None)

    def relief_at(self, x: Floats, y: Floats) -> Floats | float:
        return self.relief.at(x, y) if self.relief else 0.0

    def state(self) -> State:
        return {
            "longitude": self.plane.longitude,
            "latitude": self.plane.latitude,
            "base": self.base,
            "model_errors": self.model_errors and vars(self.model_errors),
            "relief": self.relief and vars(self.relief),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        errors = state["model_errors"] and ModelErrors(**state["model_errors"])
        relief = state["relief"] and PlaneMap(**state["relief"])
        return cls(LocalPlane(state["longitude"], state["latitude"]), state["base"], errors, relief)
