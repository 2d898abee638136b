"""Spherical-harmonic analysis of a tapered, zero-padded grid."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from .. import _core
from ..collocation.solve.field import CollocationField
from ..data.base.arrays import Floats, State
from ..data.base.checks import number
from ..data.base.quantities import ANOMALY, EOTVOS, GRADIENT, HEIGHT_ANOMALY, MGAL
from ..data.coordinates.points import Points
from ..errors import ConvergenceError, InputError, warn
from ..interface.fields import Field
from ..interface.residuals import Residuals
from ..limits import MAX_DEGREE, require_memory
from ..reference import interpolation
from ..reference.ellipsoid import GRS80
from ..reference.model import Coefficients, packed_size
from ..reference.synthesis import sum_series
from ..runtime import core_execution, report_progress
from .grids.sphere import SphereGrid
from .guide.field import GuidedField
from .guide.finish import finish_from_grid
from .guide.flight_grid import FlightGrid, GridMethod, flight_grid
from .guide.guide import Guide

# The highest degree that is analysed unless the user asks for more. The time grows with its cube.
_MAX_DEFAULT_DEGREE = 5400


@dataclass(eq=False)
class SeriesField(GuidedField):
    """The harmonic function r g / R as a series on a sphere ``height`` above the grid's level."""

    kind: ClassVar[str] = "harmonics"

    grid: SphereGrid
    height: float
    series: Coefficients

    @property
    def lowest_height(self) -> float:
        return self._lowest_height_of_series(self.grid.level)

    def mean(self, points: Points, quantity: str) -> Floats:
        self.guide.covariance.targets(points, quantity)  # raises for points that are too deep
        series, n = self.series, np.arange(self.series.degree + 1)
        if quantity in (ANOMALY, HEIGHT_ANOMALY):
            series = series.scaled((n - 1 if quantity == ANOMALY else 1) / (n + 1))
        if quantity == GRADIENT:
            series = series.scaled(n + 2.0)
        local = Points(*self.grid.coordinates(points), points.height - self.grid.level)
        values = synthesize(self.grid, self.height, series, local)
        if quantity == HEIGHT_ANOMALY:
            return (
                values
                * (self.grid.radius + local.height)
                / GRS80.gravity(points.latitude, points.height)
            )
        if quantity == GRADIENT:
            return values / (self.grid.radius + local.height) * MGAL / EOTVOS
        return values

    def _method_state(self) -> State:
        return {"grid": self.grid.state(), "height": self.height, "series": vars(self.series)}

    @classmethod
    def _from_method_state(cls, guide: CollocationField, state: State) -> Self:
        return cls(
            guide,
            SphereGrid.from_state(state["grid"]),
            state["height"],
            Coefficients(**state["series"]),
        )


def synthesize(grid: SphereGrid, height: float, series: Coefficients, points: Points) -> Floats:
    """Gravity at points in the grid's own coordinates, with heights above its level."""

    def sample(longitude: Floats, latitude: Floats, above_level: Floats, on_grid: bool) -> Floats:
        latitude, ratio = np.broadcast_arrays(
            latitude, (grid.radius + above_level) / (grid.radius + height)
        )
        band = 0, series.degree
        return (
            sum_series(series, band, grid.on_sphere(latitude), ratio, longitude, on_grid)[0]
            / ratio[:, None]
        )

    return interpolation.evaluate(sample, series.degree, points)


