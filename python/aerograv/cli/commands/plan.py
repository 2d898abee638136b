"""The commands for surveys not yet flown: plan and design."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .. import console, summary
from ..features_output import check_features_output, write_features
from ..goal_options import GoalOptions
from ..options import Figure, Output, Report
from ..output_checks import check_table_output
from ..plan_options import NoiseOptions, PlanOptions, print_plan
from ..reference_options import ReferenceOptions
from ..wavelength_options import WavelengthOptions, print_by_wavelength

if TYPE_CHECKING:
    from ...planning.accuracy import Accuracy

RemoveDegree = Annotated[
    int, Option(metavar="N", help="The degree up to which processing will remove the model.")
]
AccuracyMap = Annotated[
    Path | None,
    Option(
        metavar="FILE.nc",
        help="Write the predicted error at flight level and on the ground; with --given, also "
        "that before the flight.",
    ),
]


def plan(
    output: Output,
    options: PlanOptions,
    reference_options: ReferenceOptions,
    noise: NoiseOptions,
    goal_options: GoalOptions,
    wavelengths: WavelengthOptions,
    accuracy_map: AccuracyMap = None,
    figure: Figure = None,
    remove_degree: RemoveDegree = 360,
    accuracy_table: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write the accuracy against half-wavelength."),
    ] = None,
) -> None:
    """Lay out a flight plan as .csv or .geojson.

    With a noise option, a goal, a half-wavelength, --given or a further output, its accuracy is
    predicted too.
    """

    check_features_output(output)
    flight, filters = options.build(), wavelengths.checked()
    reference, wanted = goal_options.read(reference_options, flight)
    points = flight.points(reference) if goal_options.given is None else None
    print_plan(flight)
    tabulated = filters or accuracy_table or figure
    if accuracy_map or tabulated or noise != NoiseOptions() or goal_options != GoalOptions():
        from ...planning.accuracy import AccuracyPredictor
        from ...planning.instruments import instrument_named

        errors = noise.build(typical_by_default=True)
        predictor = AccuracyPredictor([flight], reference, remove_degree, **wanted)
        points, reference = predictor.knowledge.samples(flight), predictor.knowledge.reference
        channels = instrument_named(noise.instrument).channels
        accuracy = predictor.accuracy(flight, errors, channels, wanted=filters)
        _print_accuracy(accuracy)
        if tabulated:
            print_by_wavelength(accuracy.by_wavelength)
            summary.write(accuracy.by_wavelength, accuracy_table)
        summary.write(accuracy.map, accuracy_map)
        summary.figure("accuracy", accuracy, figure)
    write_features(points, lambda: flight.geojson(reference), output)


def _print_accuracy(accuracy: "Accuracy") -> None:
    from ...data.base.quantities import DISTURBANCE, GEOID_HEIGHT, in_words
    from ...planning.given.goal import accuracy_in_words, shown_unit

    quantity, factor = accuracy.quantity, shown_unit(accuracy.quantity)[1]
    of = f" of the {in_words(quantity)}" * (quantity != DISTURBANCE)
    levels = accuracy_in_words(accuracy.flight_level, quantity)
    if quantity != GEOID_HEIGHT:
        levels += f" at flight level, {factor * accuracy.ground:.2f} on the ground"
    resolved = f"shortest resolved wavelength {accuracy.resolution / 1000:.1f} km"
    if accuracy.resolution == float("inf"):
        resolved = "the plan's own lines resolve no wavelength"
    console.say(f"accuracy{of}: {levels}; {resolved}")
    if accuracy.accuracy_before is not None:
        before, after = (
            accuracy_in_words(each, quantity)
            for each in (accuracy.accuracy_before, accuracy.accuracy)
        )
        where = " on the ground" * (quantity != GEOID_HEIGHT)
        console.say(
            f"accuracy before: {before}{where} from the given solution; with the plan: {after}"
        )


def design(
    output: Output,
    options: PlanOptions,
    reference_options: ReferenceOptions,
    noise: NoiseOptions,
    goal_options: GoalOptions,
    wavelengths: WavelengthOptions,
    target: Annotated[
        float | None,
        Option(
            metavar="MGAL", help="The required accuracy; in E for a gradient, and m for a geoid."
        ),
    ] = None,
    accuracy_at: Annotated[
        str, Option(help="Where the accuracy is required: ground or flight.")
    ] = "ground",
    remove_degree: RemoveDegree = 360,
    figure: Figure = None,
    report: Report = None,
    accuracy_map: AccuracyMap = None,
) -> None:
    """Find the cheapest plan for an accuracy. Spacings, speed and height take comma lists."""
    from ... import design
    from ...planning.design import design_verdict, shown_plan

    check_table_output(output)
    wavelengths.checked()
    first_plan, errors = options.build(sweeping=True), noise.build(typical_by_default=True)
    reference, wanted = goal_options.read(reference_options, first_plan)
    wanted |= options.swept_values() | vars(wavelengths)
    result = design(
        first_plan,
        reference,
        errors,
        target=target,
        at=accuracy_at,
        remove_degree=remove_degree,
        instrument=noise.instrument,
        **wanted,
    )
    summary.table(result.table)
    console.say(design_verdict(result))
    summary.write(result.table, output)
    summary.write(shown_plan(result)[1].map, accuracy_map)
    summary.figure("design", result, figure)
    summary.report(result, report)
