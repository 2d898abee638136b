"""The global model with a regional solution merged in."""

import json
import textwrap
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.numerics import rms
from ..data.base.provenance import in_lines, listed_inputs, stamped
from ..data.base.quantities import DISTURBANCE, HEIGHT_ANOMALY, MGAL
from ..data.coordinates.geometry import MEAN_RADIUS, unit_vectors
from ..data.coordinates.points import Points
from ..errors import InputError, warn
from ..io.files.source import FilePath, plain_name
from ..io.model_formats.icgem_output import check_model_path, write_icgem
from ..limits import MAX_DEGREE
from ..pipeline.restore.default_grid import usual_height
from ..pipeline.restore.fitted_model import FittedModel
from ..pipeline.restore.solution import Solution, attributes_of, fitted_model
from ..reference.model import Coefficients
from ..reference.synthesis import HarmonicField, sum_series
from ..runtime import execution
from .regional_series import FADING_SHARE, RegionalLattice, smooth_fall

# In m. A potential of 1 m^2/s^2 that fades over this length changes gravity inside by 0.1 mGal.
_LONG_COLLAR = 300e3
# Short waves fade over that many of the shortest, so the fading needs few higher degrees.
_SHORT_COLLAR_WAVES = 2
# In m, above the highest ground. It covers the geoid's height.
_CLEARANCE = 200.0
# Below it, the shortest wave and the collars would span the globe.
_LEAST_DEGREE = 30
# The data's area is cut into that many cells each way, and the error is taken once in each.
_CHECK_CELLS = 50
# In m, what the model may change far from the data without a warning.
_MOST_FAR_CHANGE = 0.002


def write_model(solution: Solution, path: FilePath, degree: int | None = None) -> dict[str, Any]:
    """Write the global model, with the solution merged in, as an ICGEM .gfc file.

    The solution's departure from the global model, with its terrain, is analysed into spherical
    harmonics and added. It fades out beyond the data, so far from them the model is unchanged.

    Parameters
    ----------
    solution : Solution
        From `downward_continue` or `load_solution`. Its reference needs a global model.
    path : str or path
        The .gfc or .gfc.gz file. Its name becomes the model's.
    degree : int, optional
        The maximum degree, from 30 to 10,800. By default it is the global model's.

    Returns
    -------
    dict
        The ``degree``, and the truncation error, which is the written model minus the solution on
        the ground within the data's area: ``height_anomaly_rms_m``, ``height_anomaly_largest_m``,
        ``gravity_disturbance_rms_mgal`` and ``gravity_disturbance_largest_mgal``.
        ``far_change_m`` is the largest change of the height anomaly far from the data. The file's
        header holds the same.

    Notes
    -----
    The model is geocentric, and has the constants and the tide system of the solution's model. It
    holds no fit to GNSS/levelling, and no sigmas.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> model = ag.synthetic_model(46)
    >>> lines = ag.simulate(plan, ag.Reference(model), ag.Noise(white=1))
    >>> solution = ag.downward_continue(lines, ag.Reference(model, 360))
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> ag.write_model(solution, pathlib.Path(folder.name, "merged.gfc"), 360)["degree"]
    360
    >>> folder.cleanup()
    """
    check_model_request(path, degree)
    fitted = fitted_model(solution)
    if (whole := fitted.reference.whole_model) is None:
        raise InputError("a merged model needs a `model` to merge the solution into")
    degree = int(degree or max(whole.max_degree, _LEAST_DEGREE))
    with execution(fitted.threads):
        data = _spread_over_data(solution)
        added, reach = _departure_series(fitted, whole, data, degree)
        model = replace(
            whole.model,
            name=plain_name(path).stem,
            coefficients=whole.model.coefficients.resized(degree) + added,
        )
        merged = replace(whole, model=model, max_degree=degree)
        if degree < whole.max_degree:
            replace(whole, max_degree=degree).warn_of_stripes(data)
        errors = {"degree": degree, **_truncation_error(fitted, merged, data)}
        errors["far_change_m"] = _far_change(added, whole, data, reach)
        write_icgem(model, path, _remarks(solution, whole, errors, reach))
    return errors


