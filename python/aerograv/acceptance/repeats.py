"""The clause on repeat lines: passes over one track, whether it is in the plan or not."""

import numpy as np
import pandas as pd

from ..data.base.numerics import rms
from ..data.base.quantities import short_unit
from ..data.flight.line_series import distances_along
from ..lines.crossings import Crossings, find_repeats, usual_repeat_distance
from .breaches import Breach, Inspection
from .crossings import passes_of_rows
from .specification import LEVELLINGS, Amount

# Passes that share fewer samples, as where a re-flight joins its line, are not compared.
_MIN_SHARED_SAMPLES = 10
# In the data's unit. Passes that differ by less are one pass that was delivered twice.
_COPY_RMS = 1e-6


def check_repeats(inspection: Inspection, replaced: set[int]) -> None:
    """A pass breaches the clause if it agrees with none of the others. That is cured if two of
    those agree, since the odd one out is then known, and is not needed.

    Samples in other breaches are left out, and so are the passes that the crossovers ``replaced``.
    """
    quantity = inspection.flown.quantity
    if not (limit := inspection.specification.limit("repeats", "rms", quantity)):
        return
    pairs = _compared(inspection, replaced)
    if not len(pairs):
        inspection.unchecked["repeats"] = "no line has two sound passes to compare"
        return
    inspection.statistics["repeatability"] = float(
        np.sqrt(np.average(pairs["error"] ** 2, weights=pairs["count"]))
    )
    agreeing = set(pairs.loc[pairs["error"] <= limit, "own"])
    for number, own in pairs.groupby("own"):
        best = own.loc[own["error"].idxmin()]
        if number >= 0:
            inspection.figures[inspection.passes[number]]["repeatability"] = best["error"]
        if number not in agreeing:
            line = inspection.passes[number].line if number >= 0 else None
            size = float(best["start"]), float(best["end"]), float(best["error"]), limit
            breach = Breach("repeats", "rms", line, int(best["track"]), *size, short_unit(quantity))
            (inspection.cured if agreeing & set(own["other"]) else inspection.breaches).append(
                breach
            )


def _compared(inspection: Inspection, replaced: set[int]) -> pd.DataFrame:
    """A row for each pass and each other one along it, with the RMS ``error`` of one of the two.
    Flown lines that are not in the plan have negative numbers."""
    residuals, keys = inspection.flown.residuals, inspection.specification["repeats"]
    index, along, faulty = passes_of_rows(inspection)
    extra = ~np.isin(residuals.line, [each.track for each in inspection.passes])
    number = np.where(extra, -1 - residuals.line, index)
    along = np.where(extra, distances_along(residuals.points, residuals.line), along)
    rows = np.flatnonzero((extra | (index >= 0)) & ~faulty & ~np.isin(index, list(replaced)))
    # Two passes that keep to the tolerance may be on either side of their line.
    tolerance = inspection.specification["line"].get("tolerance", Amount(0.0)).number
    within = keys.get("within", max(usual_repeat_distance(residuals.points), 2 * tolerance))
    planned = np.array([each.line for each in inspection.passes] + [-1])[index]
    found = []
    # The passes over each planned line, and then the other lines, are compared among themselves.
    for _, group in pd.Series(rows).groupby(planned[rows]):
        own = group.to_numpy()
        track = np.cumsum(np.diff(number[own], prepend=number[own[0]]) != 0)
        if track[-1]:
            near = find_repeats(residuals.points[own], track, within)
            joined = (own[near.row + 1] == own[near.row] + 1).all(axis=0)
            found.append(Crossings(own[near.row[:, joined]], near.fraction[:, joined]))
    degree, records = LEVELLINGS.index(keys.get("levelling", "none")) - 1, []
    for pairs in found:
        difference = inspection.flown.difference(pairs)
        for pair, own in pd.DataFrame(number[pairs.row].T).groupby([0, 1]).indices.items():
            if len(own) < _MIN_SHARED_SAMPLES:
                continue
            values, places = difference[own], along[pairs.row[:, own]]
            if degree >= 0:
                values = values - np.polynomial.Polynomial.fit(places[0], values, degree)(places[0])
            if rms(values) < _COPY_RMS:
                continue
            for side in (0, 1):
                track = residuals.line[pairs.row[side, own[0]]]
                extent = places[side].min(), places[side].max()
                error = rms(values) / np.sqrt(2)
                records.append((pair[side], pair[1 - side], track, *extent, error, len(own)))
    return pd.DataFrame(
        records, columns=["own", "other", "track", "start", "end", "error", "count"]
    )
