"""The commands for surveys not yet flown: plan, simulate and design."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...errors import InputError
from .. import console, summary, writing
from ..inputs import Inputs
from ..options import AlongTrackFilter, Figure, Output, Report
from ..output_checks import check_table_output
from ..reference_options import ReferenceOptions
from ..target_options import corners

if TYPE_CHECKING:
    from ...planning.noise import Noise
    from ...planning.plan import FlightPlan

RemoveDegree = Annotated[
    int, Option(metavar="N", help="The degree up to which processing will remove the model.")
]


@dataclass
class PlanOptions:
    region: Annotated[str | None, Option(metavar="W/E/S/N", help="The area, in degrees.")] = None
    polygon: Annotated[
        Path | None, Option(metavar="FILE", help="The area as a GeoJSON polygon.")
    ] = None
    line_spacing: Annotated[
        str | None, Option(metavar="LENGTH", help="The distance between lines, such as 1km.")
    ] = None
    tie_spacing: Annotated[
        str | None,
        Option(metavar="LENGTH", help="The distance between tie lines, such as 10km, or none."),
    ] = None
    speed: Annotated[str, Option(metavar="M/S")] = "50"
    height: Annotated[
        str,
        Option(
            metavar="METRES",
            help="The ellipsoidal flight height, or with --drape the terrain clearance.",
        ),
    ] = "1000"
    heading: Annotated[
        float, Option(metavar="DEGREES", help="The azimuth of the traverse lines.")
    ] = 0.0
    sampling_rate: Annotated[float, Option(metavar="HZ")] = 1.0
    start: Annotated[
        str | None, Option(metavar="LON,LAT", help="A point that the first lines pass through.")
    ] = None
    drape: Annotated[bool, Option("--drape", help="Follow the DEM.")] = False
    turn_seconds: Annotated[float, Option(help="The time that each turn adds.")] = 0.0

    def swept_values(self) -> dict[str, list[Any]]:
        """The values of the options that may be lists for the command design."""
        from ...data.base.units import parse_length, parse_numbers

        if self.line_spacing is None or (self.region is None) == (self.polygon is None):
            raise InputError("a plan needs --line-spacing, and either --region or --polygon")
        ties = (self.tie_spacing or "none").lower().split(",")
        return {
            "line_spacing": self.line_spacing.split(","),
            "tie_spacing": [None if each.strip() == "none" else each for each in ties],
            "speed": parse_numbers(self.speed, "--speed"),
            "height": [parse_length(each, "height") for each in self.height.split(",")],
        }

    def build(self, sweeping: bool = False) -> "FlightPlan":
        from ...data.base.units import parse_numbers
        from ...io.geojson import read_geojson
        from ...planning.plan import FlightPlan

        lists = self.swept_values()
        if not sweeping and max(map(len, lists.values())) > 1:
            raise InputError("only design takes lists of values")
        return FlightPlan(
            read_geojson(self.polygon) if self.polygon else self.region,
            **{name: values[0] for name, values in lists.items()},
            heading=self.heading,
            sampling_rate=self.sampling_rate,
            start=parse_numbers(self.start, "--start") if self.start else None,
            drape=self.drape,
            turn_seconds=self.turn_seconds,
        )


@dataclass
class NoiseOptions:
    instrument: Annotated[
        str,
        Option(
            help="The instrument: gravimeter, vector, falcon or ftg. A gradiometer's noise is in "
            "Eotvos."
        ),
    ] = "gravimeter"
    noise_std: Annotated[
        float | None,
        Option(
            metavar="MGAL",
            help="The noise's standard deviation. The noise is white unless --noise-length or "
            "--noise-seconds is given.",
        ),
    ] = None
    noise_length: Annotated[
        str | None,
        Option(
            metavar="LENGTH", help="The distance at which the noise's covariance falls to one half."
        ),
    ] = None
    noise_seconds: Annotated[
        float | None, Option(help="The time after which the noise's covariance falls to one half.")
    ] = None
    noise_white: Annotated[
        float | None,
        Option(metavar="MGAL", help="The standard deviation of additional white noise."),
    ] = None
    noise_ar1_std: Annotated[
        float | None, Option(metavar="MGAL", help="The standard deviation of an AR(1) process.")
    ] = None
    noise_ar1: Annotated[
        float | None,
        Option(help="The correlation of that process from sample to sample. [default: 0.9]"),
    ] = None
    noise_bias: Annotated[
        float | None, Option(metavar="MGAL", help="The standard deviation of the line biases.")
    ] = None
    noise_drift: Annotated[
        float | None, Option(metavar="MGAL/H", help="The standard deviation of the line drifts.")
    ] = None
    noise_sine: Annotated[
        float | None, Option(metavar="MGAL", help="The amplitude of a periodic error.")
    ] = None
    noise_sine_period: Annotated[
        float | None, Option(metavar="SECONDS", help="The period of that error. [default: 333]")
    ] = None
    filter: AlongTrackFilter = None

    def build(self, typical_by_default: bool) -> "Noise":
        from ...data.base.quantities import short_unit
        from ...planning.instruments import instrument_named
        from ...planning.noise import Noise

        channels, typical = instrument_named(self.instrument)
        given = {
            key.removeprefix("noise_"): value
            for key, value in vars(self).items()
            if value is not None and key != "instrument"
        }
        if given.get("filter", "").lower() == "none":
            del given["filter"]
        if given.keys() & {"length", "seconds"}:
            given.setdefault("std", typical.std)
        if typical_by_default and not given.keys() - {"filter"}:
            correlation_length = (
                f"{typical.length / 1000:g} km" if typical.length else f"{typical.seconds:g} s"
            )
            console.say(
                f"noise: {typical.std:.2f} {short_unit(channels[0])} over {correlation_length}, "
                "since none is given"
            )
            return replace(typical, **given)
        return Noise(**given)


@dataclass
class FaultOptions:
    offset: Annotated[
        float | None, Option(metavar="MGAL", help="A constant error of the whole survey.")
    ] = None
    flight_bias: Annotated[
        float | None, Option(metavar="MGAL", help="The standard deviation of the flight biases.")
    ] = None
    flight_lines: Annotated[
        int | None, Option(help="The number of lines in a flight. [default: 4]")
    ] = None
    heading_bias: Annotated[
        float | None,
        Option(
            metavar="MGAL", help="The bias of eastbound lines. Westbound lines get the opposite."
        ),
    ] = None
    tares: Annotated[
        int | None, Option(metavar="N", help="The number of lines that have a tare (a step).")
    ] = None
    tare: Annotated[
        float | None, Option(metavar="MGAL", help="The size of each tare. [default: 8]")
    ] = None
    noisy_lines: Annotated[
        int | None, Option(metavar="N", help="The number of lines that are flown in turbulence.")
    ] = None
    noisy_factor: Annotated[
        float | None, Option(help="The factor by which their noise is larger. [default: 5]")
    ] = None
    ringing: Annotated[
        float | None, Option(metavar="MGAL", help="The size of the oscillation after each turn.")
    ] = None
    lag: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The time by which gravity lags behind the positions."),
    ] = None

    def added_to(self, noise: "Noise") -> "Noise":
        return replace(noise, **{key: each for key, each in vars(self).items() if each is not None})


def _places_of_flight(flight: Any) -> list[Any]:
    """Tables that span a flight plan or a table of tracks, for cutting out a DEM."""
    from ...planning.area import Area

    return [corners(*Area.of(flight.region).bounds)] if hasattr(flight, "geojson") else [flight]


def _print_plan(flight: "FlightPlan") -> None:
    console.say(
        f"plan: {len(flight.geojson()['features']):,} lines, {flight.length / 1000:,.0f} km, "
        f"{flight.flight_hours:.1f} h"
    )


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
    reference = reference_options.build(lambda: _places_of_flight(flight))
    points = flight.points(reference)
    _print_plan(flight)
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


def simulate(
    output: Output,
    options: PlanOptions,
    reference_options: ReferenceOptions,
    noise: NoiseOptions,
    faults: FaultOptions,
    inputs: Inputs,
    tracks: Annotated[
        Path | None, Option(metavar="FILE", help="A real survey's tracks, instead of a plan.")
    ] = None,
    seed: Annotated[int, Option(metavar="N")] = 0,
) -> None:
    """Simulate a survey from a model and a DEM, or from a synthetic field."""
    from ... import simulate
    from ...data.base.quantities import short_unit

    check_table_output(output)
    errors = faults.added_to(noise.build(typical_by_default=False))
    if tracks and options != PlanOptions():
        raise InputError("give either --tracks or a plan")
    flight = inputs.points(tracks, with_time=True) if tracks else options.build()
    inputs.check_options_used()
    if not tracks:
        _print_plan(flight)
    table = simulate(
        flight,
        reference_options.build(lambda: _places_of_flight(flight)),
        errors,
        seed=seed,
        instrument=noise.instrument,
    )
    error = next(name for name in table if name.endswith("error"))
    unit = short_unit(error.removesuffix("_error")) if error != "error" else "mGal"
    console.say(f"field: {table.attrs['model']}; noise: {table[error].std():.2f} {unit}")
    summary.write(table, output)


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
        reference_options.build(lambda: _places_of_flight(first_plan)),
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
