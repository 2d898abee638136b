"""From a solution to height anomalies and geoid heights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.base.quantities import GEOID_VALUES
from ..errors import InputError
from ..pipeline.restore.default_grid import solution_grid, solution_points
from ..pipeline.restore.solution import Solution, attributes_of, fitted_model
from ..pipeline.restore.surfaces import Height
from ..pipeline.restore.targets import Region, Targets
from ..reference.known_field import KnownField
from ..runtime import execution
from .corrected_heights import CorrectedHeights
from .fit import GeoidFit, correction_of
from .heights import GravimetricHeights, locate_targets
from .integral import Integral
from .result_frame import ResultFrame


def geoid(
    solution: Solution,
    points: Any = None,
    *,
    region: Region | None = None,
    spacing: str | float | None = None,
    height: Height = None,
    crs: str | None = None,
    integral: str = "direct",
    kernel: str = "banded",
    degrees: Sequence[float] | None = None,
    cap: float = 2.0,
    fit: GeoidFit | None = None,
    relative_to: Any = None,
    placement: str = "auto",
    frame: str | None = None,
    vertical_crs: str | None = None,
    polygon: Any = None,
) -> Any:
    """Geoid heights and height anomalies with their standard deviations, at points or on a grid.

    The height anomaly is that at each target's height. The geoid height is the height anomaly
    continued to sea level, minus the topographic bias. Without points, the grid's defaults are
    those of `Solution.grid`, except that it lies on the ellipsoid if there is no DEM.

    Parameters
    ----------
    solution : Solution
        From `downward_continue` or `load_solution`. Its reference needs a global model.
    points : DataFrame or mapping, optional
        ``longitude`` and ``latitude`` in degrees, and ``height`` or ``orthometric_height`` in m.
    region : str or sequence of float, optional
        In place of points, a grid over west/east/south/north, in degrees.
    spacing : str or float, optional
        The grid spacing in degrees, or in arc minutes or seconds as ``"1m"`` or ``"30s"``.
    height : float, str, path or xarray.DataArray, optional
        The surface of the height anomalies, as in `Solution.grid`. Points are moved onto it.
    crs : str, optional
        A projected system for the grid, such as ``"EPSG:32632"``. The region and the spacing are
        then in its units.
    integral : {"direct", "stokes", "hotine"}
        ``"direct"`` takes the potential from the fitted field. The others apply Stokes's or
        Hotine's integral to a grid of its gravity.
    kernel : {"banded", "wong-gore"}
        The modification of the kernel. Its weights rise between the first two ``degrees``, and for
        ``"banded"`` they fall again between the last two.
    degrees : sequence of float, optional
        Those four or two degrees.
    cap : float
        The radius of integration in degrees.
    fit : GeoidFit, optional
        From `fit_geoid`. Its ``correction`` is added to both quantities, and is also returned.
        It includes the offset of the group that a point names, as the fit's points did.
    relative_to : DataFrame or mapping, optional
        One point, or one for each target. Adds ``geoid_height_difference`` and
        ``height_anomaly_difference``, which are each target minus that point, with their ``_std``.
    placement : {"auto", "ground", "free"}
        With a terrain, whether the points stand on it. ``"auto"`` takes those near the DEM as
        stations, unless the table has lines.
    frame : str, optional
        The 3-D system whose ellipsoid the heights count from, such as ``"EPSG:6319"``. By default
        it is that of the ``fit``'s points or of the surveys, if they were read with one.
    vertical_crs : str, optional
        The system of the heights that the geoid leads to, such as ``"EPSG:5703"``. It labels the
        result, and changes no value.
    polygon : path or mapping, optional
        As in `Solution.grid`.

    Returns
    -------
    DataFrame or xarray.Dataset
        ``geoid_height`` and ``height_anomaly`` with their ``_std``, in m.

    Notes
    -----
    The topographic bias needs a DEM, or a model with its own correction series. An error of 5 % in
    the density changes it by 2.3 cm under land that is 2,000 m high.

    References
    ----------
    Li et al. 2022, doi:10.1007/s00190-022-01607-y, eq. 8, 57 and 58.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> model = ag.synthetic_model(46)
    >>> lines = ag.simulate(plan, ag.Reference(model), ag.Noise(white=1))
    >>> import xarray as xr
    >>> plain = xr.DataArray([[0.0] * 2] * 2, {"latitude": [45, 48], "longitude": [7, 10]})
    >>> solution = ag.downward_continue(lines, ag.Reference(model, 360, plain))
    >>> point = {"longitude": [8.4], "latitude": [46.3], "height": [500.0]}
    >>> bool(ag.geoid(solution, point)["height_anomaly_std"][0] < 0.2)
    True
    """
    model = fitted_model(solution)
    if points is None:
        height = geoid_grid_height(height, model.reference)
        targets = solution_grid(model, solution.observations, region, spacing, height, crs, polygon)
    elif not (region is None and crs is None and polygon is None):
        raise InputError("give either `points` or a `region`, not both")
    elif height is None:
        targets = Targets.at(points, placement, model.reference)
    else:
        targets = solution_points(model, solution.observations, points, placement, height)
    origins = None if relative_to is None else Targets.at(relative_to, placement, model.reference)
    chosen = Integral(integral, kernel, degrees, cap)
    correction = correction_of(fit, solution, chosen)
    placed = ResultFrame.of(solution, targets, origins, correction, frame, vertical_crs)
    return placed.with_labels(_geoid_at(solution, placed.targets, chosen, fit, placed.origins))


def geoid_grid_height(height: Height, reference: KnownField) -> Height:
    if height is not None:
        return height
    return "terrain" if reference.dem else 0.0


def _geoid_at(
    solution: Solution,
    targets: Targets,
    integral: Integral,
    fit: GeoidFit | None = None,
    origins: Targets | None = None,
) -> Any:
    size = len(targets.table)
    if origins is not None and len(origins.table) not in (1, size):
        raise InputError(
            f"differences need one point to start from, or one for each of the {size:,} targets, "
            f"not {len(origins.table):,}"
        )
    correction = correction_of(fit, solution, integral)
    fitted_model(solution).reference.heights.warn_of_topographic_bias()

    def at(where: Targets) -> CorrectedHeights:
        heights = GravimetricHeights.of(solution, locate_targets(solution, where), integral)
        return CorrectedHeights.of(heights, GEOID_VALUES, correction, where.table)

    values: dict[str, Any] = {}
    with execution(fitted_model(solution).threads):
        found = at(targets)
        for name, variance in zip(GEOID_VALUES, found.variances(), strict=True):
            values |= {name: found.value(name), f"{name}_std": np.sqrt(variance)}
        if fit:
            values["correction"] = found.correction[0]
        if origins is not None:
            others, rows = at(origins), np.arange(size) % len(origins.table)
            variances = found.difference_variances(np.arange(size), others, rows)
            for name, variance in zip(GEOID_VALUES, variances, strict=True):
                values[f"{name}_difference"] = values[name] - others.value(name)[rows]
                values[f"{name}_difference_std"] = np.sqrt(variance)
    heights = found.heights
    metadata = (
        attributes_of(solution) | heights.described | ({"fit": fit.statistics} if fit else {})
    )
    return targets.result(
        values, metadata | {"far_targets": fitted_model(solution).warn_if_far(heights.places)}
    )