def check_model_request(path: FilePath, degree: int | None) -> None:
    check_model_path(path)
    if degree is not None and not (
        isinstance(degree, Integral) and _LEAST_DEGREE <= degree <= MAX_DEGREE
    ):
        raise InputError(
            f"the degree of a merged model must be a whole number from {_LEAST_DEGREE} to "
            f"{MAX_DEGREE:,}, not {degree!r}"
        )


def _spread_over_data(solution: Solution) -> Points:
    """Places of observations, evenly spread, so that a dense town counts no more than a desert."""
    longitude, latitude = solution.observations[["longitude", "latitude"]].to_numpy().T
    plane = np.array(fitted_model(solution).footprint.plane.project(longitude, latitude))
    plane -= plane.min(axis=1, keepdims=True)
    column, row = np.rint(plane * _CHECK_CELLS / max(plane.max(), 1.0))
    rows = np.unique(column * (_CHECK_CELLS + 1) + row, return_index=True)[1]
    return Points.of(longitude[rows], latitude[rows], 0.0)


def _distance(points: Points, data: Points) -> Floats:
    """In m, from each point to the nearest of the data."""
    from scipy.spatial import KDTree

    tree = KDTree(unit_vectors(data.longitude, data.latitude))
    chord = tree.query(unit_vectors(points.longitude, points.latitude))[0]
    return 2 * MEAN_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


def _departure_series(
    fitted: FittedModel, whole: HarmonicField, data: Points, degree: int
) -> tuple[Coefficients, float]:
    """Also the distance from the data in m at which it has faded out.

    Just beyond the data the global model knows the short waves better, so those fade soon. The
    long ones go on, since gravity within the data depends on the potential around them.
    """
    reference = fitted.reference
    cell = float(_distance(data, data[:1]).max()) * 2 / _CHECK_CELLS
    kept = fitted.footprint.side + cell
    short_collar = _SHORT_COLLAR_WAVES * 2 * np.pi * MEAN_RADIUS / degree
    long_collar = short_collar + _LONG_COLLAR
    # Above all masses, where the field is harmonic; and high enough to damp what would be aliased.
    top = np.nanmax(reference.terrain.dem.values) if reference.terrain else usual_height(fitted)[0]
    level = max(float(top) + _CLEARANCE, MEAN_RADIUS / degree)
    lattice = RegionalLattice.around(data, kept + long_collar, level, degree)
    points = lattice.points
    beyond = _distance(points, data) - kept
    heights: Floats = np.zeros(len(points))
    heights[beyond < long_collar] = _departure(fitted, whole, points[beyond < long_collar])
    heights, beyond = (each.reshape(lattice.nodes.shape) for each in (heights, beyond))
    near, far = (smooth_fall(beyond / each) for each in (short_collar, long_collar))
    faded = near * heights + (far - near) * lattice.smoothed(heights, short_collar / 2)
    gamma = MGAL * whole.ellipsoid.gravity(points.latitude, points.height).reshape(faded.shape)
    potential = faded * gamma * whole.model.radius / whole.model.gm
    return lattice.analyse(potential, whole.ellipsoid, whole.model.radius), kept + long_collar


