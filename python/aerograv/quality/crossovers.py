"""Crossover analysis and levelling."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.arrays import Floats
from ..data.geometry import wrap_longitude
from ..data.numerics import rms
from ..data.quantities import DISTURBANCE
from ..data.tracks import fit_lines, hours_from_middle
from ..errors import InputError, warn
from ..interface.residuals import Residuals
from ..lines.adjustment import adjust_crossovers
from ..lines.crossings import Crossings, find_crossings, find_repeats
from ..lines.noise_covariance import crossover_covariance
from ..pipeline.reference_degree import with_chosen_degree
from ..pipeline.remove import Surveys, reduce_all, residuals_of
from ..reference.known_field import KnownField
from ..reference.reference import Reference, known_field

# Over less than this, the residual field changes by some hundredths of a mGal.
_NEGLIGIBLE_HEIGHT = 100.0


@dataclass(frozen=True, eq=False)
class Crossovers:
    """What `crossovers` found. Differences are line_1 less line_2, in mGal.

    Attributes
    ----------
    table : DataFrame
        A row for each crossing, with ``difference`` at a common height and ``raw_difference``.
    statistics : dict
        The count, mean, std, rms, min and max, and ``line_error``, which is rms / sqrt(2); with
        repeat lines, also their mean ``repeatability``.
    lines : DataFrame
        For each line, the count, mean, std and rms of itself less the lines that it crosses.
    repeats : DataFrame
        The same for each pair of lines flown over one track, with the ``repeatability`` of one
        pass.
    noise_covariance : DataFrame
        Of the noise along lines in mGal^2, by lag in seconds.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", tie_spacing="10km")
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=0.1, bias=2))
    >>> len(ag.crossovers(lines).lines)
    9
    """

    table: pd.DataFrame
    statistics: dict[str, float]
    lines: pd.DataFrame
    repeats: pd.DataFrame
    noise_covariance: pd.DataFrame
    _tracks: pd.DataFrame


def crossed_tracks(found: Crossovers) -> pd.DataFrame:
    return found._tracks  # noqa: SLF001


@dataclass(frozen=True, eq=False)
class Levelling:
    """What `level` found.

    Attributes
    ----------
    table : DataFrame
        The surveys' tables with levelled values, and the ``correction`` that was added, in mGal.
    lines : DataFrame
        For each line: ``bias`` (mGal), ``drift`` (mGal/h), ``crossings`` and its connected
        ``group``.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", tie_spacing="10km")
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=0.1, bias=2))
    >>> set(ag.level(lines).lines["group"])
    {1}
    """

    table: pd.DataFrame
    lines: pd.DataFrame


class _Lines:
    """Residual flight lines and their crossings."""

    def __init__(
        self,
        survey: Surveys,
        reference: KnownField,
        filter: str | None,
        continue_heights: bool | None,
    ) -> None:
        self.reduced, reference = with_chosen_degree(
            reduce_all(survey, reference, filter), reference
        )
        self.residuals: Residuals
        self.residuals, self.rows = residuals_of(self.reduced, reference, None)
        self.crossings = find_crossings(
            self.residuals.points, self.residuals.line, self.residuals.time
        )
        self.metadata = reference.metadata()
        self._continue_heights = continue_heights
        self._field: Any = None
        names = np.array(self.residuals.line_names, dtype=object)
        self.names = (
            names
            if len(self.reduced) == 1 or len(set(names)) == len(names)
            else self._qualified(names)
        )

    def _qualified(self, names: np.ndarray) -> np.ndarray:
        residuals, sets = self.residuals, np.empty(len(names), dtype=object)
        sets[residuals.line] = np.array([each.name for each in residuals.data_sets])[
            residuals.data_set
        ]
        return np.array(
            [f"{survey}:{name}" for survey, name in zip(sets, names, strict=True)], dtype=object
        )

    def difference(self, pairs: Crossings) -> Floats:
        """At a common height: by the reference, and by a fitted field if heights differ."""
        residuals = self.residuals
        difference = pairs.difference(residuals.values)
        gaps = np.abs(pairs.difference(residuals.points.height))
        needed = self._continue_heights
        if needed is None:
            needed = bool(len(gaps)) and float(np.percentile(gaps, 90)) > _NEGLIGIBLE_HEIGHT
        if needed and len(pairs):
            from ..collocation.method import Collocation

            self._field = self._field or Collocation(local_scale=False).fit(residuals)
            first, second = pairs.places(residuals.points)
            difference -= self._field.mean(first, DISTURBANCE) - self._field.mean(
                first.at_height(second.height), DISTURBANCE
            )
            self.metadata["height_reduction"] = "reference and collocation"
        self.metadata.setdefault("height_reduction", "reference")
        return difference


def crossovers(
    survey: Surveys,
    reference: Reference | None = None,
    *,
    filter: str | None = None,
    continue_heights: bool | None = None,
    repeat_distance: float | None = None,
) -> Crossovers:
    """Compare flight lines where they cross, and where they repeat one another.

    Normal gravity and the reference are taken off at each line's own height.

    Parameters
    ----------
    survey : Survey, DataFrame or a sequence of them
        Flight lines, with gravity in mGal.
    reference : Reference, optional
        The global model and terrain to remove. By default, normal gravity alone.
    filter : str, optional
        The along-track filter that the data went through, as in `downward_continue`.
    continue_heights : bool, optional
        Whether to take off the change of a fitted field between the two heights as well. By default
        that is done where a tenth of the crossings are over 100 m apart.
    repeat_distance : float, optional
        Lines within that many metres of each other are repeats. The default is 5 % of the flight
        height, from 20 to 300 m.

    Returns
    -------
    Crossovers
        The crossings and their statistics.

    Notes
    -----
    A filter smooths crossing lines in different directions, so it adds signal to their differences.

    References
    ----------
    Sampietro et al. 2018, Geosciences 8, 292, for the covariance of the noise.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", tie_spacing="10km")
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=0.1, bias=2))
    >>> ag.crossovers(lines).statistics["count"]
    18
    """
    lines = _Lines(survey, known_field(reference), filter, continue_heights)
    residuals, crossings = lines.residuals, lines.crossings
    difference = lines.difference(crossings)
    numbers, times = crossings.lines(residuals.line), crossings.sample(residuals.time)
    first, second = crossings.places(residuals.points)
    observed = np.empty(len(residuals))
    observed[lines.rows] = np.concatenate([each.observed for each in lines.reduced])
    values = crossings.sample(observed)
    table = pd.DataFrame(
        {
            "line_1": lines.names[numbers[0]],
            "line_2": lines.names[numbers[1]],
            "longitude": wrap_longitude(
                first.longitude, residuals.points.longitude[crossings.row[0]]
            ),
            "latitude": first.latitude,
            "time_1": times[0],
            "time_2": times[1],
            "height_1": first.height,
            "height_2": second.height,
            "value_1": values[0],
            "value_2": values[1],
            "raw_difference": values[0] - values[1],
            "difference": difference,
        }
    )
    if not all(data_set.timed for data_set in residuals.data_sets):
        table = table.drop(columns=["time_1", "time_2"])
    statistics, repeats = _statistics(difference), _repeats(lines, repeat_distance)
    if len(repeats):
        statistics["repeatability"] = float(
            np.sqrt(np.average(repeats["repeatability"] ** 2, weights=repeats["count"]))
        )
    tracks = pd.DataFrame(
        {"line": residuals.line, "time": residuals.time, **vars(residuals.points)}
    )
    table.attrs = lines.metadata | {"statistics": statistics}
    by_line = _grouped({"line": numbers.ravel()}, np.r_[difference, -difference])
    flown = np.flatnonzero(np.bincount(residuals.line) > 1)
    by_line = by_line.set_index("line").reindex(flown).fillna({"count": 0}).astype({"count": int})
    by_line = by_line.set_axis(pd.Index(lines.names[flown], name="line")).reset_index()
    return Crossovers(
        table,
        statistics,
        by_line,
        repeats,
        crossover_covariance(numbers, times, difference),
        tracks,
    )


def _statistics(difference: Floats) -> dict[str, float]:
    if not len(difference):
        return {"count": 0}
    size = rms(difference)
    spread = {name: float(getattr(np, name)(difference)) for name in ("mean", "std", "min", "max")}
    return {"count": len(difference), **spread, "rms": size, "line_error": size / 2**0.5}


def _grouped(keys: dict[str, Any], difference: Floats) -> pd.DataFrame:
    groups = pd.DataFrame({**keys, "value": difference, "square": difference**2}).groupby(
        list(keys)
    )
    table = groups["value"].agg(["count", "mean", "std"])
    return table.assign(rms=np.sqrt(groups["square"].mean())).reset_index()


def _repeats(lines: _Lines, within: float | None) -> pd.DataFrame:
    residuals = lines.residuals
    if within is None:
        within = float(np.clip(0.05 * np.median(residuals.points.height), 20, 300))
    pairs = find_repeats(residuals.points, residuals.line, within)
    first, second = pairs.lines(residuals.line)
    table = _grouped({"line_1": first, "line_2": second}, lines.difference(pairs))
    named = {key: lines.names[table[key].to_numpy(int)] for key in ("line_1", "line_2")}
    return table.assign(**named, repeatability=table["rms"] / 2**0.5)


def level(
    survey: Surveys,
    reference: Reference | None = None,
    *,
    drift: bool = False,
    against: str = "crossovers",
    filter: str | None = None,
    continue_heights: bool | None = None,
) -> Levelling:
    """Remove each line's bias, or its bias and drift.

    Parameters
    ----------
    survey : Survey, DataFrame or a sequence of them
        Flight lines, with gravity in mGal.
    reference : Reference, optional
        The global model and terrain to remove. By default, normal gravity alone.
    drift : bool
        Whether to remove a drift too.
    against : {"crossovers", "model"}
        Against crossovers, the biases of each connected group of lines sum to zero, and a line that
        nothing crosses is left as it is. Against the model, each line's mean residual goes.
    filter : str, optional
        The along-track filter that the data went through, as in `downward_continue`.
    continue_heights : bool, optional
        Whether to take off the change of a fitted field between the two heights as well. By default
        that is done where a tenth of the crossings are over 100 m apart.

    Returns
    -------
    Levelling
        The levelled table, and the errors of the lines.

    Notes
    -----
    `downward_continue` needs no levelling first: it estimates these errors with the field.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", tie_spacing="10km")
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=0.1, bias=2))
    >>> ag.crossovers(ag.level(lines).table).statistics["rms"] < 0.2
    True
    """
    if against not in ("crossovers", "model"):
        raise InputError(f"levelling is against crossovers or model, not {against!r}")
    known = known_field(reference)
    if against == "model" and known.model is None:
        raise InputError("levelling against the model needs a `model`")
    lines = _Lines(survey, known, filter, continue_heights)
    residuals, crossings = lines.residuals, lines.crossings
    line, hours = residuals.line, hours_from_middle(residuals.line, residuals.time)
    numbers, before = crossings.lines(line), lines.difference(crossings)
    size = np.bincount(line)
    spans = 2 * np.sqrt(3 * np.bincount(line, hours**2) / np.maximum(size, 1))
    bias, slope, group = adjust_crossovers(numbers, crossings.sample(hours), before, spans, drift)
    crossed = np.bincount(numbers[:, numbers[0] != numbers[1]].ravel(), minlength=len(size))
    if against == "model":
        bias, slope = fit_lines(line, hours, residuals.values)
        slope *= drift
    elif len(alone := lines.names[: len(size)][(crossed == 0) & (size > 0)]):
        shown = ", ".join(alone[:10]) + ", ..." * (len(alone) > 10)
        warn(f"nothing crosses {len(alone)} line(s), which are left as they are: {shown}")

    correction = -(bias[line] + slope[line] * hours)
    by_survey = np.split(
        correction[lines.rows], np.cumsum([len(each.survey) for each in lines.reduced])[:-1]
    )
    tables = [
        each.survey.data.assign(
            line=each.line_labels,
            **{each.survey.quantity: each.survey.data[each.survey.quantity] + added},
            correction=added,
        )
        for each, added in zip(lines.reduced, by_survey, strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)
    table.attrs = lines.metadata | {
        "against": against,
        "drift": drift,
        "crossovers_before": _statistics(before),
        "crossovers_after": _statistics(before + crossings.difference(correction)),
    }
    columns = {
        "line": lines.names[: len(size)],
        "bias": bias,
        "drift": slope,
        "crossings": crossed,
        "group": group + 1,
    }
    return Levelling(table, pd.DataFrame(columns)[size > 0].reset_index(drop=True))
