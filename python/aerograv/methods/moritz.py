"""Moritz's analytical downward continuation."""

import math
from dataclasses import dataclass

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.checks import number
from ..data.base.numerics import rms
from ..errors import warn
from ..interface.fields import Field
from ..interface.residuals import Residuals
from .grid_field import GridField
from .grids.poisson import default_cap
from .grids.sphere import Convolution, SphereGrid
from .guide.finish import finish_from_grid
from .guide.flight_grid import GridMethod, flight_grid
from .guide.guide import Guide


@dataclass(frozen=True, kw_only=True)
class Moritz(GridMethod):
    """Moritz's series g = G_0 + G_1 + ..., with G_n = -sum over r of H^r L^r G_(n-r) / r!.

    L is the vertical derivative as a surface integral.

    Parameters
    ----------
    order : int
        The order of the last term, up to 30.
    cap : float, optional
        The radius of integration in degrees.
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
    Nothing but the order limits the noise, so use it on smooth grids.

    References
    ----------
    Li et al. 2022, doi:10.1007/s00190-022-01607-y, eq. 48 and 49, with L applied r times over r!.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> ag.downward_continue(lines, method=ag.Moritz(order=1)).metadata["method"]
    'moritz'
    """

    order: int = number(5, at_least=0, at_most=30, integer=True)
    cap: float | None = number(above=0, at_most=20)

    def fit(self, residuals: Residuals) -> Field:
        guide = Guide(residuals, self.level)
        flight = flight_grid(guide, self.cell, self.regrid)
        cap = self.cap or default_cap(flight.grid, flight.mean_height)
        terms = moritz_terms(flight.grid, flight.values, flight.mean_height, cap, self.order)
        sizes = [rms(term) for term in terms]
        if self.order >= 2 and sizes[-1] > max(sizes[-2], 0.1 * sizes[0]):
            warn(f"Moritz's series still grows at order {self.order}, to {sizes[-1]:.3g} mGal RMS")
        field = GridField(guide.field, flight.grid, np.sum(terms, axis=0))
        return finish_from_grid(guide, flight, field, {"cap_degrees": cap, "term_rms_mgal": sizes})


def moritz_terms(
    grid: SphereGrid, values: Floats, height: float, cap: float, order: int
) -> list[Floats]:
    """G_0 to G_order. For a constant height the recursion collapses to G_n = (-H L)^n g / n!
    (Li et al. 2022, eq. 46 to 49)."""
    radius = grid.radius + height / 2
    surface_integral = Convolution(grid, lambda chord: chord**-3 / (2 * math.pi * radius), cap)
    # Beyond the cap the residual is zero, but the point's own value still counts there.
    far_zone = (1 / (2 * math.sin(math.radians(cap) / 2)) - 0.5) / radius
    terms = [values]
    for n in range(1, order + 1):
        derivative = (
            surface_integral(terms[-1])
            - (surface_integral.row_sums + far_zone + 2 / radius) * terms[-1]
        )
        terms.append(-height / n * derivative)
    return terms