def _departure(fitted: FittedModel, whole: HarmonicField, points: Points) -> Floats:
    """The solution's height anomaly less the whole global model's, also beyond the DEM."""
    reference = fitted.reference
    assert reference.harmonics is not None
    heights = fitted.field.mean(points, HEIGHT_ANOMALY)
    if reference.degree < whole.max_degree or reference.topographic_model:
        used, all_degrees = (
            each.evaluate(points, HEIGHT_ANOMALY) for each in (reference.harmonics, whole)
        )
        heights = heights + used - all_degrees
    if reference.terrain is None:
        return heights
    free = np.zeros(len(points), dtype=bool)
    above_sea = points.at_height(reference.places_at(points, free).above_sea)  # type: ignore[arg-type]
    potential = sum(each.sums("effects", above_sea, free)[1] for each in reference.terrain.layers)
    return heights + potential / (MGAL * whole.ellipsoid.gravity(points.latitude, points.height))


def _truncation_error(fitted: FittedModel, merged: HarmonicField, data: Points) -> dict[str, float]:
    reference = fitted.reference
    height = reference.ground_height(data) if reference.terrain else usual_height(fitted)[0]
    on_ground = np.full(len(data), reference.terrain is not None)
    places, errors = reference.places_at(data.at_height(height), on_ground), {}
    for quantity, unit in ((HEIGHT_ANOMALY, "m"), (DISTURBANCE, "mgal")):
        miss = merged.evaluate(places.points, quantity) - fitted.value(places, quantity)
        errors[f"{quantity}_rms_{unit}"] = rms(miss)
        errors[f"{quantity}_largest_{unit}"] = float(np.abs(miss).max())
    return errors


def _far_change(added: Coefficients, whole: HarmonicField, data: Points, reach: float) -> float:
    """In m, on a coarse net over the globe, at twice the ``reach`` from the data or more."""
    latitude, longitude = np.linspace(-90, 90, 64), data.longitude[0] + np.arange(0, 360, 5.0)
    geocentric, distance = whole.ellipsoid.geocentric(latitude, 0 * latitude)
    ratio = distance / whole.model.radius
    potential = sum_series(added, (0, added.degree), geocentric, ratio, longitude, True)[0]
    far = _distance(Points.of(longitude, latitude[:, None], 0.0), data) > 2 * reach
    change = float(np.abs(distance[:, None] * potential).ravel()[far].max(initial=0))
    if not change <= _MOST_FAR_CHANGE:
        warn(f"far from the data, the merged model differs from the global one by {change:.2g} m")
    return change


def error_in_words(errors: dict[str, Any]) -> str:
    return (
        "truncation error at degree {degree} on the ground: height anomaly "
        "{height_anomaly_rms_m:.4f} m RMS, largest {height_anomaly_largest_m:.4f} m; gravity "
        "disturbance {gravity_disturbance_rms_mgal:.2f} mGal RMS, largest "
        "{gravity_disturbance_largest_mgal:.2f} mGal"
    ).format(**errors)


def _remarks(
    solution: Solution, whole: HarmonicField, errors: dict[str, Any], reach: float
) -> list[str]:
    metadata = stamped(attributes_of(solution))
    account = (
        f"{whole.model.name}, with a regional solution merged in. The solution's departure from it "
        f"fades out within {reach / 1000:.0f} km of the data, and over the top {FADING_SHARE:.0%} "
        f"of the degrees. Far away it changes heights by up to {errors['far_change_m']:.1e} m. "
        "It has small terms of degrees 0 and 1, which must be summed too. The solution's heights "
        f"count from {whole.ellipsoid.name}, with W0 = {whole.geoid_potential():.3f} m^2/s^2. "
        f"Against the solution, over the area of the data, the {error_in_words(errors)}."
    )
    jobs = [metadata.pop(key) for key in ("solution_job", "job") if key in metadata]
    # The estimates for each line and file would make the header too long for some readers.
    settings = [
        f"{key} = {json.dumps(value, default=str)}"
        for key, value in metadata.items()
        if isinstance(value, str | int | float) or key == "method_settings"
    ]
    inputs = ["Inputs and their SHA-256 checksums:", *in_lines(listed_inputs(metadata))]
    return [*textwrap.wrap(account, 96), " ", *inputs, " ", "Settings:", *settings, " ", *jobs]
