"""Random regions for simulations: a ground surface, masses beneath it, and lines above it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.reference.ellipsoid import GRS80

Surface = Callable[[np.ndarray, np.ndarray], np.ndarray]


def level(height: float) -> Surface:
    return lambda x, y: np.full(np.shape(x), float(height))


def ramp(low: float, high: float, half: float) -> Surface:
    """A plain in the west and a plateau in the east."""
    return lambda x, y: low + (high - low) * (1 + np.tanh(2.5 * x / half)) / 2


def hills(random: np.random.Generator, relief: float, longest: float, shortest: float) -> Surface:
    """Waves whose heights go with their lengths, as real relief's do."""
    length = np.exp(random.uniform(np.log(shortest), np.log(longest), 120))
    turn, phase = random.uniform(0, 2 * np.pi, (2, len(length)))
    size = relief * np.sqrt(2) * length**0.7 / np.linalg.norm(length**0.7)

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        along = np.multiply.outer(x, np.cos(turn)) + np.multiply.outer(y, np.sin(turn))
        return np.cos(2 * np.pi * along / length + phase) @ size

    return surface


def _cartesian(longitude: Any, latitude: Any, height: Any) -> np.ndarray:
    axis, z = GRS80.meridian_plane(np.asarray(latitude), np.asarray(height))
    turn = np.radians(np.asarray(longitude))
    return np.stack([axis * np.cos(turn), axis * np.sin(turn), z], axis=-1)


@dataclass
class Region:
    """A square of side 2 ``half`` metres, somewhere on Earth."""

    random: np.random.Generator
    half: float

    def __post_init__(self) -> None:
        self.plane = LocalPlane(self.random.uniform(-180, 180), self.random.uniform(-70, 70))
        self.centres, self.strengths = np.zeros((0, 3)), np.zeros(0)

    def bury(
        self, top: Surface, depth: float, size: float, strength: Surface | None = None
    ) -> None:
        """Layers of masses from ``depth`` below ``top`` down, with some ``size`` mGal in all."""
        depths = depth * 2.2 ** np.arange(
            max(int(np.log(self.half / 2 / depth) / np.log(2.2)), 0) + 1
        )
        for each, share in zip(depths, np.sqrt(depths / depths.sum()), strict=True):
            reach = self.half + 2 * each
            count = int((2 * reach / (1.3 * each)) ** 2)
            x, y = self.random.uniform(-reach, reach, (2, count))
            peaks = self.random.normal(0, size * share, count) * (strength(x, y) if strength else 1)
            self.put_masses(x, y, top(x, y) - each)
            self.strengths = np.r_[self.strengths, (peaks - peaks.mean()) * each**2]

    def absorb(self, other: "Region") -> None:
        self.centres = np.r_[self.centres, other.centres]
        self.strengths = np.r_[self.strengths, other.strengths]

    def effect(self, table: pd.DataFrame, quantity: str) -> np.ndarray:
        """The sum over the masses: a disturbance in mGal, or a height anomaly in m."""
        parts = (table[first : first + 200] for first in range(0, len(table), 200))
        return np.concatenate(
            [self.of_each_mass(part, quantity) @ self.strengths for part in parts]
        )

    def of_each_mass(self, table: pd.DataFrame, quantity: str) -> np.ndarray:
        """With a row for each point, and a column for each mass of strength 1."""
        longitude, latitude, height = (
            table[name].to_numpy() for name in ("longitude", "latitude", "height")
        )
        origin = self.centres.mean(axis=0)
        at, centres = _cartesian(longitude, latitude, height) - origin, self.centres - origin
        square = (at**2).sum(1)[:, None] + (centres**2).sum(1) - 2 * at @ centres.T
        if quantity == "height_anomaly":
            return 1 / np.sqrt(square) / GRS80.gravity(latitude, height)[:, None]
        up = _cartesian(longitude, latitude, height + 1) - origin - at
        return ((at * up).sum(1)[:, None] - up @ centres.T) / (square * np.sqrt(square))

    def put_masses(self, x: np.ndarray, y: np.ndarray, height: np.ndarray) -> None:
        self.centres = np.r_[self.centres, _cartesian(*self.plane.unproject(x, y), height)]

    def points(self, x: np.ndarray, y: np.ndarray, surface: Surface) -> pd.DataFrame:
        longitude, latitude = self.plane.unproject(x, y)
        return pd.DataFrame({"longitude": longitude, "latitude": latitude, "height": surface(x, y)})

    def scattered(self, count: int, surface: Surface, reach: float = 0.8) -> pd.DataFrame:
        return self.points(*self.random.uniform(-reach, reach, (2, count)) * self.half, surface)

    def lines(
        self, across: np.ndarray, ties: int, surface: Surface, step: float, speed: float = 80.0
    ) -> pd.DataFrame:
        """Flown to and fro at the northings ``across``, with ``ties`` lines from south to north."""
        run = np.arange(-self.half, self.half, step)
        tracks = [(run[:: (-1) ** i], np.full(len(run), y)) for i, y in enumerate(across)]
        tracks += [(np.full(len(run), x), run) for x in np.linspace(-0.7, 0.7, ties) * self.half]
        seconds = step / speed * np.arange(len(run))
        return pd.concat(
            [
                self.points(x, y, surface).assign(
                    line=i + 1, time=i * (seconds[-1] + 300) + seconds
                )
                for i, (x, y) in enumerate(tracks)
            ],
            ignore_index=True,
        )

    def dem(self, surface: Surface, cell: float) -> xr.DataArray:
        north = np.degrees(np.arange(-1.5 * self.half, 1.5 * self.half, cell) / 6.371e6)
        east = north / np.cos(np.radians(self.plane.latitude))
        axes = {"latitude": self.plane.latitude + north, "longitude": self.plane.longitude + east}
        x, y = self.plane.project(*np.meshgrid(axes["longitude"], axes["latitude"]))
        return xr.DataArray(surface(x, y), axes)
