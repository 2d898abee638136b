"""A mountain range of prisms and some buried masses on a normal Earth, summed by Harmonica."""

import harmonica
import numpy as np
import pandas as pd
import xarray as xr

from aerograv import _core
from aerograv.data.base.numerics import lagrange_weights
from aerograv.data.coordinates.geometry import LocalPlane, unit_vectors
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.model import Coefficients, GravityModel
from aerograv.runtime import core_execution
from scenes import G, cartesian

NEWTON, ROCK, ICE, STEP = 6.6743e-11, 2670.0, 917.0, 1 / 30


def local_axes(longitude, latitude):
    """East, north and up."""
    longitude, latitude = np.asarray(longitude, float), np.asarray(latitude, float)
    east = unit_vectors(longitude + 90, 0 * latitude)
    return east, unit_vectors(longitude, latitude + 90), unit_vectors(longitude, latitude)


class MountainRange:
    """It stands on a shell, ``plateau`` metres thick, whose mass is part of the normal Earth's."""

    def __init__(self, plateau, seed=0, longitude=10.0, latitude=45.0, ice=0.0):
        random, self.plateau = np.random.default_rng(seed), plateau
        self.plane = LocalPlane(longitude, latitude)
        self.origin, self.axes = (
            cartesian(longitude, latitude, 0.0),
            np.array(local_axes(longitude, latitude)),
        )
        self.east, self.north = (
            longitude + STEP * np.arange(-100, 101),
            latitude + STEP * np.arange(-75, 76),
        )
        east, north = np.meshgrid(self.east, self.north)
        x, y = self.plane.project(east, north)
        waves = random.normal(0, 1.5e-4, (2, 8))
        ridges = np.cos(np.stack([x, y], -1) @ waves + random.uniform(0, 7, 8)).sum(-1) / 2
        outline = np.maximum(1 - (x / 70e3) ** 2 - (y / 45e3) ** 2, 0) ** 2
        self.relief = outline * np.maximum(1500 + 450 * ridges, 0)
        # A dome of ice that high, over the range; its bed dips below sea level in the west.
        self.bed = self.relief - (0.5 * ice * outline * (x < -2e4))
        self.relief = np.maximum(self.relief, ice * np.sqrt(outline))
        self.cells = self.relief > 0
        self.middles = pd.DataFrame({"longitude": east[self.cells], "latitude": north[self.cells]})
        depths = random.uniform(10e3, 16e3, 20)
        self.buried = pd.DataFrame(
            np.c_[*self.plane.unproject(*random.uniform(-5e4, 5e4, (2, 20))), -depths],
            columns=["longitude", "latitude", "height"],
        )
        self.masses = random.normal(0, 6e-5, 20) * depths**2 / NEWTON
        self._stand_on(plateau + np.zeros(self.cells.sum()))
        # Heights above sea level count from the geoid that the range itself raises.
        self._stand_on(plateau + self.geoid_height(self.middles))

    def _stand_on(self, base):
        self.base, at = base, self.middles
        x, y, z = self._in_frame(at.assign(height=base))
        corners = [
            cartesian(at["longitude"] + side * i, at["latitude"] + side * j, base)
            for i, j in ((STEP, 0), (0, STEP))
            for side in (-0.5, 0.5)
        ]
        self.dx, self.dy = (np.linalg.norm(corners[i + 1] - corners[i], axis=1) for i in (0, 2))
        top = z + self.relief[self.cells]
        self.prisms = np.c_[
            x - self.dx / 2, x + self.dx / 2, y - self.dy / 2, y + self.dy / 2, z, top
        ]
        self.ice = self.prisms[self.bed[self.cells] < self.relief[self.cells]]
        self.ice[:, 4] = self.ice[:, 5] - (self.relief - self.bed)[self.bed < self.relief]

    def _in_frame(self, table):
        at = cartesian(table["longitude"], table["latitude"], table["height"])
        return tuple(self.axes @ (at - self.origin).T)

    def _sum(self, table, field):
        at, prisms = self._in_frame(table), np.r_[self.prisms, self.ice]
        density = np.repeat([ROCK, ICE - ROCK], [len(self.prisms), len(self.ice)])
        offsets = np.array(self._in_frame(self.buried))[:, None] - np.array(at)[..., None]
        distance = np.linalg.norm(offsets, axis=0)
        if field == "potential":
            buried = NEWTON / distance @ self.masses
        else:
            along = {"g_e": offsets[0], "g_n": offsets[1], "g_z": -offsets[2]}[field]
            buried = 1e5 * NEWTON * along / distance**3 @ self.masses
        return buried + harmonica.prism_gravity(
            at, prisms, density, field, parallel=False, disable_checks=True
        )

    def _gamma(self, table):
        return GRS80.gravity(table["latitude"].to_numpy(), table["height"].to_numpy())

    def attraction(self, table):
        """In mGal to the east, the north and downwards at each point."""
        east, north, down = (self._sum(table, field) for field in ("g_e", "g_n", "g_z"))
        vector = np.c_[east, north, -down] @ self.axes
        east, north, up = (
            np.sum(vector * axis, axis=1)
            for axis in local_axes(table["longitude"], table["latitude"])
        )
        return east, north, -up

    def height_anomaly(self, table):
        return 1e5 * self._sum(table, "potential") / self._gamma(table)

    def geoid_height(self, table):
        """Inside the shell, its potential falls short of the outer one's by Poisson's equation."""
        table = table.assign(height=0.0)
        shortfall = 2e5 * np.pi * NEWTON * ROCK * self.plateau**2 / self._gamma(table)
        first = self.height_anomaly(table) - shortfall
        return self.height_anomaly(table.assign(height=first)) - shortfall

    def truth(self, table):
        east, north, down = self.attraction(table)
        above = self.attraction(table.assign(height=table["height"] + 1))[2]
        gamma, latitude = self._gamma(table), np.radians(table["latitude"])
        return table.assign(
            **{G: down},
            height_anomaly=self.height_anomaly(table),
            geoid_height=self.geoid_height(table),
            deflection_north=0.171e-3 * table["height"] * np.sin(2 * latitude)
            - 206265 * north / gamma,
            deflection_east=-206265 * east / gamma,
            vertical_gradient=1e4 * (down - above),
        )

    def targets(self, above_ground, count=60):
        rows = np.random.default_rng(0).choice(len(self.middles), count, replace=False)
        height = self.base + self.relief[self.cells] + above_ground
        return self.truth(self.middles.assign(height=height).iloc[rows].reset_index(drop=True))

    @property
    def dem(self):
        return xr.DataArray(
            self.plateau + self.relief, {"latitude": self.north, "longitude": self.east}
        )

    def flight(self, half=130e3, noise=0.3):
        along, lines = np.arange(-half, half + 1, 4e3), []
        offsets = [(False, y) for y in np.arange(-half, half + 1, 10e3)]
        for number, (tie, offset) in enumerate(offsets + [(True, x) for x in (-8e4, 0, 8e4)]):
            x, y = (along, offset + 0 * along)[:: -1 if tie else 1]
            longitude, latitude = self.plane.unproject(x, y)
            columns = {"line": number, "longitude": longitude, "latitude": latitude}
            lines.append(pd.DataFrame(columns).assign(height=self.plateau + 3500.0))
        table = pd.concat(lines, ignore_index=True)
        errors = np.random.default_rng(1).normal(0, noise, len(table))
        return table.assign(**{G: self.attraction(table)[2] + errors})

    def model(self, degree, with_masses=True):
        """The normal field, and the masses' own coefficients."""
        total = Coefficients.zeros(degree)

        def add(masses, longitude, latitude, height):
            geocentric, radius = GRS80.geocentric(latitude, height + 0 * latitude)
            ratio = radius / GRS80.semi_major
            cosine, sine = _core.harmonics.analyse(
                masses / ratio[:, None],
                geocentric,
                1 / ratio,
                np.radians(longitude),
                degree,
                core_execution(),
            )
            total.cosine[:] += cosine
            total.sine[:] += sine

        if with_masses:
            levels = self.plateau + np.array([0.0, 800, 1600])
            for density, bottom in ((ROCK, 0 * self.bed), (ICE - ROCK, self.bed)):
                thickness, middle = ((self.relief + s * bottom)[self.cells] for s in (-1, 1))
                shares = lagrange_weights(levels, self.base + middle / 2).T
                for level, share in zip(levels, shares, strict=True) if thickness.any() else []:
                    masses = np.zeros(self.cells.shape)
                    masses[self.cells] = density * self.dx * self.dy * thickness * share
                    add(masses, self.east, self.north, level)
            for mass, place in zip(self.masses, self.buried.to_numpy()[..., None], strict=True):
                add(np.array([[mass]]), *place)
        series = total.scaled(NEWTON / GRS80.gm / (2 * np.arange(degree + 1) + 1))
        normal = GRS80.zonals(GRS80.gm, GRS80.semi_major)[: degree + 1]
        series.cosine[: len(normal)] += normal
        return GravityModel("range", GRS80.gm, GRS80.semi_major, series, "tide_free")
