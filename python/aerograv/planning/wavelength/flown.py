"""The accuracy of a flown survey by wavelength, from its solution."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...collocation.solve.field import CollocationField
from ...collocation.solve.tiled_field import TiledField
from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.quantities import GEOID_HEIGHT
from ...data.coordinates.points import Points
from ...errors import InputError, warn
from ...pipeline.restore.drape import Drape
from ...pipeline.restore.solution import Solution, attributes_of, fitted_model
from ...pipeline.restore.survey_layout import SurveyLayout
from ...runtime import execution
from ..area import Area
from ..given.goal import check_goal_quantity
from ..given.solved import SolutionKnowledge
from ..scattered import scattered, scattered_over
from .line_noise import LineNoise
from .low_pass import WantedFilters
from .table import JUDGED_POINTS, FilteredGoal, longest_half_wavelength, round_filters

# In spacings, how much is taken off the area that a grid covers, which reaches one beyond the data.
_TRIMMED_SPACINGS = 0.75
# The directions in which it is taken off.
_DIRECTIONS = 8
# The places on the data that stand for a survey with no area, such as a single line.
_PLACES_ON_DATA = 400
# A goal gets a warning if more than this share of it lies far from the data.
_MAX_SHARE_FAR = 0.02


def accuracy_by_wavelength(
    solution: Solution,
    half_wavelength: Any = None,
    *,
    low_pass: Any = None,
    quantity: str | None = None,
    goal: Any = None,
) -> pd.DataFrame:
    """The accuracy of a flown survey as tenders state it: at half-wavelengths, or after filters.

    It is the RMS of the true filtered field minus the filtered result, from collocation's own
    errors. The filter treats all directions alike, and halves the amplitude at twice the
    half-wavelength. `Accuracy.by_wavelength` is the same table for a plan.

    Parameters
    ----------
    solution : Solution
        One of ``lsc`` or ``rlsc``.
    half_wavelength : float, str or a sequence of them, optional
        In m or as text such as ``"2km"``. Each stands for a Gaussian filter. Without these and a
        ``low_pass``, round values are taken from the resolved one up.
    low_pass : str or sequence of str, optional
        Filters as `downward_continue` names them. Seconds, as in ``"butterworth:100:4"``, are
        flown at the survey's speed; ``"butterworth:5km:4"`` states a length.
    quantity : str, optional
        What the accuracy is of: gravity, which is the default, a gradient such as
        ``"vertical_gradient"``, ``"geoid_height"`` or ``"height_anomaly"``.
    goal : str, sequence of float or mapping, optional
        West/east/south/north in degrees, or GeoJSON polygons. By default it is the area within the
        outermost flight lines.

    Returns
    -------
    DataFrame
        A row for each filter, with its ``half_wavelength`` in m and its name ``low_pass``. The RMS
        errors at ``flight_level`` and on the ``ground`` are in the quantity's unit; a geoid has
        only the latter. ``recovered`` is the share of the signal's power at that wavelength.
        ``line_noise`` is the instrument's figure in the data's unit: the fitted noise of one line
        after the same filter along it, in place of the data's own, without its bias and drift.

    Notes
    -----
    Near the edge, a filter takes in ground that was not flown, and that counts as error. A ``goal``
    that keeps a half-wavelength from the edge gives the figure of the interior.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> solution = ag.downward_continue(ag.simulate(plan, noise=ag.Noise(white=1)))
    >>> table = ag.accuracy_by_wavelength(solution, ["10km", "15km"])
    >>> list(table)
    ['half_wavelength', 'low_pass', 'flight_level', 'ground', 'recovered', 'line_noise']
    """
    return accuracy_of_lines(solution, WantedFilters.of(half_wavelength, low_pass), quantity, goal)


def accuracy_of_lines(
    solution: Solution,
    wanted: WantedFilters,
    quantity: str | None,
    goal: Any = None,
    rows: Integers | None = None,
    speed: float | None = None,
) -> pd.DataFrame:
    """The ``rows`` of the observations, by default all, give the area and the flight level. A
    filter in seconds is flown at ``speed``, by default that of the largest survey."""
    knowledge = _knowledge_of(solution)
    check_goal_quantity(quantity := quantity or knowledge.usual_quantity)
    model, covariance = knowledge.fitted, knowledge.model.covariance
    resolved = np.pi / (covariance.resolved or float(covariance.wavenumber[-1]))
    observations = solution.observations if rows is None else solution.observations.iloc[rows]
    layout = SurveyLayout.of(observations, model.footprint.plane, 2 * resolved)
    if (noise := LineNoise.fitted(solution)) is not None:
        layout = replace(layout, stations=layout.stations[:0])
        speed = speed or noise.speed
    filters = wanted.filters(speed, longest_half_wavelength(knowledge))
    points, side = _within_data(layout, knowledge) if goal is None else _over(goal, knowledge)

    levels, record = [knowledge.on_ground(points)], attributes_of(solution)
    if quantity != GEOID_HEIGHT:
        if noise is not None:
            flown = Drape.of(layout).at(points.longitude, points.latitude, model.reference)
            ground = points.at_height(np.minimum(levels[0].height, flown))
            levels = [points.at_height(flown), ground]
        if knowledge.ground_is_guessed:
            record = record | {"ground_height_m": float(np.median(levels[-1].height))}
    filtered = FilteredGoal(knowledge, quantity, levels, filters or round_filters(resolved, side))
    with execution(threads=model.threads):
        return filtered.table(None, noise, record)


def _knowledge_of(solution: Solution) -> SolutionKnowledge:
    if not isinstance(solution, Solution):
        raise InputError(
            "the accuracy by wavelength needs a solution from downward_continue or load_solution, "
            f"not a {type(solution).__name__}; predict_accuracy gives that of a plan"
        )
    if not isinstance(field := fitted_model(solution).field, CollocationField | TiledField):
        raise InputError(
            f"this solution was made by {solution.metadata['method']}, which has no errors of its "
            "own to filter; solve its data again with lsc or rlsc"
        )
    if field.error_model is None:
        raise InputError(
            "this solution was solved in tiles by an earlier release, and has no model of the "
            "whole survey's errors; solve its data again"
        )
    return SolutionKnowledge(solution)


def _over(goal: Any, knowledge: SolutionKnowledge) -> tuple[Points, float]:
    points, side = scattered_over(Area.of(goal), JUDGED_POINTS)
    far = 1 - knowledge.fitted.footprint.contains(points).mean()
    if far == 1:
        plane = knowledge.fitted.footprint.plane
        raise InputError(
            f"the `goal` lies far from the solution's data, which are around longitude "
            f"{plane.longitude:.2f} and latitude {plane.latitude:.2f}"
        )
    if far > _MAX_SHARE_FAR:
        warn(
            f"{100 * far:.0f} % of the `goal` lies far from the data; the large errors there count "
            "towards its accuracy"
        )
    return points, min(side, longest_half_wavelength(knowledge))


def _within_data(layout: SurveyLayout, knowledge: SolutionKnowledge) -> tuple[Points, float]:
    """Points within the outermost lines, or else stations; and the root of their area."""
    samples = layout.lines if len(layout.lines) else layout.stations
    spacing = layout.line_spacing if len(layout.lines) else layout.station_spacing
    plane, dem = layout.plane, knowledge.known_field.terrain
    steps = _TRIMMED_SPACINGS * np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)

    def keep(longitude: Floats, latitude: Floats) -> Flags:
        assert spacing is not None
        x, y = plane.project(longitude, latitude)
        kept = np.ones(len(x), dtype=bool) if dem is None else dem.covers(longitude, latitude)
        for step in spacing.usual * steps:
            kept[kept] = layout.covers(*plane.unproject(x[kept] + step.real, y[kept] + step.imag))
        return kept

    if spacing is not None and (found := scattered(plane, samples.place, keep, JUDGED_POINTS)):
        return found
    some = samples[:: len(samples) // _PLACES_ON_DATA + 1]
    return Points.of(*plane.unproject(*some.xy.T), 0.0), float(np.ptp(some.xy, axis=0).max())
