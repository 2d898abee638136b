"""The report for each kind of result."""

from functools import partial
from typing import Any

import pandas as pd

from .. import plots
from ..data.base.attributes import as_given
from ..data.base.provenance import in_lines, listed_inputs, stamped, with_inputs
from ..data.base.quantities import in_words, short_unit, unit_of
from ..errors import InputError
from ..geoids.fit import GeoidFit
from ..geoids.validation import Validation
from ..io.files.source import FilePath
from ..pipeline.diagnostics.observation_table import (
    by_quantity,
    flagged_stations,
    flagged_stretches,
    in_flown_order,
)
from ..pipeline.restore.solution import Solution
from ..planning.design import Design, design_verdict, shown_plan
from ..plots.maps import strength_and_strike
from ..quality.comparison import Comparison
from ..quality.crossovers import Crossovers, crossed_tracks, crossovers_by_quantity
from ..quality.verdict import Verdict
from . import panels
from .degrees import degree_section
from .document import Document, Panel
from .panels import map_panel
from .profiles import MOST_PROFILES

# A browser draws only the groups that are open.
_PROFILES_A_GROUP = 50


def write_report(
    subject: Solution | Comparison | Crossovers | Design,
    path: FilePath,
    *,
    result: Any = None,
    validation: Validation | None = None,
    command: str | None = None,
    fit: GeoidFit | None = None,
) -> None:
    """Write one HTML page that works offline.

    Parameters
    ----------
    subject : Solution, Comparison, Crossovers or Design
        What the page is about.
    path : str or path
        The .html file.
    result : DataFrame or xarray.Dataset, optional
        A prediction from that solution, which is mapped too.
    validation : Validation, optional
        The comparison of a geoid with GNSS/levelling.
    command : str, optional
        The command or job that reproduces the page. It is printed at the end.
    fit : GeoidFit, optional
        The fit of a geoid to GNSS/levelling.

    Notes
    -----
    At most 1,000 lines get a profile, and tables show 2,000 rows.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.4/46/46.3", line_spacing="5km", tie_spacing="10km")
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=0.1, bias=2))
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "crossings.html")
    >>> ag.write_report(ag.crossovers(lines), path)
    >>> "Crossover analysis" in path.read_text("utf-8")
    True
    >>> folder.cleanup()
    """
    if isinstance(subject, Solution):
        page = _solution_page(subject, result, validation, fit)
        settings = subject.metadata if result is None else as_given(result.attrs)
    else:
        makers: dict[type, Any] = {
            Comparison: _comparison_page,
            Crossovers: _crossover_page,
            Design: _design_page,
        }
        if type(subject) not in makers:
            raise InputError(f"there is no report for a {type(subject).__name__}")
        page, settings = makers[type(subject)](subject), subject.table.attrs
    marks = listed_inputs(validation.table.attrs) if validation else []
    settings = stamped(with_inputs(settings, marks))
    page.heading("Inputs and their SHA-256 checksums")
    page.text("\n".join(in_lines(settings.pop("inputs"))), "pre")
    page.heading("Settings and estimated parameters")
    if command:
        page.text("To run this again:")
        page.text(command, "pre")
    page.facts({key: each for key, each in settings.items() if key != "job"})
    page.write(path)


