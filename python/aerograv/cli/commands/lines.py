"""The commands that check lines against each other: crossovers and level."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from ...data.base.quantities import DISTURBANCE, short_unit
from .. import console, summary
from ..inputs import Inputs
from ..opening import read_inputs
from ..options import AlongTrackFilter, LineErrors, Output, Report, SurveyFiles
from ..output_checks import check_table_output
from ..reference_options import ReferenceOptions


@dataclass
class CrossoverOptions:
    filter: AlongTrackFilter = None
    continue_heights: Annotated[
        bool | None,
        Option(
            help="Reduce crossing lines to a common height with a fitted field. [default: "
            "where heights differ]"
        ),
    ] = None


def _quantity_and_unit(quantity: str) -> str:
    return f"of {quantity} " * (quantity != DISTURBANCE) + f"({short_unit(quantity)})"


def crossovers(
    surveys: SurveyFiles,
    output: Output,
    reference_options: ReferenceOptions,
    crossover_options: CrossoverOptions,
    inputs: Inputs,
    repeat_distance: Annotated[
        float | None,
        Option(
            metavar="METRES", help="Lines within this distance of each other count as repeat lines."
        ),
    ] = None,
    noise_covariance: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write the covariance of the noise along lines."),
    ] = None,
    report: Report = None,
) -> None:
    """Compare lines where they cross or repeat."""
    from ...quality.crossovers import crossovers, crossovers_by_quantity

    check_table_output(output)
    loaded = read_inputs(inputs, reference_options, surveys)
    result = crossovers(
        loaded.surveys,
        loaded.reference,
        repeat_distance=repeat_distance,
        **vars(crossover_options),
    )
    for quantity, part in crossovers_by_quantity(result).items():
        summary.numbers(f"crossover differences {_quantity_and_unit(quantity)}", part.statistics)
        if len(part.table):
            summary.table(part.lines)
        if len(part.repeats):
            console.say("repeat lines:")
            summary.table(part.repeats)
            size = part.statistics["repeatability"]
            console.say(f"repeatability of one pass: {size:.2f} {short_unit(quantity)}")
    summary.write(result.table, output)
    summary.write(result.noise_covariance, noise_covariance)
    summary.report(result, report)


def level(
    surveys: SurveyFiles,
    output: Output,
    reference_options: ReferenceOptions,
    crossover_options: CrossoverOptions,
    inputs: Inputs,
    drift: Annotated[bool, Option("--drift", help="Remove a drift as well as a bias.")] = False,
    against: Annotated[
        str, Option(help="What to level against: crossovers or model.")
    ] = "crossovers",
    line_errors: LineErrors = None,
) -> None:
    """Remove the bias, or bias and drift, of each line."""
    from ... import level

    check_table_output(output)
    loaded = read_inputs(inputs, reference_options, surveys)
    levelled = level(
        loaded.surveys,
        loaded.reference,
        drift=drift,
        against=against,
        **vars(crossover_options),
    )
    summary.table(levelled.lines)
    attrs = levelled.table.attrs
    for quantity, statistics in attrs.get("statistics_by_quantity", {DISTURBANCE: attrs}).items():
        for when in ("before", "after"):
            summary.numbers(
                f"crossovers {when} {_quantity_and_unit(quantity)}",
                statistics[f"crossovers_{when}"],
            )
    summary.write(levelled.table, output)
    summary.write(levelled.lines, line_errors)
