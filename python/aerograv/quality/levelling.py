"""The removal of each line's bias and drift."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.quantities import DISTURBANCE
from ..data.flight.line_series import fit_lines, hours_from_middle
from ..data.survey import input_columns
from ..data.tables.by_quantity import stacked
from ..data.tables.located import LocatedRows, located, note_units
from ..errors import InputError, warn
from ..lines.adjustment import adjust_crossovers
from ..pipeline.remove.residuals import Surveys, are_surveys, as_surveys
from ..pipeline.remove.survey_settings import (
    carried_settings,
    carried_terrain_correction,
    settings_metadata,
)
from ..reference.reference import Reference, known_field
from ..reference.tides import in_tide_system, tide_system_of
from .crossed_lines import CrossedLines, statistics_of


@dataclass(frozen=True, eq=False)
class Levelling:
    """The levelled lines, as `level` returns them.

    Attributes
    ----------
    table : DataFrame
        Every row and column of the input, the standard columns with levelled values, and the
        ``correction`` that was added, in mGal. Any other channel is levelled by itself, and has a
        column ``<channel>_correction``.
    lines : DataFrame
        For each line: ``bias`` (mGal), ``drift`` (mGal/h), ``crossings`` and its connected
        ``group``. With other channels, there is a row for each ``quantity``, in its unit.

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
        nothing crosses is left as it is. Against the model, each line's mean residual is
        subtracted.
    filter : str, optional
        The along-track filter that the data went through, as in `downward_continue`.
    continue_heights : bool, optional
        Whether to also subtract the change of a fitted field between the heights of the two lines.
        By default that is done where a tenth of the crossings are over 100 m apart.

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
    surveys = as_surveys(survey)
    parts = CrossedLines.by_quantity(surveys, known, filter, continue_heights)
    tables = [
        in_tide_system(each.data, each.settings.get("tide_system"), known).copy()
        for each in surveys
    ]
    by_line, statistics = {}, {}
    for name, lines in parts.items():
        correction, by_line[name], statistics[name] = _adjusted(lines, drift, against)
        sizes = np.cumsum([len(each.survey) for each in lines.reduced])[:-1]
        for each, added in zip(lines.reduced, np.split(correction[lines.rows], sizes), strict=True):
            channel, table = each.survey.quantity, tables[each.data_set.table or 0]
            rows = table[channel].notna().to_numpy()
            if "line" not in table:
                table["line"] = each.line_labels.set_axis(table.index[rows])
            table.loc[rows, channel] += added
            table.loc[rows, "correction" if name == DISTURBANCE else f"{channel}_correction"] = (
                added
            )
    rows_by_survey = [
        LocatedRows(input_columns(each), own) for each, own in zip(surveys, tables, strict=True)
    ]
    channels = {channel for each in surveys for channel in each.channels}
    results = {*channels, "correction", *(f"{channel}_correction" for channel in channels)}
    table, first = located(rows_by_survey, results, are_surveys(survey)), next(iter(parts))
    for name in parts:
        note_units(table, ["correction" if name == DISTURBANCE else f"{name}_correction"], name)
    if all(each.attrs == tables[0].attrs for each in tables):
        table.attrs = tables[0].attrs | table.attrs
    table.attrs |= parts[first].metadata | {"against": against, "drift": drift} | statistics[first]
    reduced = [each for lines in parts.values() for each in lines.reduced]
    converted = all("tide_system" in each.settings for each in surveys)
    tide = {"tide_system": tide_system_of(known)} if converted else {}
    table.attrs |= settings_metadata(reduced, known) | carried_settings(reduced, **tide)
    table.attrs |= carried_terrain_correction(reduced)
    if len({each.data_set.filter for each in reduced if not each.data_set.ground}) > 1:
        warn("the levelled table joins surveys with different filters; split it before a fit")
    if list(parts) == [DISTURBANCE]:
        return Levelling(table, by_line[first])
    table.attrs["statistics_by_quantity"] = statistics
    return Levelling(table, stacked(by_line.items()))


def _adjusted(
    lines: CrossedLines, drift: bool, against: str
) -> tuple[Floats, pd.DataFrame, dict[str, Any]]:
    """What is to be added to each residual; the lines' errors; and the crossovers' statistics."""
    residuals, crossings = lines.residuals, lines.crossings
    line, hours = residuals.line, hours_from_middle(residuals.line, residuals.time)
    numbers, before = crossings.lines(line), lines.difference(crossings)
    size = np.bincount(line)
    spans = 2 * np.sqrt(3 * np.bincount(line, hours**2) / np.maximum(size, 1))
    bias, slope, group = adjust_crossovers(numbers, crossings.sample(hours), before, spans, drift)
    crossed = np.bincount(numbers[:, numbers[0] != numbers[1]].ravel(), minlength=len(size))
    if against == "model":
        bias, slope = fit_lines(line, hours, lines.values)
        slope *= drift
    elif len(alone := lines.names[: len(size)][(crossed == 0) & (size > 0)]):
        shown = ", ".join(alone[:10]) + ", ..." * (len(alone) > 10)
        warn(f"{len(alone)} line(s) have no crossovers, and are left unchanged: {shown}")

    correction = -(bias[line] + slope[line] * hours)
    statistics = {
        "crossovers_before": statistics_of(before),
        "crossovers_after": statistics_of(before + crossings.difference(correction)),
    }
    columns = {
        "line": lines.names[: len(size)],
        "bias": bias,
        "drift": slope,
        "crossings": crossed,
        "group": group + 1,
    }
    return correction, pd.DataFrame(columns)[size > 0].reset_index(drop=True), statistics
