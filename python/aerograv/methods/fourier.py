"""Regularised Fourier continuation."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.checks import choice, number
from ..data.base.numerics import rms
from ..interface.fields import Field
from ..interface.residuals import Residuals
from .grid_field import GridField
from .grids.grid_spectrum import GridSpectrum
from .grids.poisson import height_levels
from .guide.finish import finish_from_grid
from .guide.flight_grid import GridMethod, flight_grid
from .guide.guide import Guide
from .guide.risk import collocation_on_ground
from .regularisation import alpha_of_lowest_score

# The smallest alpha that a rule may choose limits the filter's gain to about this factor, which
# keeps rounding errors and edge effects harmless.
_MAX_GAIN = 300.0


@dataclass(frozen=True, kw_only=True)
class Fourier(GridMethod):
    """Multiplies the spectrum by u / (u^2 + alpha (k H)^4), where u = exp(-k H).

    That is Tikhonov's filter with a penalty on curvature. It is the quickest method for a grid at
    one height, and continues upward by the same transform.

    Parameters
    ----------
    alpha : float, optional
        The regularisation parameter.
    rule : {"risk", "gcv"}
        How ``alpha`` is chosen if it is not given: the least expected error, or generalised
        cross-validation.
    padding : float
        The fraction by which the grid is widened, half on each side, tapering to zero.
    level : float, optional
        The ellipsoidal height to continue to, in m. Predictions are continued upward from that
        level. The default is the height of the low ground, or the ellipsoid if there is no DEM.
    cell : float, optional
        The grid's spacing in m. Data that form a grid are used as they are, unless this is given.
    regrid : bool
        Whether to smooth gridded data by collocation first. Scattered data are always gridded that
        way.

    Notes
    -----
    It treats all noise as white. Flight lines are gridded by collocation first, so for them it is
    not an independent check of collocation.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> ag.downward_continue(lines, method=ag.Fourier()).metadata["status"]
    'stable'
    """

    alpha: float | None = number(at_least=0)
    padding: float = number(0.5, at_least=0, at_most=4)
    rule: str = choice("risk", "gcv")

    def fit(self, residuals: Residuals) -> Field:
        guide = Guide(residuals, self.level)
        flight = flight_grid(guide, self.cell, self.regrid)
        height = flight.mean_height
        spectrum = GridSpectrum(flight.grid, flight.values, self.padding)
        max_wavenumber = guide.frame.wavenumber(residuals.signal_degree or np.inf)

        def filter_factors(k: Floats, alpha: float) -> Floats:
            """u^2 / (u^2 + alpha (k H)^4), tapered to zero just above any signal degree."""
            band = np.clip((1.08 - k / max_wavenumber) / 0.07, 0, 1)
            return band / (
                1 + alpha * np.square((k * height) ** 2) * np.exp(np.minimum(2 * k * height, 600))
            )

        def continued(factors: Floats, above_level: float = 0.0) -> Floats:
            depth = height - above_level
            values = spectrum.filtered(lambda k: factors * np.exp(np.minimum(k * depth, 300)))
            return values * (1 + depth / flight.grid.radius) ** 1.5

        def gcv(alpha: float) -> float:
            rejected = 1 - filter_factors(spectrum.wavenumber(), alpha)
            misfit = np.sum(np.abs(spectrum.values * rejected) ** 2)
            return float(misfit / (rejected.sum() + 1e-300) ** 2)

        alpha, min_alpha = self.alpha, 1 / (4 * _MAX_GAIN**2 * np.log(2 * _MAX_GAIN) ** 4)
        if alpha is None and self.rule == "risk":
            points, collocated, variance = collocation_on_ground(guide)
            heights, levels, vertical = height_levels(flight.grid, points.height - guide.level)

            @cache
            def risk(alpha: float) -> float:
                factors = filter_factors(spectrum.wavenumbers, alpha)
                maps = np.array([continued(factors, each) for each in heights])
                values = flight.grid.interpolate(maps, points, levels, vertical)
                return rms(values - collocated) ** 2 + variance

            alpha = alpha_of_lowest_score(risk, min_alpha, 1.0, self.rule)
        elif alpha is None:
            alpha = float(min(np.geomspace(min_alpha, 1.0, 40), key=gcv))
        on_level = continued(filter_factors(spectrum.wavenumbers, alpha))
        field = GridField(guide.field, flight.grid, on_level, by_fourier=True)
        return finish_from_grid(guide, flight, field, {"alpha": alpha})
