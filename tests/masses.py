"""Every quantity of buried point masses, in Earth-centred coordinates, and surveys of them."""

import numpy as np
import pandas as pd

from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.reference.ellipsoid import GRS80
from scenes import G, cartesian

FALCON = ("gradient_ne", "gradient_uv")
FTG = ("gradient_nn", "gradient_ee", "gradient_ne", "gradient_nd", "gradient_ed")
VECTOR = (G, "gravity_north", "gravity_east")
DEFLECTIONS = ("deflection_north", "deflection_east")


def of_masses(table, centres, strengths):
    """For G times the masses in mGal m^2."""
    each = of_each_mass(table, centres)
    return pd.DataFrame({name: values @ strengths for name, values in each.items()})


def of_each_mass(table, centres):
    """With a row for each point, and a column for each mass of strength 1."""
    where = [np.asarray(table[name], dtype=float) for name in ("longitude", "latitude", "height")]
    lon, lat = np.radians(where[:2])
    up = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    east = np.c_[-np.sin(lon), np.cos(lon), 0 * lon]
    towards = centres - cartesian(*where)[:, None]
    n, e, d = (np.einsum("pmi,pi->pm", towards, axis) for axis in (np.cross(up, east), east, -up))
    inverse, gamma = 1 / np.sqrt(n * n + e * e + d * d), GRS80.gravity(*where[1:])[:, None]
    down, north, eastwards = (each * inverse**3 for each in (d, n, e))

    def gradient(one, other):
        return 1e4 * (3 * one * other * inverse**2 - (one is other)) * inverse**3

    return {
        G: down,
        "gravity_north": north,
        "gravity_east": eastwards,
        "deflection_north": -206264.8 * north / gamma,
        "deflection_east": -206264.8 * eastwards / gamma,
        "height_anomaly": inverse / gamma,
        "vertical_gradient": gradient(d, d),
        "gradient_nn": gradient(n, n),
        "gradient_ee": gradient(e, e),
        "gradient_ne": gradient(n, e),
        "gradient_nd": gradient(n, d),
        "gradient_ed": gradient(e, d),
        "gradient_uv": (gradient(n, n) - gradient(e, e)) / 2,
    }


class Masses:
    """Layers of masses under a square ``size`` times 3 km wide, flown at ``size`` times 80 m."""

    def __init__(self, seed=0, size=1.0, longitude=120.0, latitude=-25.0):
        self.random, self.size = np.random.default_rng(seed), size
        self.plane = LocalPlane(longitude, latitude)
        depths = size * np.repeat([150.0, 400.0, 1200.0], [500, 150, 60])
        x, y = self.random.uniform(-1, 1, (2, len(depths))) * (1500 * size + 3 * depths)
        self.centres = cartesian(*self.plane.unproject(x, y), -depths)
        self.strengths = self.random.normal(size=len(depths)) * size * depths**2
        self.strengths *= 0.25 * (depths / size / 150) ** 0.6

    def at(self, x, y, height):
        longitude, latitude = self.plane.unproject(self.size * x, self.size * y)
        table = pd.DataFrame({"longitude": longitude, "latitude": latitude, "height": height})
        return table.join(of_masses(table, self.centres, self.strengths))

    def ground(self, count=300):
        return self.at(*self.random.uniform(-1200, 1200, (2, count)), 0.0)

    def stations(self, channels, count, noise):
        table = self.at(*self.random.uniform(-1500, 1500, (2, count)), 0.0)
        return self._read(table, channels, noise)

    def flight(self, channels, noise, bias=0.0, lines=16, samples=60):
        along, across = np.linspace(-1500, 1500, samples), np.linspace(-1500, 1500, lines)
        ties = np.linspace(-1100, 1100, 3)
        x = np.r_[np.tile(along, lines), np.repeat(ties, samples)]
        y = np.r_[np.repeat(across, samples), np.tile(along, 3)]
        line, time = np.divmod(np.arange(len(x)), samples)
        table = self.at(x, y, self.size * (80 + 8 * np.sin(x / 400 + line)))
        table = self._read(table, channels, noise).assign(line=line + 1, time=self.size * time)
        table[list(channels)] += bias * self.random.normal(size=(lines + 3, len(channels)))[line]
        return table

    def _read(self, table, channels, noise):
        table = table[["longitude", "latitude", "height", *channels]].copy()
        table[list(channels)] += noise * self.random.normal(size=(len(table), len(channels)))
        return table
