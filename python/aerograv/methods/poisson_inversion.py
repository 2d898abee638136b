"""Inverse Poisson by least squares, plain or regularised."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..data.base.arrays import Flags, Floats
from ..data.base.checks import choice, number
from ..data.coordinates.points import Points
from ..interface.fields import Field
from ..interface.residuals import Residuals
from .grid_field import GridField
from .grids.poisson import PoissonToPoints, default_cap, warn_if_too_coarse
from .grids.sphere import SphereGrid
from .guide.finish import finish
from .guide.flight_grid import data_as_grid, describe_grid
from .guide.guide import Guide
from .least_squares import MatrixFreeOperator, RegularisedMethod, WeightedObservations
from .regularisation import Operator


@dataclass(frozen=True)
class PoissonEquations:
    """y = B x, where x holds the ground values at the ``unknown`` nodes of a grid."""

    grid: SphereGrid
    unknown: Flags
    cap: float
    improved: bool
    observed: WeightedObservations

    def to_points(self, points: Points) -> Operator:
        poisson = PoissonToPoints(self.grid, points, self.cap, self.improved)
        warn_if_too_coarse(poisson.largest_row_sum)
        return MatrixFreeOperator(
            lambda x: poisson(self.as_map(x)), lambda y: poisson.transposed(y)[self.unknown]
        )

    def operator(self) -> Operator:
        """The weighted design matrix, from the unknowns to the observations."""
        return self.observed.design_matrix(self.to_points(self.observed.points))

    def min_alpha(self, guide: Guide) -> float:
        return guide.min_alpha(float(np.prod(self.grid.cell_metres)), len(self.observed.values))

    def as_map(self, x: Floats) -> Floats:
        values = np.zeros(self.grid.shape)
        values[self.unknown] = x
        return values

    def describe(self) -> dict[str, Any]:
        return describe_grid(self.grid) | {
            "cap_degrees": self.cap,
            "unknowns": int(self.unknown.sum()),
        }


@dataclass(frozen=True, kw_only=True)
class Tikhonov(RegularisedMethod):
    """Solves Poisson's integral for a ground grid, straight from the flight data.

    It minimises (B x - y)' P (B x - y) + alpha x'x. The solution's metadata give the RMS of its
    noise, of its bias, and of both together.

    Parameters
    ----------
    alpha : float, optional
        The regularisation parameter; 0 is plain least squares.
    rule : {"risk", "gcv", "lcurve", "mse", "control"}
        How ``alpha`` is chosen if it is not given: the least expected error on the ground,
        generalised cross-validation, the L-curve, Xu's least mean square error, or control points.
    control : Survey, optional
        Measured ground gravity, for the rule ``"control"``.
    weights : {"diagonal", "noise"}
        The weight matrix: diagonal, or the inverse of the fitted noise's covariance along lines.
    level : float, optional
        The ellipsoidal height to continue to, in m. Predictions are continued upward from that
        level. The default is the height of the low ground, or the ellipsoid if there is no DEM.
    cell : float, optional
        The ground grid's spacing in m. If the data form a grid, a multiple of theirs is taken.
    cap : float, optional
        The radius of integration in degrees.
    discretisation : {"improved", "traditional"}
        Liu's models II and I. The second fails where cells are wider than the height, and warns.

    Notes
    -----
    Only a coarse grid keeps plain least squares stable. With the default weights, biases along
    lines pass into the result; `Semiparametric` removes them.

    References
    ----------
    Zhao et al. 2017, Sensors 17, 1205, eq. 18 and 19.

    Liu et al. 2018, doi:10.11947/j.AGCS.2018.20170569, eq. 4, 7 and 8.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> ag.downward_continue(lines, method=ag.Tikhonov()).metadata["status"]
    'stable'
    """

    cell: float | None = number(above=0)
    cap: float | None = number(above=0, at_most=20)
    discretisation: str = choice("improved", "traditional")

    def fit(self, residuals: Residuals) -> Field:
        guide = Guide(residuals, self.level)
        equations = self._equations(guide)
        solved, line_errors = self._solve(
            guide, equations.observed, equations.to_points, equations.min_alpha(guide)
        )
        sums, alpha, unknowns = solved.sums, solved.alpha, len(solved.x)
        noise = sums.noise_variance(alpha) * sums.covariance_trace(alpha) / unknowns
        bias = sums.squared_bias(alpha, alpha) / unknowns
        errors = {
            "noise_rms_mgal": noise**0.5,
            "bias_rms_mgal": bias**0.5,
            "mean_square_error_mgal2": noise + bias,
        }
        field = GridField(guide.field, equations.grid, equations.as_map(solved.x))
        return finish(guide, field, equations.describe() | solved.describe() | errors, line_errors)

    def _equations(self, guide: Guide) -> PoissonEquations:
        unregularised = self.alpha == 0
        # A grid much finer than the lines would let the solution sag between them.
        fine_cell = min(1.2 / guide.resolved_wavenumber, guide.flight_height / 1.5)
        fine_cell = max(fine_cell, min(0.7 * guide.line_spacing, 2.6 / guide.resolved_wavenumber))
        cell = self.cell or (
            max(1.05 * guide.line_spacing, 1.1 * guide.flight_height)
            if unregularised
            else fine_cell
        )
        points, plane = guide.residuals.points, guide.frame.plane
        gridded = data_as_grid(guide)
        if gridded is None:
            grid = SphereGrid.around(points, plane, guide.level, cell, 0.0)
        else:
            grid = SphereGrid.on_nodes(gridded[0], plane, guide.level)
            # Plain least squares blows up on cells that are narrower than the height.
            grid = _decimated(
                grid, cell, guide.flight_height if unregularised and not self.cell else 0.0
            )
        sides = grid.cell_metres
        observed = WeightedObservations(
            guide, min(min(sides), fine_cell) / 3 if gridded is None else 0.0
        )
        # Without regularisation, only nodes that have data over them can be unknown.
        margin = 0.0 if unregularised else max(4 * guide.flight_height, guide.line_spacing)
        grid = grid.widened(margin + 4 * max(sides))
        empty = np.ones(grid.shape, dtype=bool)
        row, column = (np.rint(axis).astype(int) for axis in grid.position(points))
        empty[row, column] = False
        unknown = distance_transform_edt(empty, sampling=sides) <= margin
        cap = self.cap or default_cap(grid, guide.flight_height)
        return PoissonEquations(grid, unknown, cap, self.discretisation == "improved", observed)


def _decimated(grid: SphereGrid, cell: float, min_cell: float) -> SphereGrid:
    """Every n-th row and column, for cells of about ``cell`` m and at least ``min_cell`` m."""
    strides = [
        max(round(cell / side), int(np.ceil(min_cell / side)), 1) for side in grid.cell_metres
    ]
    rows, columns = (
        -(-(size - 1) // stride) + 1 for size, stride in zip(grid.shape, strides, strict=True)
    )
    return replace(
        grid, steps=(grid.steps[0] * strides[0], grid.steps[1] * strides[1]), shape=(rows, columns)
    )
