"""The report on a solution."""

from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from .. import plots
from ..data.base.quantities import in_words, unit_of
from ..data.tables.by_quantity import by_quantity
from ..errors import InputError
from ..geoids.fit import GeoidFit
from ..geoids.validation import Validation
from ..pipeline.diagnostics.observation_table import (
    flagged_stations,
    flagged_stretches,
)
from ..pipeline.restore.solution import Solution
from ..plots.maps import strength_and_strike
from ..quality.verdict import Verdict
from . import panels
from .degrees import degree_section
from .document import Document, Panel
from .explorer.layered_map import LayeredMap
from .explorer.survey import SurveyTargets, add_survey
from .levelling import fit_section, validation_section
from .panels import map_panel

# The most lines whose profiles are printed. Each takes some 7 kB.
_MAX_PRINTED_PROFILES = 60
# The most maps of the result that are printed. Each takes some 0.3 s and 150 kB.
_MAX_PRINTED_MAPS = 8
# The most nodes along a side of a printed map, which has about twice as many pixels.
_PRINTED_NODES = 300
# The bytes that a map of the signal or of the density may take in the page.
_SIDE_LAYER_BYTES = 400_000


def solution_page(
    solution: Solution, result: Any, validation: Validation | None, fit: GeoidFit | None
) -> Document:
    table, metadata = solution.observations, solution.metadata
    is_geoid = result is not None and "geoid_height" in result
    page = Document("Geoid from airborne gravity" if is_geoid else "Downward continuation")
    page.text(
        f"{len(table):,} observations of {', '.join(metadata['surveys'])}, continued by "
        f"{metadata['method']}."
    )
    verdict = Verdict.of(metadata)
    page.verdict(
        verdict.headline,
        verdict.sound,
        {
            "Needs attention:": verdict.attention,
            "Found in the data:": verdict.corrected,
            "Checks:": verdict.checks + verdict.details,
        },
    )
    if isinstance(result, pd.DataFrame):  # a row of the input may have had no position
        result = result.dropna(subset=["longitude", "latitude"])
    has_density = "density_variation_std_kg_m3" in _collocation_metadata(solution)
    density, signal = solution.density_map() if has_density else None, _signal_map(solution)
    chart = LayeredMap(table if result is None else result)
    if result is not None:
        chart.add_layers("Result", result)
    targets = add_survey(chart, solution)
    for title, grid in (("Signal", signal), ("Rock", density)):
        if grid is not None:
            chart.add_layers(title, grid, max_bytes=_SIDE_LAYER_BYTES)
    _map_section(page, chart, result)
    if is_geoid:
        page.heading("Geoid differences")
        page.text(
            "Height transfer by GNSS uses geoid differences, in which the long-wavelength errors "
            "cancel."
        )
        page.figures([("Error against distance", partial(plots.geoid_differences, solution))])
    if validation is not None:
        validation_section(page, validation)
    if fit is not None:
        fit_section(page, fit)

    for rows in by_quantity(table).values():
        _removed_section(page, rows)
    if density is not None:
        page.heading("Density of the rock")
        page.text(
            "The density is estimated from the correlation of gravity with the topography. It is "
            "one of the map's layers."
        )
        titles = {"density": "Density", "density_std": "Standard deviation of the density"}
        with page.static():
            page.figures([map_panel(title, density, name) for name, title in titles.items()])

    degree_section(page, solution)
    if campaigns := _collocation_metadata(solution).get("campaigns"):
        page.heading("Campaigns")
        page.text(
            "Each offset was removed. The noise includes the field's detail between the stations."
        )
        page.table(pd.DataFrame(campaigns))
    if signal is not None:
        _signal_section(page, solution, signal)
    page.heading("Covariances and spectra")
    curves: list[Panel] = [
        ("Covariance at the height of the data", partial(plots.covariance, solution))
    ]
    if len(solution.lines):
        curves.append(("Spectra along track", partial(plots.spectrum, solution)))
    page.figures(curves)
    if len(solution.lines):
        _line_errors_section(page, solution, targets)
        _profiles_section(page, targets)
    page.heading("Flagged data")
    page.text(
        f"{metadata['flagged']:,} observations are outliers, and were down-weighted. Any noisy "
        "lines or line segments are listed at the top of this page."
    )
    for flagged in (flagged_stations(table, metadata), flagged_stretches(table)):
        if len(flagged):
            page.table(flagged, targets.profiles_of(flagged) if "line" in flagged else ())
    return page


