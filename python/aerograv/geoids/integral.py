"""Stokes's and Hotine's integrals over a solution, as Li et al. 2022 (eq. 8) take the first."""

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


@dataclass(frozen=True)
class Integral:
    """How the residual height anomaly is found: see ``geoid``."""

    integral: str = choice("direct", "stokes", "hotine")
    kernel: str = choice("banded", "wong-gore")
    degrees: Sequence[float] | None = None
    cap: float = number(2.0, above=0, most=20)

    def __post_init__(self) -> None:
        check_fields(self)
        wanted = 4 if self.kernel == "banded" else 2
        if self.degrees is not None and not (
            len(self.degrees) == wanted
            and 0 <= min(self.degrees) <= max(self.degrees) < 1e6
            and list(self.degrees) == sorted(self.degrees)
        ):
            raise InputError(f"the {self.kernel} kernel needs {wanted} degrees in rising order")

    def departure(
        self, solution: Solution, field: Predictor, points: Points
    ) -> tuple[Floats, dict[str, Any]]:
        """The integral's height anomalies less the field's own, and what was chosen for it."""
        if self.integral == "direct":
            return np.zeros(len(points)), {"integral": self.integral}
        from ..methods.grids.sphere import SphereGrid
        from ..methods.grids.stokes import PotentialKernel, height_anomaly_at

        covariance = field.signal_covariance
        data = solution.observations.iloc[:: len(solution.observations) // 20_000 + 1]
        top = float(covariance.wavenumber[-1])
        grid = SphereGrid.around(
            Points.of(data["longitude"], data["latitude"], 0),
            covariance.frame.plane,
            covariance.frame.base,
            min(2.4 / top, 4000),
            covariance.reach / 2,
        )
        start = min(fitted_model(solution).reference.degree, 210)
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
