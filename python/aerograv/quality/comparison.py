"""Several methods on the same data, against the same control."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.numerics import rms
from ..data.base.quantities import DISTURBANCE
from ..data.flight.line_series import line_slices
from ..data.survey import Survey, gravity_of
from ..errors import AerogravError, InputError, warn
from ..interface.fields import Method
from ..interface.residuals import Residuals
from ..methods.guide.observing import as_observed
from ..methods.registry import describe_method, method_named
from ..pipeline.continuation import check_channels
from ..pipeline.remove.residuals import Surveys, as_surveys
from ..pipeline.remove.result import RemoveResult
from ..pipeline.restore.targets import Targets
from ..reference.along_track import FilteredLines
from ..reference.known_field import KnownField
from ..reference.metadata import result_metadata
from ..reference.observed import less_normal_gravity
from ..reference.reference import Reference, known_field

DEFAULT_METHODS = ("lsc", "lsc-forsberg", "rbf-blackman", "poisson", "tikhonov", "fft")
# One line in this many is withheld. More would thin the survey that is judged.
_WITHHELD_ONE_IN = 6
# The most withheld rows in the table of differences.
_MAX_WITHHELD_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`. Differences are the prediction minus the control, in mGal.

    Attributes
    ----------
    table : DataFrame
        A row for each method: max, min, mean, std and rms, the run time in seconds, and its status.
    differences : DataFrame
        The control points' coordinates, and a column of differences for each method.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> list(ag.compare(lines, methods=["lsc"]).differences)
    ['longitude', 'latitude', 'height', 'lsc']
    """

    table: pd.DataFrame
    differences: pd.DataFrame


def compare(
    survey: Surveys | None = None,
    reference: Reference | None = None,
    methods: Sequence[Method | str] = DEFAULT_METHODS,
    *,
    control: Survey | pd.DataFrame | None = None,
    ground: Surveys | None = None,
    signal_degree: int | None = None,
    filter: str | None = None,
) -> Comparison:
    """Run several methods on the same data, and score them against the same control.

    Parameters
    ----------
    survey : Survey, DataFrame or a sequence of them
        Flight lines, with gravity in mGal.
    reference : Reference, optional
        The global model and terrain to remove. By default, normal gravity alone.
    methods : sequence of str or of methods
        The methods to compare. A method that fails gets a row with its error message.
    control : Survey or DataFrame, optional
        Measured gravity to compare with, preferably on the ground. Without it, every sixth line is
        withheld and predicted through the filter.
    ground : Survey, DataFrame or a sequence of them, optional
        Stations to be fitted too.
    signal_degree : int, optional
        As in `downward_continue`.
    filter : str, optional
        The along-track filter that the data went through, as in `downward_continue`. This function
        does not search for a filter.

    Returns
    -------
    Comparison
        The statistics and the differences.

    Notes
    -----
    Withheld lines test the fit at flight level, the lines' own errors included, and say little
    about the continuation.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> truth = ag.simulate(lines[::10].assign(height=0.0))
    >>> found = ag.compare(lines, methods=["lsc", "fft"], control=truth)
    >>> found.table["method"].tolist()
    ['lsc', 'fft']
    """
    chosen = [method_named(each) if isinstance(each, str) else each for each in methods]
    removed = RemoveResult.of(survey, known_field(reference), ground, signal_degree, filter)
    known, residuals, withheld = removed.reference, removed.residuals, None
    if control is None:
        if not residuals.only_gravity:
            raise InputError(
                "with other channels than gravity, a comparison needs `control` points"
            )
        residuals, withheld = _withhold(residuals)
        shown = slice(None, None, len(withheld) // _MAX_WITHHELD_ROWS + 1)
        points, wanted = withheld.points[shown], withheld.values[shown]
    else:
        (control,) = map(gravity_of, as_surveys(control))
        targets = Targets.at(control, whole=True)
        places = targets.locate(known)
        held, wanted = less_normal_gravity(control, places.points, known)
        removed.conventions.check(known, targets.table, held)
        points, wanted = places.points, wanted - known.evaluate(places, held)
        quantity = held if known.model else DISTURBANCE
    for method in chosen:
        removed.check_control(getattr(method, "control", None))

    rows, differences = [], pd.DataFrame(vars(points))
    for method in chosen:
        name, settings = describe_method(method)
        label = " ".join([name, *(f"{key}={value}" for key, value in settings.items())])
        start = time.perf_counter()
        try:
            # A fresh copy, so that no method's time is shortened by another's work.
            check_channels(residuals, method)
            field = method.fit(replace(residuals))
            predicted = (
                field.mean(points, quantity)
                if withheld is None
                else as_observed(field, withheld)[shown]
            )
            if (fitted := field.diagnostics.restoring(known)) is not known:
                if withheld is None:
                    predicted += fitted.terrain_part(places, held) - known.terrain_part(
                        places, held
                    )
                else:
                    predicted += _terrain_change(withheld, known, fitted)[shown]
            error = predicted - wanted
        except AerogravError as failure:
            warn(f"{label} failed: {failure}")
            rows.append({"method": label, "status": f"failed: {failure}"})
            continue
        differences[label] = error
        statistics = {key: getattr(np, key)(error) for key in ("max", "min", "mean", "std")}
        statistics |= {"rms": rms(error), "seconds": time.perf_counter() - start}
        rows.append(
            {"method": label, **statistics, "status": field.parameters.get("status", "stable")}
        )
    table = pd.DataFrame(
        rows, columns=["method", "max", "min", "mean", "std", "rms", "seconds", "status"]
    )
    against = "withheld lines" if control is None else control.name
    surveys = [each.survey for each in removed.reduced] + as_surveys(control)
    table.attrs = result_metadata(known, [each.data for each in surveys]) | {
        "control": against,
        "control_points": len(points),
        "signal_degree": signal_degree,
        "filter": filter,
    }
    return Comparison(table, differences)


def _terrain_change(withheld: Residuals, given: KnownField, fitted: KnownField) -> Floats:
    """What the fitted density adds at withheld rows, through their filters."""
    places = given.heights.places_at(withheld.points, withheld.on_ground)
    parts = []
    for rows in line_slices(withheld.data_set):
        if along_track := withheld.data_sets[withheld.data_set[rows.start]].filter:
            flown = places[rows], withheld.line[rows], withheld.time[rows]
            lines = FilteredLines.of(*flown, along_track)
            new, old = (lines.terrain_part(each, DISTURBANCE) for each in (fitted, given))
        else:
            new, old = (each.terrain_part(places[rows], DISTURBANCE) for each in (fitted, given))
        parts.append(new - old)
    return np.concatenate(parts)


def _withhold(residuals: Residuals) -> tuple[Residuals, Residuals]:
    lines = np.unique(residuals.line[~residuals.on_ground])
    lines = lines if len(lines) else np.unique(residuals.line)
    if len(lines) < 3:
        raise InputError("with fewer than three lines none can be withheld; give `control` points")
    out = np.isin(residuals.line, lines[min(_WITHHELD_ONE_IN, len(lines)) // 2 :: _WITHHELD_ONE_IN])
    return residuals[~out], residuals[out]
