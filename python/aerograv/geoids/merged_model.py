"""The global model with a regional solution merged in."""

import json
import textwrap
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.numerics import rms
from ..data.base.provenance import format_inputs, listed_inputs, with_provenance
from ..data.base.quantities import DISTURBANCE, HEIGHT_ANOMALY, MGAL
from ..data.coordinates.geometry import MEAN_RADIUS, unit_vectors
from ..data.coordinates.points import Points
from ..errors import InputError, warn
from ..io.files.source import FilePath, plain_name
from ..io.model_formats.icgem_output import check_model_path, write_icgem
from ..limits import MAX_DEGREE
from ..pipeline.restore.default_height import top_of_sources
from ..pipeline.restore.fitted_model import FittedModel
from ..pipeline.restore.solution import Solution, attributes_of, fitted_model
from ..reference.model import Coefficients
from ..reference.synthesis import HarmonicField, sum_series
from ..runtime import execution
from .regional_series import TAPERED_DEGREE_SHARE, RegionalLattice, planck_taper

# The extra width over which the long wavelengths are tapered beyond the data. A potential of
# 1 m^2/s^2 that is tapered over this width changes gravity inside by 0.1 mGal.
_LONG_TAPER_M = 300e3
# The width of the short wavelengths' taper, in shortest wavelengths. The taper itself then needs
# few higher degrees.
_SHORT_TAPER_WAVELENGTHS = 2
# The lattice's height above the highest ground. It allows for the geoid height.
_LATTICE_CLEARANCE_M = 200.0
# Below this degree, the shortest wavelength and the tapers would span the globe.
_MIN_DEGREE = 30
# The data's area is cut into this many cells each way, and one observation stands for each cell.
_CELLS_PER_SIDE = 50
# A larger change of the height anomaly far from the data gives a warning.
_MAX_FAR_CHANGE_M = 0.002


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
    if (global_model := fitted.reference.whole_model) is None:
        raise InputError("a merged model needs a `model` to merge the solution into")
    degree = int(degree or max(global_model.max_degree, _MIN_DEGREE))
    with execution(fitted.threads):
        data = _spread_over_data(solution)
        added, reach = _regional_series(fitted, global_model, data, degree)
        model = replace(
            global_model.model,
            name=plain_name(path).stem,
            coefficients=global_model.model.coefficients.resized(degree) + added,
        )
        merged = replace(global_model, model=model, max_degree=degree)
        if degree < global_model.max_degree:
            replace(global_model, max_degree=degree).warn_of_stripes(data)
        errors = {"degree": degree, **_truncation_error(fitted, merged, data)}
        errors["far_change_m"] = _far_change(added, global_model, data, reach)
        write_icgem(model, path, _header_remarks(solution, global_model, errors, reach))
    return errors


def check_model_request(path: FilePath, degree: int | None) -> None:
    check_model_path(path)
    if degree is not None and not (
        isinstance(degree, Integral) and _MIN_DEGREE <= degree <= MAX_DEGREE
    ):
        raise InputError(
            f"the degree of a merged model must be a whole number from {_MIN_DEGREE} to "
            f"{MAX_DEGREE:,}, not {degree!r}"
        )


def _spread_over_data(solution: Solution) -> Points:
    """One observation's position from each cell, so that dense data count no more than sparse."""
    longitude, latitude = solution.observations[["longitude", "latitude"]].to_numpy().T
    plane = np.array(fitted_model(solution).footprint.plane.project(longitude, latitude))
    plane -= plane.min(axis=1, keepdims=True)
    column, row = np.rint(plane * _CELLS_PER_SIDE / max(plane.max(), 1.0))
    rows = np.unique(column * (_CELLS_PER_SIDE + 1) + row, return_index=True)[1]
    return Points.of(longitude[rows], latitude[rows], 0.0)


def _distance(points: Points, data: Points) -> Floats:
    """In m, from each point to the nearest of the data."""
    from scipy.spatial import KDTree

    tree = KDTree(unit_vectors(data.longitude, data.latitude))
    chord = tree.query(unit_vectors(points.longitude, points.latitude))[0]
    return 2 * MEAN_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


def _regional_series(
    fitted: FittedModel, global_model: HarmonicField, data: Points, degree: int
) -> tuple[Coefficients, float]:
    """The series of the solution minus the global model, and the distance from the data in m at
    which it has been tapered to zero.

    Just beyond the data the global model has the better short wavelengths, so their taper is
    narrow. That of the long ones is wide, since gravity within the data depends on the potential
    around them.
    """
    reference = fitted.reference
    cell = float(_distance(data, data[:1]).max()) * 2 / _CELLS_PER_SIDE
    untapered = fitted.footprint.side + cell
    short_width = _SHORT_TAPER_WAVELENGTHS * 2 * np.pi * MEAN_RADIUS / degree
    long_width = short_width + _LONG_TAPER_M
    # Above all masses, where the field is harmonic; and high enough to damp what would be aliased.
    top = np.nanmax(reference.terrain.dem.values) if reference.terrain else top_of_sources(fitted)
    level = max(float(top) + _LATTICE_CLEARANCE_M, MEAN_RADIUS / degree)
    lattice = RegionalLattice.around(data, untapered + long_width, level, degree)
    points = lattice.points
    beyond = _distance(points, data) - untapered
    heights: Floats = np.zeros(len(points))
    heights[beyond < long_width] = _solution_minus_model(
        fitted, global_model, points[beyond < long_width]
    )
    heights, beyond = (each.reshape(lattice.nodes.shape) for each in (heights, beyond))
    short_taper, long_taper = (planck_taper(beyond / each) for each in (short_width, long_width))
    tapered = short_taper * heights + (long_taper - short_taper) * lattice.smoothed(
        heights, short_width / 2
    )
    gamma = MGAL * global_model.ellipsoid.gravity(points.latitude, points.height).reshape(
        tapered.shape
    )
    potential = tapered * gamma * global_model.model.radius / global_model.model.gm
    return lattice.analyse(
        potential, global_model.ellipsoid, global_model.model.radius
    ), untapered + long_width


