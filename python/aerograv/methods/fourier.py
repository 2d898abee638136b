"""Regularised Fourier continuation."""

from dataclasses import dataclass

import numpy as np

from ..data.arrays import Floats
from ..data.checks import number
from ..data.residuals import Residuals
from .base import Field
from .grids.field import GridField
from .grids.fourier import GridSpectrum
from .guided import GridMethod, Guide

# The filter never amplifies by much more than this, which keeps rounding and edges harmless.
_LARGEST_GAIN = 300.0


@dataclass(frozen=True, kw_only=True)
class Fourier(GridMethod):
    """Multiplies the spectrum by u / (u^2 + alpha (k H)^4), where u = exp(-k H).

    That is Tikhonov's filter with a penalty on curvature. It is the quickest method for a grid at
    one height, and continues upward by the same transform. It treats all noise as white.

    Parameters
    ----------
    alpha : the regularisation parameter. The default comes from generalised cross-validation.
    padding : the share of each side that is added, with the grid extended smoothly to zero.
    """

    alpha: float | None = number(least=0)
    padding: float = number(0.5, least=0, most=4)

    def fit(self, residuals: Residuals) -> Field:
        guide = Guide(residuals, self.level)
        flight = guide.flight_grid(self.cell, self.regrid)
        height, spectrum = (
            flight.mean_height,
            GridSpectrum(flight.grid, flight.values, self.padding),
        )
        top = guide.frame.wavenumber(residuals.signal_degree or np.inf)

        def passed(k: Floats, alpha: float) -> Floats:
            band = np.clip((1.08 - k / top) / 0.07, 0, 1)
            return band / (1 + alpha * (k * height) ** 4 * np.exp(np.minimum(2 * k * height, 600)))

        alpha = self.alpha
        if alpha is None:
            k, power = spectrum.wavenumber(), np.abs(spectrum.values) ** 2
            least = 1 / (4 * _LARGEST_GAIN**2 * np.log(2 * _LARGEST_GAIN) ** 4)
            candidates = np.geomspace(least, 1.0, 40)
            misses = (1 - passed(k, candidate) for candidate in candidates)
            alpha = float(
                candidates[
                    np.argmin(
                        [np.sum(power * miss**2) / (miss.sum() + 1e-300) ** 2 for miss in misses]
                    )
                ]
            )
        values = spectrum.filtered(lambda k: passed(k, alpha) * np.exp(np.minimum(k * height, 300)))
        values *= (1 + height / flight.grid.radius) ** 1.5
        return guide.finish(
            GridField(guide.field, flight.grid, values, True), flight.describe() | {"alpha": alpha}
        )
