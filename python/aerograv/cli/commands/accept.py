"""The command that checks flown lines against their plan and specification."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from .. import console, summary, writing
from ..features_output import check_features_output, write_features
from ..inputs import Inputs
from ..opening import read_inputs
from ..options import AlongTrackFilter, Output, Report, SurveyFiles
from ..reference_options import ReferenceOptions
from ..spelling import with_options

if TYPE_CHECKING:
    from ...acceptance.acceptance import Acceptance

#: The exit status of a survey that fails. 1 and 2 mean that it could not be judged.
NOT_ACCEPTED = 3
# The most breaches or segments that are printed: a screenful. The files hold all.
_MAX_ROWS = 40
# The columns that are printed in whole metres.
_LENGTHS = ("start", "end", "length")


def _print(result: "Acceptance") -> None:
    from ...acceptance.verdict import headline, remarks, shown_segments

    for text in remarks(result):
        console.say(text)
    for title, table in (("breaches", result.breaches), ("segments", shown_segments(result))):
        if len(table):
            console.say(f"{title}, with places and lengths in m along the planned line:")
            shown = table.drop(columns=table.filter(like="itude").columns)
            summary.table(
                shown.round(dict.fromkeys(_LENGTHS, 0)).astype(dict.fromkeys(_LENGTHS, int)),
                _MAX_ROWS,
            )
    for clause, cause in result.unchecked.items():
        console.say(f"not checked: {clause}, since {with_options(cause)}")
    console.say(headline(result))


def _fail() -> None:
    raise Exit(NOT_ACCEPTED)


def accept(
    surveys: SurveyFiles,
    output: Output,
    plan: Annotated[
        Path, Option(metavar="FILE", help="The planned lines, as GeoJSON or as a table of points.")
    ],
    specification: Annotated[
        Path, Option(metavar="FILE.toml", help="The clauses that the lines must meet.")
    ],
    reference_options: ReferenceOptions,
    inputs: Inputs,
    complete: Annotated[
        bool,
        Option(
            "--complete",
            help="The survey is finished, so lines not flown and clauses not checked fail it.",
        ),
    ] = False,
    filter: AlongTrackFilter = None,
    given: Annotated[
        Path | None,
        Option(
            metavar="SOLUTION", help="A saved solution of what is known already, for the gains."
        ),
    ] = None,
    quantity: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The quantity that the gains refer to. [default: gravity, or a gradiometer's "
            "vertical_gradient]",
        ),
    ] = None,
    gain: Annotated[
        bool, Option(help="Predict what each segment would gain, which takes a fit.")
    ] = True,
    breaches: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the table of breaches.")
    ] = None,
    line_table: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write each planned line's status and figures."),
    ] = None,
    report: Report = None,
) -> None:
    """Check flown lines against a plan and a specification.

    The segments to fly again are written as .csv or .geojson. The exit status is 0 if the survey
    passes, and 3 if it fails.
    """
    from ... import accept, load_solution
    from ...acceptance.specification import Specification
    from ...planning.plan_reading import holds_lines, read_plan

    check_features_output(output)
    clauses = Specification.of(specification)
    lines: Any
    if holds_lines(plan):
        with inputs.reading(plan) as (choices, crs):
            lines = read_plan(plan, crs, choices)
        outline = lines.outline()
    else:
        lines = outline = inputs.points(plan, with_time=True)
    solution = load_solution(given) if given else None
    loaded = read_inputs(inputs, reference_options, surveys, other_tables=[outline])
    result = accept(
        loaded.surveys,
        lines,
        clauses,
        loaded.reference,
        complete=complete,
        filter=filter,
        given=solution,
        quantity=quantity,
        gain=gain,
    )
    _print(result)
    write_features(result.reflights, result.geojson, output)
    summary.write(result.breaches, breaches)
    summary.write(result.lines, line_table)
    summary.report(result, report)
    if not result.passed:
        writing.once_all_is_written(_fail)
