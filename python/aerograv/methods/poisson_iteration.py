"""Inverse Poisson by fixed-point iteration."""

from dataclasses import dataclass

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.checks import choice, number
from ..data.base.numerics import rms
from ..errors import ConvergenceError, warn
from ..interface.fields import Field
from ..interface.residuals import Residuals
from ..runtime import report_progress
from .grid_field import GridField
from .grids.poisson import Poisson, cap_weight, default_cap, warn_if_too_coarse
from .guide.finish import finish_from_grid
from .guide.flight_grid import FlightGrid, GridMethod, flight_grid
from .guide.guide import Guide


@dataclass(frozen=True, kw_only=True)
class PoissonIteration(GridMethod):
    """Solves Poisson's integral, g_flight = B g, by iteration.

    Huang's scheme is g <- g + (g_flight - B g). Liu's takes the value below each node out of the
    integral: g_i <- (r/R) (g_flight_i - sum_j B_ij (g_j - (r/R) g_i)).

    Parameters
    ----------
    scheme : {"huang", "liu"}
        Which of the two iterations to use.
    discretisation : {"improved", "traditional"}
        Liu's models II and I. The second fails where cells are wider than the height, and warns.
    cap : float, optional
        The radius of integration in degrees.
    threshold : float, optional
        Stop once a step changes the grid by less than this RMS, in mGal. The default is the noise
        on the grid.
    max_iterations : int
        The iteration stops with a warning after this many steps.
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
    The only regularisation is that the iteration stops early.

    References
    ----------
    Li et al. 2022, doi:10.1007/s00190-022-01607-y, eq. 41 to 45.

    Liu et al. 2018, doi:10.11947/j.AGCS.2018.20170569, eq. 20.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> ag.downward_continue(lines, method=ag.PoissonIteration()).metadata["converged"]
    True
    """

    scheme: str = choice("huang", "liu")
    discretisation: str = choice("improved", "traditional")
    cap: float | None = number(above=0, at_most=20)
    threshold: float | None = number(above=0)
    max_iterations: int = number(300, at_least=1, integer=True)

    def fit(self, residuals: Residuals) -> Field:
        guide = Guide(residuals, self.level)
        flight = flight_grid(guide, self.cell, self.regrid)
        cap = self.cap or default_cap(flight.grid, flight.mean_height)
        poisson = Poisson(flight.grid, flight.mean_height, cap, self.discretisation == "improved")
        if self.scheme == "huang":
            warn_if_too_coarse(float(poisson.row_sums.max()))
        threshold = self.threshold or max(
            flight.noise_rms, 1.5e-3 * float(flight.values.std()), 1e-12
        )
        values, steps, converged = self._iterate(poisson, cap, flight, threshold)
        parameters = {
            "cap_degrees": cap,
            "threshold_mgal": threshold,
            "iterations": steps,
            "converged": converged,
        }
        return finish_from_grid(
            guide, flight, GridField(guide.field, flight.grid, values), parameters
        )

    def _iterate(
        self, poisson: Poisson, cap: float, flight: FlightGrid, threshold: float
    ) -> tuple[Floats, int, bool]:
        ratio, previous_weight = 1.0, np.ones(1)
        if self.scheme == "liu":
            # The sum runs over the whole sphere, where residuals beyond the cap are zero.
            ratio = poisson.ratio
            previous_weight = ratio**2 * (
                poisson.row_sums + cap_weight(ratio, 180) - cap_weight(ratio, cap)
            )
        values = observed = flight.values
        smallest_change = np.inf
        for step in range(1, self.max_iterations + 1):
            report_progress("iterating", step / self.max_iterations)
            values, previous = (
                previous_weight * values + ratio * (observed - poisson(values)),
                values,
            )
            change = rms((values - previous)[flight.interior])
            if change < threshold:
                return values, step, True
            smallest_change = min(smallest_change, change)
            if not change < 10 * smallest_change:
                raise ConvergenceError(
                    f"the iteration diverges: step {step} changes the grid by {change:.3g} mGal"
                )
        warn(
            f"the iteration stopped after {step} steps, still changing by {change:.3g} mGal; "
            f"the threshold is {threshold:.3g}"
        )
        return values, step, False
