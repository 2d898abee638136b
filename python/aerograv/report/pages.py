"""`write_report`, and the short pages on comparisons, crossovers and designs."""

from functools import partial
from typing import Any

import pandas as pd

from .. import plots
from ..acceptance.acceptance import Acceptance
from ..changes.change import SolutionChange
from ..data.base.attributes import plain_attrs
from ..data.base.provenance import format_inputs, listed_inputs, with_inputs, with_provenance
from ..data.base.quantities import in_words, short_unit
from ..errors import InputError
from ..geoids.fit import GeoidFit
from ..geoids.validation import Validation
from ..io.files.source import FilePath
from ..pipeline.restore.solution import Solution
from ..planning.design import Design, design_verdict, goal_quantity, shown_plan
from ..planning.proposal.proposal import Proposal
from ..planning.wavelength.table import explanation, for_reading
from ..quality.comparison import Comparison
from ..quality.crossovers import Crossovers, crossed_tracks, crossovers_by_quantity
from . import panels
from .acceptance import acceptance_page
from .change import change_page
from .document import Document, Panel
from .panels import map_panel
from .proposal import proposal_page
from .solution import solution_page


def write_report(
    subject: Solution | Comparison | Crossovers | Design | Proposal | Acceptance | SolutionChange,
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
    subject : Solution, SolutionChange, Comparison, Crossovers, Design, Proposal or Acceptance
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
    The page of a solution has a map that can be explored. It holds up to 300,000 observations and
    5 MB of the result, and says so where it has thinned them. Tables show 2,000 rows.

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
        page = solution_page(subject, result, validation, fit)
        settings = subject.metadata if result is None else plain_attrs(result.attrs)
    elif isinstance(subject, Acceptance):
        page, settings = acceptance_page(subject), subject.reflights.attrs
    elif isinstance(subject, SolutionChange):
        page, settings = change_page(subject), plain_attrs(subject.map.attrs)
    else:
        makers: dict[type, Any] = {
            Comparison: _comparison_page,
            Crossovers: _crossover_page,
            Design: _design_page,
            Proposal: proposal_page,
        }
        if type(subject) not in makers:
            raise InputError(f"there is no report for a {type(subject).__name__}")
        page, settings = makers[type(subject)](subject), subject.table.attrs
    marks = listed_inputs(validation.table.attrs) if validation else []
    settings = with_provenance(with_inputs(settings, marks))
    page.heading("Inputs and their SHA-256 checksums")
    page.text("\n".join(format_inputs(settings.pop("inputs"))), "pre")
    page.heading("Settings and estimated parameters")
    if command:
        page.text("To run this again:")
        page.text(command, "pre")
    page.facts({key: each for key, each in settings.items() if key != "job"})
    page.write(path)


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
    quantity = goal_quantity(design)
    page.text(
        "Spacings and heights are in m, and speeds in m/s. The accuracies are those of the "
        f"{in_words(quantity)}, in {short_unit(quantity)}."
    )
    page.table(design.table)
    page.figures(panels.design_panels(design)[:1])
    plan, accuracy = shown_plan(design)
    page.heading(f"The {'cheapest' if design.cheapest else 'most accurate'} plan")
    page.figures(
        [("Flight lines", partial(plots.flight_lines, plan)), *panels.accuracy_panels(accuracy)]
    )
    page.heading("Its accuracy by wavelength")
    page.text(" ".join(explanation(accuracy.by_wavelength)))
    page.table(for_reading(accuracy.by_wavelength))
    return page
