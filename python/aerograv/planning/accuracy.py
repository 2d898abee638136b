"""The accuracy of a flight plan, predicted by collocation's error propagation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..collocation.model.base_height import MIN_CLEARANCE_M
from ..data.base.numerics import rms
from ..data.base.quantities import DISTURBANCE, GEOID_HEIGHT, short_unit
from ..data.coordinates.points import Points
from ..errors import InputError, warn
from ..pipeline.restore.solution import Solution
from ..reference.reference import Reference
from .area import Area
from .given.forecast import Forecast, Prepared
from .given.goal import GoalGrid, check_goal_quantity
from .given.knowledge import Knowledge
from .given.pilot import PilotKnowledge
from .given.planned import PlannedLines, SampledLines
from .given.solved import SolutionKnowledge
from .instruments import instrument_named
from .noise import Noise
from .plan import FlightPlan
from .resolution import resolution, spectrum_of_lines
from .scattered import scattered_over
from .wavelength.line_noise import LineNoise
from .wavelength.low_pass import LowPass, WantedFilters, height_filters
from .wavelength.table import JUDGED_POINTS, FilteredGoal, longest_half_wavelength, round_filters

if TYPE_CHECKING:
    import xarray as xr

# The approximate number of nodes in the map of errors. More change its RMS by under 1 %.
_MAP_NODES = 2500
# That number beside a solution, where each node takes twice as many error bars.
_MAP_NODES_WITH_DATA = 700
# The samples to a line spacing that stand for a plan's lines when the map's nodes are chosen.
_SAMPLES_A_SPACING = 5
# The number of a plan's places that are compared with a solution's area.
_REACH_NODES = 10_000
#: The degree up to which the processing removes a global model, unless the user says otherwise.
REMOVE_DEGREE = 360


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The accuracy of a flight plan, as `predict_accuracy` returns it.

    Attributes
    ----------
    flight_level, ground : float
        The RMS standard deviation of the ``quantity`` over the goal's area, in its unit: mGal,
        Eotvos or m.
    accuracy : float
        That on the ground, unless `design` was asked for the one at flight level.
    accuracy_before : float or None
        The same for the given solution alone; ``None`` without one.
    quantity : str
        What the accuracy is of.
    resolution : float
        The shortest wavelength, in m, of which more than half the power is recovered by the plan's
        own lines.
    map : xarray.Dataset
        ``flight_level_std`` and ``ground_std``; NaN outside the area. With a given solution, also
        ``accuracy_before`` and ``accuracy``, and the ellipsoidal ``height`` that they hold at.
    spectrum : DataFrame
        The spectral densities of gravity's ``signal`` and ``error`` at flight level, by
        ``wavelength`` in m, for the plan's own lines.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.3/46/46.2", line_spacing="4km", sampling_rate=0.1)
    >>> list(ag.predict_accuracy(plan).map)
    ['flight_level_std', 'ground_std']
    """

    flight_level: float
    ground: float
    resolution: float
    map: "xr.Dataset"
    spectrum: pd.DataFrame
    accuracy: float = np.nan
    accuracy_before: float | None = None
    quantity: str = DISTURBANCE
    _tabulate: Callable[[], pd.DataFrame] = field(default=pd.DataFrame, repr=False)

    @cached_property
    def by_wavelength(self) -> pd.DataFrame:
        """The accuracy against half-wavelength, as `accuracy_by_wavelength` gives it once the plan
        is flown. Its ``line_noise`` is from the stated noise. With a given solution it also has
        ``flight_level_before`` and ``ground_before``. It is computed when it is first read."""
        return self._tabulate()

    def __getstate__(self) -> dict[str, Any]:
        """With the table, and not the models that it is computed from."""
        return {"by_wavelength": self.by_wavelength} | vars(self) | {"_tabulate": pd.DataFrame}


