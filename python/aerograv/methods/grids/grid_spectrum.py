"""Filters in the wavenumber domain on a geographic grid."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ...data.base.arrays import Floats
from ...data.base.numerics import lagrange_weights
from ...runtime import native
from .sphere import SphereGrid


class GridSpectrum:
    """The transform of a grid that has been extended smoothly to zero and padded."""

    def __init__(self, grid: SphereGrid, values: Floats, padding: float = 0.5) -> None:
        """``padding`` is the share of each side's length that is added."""
        self._grid = grid
        before = [int(padding * size / 2) for size in grid.shape]
        extended = np.pad(
            values, [(each, each) for each in before], mode="reflect", reflect_type="odd"
        )
        for axis, width in enumerate(before):
            ramp = (
                np.sin(np.pi / 2 * np.clip(1 - np.arange(width, 0, -1) / min(width + 1, 24), 0, 1))
                ** 2
            )
            extended *= np.expand_dims(np.r_[ramp, np.ones(grid.shape[axis]), ramp[::-1]], 1 - axis)
        self._window = tuple(
            slice(each, each + size) for each, size in zip(before, grid.shape, strict=True)
        )
        self._shape = [
            fft.next_fast_len(size, real=True) if padding else size for size in extended.shape
        ]
        self.values = fft.rfft2(extended, self._shape, workers=native().threads)
        latitude = grid.axes.latitude
        self._east = grid.radius * np.radians(grid.steps[1]) * np.cos(grid.on_sphere(latitude))
        self._north = float(np.mean(grid.radius**2 * grid.areas(latitude) / self._east))
        # Meridians converge, so three column spacings are filtered and each row takes its own.
        low, high = self._east.min(), self._east.max()
        spacings = np.linspace(low, high, 1 if high - low < 1e-5 * high else 3)
        self._shares = lagrange_weights(spacings, self._east).T
        #: For each of those spacings.
        self.wavenumbers = np.array([self.wavenumber(east) for east in spacings])

    def wavenumber(self, east: float | None = None) -> Floats:
        """In rad/m, for columns ``east`` metres apart; by default as in the middle row."""
        along_y = 2 * np.pi * fft.fftfreq(self._shape[0], self._north)
        along_x = 2 * np.pi * fft.rfftfreq(self._shape[1], east or self._east[len(self._east) // 2])
        return np.hypot(along_y[:, None], along_x)

    def filtered(self, gain: Callable[[Floats], Floats]) -> Floats:
        """``gain`` is a function of ``wavenumbers``."""
        result = np.zeros(self._grid.shape)
        for factors, share in zip(gain(self.wavenumbers), self._shares, strict=True):
            whole = fft.irfft2(self.values * factors, self._shape, workers=native().threads)
            result += share[:, None] * whole[self._window]
        return result
