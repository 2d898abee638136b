"""The interpreter's maps of point masses and of hills of prisms, from their closed forms."""

import harmonica
import numpy as np
import pandas as pd
import xarray as xr

import aerograv as ag
from masses import Masses, of_masses
from scenes import G

COORDINATES = ["longitude", "latitude", "height"]
FIELDS = {G: "g_z", "vertical_gradient": "g_zz", "gradient_nd": "g_nz", "gradient_ed": "g_ez"}
ROCK = 2670.0


def true_maps(field, points, wavelength):
    """``field`` gives the `FIELDS` at a table of points. The wavelength is in km."""

    def at(rise):
        return field(points[COORDINATES].assign(height=points["height"] + rise))

    own, step = at(0), 292.56 * wavelength
    down, across = own["vertical_gradient"], np.hypot(own["gradient_nd"], own["gradient_ed"])
    regional = sum(weight * at(n * step)[G] for n, weight in enumerate([4, -6, 4, -1], 1))
    return pd.DataFrame(
        {
            "horizontal_gradient": across,
            "tilt": np.degrees(np.arctan(down / across)),
            "analytic_signal": np.hypot(down, across),
            "second_vertical_derivative": 1000 * (at(-0.5) - at(0.5))["vertical_gradient"],
            f"regional_{wavelength}km": regional,
            f"residual_{wavelength}km": own[G] - regional,
        }
    )


class Hills(Masses):
    """Buried masses, and a DEM of 250 m cells whose hills are up to 120 m high."""

    def __init__(self, seed=0):
        super().__init__(seed, size=4.0, latitude=0.0)
        axis = np.arange(-32, 33) / 445
        longitude, latitude = np.meshgrid(120 + axis, axis)
        x, y = self.plane.project(longitude, latitude)
        outline = np.maximum(1 - (x**2 + y**2) / 5000**2, 0) ** 2
        relief = 60 * outline * (1 + np.cos(x / 600) * np.cos(y / 700 + 1))
        self.dem = xr.DataArray(relief, {"latitude": axis, "longitude": 120 + axis})
        dx, dy = np.diff(x).mean() / 2, np.diff(y, axis=0).mean() / 2
        self.prisms = np.stack([x - dx, x + dx, y - dy, y + dy, 0 * x, relief], -1)[relief > 0]

    def buried(self, table):
        return of_masses(table, self.centres, self.strengths)[list(FIELDS)]

    def whole(self, table, fields=FIELDS):
        at = *self.plane.project(table["longitude"], table["latitude"]), table["height"]
        density = np.full(len(self.prisms), ROCK)
        hills = {
            name: harmonica.prism_gravity(at, self.prisms, density, FIELDS[name], parallel=False)
            for name in fields
        }
        return self.buried(table)[list(fields)] + pd.DataFrame(hills)

    def solution(self, **options):
        table = self.flight([G], 0.0, lines=13, samples=36)
        table[G] = self.whole(table, [G])[G] + self.random.normal(0, 0.05, len(table))
        known = ag.Reference(terrain=self.dem, geoid_height=0, smoothing="none")
        return ag.downward_continue(table, known, **options)

    def points(self, height=300.0, count=150):
        return self.at(*self.random.uniform(-1300, 1300, (2, count)), height)[COORDINATES]