def _solution_page(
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
    if result is not None:
        page.heading("Result")
        if far := result.attrs.get("far_targets"):
            page.text(
                f"{far:,} computation points lie far from the data, where the result is little "
                "more than the reference field."
            )
        page.figures(panels.result_panels(result))
    if is_geoid:
        page.heading("Geoid differences")
        page.text(
            "Height transfer by GNSS uses geoid differences, in which the long-wavelength errors "
            "cancel."
        )
        page.figures([("Error against distance", partial(plots.geoid_differences, solution))])
    if validation is not None:
        _validation_section(page, validation)
    if fit is not None:
        _fit_section(page, fit)

    for rows in by_quantity(table).values():
        _removed_section(page, rows)
    if "density_variation_std_kg_m3" in metadata.get("collocation", metadata):
        page.heading("Density of the rock")
        page.text("The density is estimated from the correlation of gravity with the topography.")
        density = solution.density_map()
        titles = {"density": "Density", "density_std": "Standard deviation of the density"}
        page.figures([map_panel(title, density, name) for name, title in titles.items()])

    degree_section(page, solution)
    if campaigns := metadata.get("collocation", metadata).get("campaigns"):
        page.heading("Campaigns")
        page.text(
            "Each offset was removed. The noise includes the field's detail between the stations."
        )
        page.table(pd.DataFrame(campaigns))
    _signal_section(page, solution)
    page.heading("Covariances and spectra")
    curves: list[Panel] = [
        ("Covariance at the height of the data", partial(plots.covariance, solution))
    ]
    if len(solution.lines):
        curves.append(("Spectra along track", partial(plots.spectrum, solution)))
    page.figures(curves)
    if len(solution.lines):
        _lines_section(page, solution)
    page.heading("Flagged data")
    page.text(
        f"{metadata['flagged']:,} observations are outliers, and were down-weighted. Any noisy "
        "lines or line segments are listed at the top of this page."
    )
    for flagged in (flagged_stations(table, metadata), flagged_stretches(table)):
        if len(flagged):
            page.table(flagged)
    return page


def _of(table: pd.DataFrame) -> str:
    return f": {in_words(table['quantity'].iloc[0])}" if "quantity" in table and len(table) else ""


def _removed_section(page: Document, table: pd.DataFrame) -> None:
    page.heading("What was removed" + _of(table))
    steps = {"Observed minus normal gravity": table["observed"]}
    maps: list[Panel] = [
        ("Flight lines", partial(plots.flight_lines, table)),
        map_panel("Observed minus normal gravity", table, "observed"),
    ]
    for name, words in (("reference", "global model"), ("terrain", "terrain")):
        if table[name].any():
            steps[f"Minus the {words}"] = list(steps.values())[-1] - table[name]
            maps.append(map_panel(f"The {words}", table, name))
    steps["Minus the line errors and the fitted signal"] = (
        table["residual"] - table["systematic_error"] - table["signal"]
    )
    page.text(f"The data after each step, in {unit_of(table)}.")
    page.table(pd.DataFrame(steps).agg(["mean", "std", "min", "max"]).T.reset_index(names="step"))
    page.figures([*maps, map_panel("Residuals", table, "residual")])


def _signal_section(page: Document, solution: Solution) -> None:
    try:
        signal = solution.signal_map()
    except InputError:  # the fit was not adaptive
        return
    page.heading("Resolution, strength and strike")
    panels = [map_panel("Shortest wavelength resolved", signal, "resolved_wavelength")]
    if solution.metadata.get("collocation", solution.metadata)["signal_varies_in"]:
        page.text(
            "The covariance varies from place to place. The strength is the amplitude of the "
            "short wavelengths relative to the survey's mean. Strokes show the strike, and are "
            "longer where the anisotropy is stronger."
        )
        panels.append(("Strength and strike of the signal", partial(strength_and_strike, signal)))
    else:
        page.text("The data show no need for a covariance that varies from place to place.")
    page.figures(panels)


def _in_words(statistics: dict[str, Any]) -> dict[str, Any]:
    return {
        name.replace("_mm_km", " (mm/km)").replace("_", " "): value
        for name, value in statistics.items()
        if name != "groups"
    }


def _levelling_facts(page: Document, statistics: dict[str, Any]) -> None:
    page.facts(_in_words(statistics))
    if groups := statistics.get("groups"):
        page.text("Each height datum or project has an offset from the first.")
        column = statistics["group_column"]
        page.table(pd.DataFrame([{column: name, **each} for name, each in groups.items()]))


def _validation_section(page: Document, validation: Validation) -> None:
    page.heading("Against GNSS/levelling")
    page.text("Differences are the computed geoid minus GNSS/levelling, in m.")
    _levelling_facts(page, validation.statistics)
    sound = validation.table[~validation.table["flagged"]]
    page.figures(
        [
            ("Profile", partial(plots.profile, validation)),
            map_panel("Differences", sound, "difference", label="difference (m)"),
        ]
    )
    if len(baselines := validation.baselines):
        page.text(
            "These are the errors of differences between two sound points of one height datum, by "
            "their distance. Only the observed ones include the errors of the points."
        )
        lengths = [
            f"{a / 1e3:g} to {b / 1e3:g}" for a, b in baselines[["shortest", "longest"]].values
        ]
        errors = baselines[["pairs", "observed", "stated"]]
        page.table(errors.set_axis(pd.Index(lengths, name="baseline (km)")).reset_index())
    if len(sound) < len(validation.table):
        page.text("These points are gross errors, and the figures leave them out.")
        page.table(validation.table[validation.table["flagged"]])


def _fit_section(page: Document, fit: GeoidFit) -> None:
    page.heading("Fitted to GNSS/levelling")
    page.text(
        "A point's leave-one-out residual (left_out) is the geoid fitted to the other points "
        "minus its observed value. Lengths are in m."
    )
    _levelling_facts(page, fit.statistics)
    table = fit.table.assign(correction=fit.table["fitted"] - fit.table["gravimetric"])
    page.figures(
        [
            map_panel("Correction", table, "correction"),
            map_panel(
                "Leave-one-out residuals",
                table[~table["flagged"]],
                "left_out",
                label="residual (m)",
            ),
        ]
    )
    page.table(fit.table.sort_values("flagged", ascending=False, kind="stable"))


def _lines_section(page: Document, solution: Solution) -> None:
    lines = solution.lines.dropna(axis=1, how="all")
    for own in by_quantity(lines).values():
        page.heading("Line errors" + _of(own))
        page.figures(
            [
                (f"Estimated {name.partition('_')[0]}", partial(plots.line_errors, own, name))
                for name in ("bias", "drift", "drift_per_km")
                if name in own
            ]
        )
        unit = unit_of(own)
        page.text(f"Bias and misfit are in {unit}, and drift in {unit}/h unless it is per km.")
        page.table(own)

    page.heading("Profiles")
    page.text("The observed residuals are grey, the fitted signal is blue, and outliers are red.")
    metadata = solution.metadata
    named = {(each["survey"], each["line"]) for each in metadata.get("findings", [])}
    doubtful: dict[str, pd.DataFrame] = {}
    others: dict[str, pd.DataFrame] = {}
    flown = dict(
        iter(in_flown_order(solution.observations).groupby(["survey", "line"], observed=True))
    )
    for survey, name in zip(lines["survey"], lines["line"], strict=True):
        caption = f"{survey}: " * (len(metadata["surveys"]) > 1) + f"Line {name}"
        line = flown[survey, name]
        (doubtful if (survey, name) in named or line["flagged"].any() else others)[caption] = line
    listed = [*doubtful.items()][:MOST_PROFILES]
    if listed:
        page.profiles(
            f"Lines with detected errors or outliers: {len(listed):,}", dict(listed), shown=True
        )
    rest = [*others.items()][: MOST_PROFILES - len(listed)]
    for first in range(0, len(rest), _PROFILES_A_GROUP):
        group = rest[first : first + _PROFILES_A_GROUP]
        page.profiles(f"{group[0][0]} to {group[-1][0]}", dict(group), shown=False)
    if len(doubtful) + len(others) > MOST_PROFILES:
        page.text(f"Only {MOST_PROFILES:,} lines are drawn.")


def _comparison_page(comparison: Comparison) -> Document:
    page, attrs = Document("Comparison of methods"), comparison.table.attrs
    page.text(
        f"The table compares each prediction with {attrs['control_points']:,} control points of "
        f"{attrs['control']}. Differences are prediction minus control, in mGal."
    )
    page.table(comparison.table)
    page.heading("Differences")
    page.figures(panels.comparison_panels(comparison))
    return page


def _crossover_page(crossovers: Crossovers) -> Document:
    page = Document("Crossover analysis")
    for quantity, part in crossovers_by_quantity(crossovers).items():
        if "quantity" in part.table:
            page.heading(in_words(quantity).capitalize())
        _crossover_section(page, part, short_unit(quantity))
    return page


def _crossover_section(page: Document, crossovers: Crossovers, unit: str) -> None:
    table = crossovers.table
    page.text(
        f"Differences are in {unit}, at a common height. The line error is their RMS divided by √2."
    )
    page.table(pd.DataFrame([crossovers.statistics]))
    figures: list[Panel] = [
        ("Flight lines", partial(plots.flight_lines, crossed_tracks(crossovers)))
    ]
    if len(table):
        figures += [
            map_panel("Differences", table, "difference"),
            ("Histogram", partial(plots.histogram, table["difference"], unit=unit)),
            ("Noise along lines", partial(plots.noise_covariance, crossovers)),
            ("Mean difference of each line", partial(plots.line_errors, crossovers.lines, "mean")),
        ]
    page.figures(figures)
    page.heading("By line")
    page.table(crossovers.lines)
    if len(crossovers.repeats):
        page.heading("Repeat lines")
        page.table(crossovers.repeats)


def _design_page(design: Design) -> Document:
    page = Document("Survey design")
    page.text(design_verdict(design))
    page.text("Spacings and heights are in m, speeds in m/s and accuracies in mGal.")
    page.table(design.table)
    page.figures(panels.design_panels(design))
    plan, accuracy = shown_plan(design)
    page.heading(f"The {'cheapest' if design.cheapest else 'most accurate'} plan")
    page.figures(
        [("Flight lines", partial(plots.flight_lines, plan)), *panels.accuracy_panels(accuracy)]
    )
    return page