def _signal_map(solution: Solution) -> Any:
    try:
        return solution.signal_map()
    except InputError:  # the fit was not adaptive
        return None


def _map_section(page: Document, chart: LayeredMap, result: Any) -> None:
    page.heading("Map" if result is None else "Result")
    if result is not None and (far := result.attrs.get("far_targets")):
        page.text(
            f"{far:,} computation points lie far from the data, where the result is little more "
            "than the reference field."
        )
    page.map(chart)
    if result is None:
        return
    if not isinstance(result, pd.DataFrame):
        every = max(result.sizes.values()) // _PRINTED_NODES + 1
        result = result.isel(dict.fromkeys(result.sizes, slice(None, None, every)))
    maps = panels.result_panels(result)
    if len(maps) > _MAX_PRINTED_MAPS:  # the values alone, and the corrected ones last
        maps = sorted(maps[::2], key=lambda panel: "corrected" in panel[0])
    with page.static():
        page.figures(maps[:_MAX_PRINTED_MAPS])
        if len(maps) < len(panels.result_panels(result)):
            page.text("The other variables of the result are layers of the map on the screen.")


def _collocation_metadata(solution: Solution) -> dict[str, Any]:
    """Collocation's metadata, which the other methods keep under a key of their own."""
    return solution.metadata.get("collocation", solution.metadata)


def _quantity_suffix(table: pd.DataFrame) -> str:
    """The end of a heading that names the table's quantity, if it has such a column."""
    return f": {in_words(table['quantity'].iloc[0])}" if "quantity" in table and len(table) else ""


def _removed_section(page: Document, table: pd.DataFrame) -> None:
    page.heading("What was removed" + _quantity_suffix(table))
    steps = {"Observed minus normal gravity": table["observed"]}
    for name, words in (("reference", "global model"), ("terrain", "terrain")):
        if table[name].any():
            steps[f"Minus the {words}"] = list(steps.values())[-1] - table[name]
    steps["Minus the line errors and the fitted signal"] = (
        table["residual"] - table["systematic_error"] - table["signal"]
    )
    page.text(f"The data after each step, in {unit_of(table)}.")
    page.table(pd.DataFrame(steps).agg(["mean", "std", "min", "max"]).T.reset_index(names="step"))
    lines: Panel = "Flight lines", partial(plots.flight_lines, table)
    with page.static():
        page.figures([lines, map_panel("Residuals", table, "residual")])


def _signal_section(page: Document, solution: Solution, signal: Any) -> None:
    page.heading("Resolution, strength and strike")
    maps = [map_panel("Shortest wavelength resolved", signal, "resolved_wavelength")]
    if _collocation_metadata(solution)["signal_varies_in"]:
        page.text(
            "The covariance varies from place to place. The strength is the amplitude of the "
            "short wavelengths relative to the survey's mean. Strokes show the strike, and are "
            "longer where the anisotropy is stronger."
        )
        maps.append(("Strength and strike of the signal", partial(strength_and_strike, signal)))
        page.figures(maps)
    else:
        page.text("The data show no need for a covariance that varies from place to place.")
        with page.static():
            page.figures(maps)


def _line_errors_section(page: Document, solution: Solution, targets: SurveyTargets) -> None:
    lines = solution.lines.dropna(axis=1, how="all")
    for channel_lines in by_quantity(lines).values():
        page.heading("Line errors" + _quantity_suffix(channel_lines))
        page.figures(
            [
                (
                    f"Estimated {name.partition('_')[0]}",
                    partial(plots.line_errors, channel_lines, name),
                )
                for name in ("bias", "drift", "drift_per_km")
                if name in channel_lines
            ]
        )
        unit = unit_of(channel_lines)
        page.text(f"Bias and misfit are in {unit}, and drift in {unit}/h unless it is per km.")
        page.table(channel_lines, targets.profiles_of(channel_lines))


def _profiles_section(page: Document, targets: SurveyTargets) -> None:
    if not (lines := list(islice(targets.with_findings, _MAX_PRINTED_PROFILES + 1))):
        return
    with page.static():
        page.heading("Profiles of the lines with detected errors or outliers")
        page.text(
            "The observed residuals are grey, the fitted signal is blue, and outliers are red."
        )
        page.profiles(dict(lines[:_MAX_PRINTED_PROFILES]))
        if len(lines) > _MAX_PRINTED_PROFILES:
            page.text(f"Only {_MAX_PRINTED_PROFILES} lines are drawn. The map opens the others.")
