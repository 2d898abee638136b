"""`propose`, and its result."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ...data.base.quantities import in_words
from ...errors import InputError, warn
from ...pipeline.restore.solution import Solution
from ...reference.reference import Reference
from ..given.goal import accuracy_in_words
from ..noise import Noise
from .block import choose_block
from .flying import Flying
from .infill import choose_lines
from .pool import Pool
from .request import KINDS, STATION_MINUTES, STATION_NOISE, Request
from .scene import Scene
from .stations import steps_of_stations
from .steps import Steps, steps_of_lines
from .tracks import block_tracks, infill_tracks

if TYPE_CHECKING:
    import xarray as xr

# The shares of the whole gain at which the curve is computed in full, as it is at its end.
_CHECKED_SHARES = (0.4, 0.8)
# A proposal that spends less than this share of the budget says so.
_MIN_SPENT_SHARE = 0.7
# How the tracks are laid out for each kind of flight, and how lines are chosen from them.
_FLIGHTS = {"lines": (infill_tracks, choose_lines), "block": (block_tracks, choose_block)}


@dataclass(frozen=True, eq=False)
class Proposal:
    """Where to fly next, as `propose` returns it.

    Attributes
    ----------
    table : DataFrame
        The steps in the order of their gain per hour: ``step``, ``what``, the ``longitude`` and
        ``latitude`` of the middle, ``line_km``, ``hours``, ``cumulative_hours``, and the
        ``accuracy`` after the step. Step 0 is the solution alone. Its ``attrs`` hold the settings.
    accuracy_before, accuracy : float
        The RMS standard deviation of the ``quantity`` over the goal, without and with the proposal,
        in its unit: mGal, Eotvos or m.
    quantity : str
        What the accuracy is of.
    curves : DataFrame
        The same table for each ``kind`` that was compared.
    map : xarray.Dataset
        ``accuracy_before`` and ``accuracy``, and the ellipsoidal ``height`` that they hold at; NaN
        outside the goal.

    Examples
    --------
    >>> import aerograv as ag
    >>> old = ag.FlightPlan("8/8.8/46/46.6", line_spacing="10km", height=3000, sampling_rate=0.02)
    >>> solution = ag.downward_continue(ag.simulate(old, noise=ag.Noise(white=1)))
    >>> list(ag.propose(solution, hours=0.5).map)
    ['accuracy_before', 'accuracy', 'height']
    """

    table: pd.DataFrame
    accuracy_before: float
    accuracy: float
    quantity: str
    curves: pd.DataFrame
    map: "xr.Dataset"
    _features: list[dict[str, Any]] = field(repr=False)

    def geojson(self) -> dict[str, Any]:
        """The proposed lines or stations, in the order of their gain.

        Returns
        -------
        dict
            A GeoJSON FeatureCollection. Lines are a plan for `simulate` and `accept`. Each has the
            properties of `FlightPlan.geojson`, those of its step, and its ``flight_order`` on the
            route that the hours are those of.

        Examples
        --------
        >>> import aerograv as ag
        >>> old = ag.FlightPlan("8/8.5/46/46.4", line_spacing="9km", sampling_rate=0.02)
        >>> solution = ag.downward_continue(ag.simulate(old, noise=ag.Noise(white=1)))
        >>> ag.propose(solution, hours=0.5).geojson()["features"][0]["properties"]["step"]
        1
        """
        shown = ["step", "what", "hours", "cumulative_hours", "accuracy"]
        features = [
            each | {"properties": each["properties"] | step}
            for each, step in zip(
                self._features, self.table[shown][1:].to_dict("records"), strict=True
            )
        ]
        return {"type": "FeatureCollection", "features": features}


def propose(
    given: Solution,
    reference: Reference | None = None,
    noise: Noise | None = None,
    *,
    hours: float | None = None,
    kilometres: float | None = None,
    quantity: str | None = None,
    goal: Any = None,
    region: Any = None,
    kind: str = "lines",
    compare: bool = False,
    line_spacing: Any = None,
    tie_spacing: Any = None,
    speed: float | None = None,
    height: float | None = None,
    drape: bool | None = None,
    heading: float | None = None,
    sampling_rate: float | None = None,
    turn_seconds: float = 180.0,
    instrument: str | None = None,
    station_minutes: float = STATION_MINUTES,
    station_noise: float = STATION_NOISE,
) -> Proposal:
    """The lines, the block or the stations that improve a solution most for a budget.

    Parameters
    ----------
    given : Solution
        What is known already. The noise and any setting of the flight that is left out are like
        those of its largest airborne survey; ``table.attrs["chosen"]`` states them.
    reference : Reference, optional
        Its terrain tells where the ground is, if the solution has none.
    noise : Noise, optional
        That of the new lines.
    hours, kilometres : float
        The budget, as one of the two: hours with turns and transits, or kilometres on the lines.
    quantity : str, optional
        What the accuracy is of, as in `predict_accuracy`. By default it is gravity, or the
        vertical gradient if only gradients were observed.
    goal : str, sequence of float or mapping, optional
        The area over which the accuracy counts: west/east/south/north, or GeoJSON polygons. By
        default it is the ``region``, or else the convex hull of the solution's data.
    region : str, sequence of float or mapping, optional
        The area that may be flown, in the same form. By default it is the goal and a margin.
    kind : {"lines", "block", "stations"}
        What to propose: single lines of any length, one rectangle of evenly spaced lines, or
        stations on the ground.
    compare : bool
        Whether to find the curves of the other two kinds too.
    line_spacing, tie_spacing : float or str, optional
        Those of a block, and the least ones of single lines, in m or as text such as ``"1km"``.
        A ``tie_spacing`` of ``"none"`` allows no lines across the heading.
    speed, height, drape, heading, sampling_rate : optional
        As in `FlightPlan`.
    turn_seconds : float
        The time that each turn adds, besides the transit to the next line.
    instrument : {"gravimeter", "vector", "falcon", "ftg"}, optional
        As in `predict_accuracy`.
    station_minutes, station_noise : float
        The minutes of the budget that a station costs, and its standard deviation in mGal.

    Returns
    -------
    Proposal
        The steps, the curve of accuracy against cost, and the maps.

    Notes
    -----
    The choice is greedy, so it is good but not the best possible. The last accuracy and two on the
    way are computed from all the observations, and those between follow the ranking's gains. The
    ferry from the airfield is not counted.

    Examples
    --------
    >>> import aerograv as ag
    >>> old = ag.FlightPlan("8/8.8/46/46.6", line_spacing="10km", height=3000, sampling_rate=0.02)
    >>> solution = ag.downward_continue(ag.simulate(old, noise=ag.Noise(white=1)))
    >>> proposal = ag.propose(solution, hours=1)
    >>> proposal.accuracy < proposal.accuracy_before
    True
    >>> flown = ag.simulate(proposal.geojson(), noise=ag.Noise(white=1))
    """
    request = Request(
        hours=hours,
        kilometres=kilometres,
        kind=kind,
        line_spacing=line_spacing,
        tie_spacing=tie_spacing,
        speed=speed,
        height=height,
        drape=drape,
        heading=heading,
        sampling_rate=sampling_rate,
        turn_seconds=turn_seconds,
        noise=noise,
        instrument=instrument,
        station_minutes=station_minutes,
        station_noise=station_noise,
    )
    _warn_of_unused(request, compare)
    scene = Scene(given, reference, quantity, goal, region)
    flying = Flying.of(scene, request) if compare or kind in _FLIGHTS else None
    steps = _steps(scene, flying, request, kind, hours or 0.0)
    table, after = _curve(scene, steps)
    _warn_of_unspent(request, table)
    curves = {kind: table}
    for other in [each for each in KINDS if compare and each != kind]:
        try:
            spent = hours or table["cumulative_hours"].iloc[-1]
            curves[other] = _curve(scene, _steps(scene, flying, request, other, spent))[0]
        except InputError as error:
            warn(f"the comparison leaves out {KINDS[other]}: {error}")
    attrs = scene.knowledge.metadata | {"accuracy_of": scene.quantity}
    maps = scene.maps(after, attrs)
    compared = pd.concat(curves, names=["kind"]).reset_index(0).reset_index(drop=True)
    table.attrs = compared.attrs = attrs | _settings(request, flying, "stations" in curves)
    before, accuracy = map(scene.accuracy, (scene.forecast.before, after))
    return Proposal(table, before, accuracy, scene.quantity, compared, maps, steps.features)


def proposal_verdicts(proposal: Proposal) -> list[str]:
    """A sentence on each kind that was compared, the proposed one first."""
    sentences, quantity = [], proposal.quantity
    for kind, table in proposal.curves.groupby("kind", sort=False):
        count, last = len(table) - 1, table.iloc[-1]
        size = f"{count:,} {'station' if kind == 'stations' else 'line'}{'s' * (count != 1)}"
        size += f", {table['line_km'].sum():,.0f} km" * (kind != "stations")
        before, after = (
            accuracy_in_words(each, quantity)
            for each in (proposal.accuracy_before, last["accuracy"])
        )
        sentences.append(
            f"{KINDS[kind].capitalize()} ({size}, {last['cumulative_hours']:.2f} h) would take the "
            f"accuracy of the {in_words(quantity)} from {before} to {after}."
        )
    return sentences


def _steps(scene: Scene, flying: Flying | None, request: Request, kind: str, hours: float) -> Steps:
    if flying is None or kind not in _FLIGHTS:
        return steps_of_stations(scene, request, hours)
    lay_out, choose = _FLIGHTS[kind]
    pool = Pool(flying, request, lay_out(flying, request))
    return steps_of_lines(pool, *choose(pool))


def _curve(scene: Scene, steps: Steps) -> tuple[pd.DataFrame, Floats]:
    """The table from step 0 on, and the forecast's variances after the last step."""
    gained = np.r_[0, np.cumsum(steps.gains)]
    counts = np.searchsorted(gained, gained[-1] * np.array(_CHECKED_SHARES))
    counts = np.unique([0, *counts, len(steps.gains)])
    maps = [scene.forecast.after(steps.observations(each) if each else []) for each in counts]
    # Local solves can let more data seem a trifle worse.
    checked = np.maximum.accumulate([scene.accuracy(each) ** 2 for each in maps[::-1]])[::-1]
    variance = np.interp(gained, gained[counts], checked)
    start = {"what": ["the solution alone"], "line_km": 0.0, "cumulative_hours": 0.0}
    table = pd.concat([pd.DataFrame(start), steps.table], ignore_index=True)[steps.table.columns]
    table.insert(0, "step", table.index)
    hours = np.diff(table["cumulative_hours"], prepend=0)
    table.insert(len(table.columns) - 1, "hours", hours)
    return table.assign(accuracy=np.sqrt(variance)), maps[-1]


