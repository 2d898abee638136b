"""The signal's local strength: mountains and plains do not share one variance."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats, Integers
from .frame import Sites
from .plane_map import PlaneMap

# Degrees of freedom under the smoothing kernel, which sets the scale to about 10 %.
_FREEDOM = 60
# The weight of the survey's average, which takes over away from the data.
_PRIOR_FREEDOM = 0.02 * _FREEDOM
# Along a side of the scale's map. It bounds memory, and only a nation reaches it.
_MOST_NODES = 1500


@dataclass(frozen=True, eq=False)
class ScaleMap:
    """The logarithm of the scale on an even grid in the plane."""

    west: float = 0.0
    south: float = 0.0
    cell: float = 0.0
    logarithm: Floats | None = None

    def at(self, sites: Sites) -> Floats:
        if self.logarithm is None:
            return np.ones(len(sites))
        logarithm = PlaneMap(self.west, self.south, self.cell, self.logarithm)
        return np.exp(logarithm.at(sites.x, sites.y))

    @classmethod
    def smoothing(
        cls, sites: Sites, energy: Floats, leverage: Floats, spacing: float
    ) -> "ScaleMap":
        """MacKay's estimate of a variance, with its two sums taken under a Gaussian kernel.

        ``energy`` is each observation's share of the fitted signal's squared norm, ``leverage`` its
        share of the signal's degrees of freedom, and ``spacing`` the distance between them.
        """
        freedom = float(leverage.sum())
        if freedom < 2 * _FREEDOM:
            return cls()
        width = spacing * np.sqrt(len(sites) * _FREEDOM / (4 * np.pi * freedom))
        cell = max(width / 2, sites.diagonal / _MOST_NODES)
        grid = PlaneMap.around(sites.x, sites.y, cell)
        local_energy, local_freedom = (
            np.maximum(grid.blurred_sums(sites.x, sites.y, each), 0) for each in (energy, leverage)
        )
        average = max(float(energy.sum()) / freedom, 1e-6)
        variance = (local_energy / average + _PRIOR_FREEDOM) / (local_freedom + _PRIOR_FREEDOM)
        return cls(grid.west, grid.south, cell, np.log(variance) / 2)


def roughness_along_track(signal: Floats, run: Integers) -> Floats:
    """Where within a patch the fitted signal is strong: its squared curvature along each run."""
    rows = np.flatnonzero(run[2:] == run[:-2])
    if len(rows) < len(signal) / 2:
        return signal**2 + 1e-30
    return np.interp(np.arange(len(signal)), rows + 1, np.diff(signal, 2)[rows] ** 2) + 1e-30