def predict_accuracy(
    plan: FlightPlan,
    reference: Reference | None = None,
    noise: Noise | None = None,
    *,
    remove_degree: int = REMOVE_DEGREE,
    instrument: str = "gravimeter",
    given: Solution | None = None,
    quantity: str | None = None,
    goal: Any = None,
    half_wavelength: Any = None,
    low_pass: Any = None,
) -> Accuracy:
    """The error bars that collocation will give for a plan, with the noise known.

    Parameters
    ----------
    plan : FlightPlan
        The survey to be flown.
    reference : Reference, optional
        The model and the terrain that make up the true field. Without a model, `synthetic_model` is
        used.
    noise : Noise, optional
        By default a gravimeter has that of Sampietro et al.: 1.95 mGal, whose covariance halves in
        5.2 km. A Falcon gradiometer has 6 E over 3 s, and a full-tensor one 9 E over 2 s.
    remove_degree : int
        The degree up to which the processing will remove a global model.
    instrument : {"gravimeter", "vector", "falcon", "ftg"}
        A vector gravimeter adds the horizontal components; a Falcon gradiometer reads ne and uv;
        and a full-tensor one nn, ee, ne, nd and ed. Each channel has the noise in its own unit.
    given : Solution, optional
        What is known already. Its data count beside the plan's, and its fitted spectrum, geology
        and reference take the place of ``reference`` and ``remove_degree``. If it has no DEM,
        that of ``reference`` tells where the ground is.
    quantity : str, optional
        What the accuracy is of: gravity, which is the default, a gradient such as
        ``"vertical_gradient"``, ``"geoid_height"`` or ``"height_anomaly"``.
    goal : str, sequence of float or mapping, optional
        The area over which the accuracy counts, in the form of a plan's ``region``. By default it
        is the plan's own.
    half_wavelength : float, str or a sequence of them, optional
        The half-wavelengths for `Accuracy.by_wavelength`, in m or as text such as ``"2km"``.
    low_pass : str or sequence of str, optional
        Filters for that table, in seconds at the plan's speed as in ``"butterworth:100:4"``, or by
        length as in ``"butterworth:5km:4"``.

    Returns
    -------
    Accuracy
        At flight level, and on the reference's terrain or else the ellipsoid. A given solution
        without a terrain has the height of its default grid instead.

    Notes
    -----
    A global model has no signal beyond its maximum degree. For low flights, or a ground accuracy
    that you will rely on, give a terrain too.

    References
    ----------
    Sampietro et al. 2018, Geosciences 8, 292.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.3/46/46.2", line_spacing="4km", sampling_rate=0.1)
    >>> accuracy = ag.predict_accuracy(plan, noise=ag.Noise(white=1))
    >>> accuracy.flight_level < accuracy.ground
    True

    Beside the lines of an earlier survey:

    >>> old = ag.FlightPlan("8/8.8/46/46.6", line_spacing="10km", height=3000, sampling_rate=0.02)
    >>> solution = ag.downward_continue(ag.simulate(old, noise=ag.Noise(white=1)))
    >>> accuracy = ag.predict_accuracy(plan, noise=ag.Noise(white=1), given=solution)
    >>> accuracy.accuracy < accuracy.accuracy_before
    True
    """
    channels, default_noise = instrument_named(instrument)
    wanted = WantedFilters.of(half_wavelength, low_pass)
    predictor = AccuracyPredictor([plan], reference, remove_degree, given, quantity, goal)
    return predictor.accuracy(plan, noise or default_noise, channels, wanted=wanted)


