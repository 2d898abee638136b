"""Filters in the wavenumber domain on a geographic grid."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ...data.base.arrays import Floats
from ...data.base.numerics import lagrange_weights
from ...runtime import core_execution
from .sphere import SphereGrid


class GridSpectrum:
    """The transform of a grid that has been extended smoothly to zero and padded."""

    def __init__(self, grid: SphereGrid, values: Floats, padding: float = 0.5) -> None:
        """``padding`` is the fraction of each side's length that is added."""
        self._grid = grid
        pad_widths = [int(padding * size / 2) for size in grid.shape]
        extended = np.pad(
            values, [(each, each) for each in pad_widths], mode="reflect", reflect_type="odd"
        )
        for axis, width in enumerate(pad_widths):
            ramp = (
                np.sin(np.pi / 2 * np.clip(1 - np.arange(width, 0, -1) / min(width + 1, 24), 0, 1))
                ** 2
            )
            extended *= np.expand_dims(np.r_[ramp, np.ones(grid.shape[axis]), ramp[::-1]], 1 - axis)
        self._window = tuple(
            slice(each, each + size) for each, size in zip(pad_widths, grid.shape, strict=True)
        )
        self._shape = [
            fft.next_fast_len(size, real=True) if padding else size for size in extended.shape
        ]
        self.values = fft.rfft2(extended, self._shape, workers=core_execution().threads)
        latitude = grid.axes.latitude
        self._column_spacing = (
            grid.radius * np.radians(grid.steps[1]) * np.cos(grid.on_sphere(latitude))
        )
        self._row_spacing = float(
            np.mean(grid.radius**2 * grid.areas(latitude) / self._column_spacing)
        )
        # Meridians converge. So the filter is applied for three column spacings, and each row
        # interpolates between the results at its own spacing.
        low, high = self._column_spacing.min(), self._column_spacing.max()
        spacings = np.linspace(low, high, 1 if high - low < 1e-5 * high else 3)
        self._row_weights = lagrange_weights(spacings, self._column_spacing).T
        #: The wavenumbers in rad/m, as one array for each of the column spacings.
        self.wavenumbers = np.array(
            [self.wavenumber(column_spacing) for column_spacing in spacings]
        )

    def wavenumber(self, column_spacing: float | None = None) -> Floats:
        """In rad/m, for a column spacing in m. The default is that of the middle row."""
        along_y = 2 * np.pi * fft.fftfreq(self._shape[0], self._row_spacing)
        along_x = (
            2
            * np.pi
            * fft.rfftfreq(
                self._shape[1],
                column_spacing or self._column_spacing[len(self._column_spacing) // 2],
            )
        )
        return np.hypot(along_y[:, None], along_x)

    def filtered(self, gain: Callable[[Floats], Floats]) -> Floats:
        """The grid after its transform is multiplied by ``gain(wavenumbers)``."""
        result = np.zeros(self._grid.shape)
        for factors, weights in zip(gain(self.wavenumbers), self._row_weights, strict=True):
            padded = fft.irfft2(
                self.values * factors, self._shape, workers=core_execution().threads
            )
            result += weights[:, None] * padded[self._window]
        return result
