"""The signal's local strength: mountains and plains do not share one variance."""

from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ...data.arrays import Floats, Integers
from ...runtime import native
from .frame import Sites

# Degrees of freedom under the smoothing kernel, which sets the scale to about 10 %.
_FREEDOM = 60
# The weight of the survey's average, which takes over away from the data.
_PRIOR_FREEDOM = 0.02 * _FREEDOM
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
        half = _core.harmonics.STENCIL // 2
        row, column = (
            np.clip((position - origin) / self.cell, half - 1, size - half - 1)
            for position, origin, size in zip(
                (sites.y, sites.x), (self.south, self.west), self.logarithm.shape, strict=True
            )
        )
        level = np.zeros(len(sites))
        return np.exp(
            _core.harmonics.interpolate(
                self.logarithm[None], np.zeros(1), row, column, level, native()
            )
        )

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
        margin = 14
        grid = ScaleMap(sites.x.min() - margin * cell, sites.y.min() - margin * cell, cell)
        row = np.rint((sites.y - grid.south) / cell).astype(int)
        column = np.rint((sites.x - grid.west) / cell).astype(int)
        shape = row.max() + margin + 1, column.max() + margin + 1

        def smoothed(values: Floats) -> Floats:
            sums = np.bincount(row * shape[1] + column, values, shape[0] * shape[1]).reshape(shape)
            return np.maximum(_blur(_blur(sums).T).T, 0)

        average = max(float(energy.sum()) / freedom, 1e-6)
        variance = (smoothed(energy) / average + _PRIOR_FREEDOM) / (
            smoothed(leverage) + _PRIOR_FREEDOM
        )
        return replace(grid, logarithm=np.log(variance) / 2)


def _blur(values: Floats) -> Floats:
    """Down the rows, with a Gaussian of two cells whose square has the same sum as itself."""
    blurred = np.zeros_like(values)
    for shift in range(-9, 10):
        blurred += np.sqrt(2) * np.exp(-(shift**2) / 8) * np.roll(values, shift, axis=0)
    return blurred


def roughness_along_track(signal: Floats, run: Integers) -> Floats:
    """Where within a patch the fitted signal is strong: its squared curvature along each run."""
    rows = np.flatnonzero(run[2:] == run[:-2])
    if len(rows) < len(signal) / 2:
        return signal**2 + 1e-30
    return np.interp(np.arange(len(signal)), rows + 1, np.diff(signal, 2)[rows] ** 2) + 1e-30