class AccuracyPredictor:
    """What is known and what is wanted, by which plans are compared on equal terms."""

    def __init__(
        self,
        plans: Sequence[FlightPlan],
        reference: Reference | None,
        remove_degree: int = REMOVE_DEGREE,
        given: Solution | None = None,
        quantity: str | None = None,
        goal: Any = None,
    ) -> None:
        if quantity is not None:
            check_goal_quantity(quantity)
        self._area = area = Area.of(plans[0].region if goal is None else goal)
        self.knowledge: Knowledge
        if given is None:
            self.knowledge = PilotKnowledge(plans, reference, remove_degree)
        elif remove_degree != REMOVE_DEGREE:
            raise InputError(
                "a `given` solution has its own degree, so it takes no `remove_degree`"
            )
        else:
            self.knowledge = SolutionKnowledge(given, reference)
        nodes = _MAP_NODES if given is None else _MAP_NODES_WITH_DATA
        self.grid = GoalGrid.out_of_step(area, nodes, _networks(plans, self.knowledge))
        self.quantity = quantity or self.knowledge.usual_quantity
        self.metadata = self.knowledge.metadata | {"accuracy_of": self.quantity}

        lowest = min(plans, key=lambda plan: plan.height)
        flown = Area.of(lowest.region)
        if given is not None:
            self.knowledge.check_reach(GoalGrid.over(flown, _REACH_NODES).points, "the plan")
        apart = np.hypot(*flown.plane.project(*self.grid.nodes.flat())).min()
        if not apart < flown.diameter / 2 + self.knowledge.span:
            raise InputError("the goal's area lies so far from the plan that it would gain nothing")
        self.on_ground = self.knowledge.on_ground(self.grid.points)
        if self.knowledge.ground_is_guessed:
            self._stay_below(lowest.height)
        self._forecasts: dict[float, Forecast] = {}
        self._filtered: dict[tuple[float, float], FilteredGoal] = {}

    def _stay_below(self, flight_height: float) -> None:
        """Lowers a guessed ground that a plan would fly into."""
        if (guessed := float(self.on_ground.height.max())) > flight_height - MIN_CLEARANCE_M:
            heights = np.minimum(self.on_ground.height, flight_height - MIN_CLEARANCE_M)
            self.on_ground = self.on_ground.at_height(heights)
            warn(
                f"the `given` solution has no terrain, and puts the top of the sources at "
                f"{guessed:.0f} m, which leaves no room for a flight at {flight_height:g} m; the "
                f"ground is taken to lie {MIN_CLEARANCE_M:g} m below the flight, and the accuracy "
                "there is uncertain"
            )

    def accuracy(
        self,
        plan: FlightPlan,
        noise: Noise,
        channels: Sequence[str],
        at: str = "ground",
        wanted: WantedFilters | None = None,
        low_pass: LowPass | None = None,
    ) -> Accuracy:
        """``wanted`` are the rows of its table. With ``low_pass``, its maps are after that."""
        filters = self.filters(plan, wanted or WantedFilters())
        lines = self._lines(plan, noise, channels)
        forecast = self._forecast(self._level(plan, lines.points), plan.drape, low_pass)
        prepared = forecast.prepare([lines])
        # The first row is at flight level and the last on the ground.
        shape, row = (-1, len(self.on_ground)), -1 if at == "ground" else 0
        after = np.sqrt(forecast.after(prepared)).reshape(shape)
        maps, others, before = {"flight_level_std": after[0], "ground_std": after[-1]}, {}, None
        if self.knowledge.has_data:
            before = np.sqrt(forecast.before).reshape(shape)[row]
            maps = {"accuracy": after[row], "accuracy_before": before} | maps
            others = {"height": forecast.points.height.reshape(shape)[row]}
        spectrum = _spectrum(plan, prepared)
        record = self.metadata | ({"accuracy_filtered": low_pass.in_words} if low_pass else {})
        resolved = resolution(spectrum) / 2
        if known := self.knowledge.model.covariance.resolved:
            resolved = min(resolved, np.pi / known)
        if not filters:
            side = min(self._scattered[1], longest_half_wavelength(self.knowledge))
            filters = round_filters(resolved, side)
            if low_pass is not None:
                filters = [each for each in filters if each.in_words != low_pass.in_words]
                filters = sorted([low_pass, *filters], key=lambda each: each.half_wavelength)
        return Accuracy(
            rms(after[0]),
            rms(after[-1]),
            resolution(spectrum),
            self.grid.dataset(maps, self.quantity, record, **others),
            spectrum,
            rms(after[row]),
            None if before is None else rms(before),
            self.quantity,
            partial(self._by_wavelength, plan, noise, channels, filters),
        )

    def filters(self, plan: FlightPlan, wanted: WantedFilters) -> list[LowPass]:
        return wanted.filters(plan.speed, longest_half_wavelength(self.knowledge))

    def filtered(
        self, plan: FlightPlan, noise: Noise, channels: Sequence[str], low_pass: LowPass
    ) -> tuple[pd.Series, float]:
        """One row of `Accuracy.by_wavelength` without the share recovered; and the resolution."""
        lines = self._lines(plan, noise, channels)
        key = self._level(plan, lines.points), low_pass.half_wavelength
        if key not in self._filtered:
            levels = _levels(self._scattered[0], key[0], plan.drape)
            self._filtered[key] = FilteredGoal(
                self.knowledge, self.quantity, levels, [low_pass], with_recovered=False
            )
        goal = self._filtered[key]
        prepared = goal.forecast.prepare([lines])
        row = goal.table(prepared, _line_noise(plan, lines), {}).iloc[0]
        return row, resolution(_spectrum(plan, prepared))

    def _by_wavelength(
        self, plan: FlightPlan, noise: Noise, channels: Sequence[str], filters: list[LowPass]
    ) -> pd.DataFrame:
        lines, ground = self._lines(plan, noise, channels), self._scattered[0]
        levels, record = _levels(ground, self._level(plan, lines.points), plan.drape), self.metadata
        if self.knowledge.ground_is_guessed and self.quantity != GEOID_HEIGHT:
            record = record | {"ground_height_m": float(np.median(ground.height))}
        goal = FilteredGoal(self.knowledge, self.quantity, levels, filters)
        return goal.table(goal.forecast.prepare([lines]), _line_noise(plan, lines), record)

    @cached_property
    def _scattered(self) -> tuple[Points, float]:
        """The points on the ground at which filtered errors are taken, and the root of the area."""
        points, side = scattered_over(self._area, JUDGED_POINTS)
        ground = self.knowledge.on_ground(points)
        if self.knowledge.ground_is_guessed:  # it may have been lowered
            ground = points.at_height(np.minimum(ground.height, self.on_ground.height.max()))
        return ground, side

    def _lines(self, plan: FlightPlan, noise: Noise, channels: Sequence[str]) -> PlannedLines:
        return PlannedLines(self.knowledge.samples(plan), noise, channels, plan.speed)

    def _level(self, plan: FlightPlan, flown: Points) -> float:
        """The flight's height, or a drape's mean clearance. A geoid has no flight level."""
        if self.quantity == GEOID_HEIGHT:
            return np.inf
        if plan.drape:
            return float(np.mean(flown.height - self.knowledge.on_ground(flown).height))
        return plan.height

    def _forecast(self, level: float, drape: bool, low_pass: LowPass | None) -> Forecast:
        """For the goal at flight level and on the ground, which share their dense solves."""
        points = Points.joined(_levels(self.on_ground, level, drape))
        on_ground = np.arange(len(points)) >= len(points) - len(self.on_ground)
        goal = self.knowledge, points, self.quantity, on_ground
        if low_pass is not None:
            return Forecast(*goal, height_filters([low_pass]))
        if level not in self._forecasts:
            self._forecasts[level] = Forecast(*goal)
        return self._forecasts[level]


