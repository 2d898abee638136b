"""Smooth maps over the plane."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...runtime import core_execution

# Cells around the data, so that `_blur` does not wrap around.
_MARGIN_CELLS = 14


@dataclass(frozen=True, eq=False)
class PlaneMap:
    """Values on an even grid; beyond it, those of its rim."""

    west: float
    south: float
    cell: float
    values: Floats

    @classmethod
    def around(cls, x: Floats, y: Floats, cell: float) -> Self:
        shape = [int(np.rint(np.ptp(axis) / cell)) + 2 * _MARGIN_CELLS + 1 for axis in (y, x)]
        return cls(
            x.min() - _MARGIN_CELLS * cell, y.min() - _MARGIN_CELLS * cell, cell, np.zeros(shape)
        )

    def nodes(self) -> tuple[Floats, Floats]:
        row, column = np.indices(self.values.shape).reshape(2, -1)
        return self.west + self.cell * column, self.south + self.cell * row

    def at(self, x: Floats, y: Floats) -> Floats:
        half = _core.harmonics.STENCIL // 2
        row, column = (
            np.clip((position - origin) / self.cell, half - 1, size - half - 1)
            for position, origin, size in zip(
                (y, x), (self.south, self.west), self.values.shape, strict=True
            )
        )
        return _core.harmonics.interpolate(
            self.values[None], np.zeros(1), row, column, np.zeros(len(x)), core_execution()
        )

    def blurred(self) -> Self:
        """Smoothed with a Gaussian whose standard deviation is two cells."""
        return replace(self, values=_blur(_blur(self.values).T).T / (16 * np.pi))

    def blurred_sums(self, x: Floats, y: Floats, values: Floats) -> Floats:
        """At each node, the sum of the values weighted by the Gaussian of `blurred`."""
        row = np.rint((y - self.south) / self.cell).astype(int)
        column = np.rint((x - self.west) / self.cell).astype(int)
        shape = self.values.shape
        sums = np.bincount(row * shape[1] + column, values, self.values.size).reshape(shape)
        return _blur(_blur(sums).T).T

    def local_means(self, x: Floats, y: Floats, values: Floats) -> Self:
        """The means weighted by the Gaussian of `blurred`. They fade to 0 some six cells from the
        last value."""
        counts = self.blurred_sums(x, y, np.ones(len(x)))
        return replace(self, values=self.blurred_sums(x, y, values) / (counts + 0.02))


def _blur(values: Floats) -> Floats:
    """Convolves along axis 0 with a Gaussian of two cells, scaled so that its weights and their
    squares have the same sum."""
    blurred = np.zeros_like(values)
    for shift in range(-9, 10):
        blurred += np.sqrt(2) * np.exp(-(shift**2) / 8) * np.roll(values, shift, axis=0)
    return blurred


def slope_limited_surface(
    x: Floats, y: Floats, height: Floats, slope: float, finest: float
) -> PlaneMap:
    """The least smoothed surface through the heights that is nowhere steeper than ``slope``. The
    smoothing length is at least ``finest`` m."""
    width = max(float(np.hypot(np.ptp(x), np.ptp(y))), finest)
    surface = PlaneMap.around(x, y, width)
    surface.values[:] = height.mean()
    while (width := width / np.sqrt(2)) >= finest:
        finer = PlaneMap.around(x, y, width / 2)
        weight = finer.blurred_sums(x, y, np.ones(len(x)))
        # Each pass fits what the coarser surface left, and fades out away from the data.
        step = finer.blurred_sums(x, y, height - surface.at(x, y)) / (
            weight + 0.1 * np.median(weight[weight > 0.01 * weight.max()])
        )
        finer.values[:] = surface.at(*finer.nodes()).reshape(step.shape) + step
        if np.hypot(*np.gradient(finer.values, finer.cell)).max() > slope:
            break
        surface = finer
    return surface
