"""Stokes's integral (Li et al. 2022, eq. 8) and Hotine's, over the gravity of a solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.checks import check_fields, choice, number
from ..data.base.quantities import ANOMALY, DISTURBANCE, HEIGHT_ANOMALY
from ..data.coordinates.points import Points
from ..errors import InputError
from ..interface.fields import Predictor
from ..pipeline.restore.solution import Solution, fitted_model

# The observations only outline the grid, so they are thinned to at most this many.
_MAX_OUTLINE_POINTS = 20_000
# The grid spacing times the signal's highest wavenumber. Below pi, that wave is not aliased.
_SPACING_RADIANS = 2.4
# The coarsest grid spacing.
_MAX_SPACING_M = 4000
# By default the kernel has its full weight from the reference degree on, or from this if lower.
_MAX_FULL_WEIGHT_DEGREE = 210


@dataclass(frozen=True)
class Integral:
    """How the residual height anomaly is found: see ``geoid``."""

    integral: str = choice("direct", "stokes", "hotine")
    kernel: str = choice("banded", "wong-gore")
    degrees: Sequence[float] | None = None
    cap: float = number(2.0, above=0, at_most=20)

    def __post_init__(self) -> None:
        check_fields(self)
        if self.degrees is not None:  # so that a list and an array of the same degrees are equal
            object.__setattr__(self, "degrees", tuple(np.ravel(self.degrees).tolist()))
        wanted = 4 if self.kernel == "banded" else 2
        if self.degrees is not None and not (
            len(self.degrees) == wanted
            and 0 <= min(self.degrees) <= max(self.degrees) < 1e6
            and list(self.degrees) == sorted(self.degrees)
        ):
            raise InputError(f"the {self.kernel} kernel needs {wanted} degrees in rising order")

    def minus_direct(
        self, solution: Solution, field: Predictor, points: Points
    ) -> tuple[Floats, dict[str, Any]]:
        """The integral's height anomalies minus the field's direct ones, and its metadata."""
        if self.integral == "direct":
            return np.zeros(len(points)), {"integral": self.integral}
        from ..methods.grids.sphere import SphereGrid
        from ..methods.grids.stokes import PotentialKernel, height_anomaly_at

        covariance = field.signal_covariance
        data = solution.observations.iloc[:: len(solution.observations) // _MAX_OUTLINE_POINTS + 1]
        max_wavenumber = float(covariance.wavenumber[-1])
        grid = SphereGrid.around(
            Points.of(data["longitude"], data["latitude"], 0),
            covariance.frame.plane,
            covariance.frame.base,
            min(_SPACING_RADIANS / max_wavenumber, _MAX_SPACING_M),
            covariance.reach / 2,
        )
        start = min(fitted_model(solution).reference.degree, _MAX_FULL_WEIGHT_DEGREE)
        nyquist = np.pi * grid.radius / max(grid.cell_metres)
        corners = (0.7 * start, start, 0.85 * nyquist, nyquist)[
            : 4 if self.kernel == "banded" else 2
        ]
        kernel = PotentialKernel(
            self.integral == "hotine", tuple(self.degrees or corners), self.cap
        )
        gravity = field.mean(grid.nodes(grid.level), DISTURBANCE if kernel.hotine else ANOMALY)
        potential = kernel.potential(grid, gravity.reshape(grid.shape))
        value = height_anomaly_at(
            points, grid, potential, lambda some: field.mean(some, DISTURBANCE)
        )
        described = {
            "integral": self.integral,
            "kernel": self.kernel,
            "kernel_degrees": np.round(kernel.corners).tolist(),
            "cap_degrees": self.cap,
        }
        return value - field.mean(points, HEIGHT_ANOMALY), described