def _networks(plans: Sequence[FlightPlan], knowledge: Knowledge) -> list[Points]:
    """The places of any data, and of those with the lines of each plan."""
    model, layouts = (
        knowledge.model,
        {(each.line_spacing, each.tie_spacing): each for each in plans},
    )
    known = [model.covariance.frame.points(model.equations.centres)] if knowledge.has_data else []
    networks = list(known)
    for each in layouts.values():
        rate = _SAMPLES_A_SPACING * each.speed / each.line_spacing
        table = replace(each, drape=False, sampling_rate=min(rate, each.sampling_rate)).points()
        networks.append(
            Points.joined([*known, Points.of(table["longitude"], table["latitude"], 0.0)])
        )
    return networks


def _levels(ground: Points, level: float, drape: bool) -> list[Points]:
    """The points at flight level, if that is finite, and on the ground."""
    if not np.isfinite(level):
        return [ground]
    # A goal beyond the plan may hold hills that are higher than the flight.
    return [ground.at_height(np.maximum(level + drape * ground.height, ground.height)), ground]


def _spectrum(plan: FlightPlan, prepared: Prepared) -> pd.DataFrame:
    (sampled,) = prepared.parts
    assert isinstance(sampled, SampledLines)
    return spectrum_of_lines(sampled.problem, sampled.estimate, plan.line_spacing)


def _line_noise(plan: FlightPlan, lines: PlannedLines) -> LineNoise:
    unit = short_unit(lines.channels[0])
    return LineNoise.stated(lines.noise, plan.speed, 1 / plan.sampling_rate, unit)
