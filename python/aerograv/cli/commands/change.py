"""The command that maps what a new survey changed."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import console, summary, writing
from ..features_output import check_features_output, write_features
from ..inputs import Inputs
from ..opening import read_target
from ..options import Figure, Output, Report
from ..target_options import TargetOptions

# The most places that are printed: a screenful. The files hold all.
_MAX_ROWS = 20


def change(
    old: Annotated[Path, Argument(metavar="OLD", help="The earlier solution, from --save.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The later one, with or without its data.")],
    output: Output,
    target: TargetOptions,
    inputs: Inputs,
    quantity: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Gravity, a gradient, a deflection, height_anomaly or geoid_height. [default: "
            "gravity, or a gradiometer's vertical_gradient]",
        ),
    ] = None,
    places: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the places of significant change, as a table or as .geojson.",
        ),
    ] = None,
    false_alarm_rate: Annotated[
        float,
        Option(metavar="P", help="The highest probability that sound solutions show any place."),
    ] = 0.01,
    figure: Figure = None,
    report: Report = None,
) -> None:
    """Map what a new survey changed, from two saved solutions.

    The result holds the change, both solutions with their error bars, the fall of those, and the
    places where the change is larger than they allowed.
    """
    from ... import change, load_solution
    from ...changes.change import change_headline, change_summary, change_variables
    from ...changes.pair import SolutionPair

    check_features_output(places)
    pair = SolutionPair(load_solution(old), load_solution(new))
    quantity = pair.quantity(quantity)
    target.check(output, change_variables(quantity))
    result = change(
        pair.old,
        pair.new,
        quantity=quantity,
        placement=target.placement,
        false_alarm_rate=false_alarm_rate,
        **read_target(inputs, target, for_geoid=quantity == "geoid_height"),
    )
    for sentence in (*change_summary(result), change_headline(result)):
        console.say(sentence)
    if len(result.places):
        summary.table(result.places.dropna(axis=1), _MAX_ROWS)
    summary.choices(result.map)
    summary.write(result.map, output)
    write_features(result.places, result.geojson, places)
    if figure is not None:
        from ...report.change import change_panels
        from ...report.document import write_figure

        with writing.attempt(figure):
            write_figure(change_panels(result), figure)
    summary.report(result, report)