def _solution_minus_model(
    fitted: FittedModel, global_model: HarmonicField, points: Points
) -> Floats:
    """The solution's height anomaly minus the untruncated global model's, also beyond the DEM."""
    reference = fitted.reference
    assert reference.harmonics is not None
    heights = fitted.field.mean(points, HEIGHT_ANOMALY)
    if reference.degree < global_model.max_degree or reference.topographic_model:
        used, all_degrees = (
            each.evaluate(points, HEIGHT_ANOMALY) for each in (reference.harmonics, global_model)
        )
        heights = heights + used - all_degrees
    if reference.terrain is None:
        return heights
    free = np.zeros(len(points), dtype=bool)
    above_sea = points.at_height(reference.heights.places_at(points, free).above_sea)  # type: ignore[arg-type]
    potential = sum(each.sums("effects", above_sea, free)[1] for each in reference.terrain.layers)
    return heights + potential / (
        MGAL * global_model.ellipsoid.gravity(points.latitude, points.height)
    )


def _truncation_error(fitted: FittedModel, merged: HarmonicField, data: Points) -> dict[str, float]:
    """Statistics of the merged model minus the solution, on the ground at the data."""
    reference = fitted.reference
    height = reference.heights.ground_height(data) if reference.terrain else top_of_sources(fitted)
    on_ground = np.full(len(data), reference.terrain is not None)
    places, errors = reference.heights.places_at(data.at_height(height), on_ground), {}
    for quantity, unit in ((HEIGHT_ANOMALY, "m"), (DISTURBANCE, "mgal")):
        difference = merged.evaluate(places.points, quantity) - fitted.value(places, quantity)
        errors[f"{quantity}_rms_{unit}"] = rms(difference)
        errors[f"{quantity}_largest_{unit}"] = float(np.abs(difference).max())
    return errors


def _far_change(
    added: Coefficients, global_model: HarmonicField, data: Points, reach: float
) -> float:
    """The largest height anomaly of the ``added`` series in m, on a coarse global grid, beyond
    twice the ``reach`` from the data."""
    latitude, longitude = np.linspace(-90, 90, 64), data.longitude[0] + np.arange(0, 360, 5.0)
    geocentric, distance = global_model.ellipsoid.geocentric(latitude, 0 * latitude)
    ratio = distance / global_model.model.radius
    potential = sum_series(added, (0, added.degree), geocentric, ratio, longitude, True)[0]
    far = _distance(Points.of(longitude, latitude[:, None], 0.0), data) > 2 * reach
    change = float(np.abs(distance[:, None] * potential).ravel()[far].max(initial=0))
    if not change <= _MAX_FAR_CHANGE_M:
        warn(f"far from the data, the merged model differs from the global one by {change:.2g} m")
    return change


def error_in_words(errors: dict[str, Any]) -> str:
    return (
        "truncation error at degree {degree} on the ground: height anomaly "
        "{height_anomaly_rms_m:.4f} m RMS, largest {height_anomaly_largest_m:.4f} m; gravity "
        "disturbance {gravity_disturbance_rms_mgal:.2f} mGal RMS, largest "
        "{gravity_disturbance_largest_mgal:.2f} mGal"
    ).format(**errors)


def _header_remarks(
    solution: Solution, global_model: HarmonicField, errors: dict[str, Any], reach: float
) -> list[str]:
    """The lines of free text for the file's header."""
    metadata = with_provenance(attributes_of(solution))
    account = (
        f"{global_model.model.name}, with a regional solution merged in. The solution's departure "
        f"from it fades out within {reach / 1000:.0f} km of the data, and over the top "
        f"{TAPERED_DEGREE_SHARE:.0%} of the degrees. Far away it changes heights by up to "
        f"{errors['far_change_m']:.1e} m. It has small terms of degrees 0 and 1, which must be "
        f"summed too. The solution's heights count from {global_model.ellipsoid.name}, with "
        f"W0 = {global_model.geoid_potential():.3f} m^2/s^2. "
        f"Against the solution, over the area of the data, the {error_in_words(errors)}."
    )
    jobs = [metadata.pop(key) for key in ("solution_job", "job") if key in metadata]
    # The estimates for each line and file would make the header too long for some readers.
    settings = [
        f"{key} = {json.dumps(value, default=str)}"
        for key, value in metadata.items()
        if isinstance(value, str | int | float) or key == "method_settings"
    ]
    inputs = ["Inputs and their SHA-256 checksums:", *format_inputs(listed_inputs(metadata))]
    return [*textwrap.wrap(account, 96), " ", *inputs, " ", "Settings:", *settings, " ", *jobs]
