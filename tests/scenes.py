"""Fields with closed forms, and small surveys over them."""

import numpy as np
import pandas as pd

from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.model import Coefficients, GravityModel, packed_size

G = "gravity_disturbance"


def rms(values):
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def cartesian(longitude, latitude, height):
    axis, z = GRS80.meridian_plane(np.asarray(latitude), np.asarray(height))
    lon = np.radians(np.asarray(longitude))
    return np.stack([axis * np.cos(lon), axis * np.sin(lon), z], axis=-1)


class Scene:
    """Buried point masses under a square of the plane, the same wherever it is put on the globe."""

    def __init__(self, longitude=10.0, latitude=45.0, half=40e3, depth=9e3, masses=60, seed=0):
        random = np.random.default_rng(seed)
        self.plane, self.half = LocalPlane(longitude, latitude), half
        x, y = random.uniform(-half, half, (2, masses))
        depths = depth * random.uniform(1, 1.6, masses)
        self.centres = cartesian(*self.plane.unproject(x, y), -depths)
        peaks = random.normal(0, 15, masses)
        self.strengths = peaks * depths**2
        self.strengths -= self.strengths.mean()

    def _offsets(self, table):
        at = cartesian(table["longitude"], table["latitude"], table["height"])
        offsets = at[:, None] - self.centres
        return at, offsets, np.linalg.norm(offsets, axis=2)

    def gravity(self, table):
        at, offsets, distance = self._offsets(table)
        up = cartesian(table["longitude"], table["latitude"], table["height"] + 1) - at
        return np.einsum("pmi,pi->pm", offsets, up) / distance**3 @ self.strengths

    def height_anomaly(self, table):
        gamma = GRS80.gravity(table["latitude"].to_numpy(), table["height"].to_numpy())
        return 1 / self._offsets(table)[2] @ self.strengths / gamma

    def slopes(self, table):
        """Deflections and the gradient, by differences of the closed forms."""
        step, cosine = 1e-5, np.cos(np.radians(table["latitude"]))
        zeta, arc = self.height_anomaly(table), np.radians(step) / 206265
        north, east = (
            self.height_anomaly(table.assign(**{name: table[name] + step})) - zeta
            for name in ("latitude", "longitude")
        )
        above = self.gravity(table.assign(height=table["height"] + 0.1))
        return {
            "deflection_north": -north / (6.368e6 * arc),
            "deflection_east": -east / (6.389e6 * cosine * arc),
            "vertical_gradient": 1e5 * (self.gravity(table) - above),
        }

    def at(self, x, y, height):
        longitude, latitude = self.plane.unproject(np.ravel(x), np.ravel(y))
        table = pd.DataFrame({"longitude": longitude, "latitude": latitude})
        table["height"] = np.ravel(height) * np.ones(len(table))
        return table.assign(**{G: self.gravity(table)})

    def ground(self, height=0.0, size=13):
        axis = np.linspace(-0.6, 0.6, size) * self.half
        return self.at(*np.meshgrid(axis, axis), height)

    def flight(
        self,
        spacing=4e3,
        step=500.0,
        height=3000.0,
        ties=4,
        white=0.3,
        bias=0.0,
        wobble=150.0,
        seed=1,
    ):
        """East-west lines and north-south ties at 100 m/s. ``error`` is the noise added."""
        random = np.random.default_rng(seed)
        along = np.arange(-self.half, self.half + 1, step)
        offsets = [(False, y) for y in np.arange(-self.half, self.half + 1, spacing)]
        offsets += [(True, x) for x in 0.73 * self.half * np.linspace(-1, 1, ties)]
        lines = []
        for number, (tie, offset) in enumerate(offsets):
            x, y = (along, np.full(len(along), offset))[:: -1 if tie else 1]
            line = self.at(x, y, height + wobble * random.normal())
            error = white * random.normal(size=len(line)) + bias * random.normal()
            time = 2000.0 * number + (along + self.half) / 100
            lines.append(
                line.assign(line=number + 1, time=time, error=error, **{G: line[G] + error})
            )
        return pd.concat(lines, ignore_index=True)


def random_model(degree, seed=0, sigma=None):
    """The normal field plus coefficients of Kaula's size."""
    n = np.arange(degree + 1.0)
    cosine, sine = np.random.default_rng(seed).normal(size=(2, packed_size(degree)))
    sine[: degree + 1] = 0
    series = Coefficients(cosine, sine).scaled(1e-5 / np.maximum(n, 1) ** 2 * (n >= 2))
    normal = GRS80.zonals(GRS80.gm, GRS80.semi_major)[: degree + 1]
    series.cosine[: len(normal)] += normal
    sigmas = sigma and Coefficients(*np.full((2, packed_size(degree)), sigma))
    return GravityModel("random", GRS80.gm, GRS80.semi_major, series, "tide_free", sigmas)


def gfc_text(model, sigmas=True):
    head = (
        f"Free text\nmodelname {model.name}\nearth_gravity_constant {model.gm!r}\n"
        f"radius {model.radius!r}\nmax_degree {model.max_degree}\ntide_system "
        f"tide_free\nend_of_head ===\n"
    )
    n, m = np.tril_indices(model.max_degree + 1)
    index = m * model.max_degree - m * (m - 1) // 2 + n
    rows = zip(n, m, model.coefficients.cosine[index], model.coefficients.sine[index], strict=True)
    tail = " 1.0e-11 2.0e-11" * sigmas
    return head + "".join(f"gfc {a} {b} {c:.15e} {s:.15e}{tail}\n" for a, b, c, s in rows)


def dem_of(values, west=10.0, south=45.0, step=1 / 120):
    import xarray as xr

    rows, columns = values.shape
    axes = {
        "latitude": south + step * np.arange(rows),
        "longitude": west + step * np.arange(columns),
    }
    return xr.DataArray(values, axes)


def mountains(size=160, relief=450.0, mean=1500.0, seed=0, **where):
    k = np.hypot(*np.meshgrid(np.fft.fftfreq(size), np.fft.fftfreq(size)))
    rough = np.fft.ifft2(
        np.fft.fft2(np.random.default_rng(seed).normal(size=(size, size))) / (k + 0.03) ** 2
    ).real
    return dem_of(mean + relief * (rough - rough.mean()) / rough.std(), **where)