@dataclass(frozen=True, kw_only=True)
class HarmonicAnalysis(GridMethod):
    """Expands the grid in spherical harmonics, with zeros on the rest of the globe.

    Where the heights vary, the misfit at the true heights is analysed again until it settles.

    Parameters
    ----------
    max_degree : int, optional
        The default is the signal degree, or where the signal sinks into the noise, up to 5400.
    taper : float, optional
        The width in m of the taper at the grid's edge. The default is six times the flight height.
    max_iterations : int
        The most iterations for a varying flight height.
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
    The maximum degree is the only filter. The coefficients describe this area alone, and say
    nothing about the Earth's spectrum.

    References
    ----------
    Li et al. 2022, doi:10.1007/s00190-022-01607-y, eq. 13 to 23.

    Examples
    --------
    >>> import aerograv as ag
    >>> ag.HarmonicAnalysis(max_degree=2190).max_iterations
    30
    """

    max_degree: int | None = number(at_least=2, at_most=MAX_DEGREE, integer=True)
    taper: float | None = number(at_least=0)
    max_iterations: int = number(30, at_least=1, integer=True)

    def fit(self, residuals: Residuals) -> Field:
        guide = Guide(residuals, self.level)
        flight = flight_grid(guide, self.cell, self.regrid, constant_height=False)
        grid = flight.grid
        nyquist = int(np.pi * grid.radius / max(grid.cell_metres))
        if self.max_degree and self.max_degree > nyquist:
            raise InputError(f"the grid resolves degrees up to {nyquist}, not {self.max_degree}")
        wavenumber = guide.resolved_wavenumber
        if residuals.signal_degree:
            wavenumber = guide.frame.wavenumber(residuals.signal_degree)
        resolved_degree = min(int(1.005 * wavenumber * grid.radius), nyquist)
        degree = self.max_degree or min(resolved_degree, _MAX_DEFAULT_DEGREE)
        if not self.max_degree and resolved_degree > degree:
            warn(
                f"the data resolve degree {resolved_degree}, and sha stops at {degree} unless "
                "max_degree is set"
            )
        require_memory(100 * packed_size(degree), f"harmonic analysis to degree {degree}")
        taper = 6 * guide.flight_height if self.taper is None else self.taper
        height, series, steps = analyse(
            flight, _tapered(flight, taper), degree, self.max_iterations
        )
        parameters = {"analysis_degree": degree, "taper_m": taper, "iterations": steps}
        return finish_from_grid(
            guide, flight, SeriesField(guide.field, grid, height, series), parameters
        )


def _tapered(flight: FlightGrid, taper: float) -> Floats:
    """The values times a squared sine that rises over ``taper`` m from each edge."""
    ramps = []
    for size, side in zip(flight.grid.shape, flight.grid.cell_metres, strict=True):
        from_edge = side * (np.minimum(np.arange(size), np.arange(size)[::-1]) + 1)
        ramps.append(np.sin(np.pi / 2 * np.minimum(from_edge / max(taper, 1e-9), 1)) ** 2)
    return flight.values * np.outer(*ramps)


def analyse(
    flight: FlightGrid, values: Floats, degree: int, max_steps: int
) -> tuple[float, Coefficients, int]:
    """The height of the series' sphere, its coefficients, and the number of analyses."""
    grid, axes = flight.grid, flight.grid.axes
    weights = grid.areas(axes.latitude)[:, None] / (4 * np.pi)
    # The sphere lies low enough that no degree grows by more than exp(0.4) down to any node.
    height = min(flight.mean_height, float(flight.height.min()) + 0.4 * grid.radius / degree)
    nodes = Points.of(*axes.flat(), flight.height.ravel())
    total, misfit, first_change = Coefficients.zeros(degree), values, 0.0
    for step in range(1, max_steps + 1):
        report_progress("harmonic analysis", step / max_steps)
        rows = grid.on_sphere(axes.latitude)
        cosine, sine = _core.harmonics.analyse(
            misfit * weights,
            rows,
            np.ones(len(rows)),
            np.radians(axes.longitude),
            degree,
            core_execution(),
        )
        total = Coefficients(total.cosine + cosine, total.sine + sine)
        change = float(np.sqrt(np.sum(cosine**2) + np.sum(sine**2)))
        first_change = first_change or change
        if np.ptp(flight.height) * degree < 1e-3 * grid.radius or change <= 1e-3 * first_change:
            return height, total, step
        if change > 2 * first_change:
            raise ConvergenceError("the iteration for varying flight height diverges")
        misfit = values - synthesize(grid, height, total, nodes).reshape(grid.shape)
    warn(f"the iteration for varying flight height still changes by {change / first_change:.1%}")
    return height, total, step
