"""The commands for surveys not yet flown: plan and design."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .. import console, summary, writing
from ..options import Figure, Output, Report
from ..output_checks import check_table_output
from ..plan_options import NoiseOptions, PlanOptions, places_of_flight, print_plan
from ..reference_options import ReferenceOptions

RemoveDegree = Annotated[
    int, Option(metavar="N", help="The degree up to which processing will remove the model.")
]


def plan(
    output: Output,
    options: PlanOptions,
    reference_options: ReferenceOptions,
    noise: NoiseOptions,
    accuracy_map: Annotated[
        Path | None,
        Option(
            metavar="FILE.nc", help="Write the predicted error at flight level and on the ground."
        ),
    ] = None,
    figure: Figure = None,
    remove_degree: RemoveDegree = 360,
) -> None:
    """Lay out a flight plan as .csv or .geojson.

    With a noise option, --accuracy-map or --figure, its accuracy is predicted too.
    """
    from ...io.geojson import write_geojson

    as_geojson = output.suffix.lower() in (".geojson", ".json")
    if not as_geojson:
        check_table_output(output)
    flight = options.build()
    reference = reference_options.build(lambda: places_of_flight(flight))
    points = flight.points(reference)
    print_plan(flight)
    if accuracy_map or figure or noise != NoiseOptions():
        from ... import predict_accuracy

        accuracy = predict_accuracy(
            flight,
            reference,
            noise.build(typical_by_default=True),
            remove_degree=remove_degree,
            instrument=noise.instrument,
        )
        console.say(
            f"accuracy: {accuracy.flight_level:.2f} mGal at flight level, {accuracy.ground:.2f} "
            f"on the ground; shortest resolved wavelength {accuracy.resolution / 1000:.1f} km"
        )
        summary.write(accuracy.map, accuracy_map)
        summary.figure("accuracy", accuracy, figure)
    if as_geojson:
        with writing.attempt(output):
            write_geojson(flight.geojson(), output)
    else:
        summary.write(points, output)


def design(
    output: Output,
    options: PlanOptions,
    reference_options: ReferenceOptions,
    noise: NoiseOptions,
    target: Annotated[float | None, Option(metavar="MGAL", help="The required accuracy.")] = None,
    accuracy_at: Annotated[
        str, Option(help="Where the accuracy is required: ground or flight.")
    ] = "ground",
    remove_degree: RemoveDegree = 360,
    figure: Figure = None,
    report: Report = None,
) -> None:
    """Find the cheapest plan for an accuracy. Spacings, speed and height take comma lists."""
    from ... import design
    from ...planning.design import design_verdict

    check_table_output(output)
    first_plan, errors = options.build(sweeping=True), noise.build(typical_by_default=True)
    result = design(
        first_plan,
        reference_options.build(lambda: places_of_flight(first_plan)),
        errors,
        **options.swept_values(),
        target=target,
        at=accuracy_at,
        remove_degree=remove_degree,
        instrument=noise.instrument,
    )
    summary.table(result.table)
    console.say(design_verdict(result))
    summary.write(result.table, output)
    summary.figure("design", result, figure)
    summary.report(result, report)
