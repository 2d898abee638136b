"""Where the findings and the flagged data lie in the table that `in_passes` gives."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers
from ...data.base.quantities import short_unit

# The most stretches of flagged data, and the most flagged stations, in the list of findings.
_MAX_LISTED = 500
# The place in a finding's text, which is all that a saved solution keeps of it.
_PLACE = re.compile(
    r"(?:at|from (?P<first>-?[\d.]+) (?:s|km) to) (?P<last>-?[\d.]+) (?P<unit>s|km), "
    r"(?:which|and) was [a-z -]+$"
)


class PlacedFinding(NamedTuple):
    text: str
    #: The first and the last row that it concerns.
    first: int
    last: int
    #: False for flagged data, which the verdict does not list.
    of_fit: bool = False


def line_findings(
    metadata: Mapping[str, Any], table: pd.DataFrame, passes: pd.DataFrame
) -> list[PlacedFinding]:
    """With the texts that the verdict gives them."""
    found, of_line = [], passes.groupby(["survey", "line"]).indices
    starts, stops = passes["start"].to_numpy(), passes["stop"].to_numpy()
    for finding in metadata.get("findings", []):
        if (numbers := of_line.get((finding["survey"], finding["line"]))) is not None:
            text = f"{finding['survey']}: " * (len(metadata["surveys"]) > 1) + finding["text"]
            runs = [np.arange(starts[each], stops[each]) for each in numbers]
            first, last = _ends(text, table, runs).tolist()
            found.append(PlacedFinding(text, first, last, True))
    return found


def _ends(text: str, table: pd.DataFrame, runs: list[Integers]) -> Integers:
    """Of a line's passes, a finding belongs to one that reaches its place, and then to the one that
    departs most from the fitted field."""
    misfit, error = table["misfit"].to_numpy(), table["systematic_error"].to_numpy()
    runs = sorted(runs, key=lambda run: -np.std(misfit[run] + error[run]))
    if not (place := _PLACE.search(text)):
        return runs[0][[0, -1]]
    column, factor = ("time", 1) if place["unit"] == "s" else ("distance", 1000)
    along = table[column].to_numpy()
    ends = factor * np.array([float(place["first"] or place["last"]), float(place["last"])])
    middle = ends.mean()
    run = min(runs, key=lambda run: max(along[run].min() - middle, middle - along[run].max(), 0))
    return run[np.abs(along[run] - ends[:, None]).argmin(axis=1)]


def flagged_runs(table: pd.DataFrame, passes: pd.DataFrame) -> list[PlacedFinding]:
    """The unbroken runs of flagged rows along a line, with the largest misfit first."""
    number = np.repeat(np.arange(len(passes)), passes["stop"] - passes["start"])
    rows = np.flatnonzero(table["flagged"].to_numpy()[: len(number)])
    if not len(rows):
        return []
    starts = np.flatnonzero(np.r_[True, (np.diff(rows) > 1) | (np.diff(number[rows]) != 0)])
    sizes = np.maximum.reduceat(table["misfit"].abs().to_numpy()[rows], starts)
    firsts, lasts = rows[starts], rows[np.r_[starts[1:], len(rows)] - 1]
    runs = []
    for each in np.argsort(-sizes, kind="stable")[:_MAX_LISTED]:
        first, last = int(firsts[each]), int(lasts[each])
        what = "a flagged value, with a misfit of"
        if last > first:
            what = f"{last - first + 1:,} flagged values, with misfits of up to"
        size = f"{sizes[each]:.2f} {short_unit(table['quantity'].iloc[first])}"
        text = f"{passes['caption'][number[first]]} has {what} {size}"
        runs.append(PlacedFinding(text, first, last))
    return runs


def station_findings(rows: Integers, labels: list[str], misfit: Floats) -> list[PlacedFinding]:
    """For the flagged stations in ``rows``. Those that were left out have no misfit, and come
    first."""
    size = np.abs(misfit[rows])
    worst = np.argsort(-np.where(size > 0, size, np.inf), kind="stable")[:_MAX_LISTED]
    return [PlacedFinding(f"{labels[each]} is flagged", rows[each], rows[each]) for each in worst]
