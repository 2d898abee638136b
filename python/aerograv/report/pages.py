"""The report for each kind of result."""

from functools import partial
from typing import Any

import pandas as pd

from .. import __version__, plots
from ..errors import InputError
from ..io.source import FilePath
from ..workflows.accuracy import Design
from ..workflows.comparison import Comparison
from ..workflows.crossovers import Crossovers
from ..workflows.geoid import Validation
from ..workflows.solution import Solution
from . import panels
from .document import Document, Panel
from .panels import map_panel


def write_report(
    subject: Solution | Comparison | Crossovers | Design,
    path: FilePath,
    *,
    result: Any = None,
    validation: Validation | None = None,
    command: str | None = None,
) -> None:
    """Write one HTML page that works offline.

    ``subject`` comes from ``downward_continue``, ``compare``, ``crossovers`` or ``design``. A
    solution's page also shows a ``result`` predicted from it, and a geoid's ``validation``.
    ``command`` is printed as what reproduces the page.
    """
    if isinstance(subject, Solution):
        page = _solution_page(subject, result, validation)
        settings = subject.metadata if result is None else result.attrs
    else:
        makers: dict[type, Any] = {
            Comparison: _comparison_page,
            Crossovers: _crossover_page,
            Design: _design_page,
        }
        if type(subject) not in makers:
            raise InputError(f"there is no report for a {type(subject).__name__}")
        page, settings = makers[type(subject)](subject), subject.table.attrs
    page.heading("Settings and estimated parameters")
    if command:
        page.text(command, "pre")
    page.facts({"source": f"aerograv {__version__}", **settings})
    page.write(path)


def _solution_page(solution: Solution, result: Any, validation: Validation | None) -> Document:
    table, metadata = solution.observations, solution.metadata
    is_geoid = result is not None and "geoid_height" in result
    page = Document("Geoid from airborne gravity" if is_geoid else "Downward continuation")
    page.text(
        f"{len(table):,} observations of {', '.join(metadata['surveys'])}, continued by "
        f"{metadata['method']}."
    )
    if metadata.get("status") == "unstable":
        page.text(
            "This result is unstable: it differs from collocation by far more than the data allow.",
            "strong",
        )
    if result is not None:
        page.heading("Result")
        if far := result.attrs.get("far_targets"):
            page.text(
                f"{far:,} targets lie far from the data, and hold little more than the reference."
            )
        page.figures(panels.result_panels(result))
    if validation is not None:
        page.heading("Against GNSS/levelling")
        page.text("Differences are the model less GNSS/levelling, in m.")
        page.facts(
            {
                name.replace("_mm_km", " (mm/km)").replace("_", " "): value
                for name, value in validation.statistics.items()
            }
        )
        page.figures(
            [
                ("Profile", partial(plots.profile, validation)),
                map_panel("Differences", validation.table, "difference", label="difference (m)"),
            ]
        )

    page.heading("What was removed")
    steps = {"Observed, less normal gravity": table["observed"]}
    maps: list[Panel] = [
        ("Flight lines", partial(plots.flight_lines, table)),
        map_panel("Observed, less normal gravity", table, "observed"),
    ]
    for name, words in (("reference", "global model"), ("terrain", "terrain")):
        if table[name].any():
            steps[f"Less the {words}"] = list(steps.values())[-1] - table[name]
            maps.append(map_panel(f"The {words}", table, name))
    steps["Less line errors and fitted signal"] = (
        table["residual"] - table["systematic_error"] - table["signal"]
    )
    page.text("The data after each step, in mGal.")
    page.table(pd.DataFrame(steps).agg(["mean", "std", "min", "max"]).T.reset_index(names="step"))
    page.figures([*maps, map_panel("Residuals", table, "residual")])

    page.heading("Covariances and spectra")
    page.figures(
        [
            ("Covariance at flight level", partial(plots.covariance, solution)),
            ("Spectra along track", partial(plots.spectrum, solution)),
        ]
    )
    if len(solution.lines):
        page.heading("Line errors")
        page.figures(
            [
                (f"Estimated {name}", partial(plots.line_errors, solution.lines, name))
                for name in ("bias", "drift")
            ]
        )
        page.text("Bias and misfit are in mGal, drift in mGal/h.")
        page.table(solution.lines)
    page.heading("Flagged data")
    stretches = solution._flagged_stretches()
    page.text(
        f"{metadata['flagged']:,} observations disagree with the rest and were down-weighted."
    )
    if len(stretches):
        page.table(stretches)
    return page


def _comparison_page(comparison: Comparison) -> Document:
    page, attrs = Document("Comparison of methods"), comparison.table.attrs
    page.text(
        f"Each prediction less the control, in mGal, at {attrs['control_points']:,} points of "
        f"{attrs['control']}."
    )
    page.table(comparison.table)
    page.heading("Differences")
    page.figures(panels.comparison_panels(comparison))
    return page


def _crossover_page(crossovers: Crossovers) -> Document:
    page, table = Document("Crossover analysis"), crossovers.table
    page.text("Differences are in mGal, at a common height. The line error is their RMS over √2.")
    page.table(pd.DataFrame([crossovers.statistics]))
    figures: list[Panel] = [("Flight lines", partial(plots.flight_lines, crossovers._tracks))]
    if len(table):
        figures += [
            map_panel("Differences", table, "difference"),
            ("Histogram", partial(plots.histogram, table["difference"])),
            ("Noise along lines", partial(plots.noise_covariance, crossovers)),
            ("Mean difference of each line", partial(plots.line_errors, crossovers.lines, "mean")),
        ]
    page.figures(figures)
    page.heading("By line")
    page.table(crossovers.lines)
    if len(crossovers.repeats):
        page.heading("Repeat lines")
        page.table(crossovers.repeats)
    return page


def _design_page(design: Design) -> Document:
    page = Document("Survey design")
    page.text(design._verdict())
    page.text("Spacings and heights are in m, speeds in m/s and accuracies in mGal.")
    page.table(design.table)
    page.figures(panels.design_panels(design))
    plan, accuracy = design._shown
    page.heading(f"The {'cheapest' if design.cheapest else 'most accurate'} plan")
    page.figures(
        [("Flight lines", partial(plots.flight_lines, plan)), *panels.accuracy_panels(accuracy)]
    )
    return page
