"""From a solution to height anomalies and geoid heights, and their check against GNSS/levelling."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.arrays import Floats
from ..data.checks import check_fields, choice, number
from ..data.columns import ColumnChoices
from ..data.geometry import LocalPlane
from ..data.points import Points
from ..data.quantities import ANOMALY, DISTURBANCE, GEOID_HEIGHT, GEOID_VALUES, HEIGHT_ANOMALY, MGAL
from ..data.table import RawTable, standardise
from ..errors import InputError, warn
from ..methods.base import Prediction
from ..methods.grids.sphere import SphereGrid
from ..methods.grids.stokes import PotentialKernel, height_anomaly_at
from ..reference.reference import Places, Reference
from ..reference.terrain import GRAVITATIONAL_CONSTANT
from ..runtime import execution
from .solution import Solution
from .targets import Region, Targets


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

    def residual(self, solution: Solution, points: Points) -> tuple[Prediction, dict[str, Any]]:
        field = solution._field
        direct = field.predict(points, HEIGHT_ANOMALY)
        if self.integral == "direct":
            return direct, {"integral": self.integral}
        covariance = field.collocation.covariance
        data = solution.observations.iloc[:: len(solution.observations) // 20_000 + 1]
        top = float(covariance.wavenumber[-1])
        grid = SphereGrid.around(
            Points.of(data["longitude"], data["latitude"], 0),
            covariance.frame.plane,
            covariance.frame.base,
            min(2.4 / top, 4000),
            covariance.reach / 2,
        )
        start = min(solution._reference._degree, 210)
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
        return Prediction(value, np.hypot(direct.std, value - direct.value)), described


def geoid(
    solution: Solution,
    points: Any = None,
    *,
    region: Region | None = None,
    spacing: str | float | None = None,
    height: str | float | None = None,
    integral: str = "direct",
    kernel: str = "banded",
    degrees: Sequence[float] | None = None,
    cap: float = 2.0,
) -> Any:
    """``geoid_height`` and ``height_anomaly`` with their ``_std``, in m, at points or on a grid.

    The height anomaly is that at each target's height; a grid lies on the terrain if the reference
    has one. The geoid height is the height anomaly continued to sea level, less the topographic
    bias.

    Parameters
    ----------
    integral : ``"direct"`` from the fitted field, or ``"stokes"`` or ``"hotine"`` over its grid.
    kernel, degrees : ``"banded"`` rises between the first two degrees and falls between the last
        two; ``"wong-gore"`` has the first two only.
    cap : the radius of integration in degrees.
    """
    if points is not None and region is None:
        targets = Targets.at(points)
    elif points is None and region is not None and spacing is not None:
        targets = geoid_grid(region, spacing, height, solution._reference)
    else:
        raise InputError("give either points, or a region and a spacing")
    return geoid_at(solution, targets, Integral(integral, kernel, degrees, cap))


def geoid_grid(
    region: Region, spacing: str | float, height: str | float | None, reference: Reference
) -> Targets:
    if height is None:
        height = "terrain" if reference._dem else 0.0
    return Targets.on_grid(region, spacing, height, reference)


def geoid_at(solution: Solution, targets: Targets, integral: Integral) -> Any:
    reference = solution._reference
    whole = reference._whole_model
    if whole is None:
        raise InputError("a geoid needs a --model for the wavelengths longer than the survey")
    with execution(solution._threads):
        places = targets.locate(reference)
        points, size = places.points, len(places.points)
        # The model's geoid on the ellipsoid, less its height anomaly there, is what it knows of
        # the zero level and of the topographic bias.
        on_ellipsoid = points.at_height(0.0)
        by_series = reference._terrain is None or (
            reference._dem is None and whole.model.geoid_correction is not None
        )
        model_geoid = whole.geoid_height(points, with_correction=by_series)
        step = model_geoid - whole.evaluate(on_ellipsoid, HEIGHT_ANOMALY)
        described = whole.geoid_datum()
        sea_level = Places(on_ellipsoid, np.zeros(size), np.zeros(size, dtype=bool))
        if not by_series:
            step += _topographic_step(reference, points)
            described["geoid_from_height_anomaly"] = "the DEM's topographic bias"
        elif whole.model.geoid_correction is None:
            warn(
                "with no --dem, geoid heights leave out the topographic bias: 0.1 m under 1,000 m "
                "of land"
            )
        # The residual field is carried down no further than it holds.
        lowest = max(solution._field.lowest_height, 0.0)
        residual, method = integral.residual(
            solution, Points.joined([points, points.at_height(lowest)])
        )
        values = {
            GEOID_HEIGHT: reference._evaluate(sea_level, HEIGHT_ANOMALY)
            + step
            + residual.value[size:],
            f"{GEOID_HEIGHT}_std": residual.std[size:],
            HEIGHT_ANOMALY: reference._evaluate(places, HEIGHT_ANOMALY) + residual.value[:size],
            f"{HEIGHT_ANOMALY}_std": residual.std[:size],
        }
    return targets.result(
        values,
        solution.metadata | described | method | {"far_targets": solution._warn_if_far(places)},
    )


def _topographic_step(reference: Reference, points: Points) -> Floats:
    """Minus the topographic bias, -(2 pi G rho / gamma) (H^2 + 2 H^3 / 3R)."""
    terrain = reference._terrain
    assert terrain is not None
    height = np.maximum(terrain.ground_height(points.longitude, points.latitude), 0)
    gamma = reference._ellipsoid.gravity(points.latitude, 0 * height) * MGAL
    return (
        -2
        * np.pi
        * GRAVITATIONAL_CONSTANT
        * terrain.density
        / gamma
        * height**2
        * (1 + height / 9.557e6)
    )


@dataclass(frozen=True, eq=False)
class Validation:
    """What ``validate_geoid`` found. Differences are the model less GNSS/levelling, in m."""

    #: The points with ``observed``, ``predicted``, ``difference`` and ``distance`` along the
    #: profile.
    table: pd.DataFrame
    #: count, bias, std, the tilt to the east and north in mm/km, and the std after bias and tilt.
    statistics: dict[str, float]


def validate_geoid(solution: Solution, points: Any, **options: Any) -> Validation:
    """Compare with a table that holds ``geoid_height`` or ``height_anomaly`` from GNSS/levelling.

    ``options`` are those of ``geoid`` for the integral.
    """
    table = standardise(RawTable.of(points), GEOID_VALUES, ColumnChoices())
    quantity = next(name for name in GEOID_VALUES if name in table)
    predicted = geoid(solution, table, **options)
    difference = (predicted[quantity] - table[quantity]).to_numpy()
    longitude, latitude = table["longitude"].to_numpy(), table["latitude"].to_numpy()
    across = np.array(LocalPlane.around(longitude, latitude).project(longitude, latitude)).T
    across -= across.mean(axis=0)
    centred = difference - difference.mean()
    # Along a single profile the tilt across it is unknown, and stays 0.
    tilt = np.linalg.lstsq(across, centred, rcond=0.02)[0]
    along = across @ np.linalg.svd(across, full_matrices=False)[2][0]
    statistics = {
        "count": len(table),
        "bias": float(difference.mean()),
        "std": float(difference.std()),
        "tilt_east_mm_km": float(1e6 * tilt[0]),
        "tilt_north_mm_km": float(1e6 * tilt[1]),
        "std_after_tilt": float((centred - across @ tilt).std()),
    }
    columns = {
        "observed": table[quantity],
        "predicted": predicted[quantity],
        "predicted_std": predicted[f"{quantity}_std"],
        "difference": difference,
        "distance": along - along.min(),
    }
    return Validation(table.drop(columns=quantity).assign(**columns), statistics)
