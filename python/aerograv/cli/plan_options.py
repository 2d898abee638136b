"""The options that describe a flight plan and its noise."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError
from . import console
from .options import AlongTrackFilter
from .target_options import corners

if TYPE_CHECKING:
    from ..planning.noise import Noise
    from ..planning.plan import FlightPlan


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
        from ..data.base.units import parse_length, parse_numbers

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
        from ..data.base.units import parse_numbers
        from ..io.geojson import read_geojson
        from ..planning.plan import FlightPlan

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
        from ..data.base.quantities import short_unit
        from ..planning.instruments import instrument_named
        from ..planning.noise import Noise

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


def places_of_flight(flight: Any) -> list[Any]:
    """Tables that span a flight plan or a table of tracks, for cutting out a DEM."""
    from ..planning.area import Area

    return [corners(*Area.of(flight.region).bounds)] if hasattr(flight, "geojson") else [flight]


def print_plan(flight: "FlightPlan") -> None:
    console.say(
        f"plan: {len(flight.geojson()['features']):,} lines, {flight.length / 1000:,.0f} km, "
        f"{flight.flight_hours:.1f} h"
    )
