"""A solution's observations on a map: their layers, their profiles, and the findings' places."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Integers
from ...data.base.quantities import DISTURBANCE, in_words, short_unit
from ...pipeline.diagnostics.given_columns import flagged_station_ids
from ...pipeline.restore.solution import Solution
from .findings import PlacedFinding, flagged_runs, line_findings, station_findings
from .layered_map import LayeredMap
from .layers import PackedLayers, layer_style, limits_of
from .packing import decimals_for, packed_json, packed_numbers
from .passes import in_passes
from .thinning import kept_rows

# The most observations in a page. Each takes 7 bytes on a smooth line, and up to 25 otherwise.
_MAX_SAMPLES = 300_000
# The most characters of a station's id.
_MAX_ID_LENGTH = 80
# What the page needs of each pass.
_PASS_COLUMNS = ["caption", "profile", "start", "stop", "offset", "clock"]
# The columns that have a channel's unit, and the titles of their layers.
_COLUMNS = {
    "observed": "Observed minus normal gravity",
    "reference": "The global model",
    "terrain": "The terrain",
    "residual": "Residuals",
    "systematic_error": "Estimated errors of lines and levels",
    "misfit": "Misfit",
}


@dataclass(frozen=True)
class SurveyTargets:
    """What the rest of a page needs to open profiles."""

    #: The number of the first profile of each survey and line.
    of_line: dict[tuple[str, str], int]
    #: The caption and the rows of each pass that has a finding, and then of those with outliers.
    with_findings: Iterator[tuple[str, pd.DataFrame]]

    def profiles_of(self, table: pd.DataFrame) -> list[int | None]:
        """For each row of a table that names a survey and a line."""
        lines = zip(table["survey"].astype(str), table["line"].astype(str), strict=True)
        return [self.of_line.get(each) for each in lines]


def add_survey(chart: LayeredMap, solution: Solution) -> SurveyTargets:
    """Add the lines, the stations and the findings, and layers of the observations."""
    given, metadata = solution.observations, solution.metadata
    table, passes = _lines_then_stations(given)
    found = line_findings(metadata, table, passes)
    rows = _shown_rows(table, passes, found)
    shown, flagged = table.iloc[rows], table["flagged"].to_numpy()
    kept = passes.assign(**{end: np.searchsorted(rows, passes[end]) for end in ("start", "stop")})
    kept = kept[kept["stop"] > kept["start"]]
    stations = rows[shown["line"].isna()]
    labels = _station_labels(given, table.iloc[stations], len(metadata["surveys"]) > 1)
    listed = station_findings(
        stations[flagged[stations]],
        list(compress(labels, flagged[stations])),
        table["misfit"].to_numpy(),
    )
    chart.survey = {
        **chart.axes.packed_places(shown["longitude"], shown["latitude"]),
        **_packed_samples(shown, table),
        "passes": packed_json(kept[_PASS_COLUMNS].to_dict("records")),
        "firstStation": len(rows) - len(stations),
        "stations": packed_json(labels),
        "reasons": packed_json(_reasons(given, shown)),
        "findings": _packed_findings([*found, *flagged_runs(table, passes), *listed], rows),
        "note": _thinning_note(flagged, rows),
    }
    _add_layers(chart, table, chart.survey["note"])
    firsts = kept.drop_duplicates(["survey", "line"])
    return SurveyTargets(
        {(each.survey, each.line): each.profile for each in firsts.itertuples()},
        _passes_with_findings(table, passes, found),
    )


def _lines_then_stations(observations: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The results of `in_passes`, with the stations and with what else the page shows."""
    names = ["survey", "line", "time", "distance", "longitude", "latitude", "flagged", "signal"]
    table = observations[[name for name in (*names, *_COLUMNS, "quantity") if name in observations]]
    table = table.assign(misfit=table["residual"] - table["signal"] - table["systematic_error"])
    if "quantity" not in table:
        table["quantity"] = pd.Categorical.from_codes(np.zeros(len(table), int), [DISTURBANCE])
    flown, passes = in_passes(table)
    passes["caption"] = _captions(passes)
    # Times are packed as seconds into the pass, since a clock may count from 1970.
    passes["clock"] = np.nan_to_num(flown["time"].to_numpy()[passes["start"]])
    seconds = flown["time"] - np.repeat(
        passes["clock"].to_numpy(), passes["stop"] - passes["start"]
    )
    table = pd.concat([flown, table[table["line"].isna()]])
    return table.assign(seconds=seconds, channel=pd.factorize(table["quantity"])[0]), passes


def _channels(table: pd.DataFrame) -> Iterator[tuple[int, str, Flags]]:
    for number, quantity in enumerate(table["quantity"].unique()):
        yield number, str(quantity), table["channel"].to_numpy() == number


