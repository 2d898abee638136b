"""Stokes's and Hotine's integrals, from gravity on a grid to the disturbing potential.

Stokes's is eq. 8 of Li et al. 2022, which leaves the kernel's weights open.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import CubicSpline

from ...data.base.arrays import Floats
from ...data.base.quantities import MGAL
from ...data.coordinates.points import Points
from ...reference.ellipsoid import GRS80
from .sphere import Convolution, SphereGrid


@dataclass(frozen=True)
class PotentialKernel:
    """The sum of w_n (2n + 1) / (n -+ 1) P_n: minus for Stokes's anomalies, plus for Hotine's
    disturbances.

    ``corners`` are degrees. With four, w_n rises from 0 to 1 between the lower two and falls to 0
    between the upper two, by half cosines: the degree-banded kernel. With two it only rises, which
    is Wong and Gore's kernel.
    """

    hotine: bool
    corners: tuple[float, ...]
    cap: float  # degrees

    def potential(self, grid: SphereGrid, gravity: Floats) -> Floats:
        """T in m^2/s^2 on the grid, from gravity in mGal."""
        banded = len(self.corners) == 4
        degrees = np.arange(int(self.corners[-1]) + 2.0)
        weights = _half_cosine(degrees, *self.corners[:2])
        weights = (
            weights * (1 - _half_cosine(degrees, *self.corners[2:])) if banded else weights - 1
        )
        terms = weights * (2 * degrees + 1) / np.maximum(degrees + (1 if self.hotine else -1), 1)
        if not self.hotine:
            terms[:2] = 0
        max_angle = 1.02 * np.radians(self.cap)
        angles = np.linspace(0, max_angle, int(5 * max_angle * len(degrees)) + 50)
        series = CubicSpline(2 * np.sin(angles / 2), legendre.legval(np.cos(angles), terms))

        def kernel(chord: Floats) -> Floats:
            return series(chord) + (0 if banded else self._closed_form(chord / 2))

        outer_zone = Convolution(grid, kernel, self.cap)
        innermost = series(0.0) * outer_zone.area
        if not banded:
            innermost = innermost + self._innermost_zone(grid)
        return grid.radius * MGAL / (4 * np.pi) * (outer_zone(gravity) + innermost * gravity)

    def _closed_form(self, s: Floats) -> Floats:
        """Hotine's or Stokes's unmodified function of s = sin(psi / 2)."""
        if self.hotine:
            return 1 / s - np.log1p(1 / s)
        cosine = 1 - 2 * s * s
        return 1 / s - 6 * s + 1 - 5 * cosine - 3 * cosine * np.log(s + s * s)

    def _innermost_zone(self, grid: SphereGrid) -> Floats:
        """What the midpoint rule leaves out of the singularity 2 / psi, for each row.

        The node's own cell is most of it, but its neighbours are underestimated too. So the sum
        over nodes is compared with the exact integral under a Gaussian window.
        """
        latitude = grid.axes.latitude
        area, east = (
            grid.areas(latitude),
            np.radians(grid.steps[1]) * np.cos(grid.on_sphere(latitude)),
        )
        missing = []
        for dx, dy in zip(east, area / east, strict=True):
            width = 6 * max(dx, dy)
            x, y = (
                step * np.arange(-int(5 * width / step), int(5 * width / step) + 1)
                for step in (dx, dy)
            )
            distance = np.hypot(x[:, None], y)
            distance = distance[distance > 0]
            summed = dx * dy * np.sum(2 / distance * np.exp(-0.5 * (distance / width) ** 2))
            missing.append(4 * np.pi * width * np.sqrt(np.pi / 2) - summed)
        regular_part = self._closed_form(np.sqrt(area) / 6) - 6 / np.sqrt(area)
        return (np.array(missing) + regular_part * area)[:, None]


def _half_cosine(degrees: Floats, start: float, end: float) -> Floats:
    fraction = np.clip((degrees - start) / max(end - start, 1e-9), 0, 1)
    return (1 - np.cos(np.pi * fraction)) / 2


def height_anomaly_at(
    points: Points, grid: SphereGrid, potential: Floats, disturbance: Callable[[Points], Floats]
) -> Floats:
    """T / gamma at the points, from the ``potential`` T on the grid.

    T is carried to each point's height by Gaussian quadrature of -dT/dh = ``disturbance``.
    """
    flat = np.zeros(len(points))
    value = grid.interpolate(potential[None], points, np.zeros(1), flat) / MGAL
    above_level = points.height - grid.level
    if np.abs(above_level).max(initial=0) > 1e-3:
        nodes, weights = legendre.leggauss(3)
        column = [points.at_height(grid.level + above_level * (1 + node) / 2) for node in nodes]
        value -= above_level / 2 * (weights @ disturbance(Points.joined(column)).reshape(3, -1))
    return value / GRS80.gravity(points.latitude, points.height)