def _warn_of_unused(request: Request, compare: bool) -> None:
    if not compare and (unused := request.unused()):
        warn(
            f"a proposal of {KINDS[request.kind]} does not use the {' or the '.join(unused)}, "
            "unless the kinds are compared (`compare`)"
        )


def _warn_of_unspent(request: Request, table: pd.DataFrame) -> None:
    spent, unit = table["hours"].sum(), "h"
    if request.hours is None:
        spent, unit = table["line_km"].sum(), "km"
    if spent < _MIN_SPENT_SHARE * (request.hours or request.kilometres or 0):
        warn(
            f"the proposal spends only {spent:,.1f} {unit} of the {request.budget}, since nothing "
            "more that was considered fits the budget and gains anything"
            + "; a smaller `line_spacing` gives more lines"
            * (request.kind != "stations")
        )


def _settings(request: Request, flying: Flying | None, has_stations: bool) -> dict[str, Any]:
    settings: dict[str, Any] = {"kind": request.kind, "budget": request.budget, "chosen": {}}
    if flying is not None:
        settings |= {
            "chosen": flying.chosen,
            "speed_m_s": flying.speed,
            "clearance_m" if flying.drape else "height_m": flying.height,
            "heading": float(90 - np.degrees(np.angle(flying.direction))) % 180,
            "line_spacing_m": flying.line_spacing,
            "sampling_rate_hz": flying.sampling_rate,
            "turn_seconds": flying.turn_seconds,
            "channels": list(flying.noise),
        }
    if has_stations:
        settings["station_minutes"] = request.station_minutes
        settings["station_noise_mgal"] = request.station_noise
    return settings
