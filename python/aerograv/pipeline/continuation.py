"""Remove, compute, restore."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..collocation.method import Collocation, fit_covariances
from ..collocation.model.spacing import mean_spacing
from ..data.base.provenance import in_memory_input, with_inputs
from ..errors import InputError, warn
from ..interface.fields import Field, Method
from ..interface.residuals import Residuals
from ..methods.registry import describe_method, method_named
from ..reference.ground import ROCK_DENSITY
from ..reference.metadata import result_metadata
from ..reference.reference import Reference, known_field
from ..runtime import execution, report_progress
from .diagnostics.line_table import flight_labels, line_table
from .diagnostics.observation_table import at_each_sample, observation_table
from .diagnostics.self_check import self_check
from .remove.residuals import Surveys, as_surveys
from .remove.result import RemoveResult
from .remove.survey_settings import settings_metadata
from .restore.fitted_model import FittedModel
from .restore.footprint import Footprint
from .restore.solution import Solution

if TYPE_CHECKING:
    from .tiles.tiling import Tiling

# Above this many observations, one solution would need more than about 2 GB.
_TILE_ABOVE_POINTS = 1_500_000


def downward_continue(
    survey: Surveys | None = None,
    reference: Reference | None = None,
    method: Method | str = "lsc",
    *,
    ground: Surveys | None = None,
    signal_degree: int | None = None,
    filter: str | None = None,
    tiling: "Tiling | None" = None,
    threads: int | None = None,
) -> Solution:
    """Fit a gravity field to flight lines or stations, ready to predict at any height.

    The reference field is removed, the covariances of signal and noise are estimated, errors in the
    data are corrected or down-weighted, and the fit is cross-validated on withheld lines.

    Parameters
    ----------
    survey : Survey, DataFrame or a sequence of them, optional
        Flight lines, with gravity or any other channels of `Survey`. Each channel gets noise
        parameters of its own. A table with no lines that follows the ground is taken as stations.
    reference : Reference, optional
        The reference field, which is removed first and restored in every prediction.
    method : str or a method such as Collocation
        The method of continuation, by default ``"lsc"``. The names are those of the command line.
    ground : Survey, DataFrame or a sequence of them, optional
        Ground or ship stations, deflections or GNSS/levelling, solved together with the flight
        lines or alone.
    signal_degree : int, optional
        The maximum degree of the true field. Give it only if the field really ends there, as in a
        simulation.
    filter : str, optional
        The along-track filter that the flight data went through, in seconds: ``"gaussian:SIGMA"``,
        ``"boxcar:WIDTH"``, ``"butterworth:PERIOD[:ORDER]"``, ``"cosine:PERIOD[:TAPER]"``,
        ``"kaiser:PERIOD[:BETA[:PERIODS]]"`` or ``"weights:STEP:W1,W2,..."``. By
        default it is found from the data; ``"none"`` says that there was none. A survey that has a
        filter of its own keeps that.
    tiling : Tiling, optional
        Solve in overlapping tiles. Collocation of over 1.5 million points does so anyway.
    threads : int, optional
        The number of threads for this call and for the solution's predictions. By default all cores
        are used.

    Returns
    -------
    Solution
        Its ``metadata`` hold the estimates, the ``findings`` and the ``self_check``.

    Raises
    ------
    InputError
        If the data or an argument cannot be used.
    ConvergenceError
        If the solver fails, or its result is physically impossible.

    Notes
    -----
    Wavelengths that are too short to reach the aircraft are not recovered, but they are included in
    the error bars. The self-check tests the fit at flight level; only ground data can test the
    result on the ground. A job spans at most 9,000 km.

    References
    ----------
    Li et al. 2022, doi:10.1007/s00190-022-01607-y.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> solution = ag.downward_continue(lines)
    >>> solution.metadata["self_check"]["passed"]
    True
    """
    method = method_named(method) if isinstance(method, str) else method
    with execution(threads):
        robust = getattr(method, "robust", True)
        removed = RemoveResult.of(
            survey, known_field(reference), ground, signal_degree, filter, robust
        )
        return solve(removed, method, tiling, threads)


def solve(
    removed: RemoveResult,
    method: Method,
    tiling: "Tiling | None" = None,
    threads: int | None = None,
) -> Solution:
    check_channels(removed.residuals, method)
    removed.check_control(getattr(method, "control", None))
    tiled = tiling is not None or needs_tiles(method, len(removed.residuals))
    if removed.density_wanted and removed.reference.terrain is None:
        raise InputError("a density of 'auto' needs a terrain")
    residuals = _to_fit(removed)
    scattered = any(each.ground and not each.gridded for each in residuals.data_sets)
    if scattered and removed.reference.terrain is not None and removed.reference.terrain.is_sampled:
        # Every other method starts from the default collocation. The fit is remembered.
        first = method if isinstance(method, Collocation) else Collocation()
        fitted = fit_covariances(first, residuals, tiled)
        if rescreened := removed.without_false_hills(fitted.estimate.flagged, fitted.left_out):
            removed, residuals = rescreened, _to_fit(rescreened)
    field: Field
    if tiled:
        from .tiles.tiling import Tiling, fit_in_tiles

        field = fit_in_tiles(method, residuals, tiling or Tiling())
    else:
        field = method.fit(residuals)
    return _solution(removed, method, field, threads)


def _to_fit(removed: RemoveResult) -> Residuals:
    return replace(
        removed.residuals,
        filter_wanted=True,
        density_wanted=removed.density_wanted,
        parts_through=removed.parts_through,
    )


def check_channels(residuals: Residuals, method: Method) -> None:
    if not isinstance(method, Collocation):
        residuals.require_gravity(describe_method(method)[0])


def needs_tiles(method: Method, observations: int) -> bool:
    return isinstance(method, Collocation) and observations > _TILE_ABOVE_POINTS


def _solution(removed: RemoveResult, method: Method, field: Field, threads: int | None) -> Solution:
    report_progress("tabulating the fit", 0.0)
    found = field.diagnostics
    reference = found.restoring(removed.reference, removed.density_wanted)
    footprint = _footprint(removed, field)
    model = FittedModel(reference, field, removed.conventions, footprint, threads)
    observations = observation_table(removed, model)
    if (flagged := int(observations["flagged"].sum())) > 0.1 * len(observations):
        warn(
            f"{flagged:,} of {len(observations):,} observations disagree with the rest and "
            f"were down-weighted"
        )
    flights = flight_labels(removed.reduced, removed.fitted_rows, len(removed.residuals))
    lines = line_table(found.residuals, found, flights)
    fit = field.parameters.get("collocation", field.parameters)
    reported = {(each["kind"], each["survey"]) for each in fit["findings"]}
    findings = [
        each.record() for each in removed.findings if (each.kind, each.survey) not in reported
    ]
    if removed.density_wanted:
        _warn_of_vague_density(fit, applied=bool(found.terrain_excess[1]))
    metadata = (
        _metadata(removed, model, method)
        | field.parameters
        | {
            "flagged": flagged,
            "self_check": self_check(removed, model, observations, fit),
            "findings": fit["findings"] + findings,
        }
    )
    return Solution(metadata, at_each_sample(observations, removed, model), lines, model)


def _warn_of_vague_density(fit: dict[str, Any], applied: bool) -> None:
    density, std = (fit.get(f"density_estimate{each}_kg_m3", np.nan) for each in ("", "_std"))
    # The prior's SD is 400 kg/m^3. Above 400 / sqrt(2), the data weigh less than the prior.
    if not applied or std > 400 / np.sqrt(2):
        warn(
            f"the data do not determine the terrain's density ({density:.0f} ± {std:.0f} kg/m^3), "
            f"so it stays {'near' if applied else 'at'} {ROCK_DENSITY:.0f}"
        )


def _metadata(removed: RemoveResult, model: FittedModel, method: Method) -> dict[str, Any]:
    sets = model.field.diagnostics.residuals.data_sets
    filters = ", ".join(dict.fromkeys(str(each.filter) for each in sets if each.filter))
    has_own = any("filter" in each.survey.settings for each in removed.reduced)
    name, settings = describe_method(method)
    control = as_surveys(getattr(method, "control", None))
    surveys = [each.survey for each in removed.reduced] + control
    record = result_metadata(model.reference, [each.data for each in surveys])
    matrices = {key: each for key, each in vars(method).items() if isinstance(each, np.ndarray)}
    record = with_inputs(
        record, (in_memory_input({key: each}, key) for key, each in matrices.items())
    )
    return {
        "surveys": [each.data_set.name for each in removed.reduced],
        "stations": [each.data_set.name for each in removed.reduced if each.data_set.ground],
        **record,
        "signal_degree": removed.residuals.signal_degree,
        "filter": (filters if has_own else removed.filter or filters) or None,
        **settings_metadata(removed.reduced, removed.reference),
        "method": name,
        "method_settings": settings,
        "duplicates": len(removed.rows) - len(removed.readings),
        "repeats": removed.merged.repeats(removed.readings),
    }


def _footprint(removed: RemoveResult, field: Field) -> Footprint:
    frame, points = field.signal_covariance.frame, removed.residuals.points
    sample = frame.sites(
        points[np.random.default_rng(0).choice(len(points), min(len(points), 2000), replace=False)]
    )
    side = max(3 * float(np.median(sample.z)), 2 * mean_spacing(sample), 500.0)
    return Footprint.of(points, frame.plane, side)
