"""Crossover analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.quantities import DISTURBANCE
from ..data.coordinates.geometry import wrap_longitude
from ..data.tables.by_quantity import rows_of_quantity, stacked
from ..lines.crossings import find_repeats, usual_repeat_distance
from ..lines.noise_covariance import crossover_covariance
from ..pipeline.remove.residuals import Surveys
from ..reference.reference import Reference, known_field
from .crossed_lines import CrossedLines, statistics_of


@dataclass(frozen=True, eq=False)
class Crossovers:
    """The result of `crossovers`. Differences are line_1 minus line_2, in mGal.

    If there are other channels than gravity, each table has a column ``quantity``, and each row is
    in the unit of its quantity. The ``statistics`` are then the first channel's, and those of all
    are in ``table.attrs["statistics_by_quantity"]``.

    Attributes
    ----------
    table : DataFrame
        A row for each crossing, with ``difference`` at a common height and ``raw_difference``.
    statistics : dict
        The count, mean, std, rms, min and max, and ``line_error``, which is rms / sqrt(2); with
        repeat lines, also their mean ``repeatability``.
    lines : DataFrame
        For each line, the count, mean, std and rms of its values minus those of the lines that it
        crosses.
    repeats : DataFrame
        The same for each pair of lines flown over one track, with the ``repeatability`` of one
        pass.
    noise_covariance : DataFrame
        The covariance of the noise along the lines in mGal^2, against the lag in seconds.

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


def crossovers(
    survey: Surveys,
    reference: Reference | None = None,
    *,
    filter: str | None = None,
    continue_heights: bool | None = None,
    repeat_distance: float | None = None,
) -> Crossovers:
    """Compare flight lines where they cross, and where they repeat one another.

    Normal gravity and the reference are subtracted at each line's own height.

    Parameters
    ----------
    survey : Survey, DataFrame or a sequence of them
        Flight lines, with gravity in mGal.
    reference : Reference, optional
        The global model and terrain to remove. By default, normal gravity alone.
    filter : str, optional
        The along-track filter that the data went through, as in `downward_continue`.
    continue_heights : bool, optional
        Whether to also subtract the change of a fitted field between the heights of the two lines.
        By default that is done where a tenth of the crossings are over 100 m apart.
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
    parts = CrossedLines.by_quantity(survey, known_field(reference), filter, continue_heights)
    found = {name: _crossovers(lines, repeat_distance) for name, lines in parts.items()}
    first = next(iter(found.values()))
    if list(found) == [DISTURBANCE]:
        return first
    table, by_line, repeats, covariance = (
        stacked((name, getattr(each, part)) for name, each in found.items())
        for part in ("table", "lines", "repeats", "noise_covariance")
    )
    by_quantity = {name: each.statistics for name, each in found.items()}
    table.attrs = first.table.attrs | {"statistics_by_quantity": by_quantity}
    return Crossovers(table, first.statistics, by_line, repeats, covariance, crossed_tracks(first))


def crossovers_by_quantity(found: Crossovers) -> dict[str, Crossovers]:
    """The result for each channel by itself."""
    if "quantity" not in found.table:
        return {DISTURBANCE: found}

    def part(table: pd.DataFrame, name: str) -> pd.DataFrame:
        return rows_of_quantity(table, name).reset_index(drop=True)

    return {
        name: Crossovers(
            part(found.table, name),
            statistics,
            part(found.lines, name),
            part(found.repeats, name),
            part(found.noise_covariance, name),
            crossed_tracks(found),
        )
        for name, statistics in found.table.attrs["statistics_by_quantity"].items()
    }


def _crossovers(lines: CrossedLines, repeat_distance: float | None) -> Crossovers:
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
    statistics, repeats = statistics_of(difference), _repeats(lines, repeat_distance)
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


def _grouped(keys: dict[str, Any], difference: Floats) -> pd.DataFrame:
    groups = pd.DataFrame({**keys, "value": difference, "square": difference**2}).groupby(
        list(keys)
    )
    table = groups["value"].agg(["count", "mean", "std"])
    return table.assign(rms=np.sqrt(groups["square"].mean())).reset_index()


def _repeats(lines: CrossedLines, within: float | None) -> pd.DataFrame:
    residuals = lines.residuals
    if within is None:
        within = usual_repeat_distance(residuals.points)
    pairs = find_repeats(residuals.points, residuals.line, within)
    first, second = pairs.lines(residuals.line)
    table = _grouped({"line_1": first, "line_2": second}, lines.difference(pairs))
    named = {key: lines.names[table[key].to_numpy(int)] for key in ("line_1", "line_2")}
    return table.assign(**named, repeatability=table["rms"] / 2**0.5)
