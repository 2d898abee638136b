"""Each line's errors, and those that lines share by flight and by heading."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..data.arrays import Floats, Integers
from ..data.findings import Finding
from ..data.quantities import fitted_unit
from ..data.tracks import NOMINAL_SPEED, fit_lines, hours_from_middle, line_headings
from ..interface.fields import Diagnostics
from ..interface.residuals import DataSet, Residuals
from .remove import Reduced

# A pause between lines that ends a flight: this many seconds, and this many times the usual turn.
_LANDING, _TURNS = 3600.0, 4.0
# The chance that independent biases are taken for shared ones; and the least size that is told.
_FALSE_ALARM, _LEAST_SHARED = 0.005, 0.5
_IN_UNITS = [
    "misfit_rms",
    "bias",
    "bias_std",
    "drift",
    "drift_std",
    "drift_per_km",
    "drift_per_km_std",
]


def flight_labels(reduced: Sequence[Reduced], rows: Integers, size: int) -> pd.Series:
    """For each of the ``size`` residuals, the flight that its file names, if any."""
    if not any("flight" in each.survey.data for each in reduced):
        return pd.Series(None, range(size), "category")
    given = [each.survey.data.reindex(columns=["flight"])["flight"] for each in reduced]
    labels = pd.concat([each.astype(object) for each in given], ignore_index=True)
    flights = pd.Series(None, range(size), object)
    flights.iloc[rows] = labels.to_numpy()
    return flights


def line_table(residuals: Residuals, diagnostics: Diagnostics, flights: pd.Series) -> pd.DataFrame:
    """A row for each line, in the order of the surveys. ``flights`` has each row's, where given."""
    line, size = residuals.line, np.bincount(residuals.line)
    straight = diagnostics.systematic_error - diagnostics.tares_and_lag
    bias, drift = fit_lines(line, hours_from_middle(line, residuals.time), straight)
    misfit = residuals.values - diagnostics.signal - diagnostics.systematic_error
    first = np.minimum(np.searchsorted(line, np.arange(len(size))), len(line) - 1)
    sets = pd.DataFrame(map(vars, residuals.data_sets)).iloc[residuals.data_set[first]]
    bias_std, drift_std = (
        np.full((2, len(size)), np.nan) if diagnostics.line_std is None else diagnostics.line_std
    )
    timed, kilometres_an_hour = sets["timed"].to_numpy(), 3.6 * NOMINAL_SPEED
    table = pd.DataFrame(
        {
            "survey": sets["name"].to_numpy(),
            "line": residuals.line_names[: len(size)],
            "points": size,
            "bias": bias,
            "drift": np.where(timed, drift, np.nan),
            "misfit_rms": np.sqrt(np.bincount(line, misfit**2) / np.maximum(size, 1)),
            "flagged": np.bincount(line, diagnostics.flagged).astype(int),
            "bias_std": bias_std,
            "drift_std": np.where(timed, drift_std, np.nan),
            "noise_factor": 1.0
            if diagnostics.noise_factor is None
            else diagnostics.noise_factor[first],
            "heading": np.degrees(line_headings(residuals.points, line)) % 360,
        }
    )
    flown = size > 1
    if not timed[flown].all():
        table["drift_per_km"] = np.where(timed, np.nan, drift / kilometres_an_hour)
        table["drift_per_km_std"] = np.where(timed, np.nan, drift_std / kilometres_an_hour)
    table["flight"] = pd.Series(
        flights.iloc[first].astype(object).map(str, na_action="ignore").to_numpy(), dtype=object
    )
    for _, lines in table[flown & timed & table["flight"].isna()].groupby("survey"):
        rows = first[lines.index]
        times = residuals.time[rows], residuals.time[rows + size[lines.index] - 1]
        table.loc[lines.index, "flight"] = (_flights_by_pauses(*times) + 1).astype(str)
    if not residuals.only_gravity:
        in_units = table.columns.intersection(_IN_UNITS)
        table[in_units] /= np.array([fitted_unit(name)[1] for name in sets["quantity"]])[:, None]
        table["quantity"] = sets["quantity"].to_numpy()
    order = np.argsort(sets["position"].to_numpy()[flown], kind="stable")
    return table[flown].iloc[order].reset_index(drop=True)


def _flights_by_pauses(start: Floats, end: Floats) -> Integers:
    order = np.argsort(start, kind="stable")
    pauses = start[order][1:] - np.maximum.accumulate(end[order])[:-1]
    flights = np.zeros(len(start), dtype=int)
    if len(pauses):
        flights[order[1:]] = np.cumsum(pauses > max(_LANDING, _TURNS * np.quantile(pauses, 0.3)))
    return flights


def shared_errors(lines: pd.DataFrame, data_sets: Sequence[DataSet]) -> Iterator[Finding]:
    """Tests the lines' biases, which have been removed already, for what they have in common."""
    for survey, own in lines.groupby("survey", sort=False):
        unit, factor = fitted_unit(next(each.quantity for each in data_sets if each.name == survey))
        bias, turn = factor * own["bias"].to_numpy(), np.radians(own["heading"].to_numpy())
        # Opposite headings have opposite errors; lines on one course cannot tell two parts apart.
        course = np.angle(np.sum(np.exp(2j * turn))) / 2
        heading = np.cos(turn - course)[:, None]
        flights = pd.get_dummies(own["flight"].fillna("")).to_numpy(float)
        constant = np.ones((len(own), 1))
        if fit := _tested(bias, flights, heading):
            size, std = fit[0][-1], fit[1] / np.sqrt(np.sum((heading - heading.mean()) ** 2))
            if abs(size) > _LEAST_SHARED:
                text = (
                    f"lines flown towards {np.degrees(course) % 360:.0f}° read {size:+.1f} ± "
                    f"{std:.1f} {unit}, and the opposite on the way back; this was removed with "
                    "the line biases"
                )
                yield Finding("heading", str(survey), size, std, unit, text)
        if fit := _tested(bias, np.c_[constant, heading], flights):
            levels = fit[0][2:]
            spread = np.sqrt(max(levels.var(ddof=1) - fit[1] ** 2 * np.mean(1 / flights.sum(0)), 0))
            std = levels.std(ddof=1) / np.sqrt(2 * (len(levels) - 1))
            if spread > _LEAST_SHARED:
                text = (
                    f"the {len(levels)} flights have biases of {spread:.1f} ± {std:.1f} {unit} "
                    "RMS, which were removed with the line biases"
                )
                yield Finding("flight", str(survey), spread, std, unit, text)


def _tested(values: Floats, known: Floats, added: Floats) -> tuple[Floats, float] | None:
    """The coefficients and the scatter about them, if Fisher's test wants the ``added`` columns."""
    both = np.c_[known, added]
    fewer, _, rank, _ = np.linalg.lstsq(known, values, rcond=1e-3)
    more, _, full_rank, _ = np.linalg.lstsq(both, values, rcond=1e-3)
    gained, freedom = full_rank - rank, len(values) - full_rank
    if gained < 1 or freedom < 3:
        return None
    before, after = np.sum((values - known @ fewer) ** 2), np.sum((values - both @ more) ** 2)
    ratio = (before - after) / gained / max(after / freedom, 1e-30)
    if ratio < 2:
        return None
    from scipy.special import fdtrc

    return (
        (more, float(np.sqrt(after / freedom)))
        if fdtrc(gained, freedom, ratio) < _FALSE_ALARM
        else None
    )
