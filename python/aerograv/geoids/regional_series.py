"""The spherical harmonics of a potential that is zero outside a region."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import _core
from ..data.base.arrays import Floats
from ..data.coordinates.geometry import MEAN_RADIUS, wrap_longitude
from ..data.coordinates.points import Points
from ..data.grids.nodes import GridNodes
from ..limits import require_memory
from ..reference.ellipsoid import Ellipsoid
from ..reference.model import Coefficients, packed_size
from ..reference.synthesis import sum_series
from ..runtime import core_execution

# Nodes per shortest wavelength. Only waves of over three times the maximum degree are then aliased.
_NODES_PER_WAVELENGTH = 4
#: The share of the degrees over which the series is tapered to zero. A sharp cut would ring around
#: the globe, and grow by (a / b)^n towards the poles.
TAPERED_DEGREE_SHARE = 0.1
# The memory for one node, with its temporary arrays.
_BYTES_PER_NODE = 300
# The memory for one coefficient, with its copies.
_BYTES_PER_COEFFICIENT = 120


def planck_taper(share: Floats) -> Floats:
    """From 1 at 0 to 0 at 1, with no jump in any derivative (the Planck taper)."""
    share = np.clip(share, 1e-9, 1 - 1e-9)
    return (1 + np.tanh((1 / share - 1 / (1 - share)) / 2)) / 2


@dataclass(frozen=True)
class RegionalLattice:
    """Nodes at one height above the ellipsoid, fine enough for a series to ``degree``."""

    nodes: GridNodes
    height: float
    degree: int
    #: Whether the rows span all longitudes.
    is_ring: bool

    @classmethod
    def around(cls, points: Points, margin: float, height: float, degree: int) -> Self:
        """The lattice that reaches ``margin`` m beyond the points. Its rows are part of a global
        lattice."""
        rows = _NODES_PER_WAVELENGTH * degree // 2
        latitude, reach = (np.arange(rows) + 0.5) * 180 / rows - 90, margin / MEAN_RADIUS
        south, north = points.latitude.min(), points.latitude.max()
        beyond = np.maximum(south - latitude, latitude - north)
        latitude = latitude[beyond < np.degrees(reach) + 180 / rows]
        columns = int(np.ceil(2 * rows * np.cos(np.radians(latitude)).max())) + 16
        longitude = wrap_longitude(points.longitude, float(points.longitude[0]))
        poleward, width = np.radians(max(-south, north)), 360.0
        if poleward + reach < np.pi / 2:
            width = np.ptp(longitude) + 2 * np.degrees(np.arcsin(np.sin(reach) / np.cos(poleward)))
        count = min(int(width / 360 * columns) + 3, columns)
        middle = (longitude.min() + longitude.max()) / 2
        require_memory(
            _BYTES_PER_NODE * count * len(latitude) + _BYTES_PER_COEFFICIENT * packed_size(degree),
            f"a model of degree {degree}",
        )
        meridians = middle + (np.arange(count) - (count - 1) / 2) * 360 / columns
        return cls(GridNodes(meridians, latitude), height, degree, count == columns)

    @property
    def points(self) -> Points:
        return Points.of(*self.nodes.flat(), self.height)

    def smoothed(self, values: Floats, length: float) -> Floats:
        """The values under a Gaussian filter with a standard deviation of about ``length`` m."""
        from scipy.ndimage import gaussian_filter

        north, east = MEAN_RADIUS * np.radians(self.nodes.steps)
        east *= np.cos(np.radians(self.nodes.latitude)).mean()
        modes = "nearest", "wrap" if self.is_ring else "nearest"
        return gaussian_filter(values, (length / north, length / east), mode=modes)

    def analyse(self, potential: Floats, ellipsoid: Ellipsoid, radius: float) -> Coefficients:
        """The coefficients of a potential, in units of GM / ``radius``, that is zero at the rim.

        The quadrature takes each parallel on a sphere of its own. That errs by the order of the
        flattening, and analysing the misfit once more leaves its square.
        """
        latitude, longitude = self.nodes.latitude, self.nodes.longitude
        north, east = self.nodes.steps
        level = np.full(len(latitude), self.height)
        geocentric, distance = ellipsoid.geocentric(latitude, level)
        edges = [ellipsoid.geocentric(latitude + side * north / 2, level)[0] for side in (-1, 1)]
        weights = np.cos(geocentric) * (edges[1] - edges[0]) * np.radians(east) / (4 * np.pi)
        taper = planck_taper(
            (np.arange(self.degree + 1) / (self.degree + 1) - 1) / TAPERED_DEGREE_SHARE + 1
        )

        def quadrature(values: Floats) -> Coefficients:
            # The transpose of the synthesis, with the radius ratio inverted to undo the attenuation
            # of each degree with height.
            places = geocentric, radius / distance, np.radians(longitude)
            coefficients = _core.harmonics.analyse(
                values * weights[:, None], *places, self.degree, core_execution("harmonic analysis")
            )
            return Coefficients(*coefficients).scaled(taper)

        first = quadrature(potential)
        band = 0, self.degree
        synthesised = sum_series(first, band, geocentric, distance / radius, longitude, True)[0]
        return first + quadrature(potential - synthesised)