def _packed_samples(shown: pd.DataFrame, table: pd.DataFrame) -> dict[str, Any]:
    """All curves have the same decimals, which also resolve the misfit to a hundredth."""
    decimals = max(
        decimals_for(table[name].to_numpy()[rows]) - (name == "misfit")
        for _, _, rows in _channels(table)
        for name in ("residual", "misfit")
    )
    return {
        "columns": {name: packed_numbers(shown[name], decimals) for name in _COLUMNS},
        **{name: packed_numbers(shown[name], 0) for name in ("distance", "flagged", "channel")},
        "time": packed_numbers(shown["seconds"], 1),
        "channels": [
            {"title": in_words(quantity), "unit": short_unit(quantity)}
            for _, quantity, _ in _channels(table)
        ],
    }


def _packed_findings(findings: list[PlacedFinding], rows: Integers) -> dict[str, Any]:
    """Their rows are counted among those that are shown."""
    return packed_json(
        [
            {
                "text": each.text,
                "rows": np.searchsorted(rows, [each.first, each.last]).tolist(),
                "ofFit": each.of_fit,
            }
            for each in findings
        ]
    )


def _add_layers(chart: LayeredMap, table: pd.DataFrame, note: str) -> None:
    """The page takes their values from the profiles."""
    limits = limits_of(*chart.axes.project(*table[["longitude", "latitude"]].to_numpy().T))
    for number, quantity, rows in _channels(table):
        layers = [
            layer_style(title, short_unit(quantity), values) | {"column": name, "channel": number}
            for name, title in _COLUMNS.items()
            if np.nanmax(np.abs(values := table[name].to_numpy()[rows]), initial=0) > 0
        ]
        content = {"layers": layers, "note": note, "ofSurvey": True}
        chart.add_group(f"Observations of {in_words(quantity)}", PackedLayers(content, limits))


def _captions(passes: pd.DataFrame) -> list[str]:
    several = passes["file"].nunique() > 1
    repeated = passes.groupby(["file", "line"])["repeat"].transform("max") > 0
    return [
        f"{each.file}: " * several + f"Line {each.line}" + f", pass {each.repeat + 1}" * bool(again)
        for each, again in zip(passes.itertuples(), repeated, strict=True)
    ]


def _shown_rows(table: pd.DataFrame, passes: pd.DataFrame, found: list[PlacedFinding]) -> Integers:
    """The flagged rows and the ends of the lines come first, and may each take a share."""
    if len(table) <= _MAX_SAMPLES:
        return np.arange(len(table))
    values = [table[name].to_numpy() for name in ("observed", "residual", "misfit")]
    of_findings = [row for each in found for row in (each.first, each.last)]
    is_end = np.zeros(len(table), bool)
    is_end[np.r_[passes["start"], passes["stop"] - 1, of_findings].astype(int)] = True
    first = np.union1d(
        kept_rows(values, _MAX_SAMPLES // 2, table["flagged"].to_numpy()),
        kept_rows(values, _MAX_SAMPLES // 4, is_end),
    )
    return np.union1d(first, kept_rows(values, _MAX_SAMPLES - len(first)))


def _thinning_note(flagged: Flags, rows: Integers) -> str:
    if len(rows) == len(flagged):
        return ""
    kept, count = int(flagged[rows].sum()), int(flagged.sum())
    which = "all" if kept == count else f"{kept:,} of the {count:,}"
    return (
        f"{len(rows):,} of the {len(flagged):,} observations are shown, with the extremes and "
        f"{which} flagged ones among them."
    )


def _station_labels(given: pd.DataFrame, stations: pd.DataFrame, several: bool) -> list[str]:
    """With the input's id, if it has one."""
    if not len(stations):
        return []
    ids = flagged_station_ids(given.assign(flagged=given.index.isin(stations.index)))
    return [
        f"{survey}: " * several
        + (f"Station {name[:_MAX_ID_LENGTH]}" if isinstance(name, str) else "A station")
        for survey, name in zip(stations["survey"], ids[stations.index], strict=True)
    ]


def _reasons(given: pd.DataFrame, shown: pd.DataFrame) -> dict[int, str]:
    """Why each flagged station was down-weighted, by its row. Early releases saved no reasons."""
    if "reason" not in given:
        return {}
    rows = np.flatnonzero(shown["flagged"] & shown["line"].isna())
    reasons = given["reason"][shown.index[rows]].astype(str)
    return dict(zip(rows.tolist(), reasons, strict=True))


def _passes_with_findings(
    table: pd.DataFrame, passes: pd.DataFrame, found: list[PlacedFinding]
) -> Iterator[tuple[str, pd.DataFrame]]:
    outliers = np.flatnonzero(table["flagged"] & table["line"].notna())
    marked, several = np.r_[[each.first for each in found], outliers], table["channel"].max() > 0
    for number in pd.unique(np.searchsorted(passes["stop"], marked, "right")):
        each = passes.iloc[number]
        rows = table.iloc[each["start"] : each["stop"]]
        channel = f": {in_words(rows['quantity'].iloc[0])}" if several else ""
        yield each["caption"] + channel, rows
