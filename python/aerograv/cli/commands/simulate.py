"""The command that simulates a survey."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...errors import InputError
from .. import console, summary
from ..inputs import Inputs
from ..options import Output
from ..output_checks import check_table_output
from ..plan_options import NoiseOptions, PlanOptions, places_of_flight, print_plan
from ..reference_options import ReferenceOptions

if TYPE_CHECKING:
    import pandas as pd

    from ...planning.deviations import Deviations
    from ...planning.line_plan import LinePlan
    from ...planning.noise import Noise


# The options that size a deviation, and those that plant it.
_SIZES_OF = {
    "wander_length": ("wander", "wander_height", "wander_speed"),
    "excursion": ("excursions",),
    "climb": ("climbs",),
    "surge": ("surges",),
    "stretch": ("excursions", "climbs", "surges", "gaps"),
}
# The options of a plan that also apply to lines from a file.
_FLIGHT_OPTIONS = ("speed", "height", "drape", "sampling_rate", "turn_seconds")
# Tracks that come this close to the edge of the synthetic field's band of latitudes get a note.
_NEAR_BAND_EDGE_DEG = 0.25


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


@dataclass
class DeviationOptions:
    wander: Annotated[
        float | None,
        Option(metavar="METRES", help="The standard deviation of a random wander across the line."),
    ] = None
    wander_height: Annotated[float | None, Option(metavar="METRES", help="The same in height.")] = (
        None
    )
    wander_speed: Annotated[float | None, Option(metavar="M/S", help="The same in speed.")] = None
    wander_length: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="The distance at which a wander's covariance falls to one half. [default: 2km]",
        ),
    ] = None
    excursions: Annotated[
        int | None, Option(metavar="N", help="The number of stretches flown beside the line.")
    ] = None
    excursion: Annotated[
        float | None, Option(metavar="METRES", help="How far beside it. [default: 300]")
    ] = None
    climbs: Annotated[
        int | None, Option(metavar="N", help="The number of stretches flown too high.")
    ] = None
    climb: Annotated[
        float | None, Option(metavar="METRES", help="How much too high. [default: 100]")
    ] = None
    surges: Annotated[
        int | None, Option(metavar="N", help="The number of stretches flown too fast.")
    ] = None
    surge: Annotated[
        float | None, Option(metavar="M/S", help="How much too fast. [default: 15]")
    ] = None
    gaps: Annotated[
        int | None, Option(metavar="N", help="The number of stretches without samples.")
    ] = None
    stretch: Annotated[
        str | None,
        Option(metavar="LENGTH", help="The length of each such stretch. [default: 3km]"),
    ] = None
    lines: Annotated[
        str | None, Option(metavar="NAME,...", help="Fly only these lines of the plan.")
    ] = None

    def build(self) -> "Deviations | None":
        from ...planning.deviations import Deviations

        given = {key: each for key, each in vars(self).items() if each is not None}
        for size, users in _SIZES_OF.items():
            if size in given and not given.keys() & users:
                needed = " or ".join(f"--{each.replace('_', '-')}" for each in users)
                raise InputError(f"--{size.replace('_', '-')} has no effect without {needed}")
        return Deviations(**given) if given else None


def _lines_to_fly(path: Path, options: PlanOptions, inputs: Inputs) -> "LinePlan":
    """A plan's file. The options of a flight change it, or supply what it leaves out."""
    import numpy as np

    from ...planning.plan_reading import read_plan

    with inputs.reading(path) as (choices, crs):
        plan, default = read_plan(path, crs, choices), PlanOptions()
    given = {key for key, each in vars(options).items() if each != getattr(default, key)}
    if others := sorted(given - set(_FLIGHT_OPTIONS)):
        raise InputError(f"--{others[0].replace('_', '-')} cannot change the lines of --tracks")
    # A plan of one line checks the values.
    flight = replace(options, region="0/1/0/1", line_spacing="1000km").build()
    lines, assumed = [], {}
    for line in plan.lines:
        changes: dict[str, Any] = {key: getattr(flight, key) for key in given - {"height", "drape"}}
        if line.speed is None and "speed" not in given:
            changes["speed"], assumed["speed"] = flight.speed, f"{flight.speed:g} m/s"
        lacks_height = line.heights is None and line.clearance is None
        if lacks_height and "height" not in given:
            assumed["height"] = f"{flight.height:g} m"
        if options.drape:
            changes |= {"heights": None, "clearance": flight.height}
        elif lacks_height or "height" in given:
            changes |= {"heights": np.full(len(line.nodes), flight.height), "clearance": None}
        lines.append(replace(line, **changes))
    for key, value in assumed.items():
        console.say(f"{key}: {value} on the lines that state none; --{key} changes that")
    console.say(f"plan: {len(lines):,} line{'s' * (len(lines) > 1)}, {plan.length / 1000:,.0f} km")
    return replace(plan, lines=lines)


def _flight(tracks: Path | None, options: PlanOptions, inputs: Inputs) -> tuple[Any, Any]:
    """What is to be flown, and the same as `places_of_flight` takes it."""
    from ...planning.plan_reading import holds_lines

    flight: Any
    if tracks is None:
        flight = options.build()
        print_plan(flight)
    elif holds_lines(tracks):
        flight = _lines_to_fly(tracks, options, inputs)
        return flight, flight.outline()
    elif options != PlanOptions():
        raise InputError("give either --tracks or a plan")
    else:
        flight = inputs.points(tracks, with_time=True)
    return flight, flight


def _say_if_near_another_field(table: "pd.DataFrame") -> None:
    from ...planning.synthetic import BAND_DEG

    if (middle := table.attrs.get("synthetic_latitude_deg")) is None:
        return
    if (table["latitude"] - middle).abs().max() > BAND_DEG / 2 - _NEAR_BAND_EDGE_DEG:
        console.say(
            f"the synthetic field is that of latitudes {middle - BAND_DEG / 2:g} to "
            f"{middle + BAND_DEG / 2:g}; a flight whose middle lies outside them gets another, so "
            "give --model if the two are to be combined"
        )


def simulate(
    output: Output,
    options: PlanOptions,
    reference_options: ReferenceOptions,
    noise: NoiseOptions,
    faults: FaultOptions,
    deviation_options: DeviationOptions,
    inputs: Inputs,
    tracks: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="A real survey's tracks, or a plan's file, instead of a new plan."
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="N")] = 0,
) -> None:
    """Simulate a survey from a model and a DEM, or from a synthetic field."""
    from ... import simulate
    from ...data.base.quantities import short_unit

    check_table_output(output)
    errors = faults.added_to(noise.build(typical_by_default=False))
    deviations = deviation_options.build()
    flight, places = _flight(tracks, options, inputs)
    inputs.check_options_used()
    table = simulate(
        flight,
        reference_options.build(lambda: places_of_flight(places)),
        errors,
        seed=seed,
        instrument=noise.instrument,
        deviations=deviations,
    )
    error = next(name for name in table if name.endswith("error"))
    unit = short_unit(error.removesuffix("_error")) if error != "error" else "mGal"
    console.say(f"field: {table.attrs['model']}; noise: {table[error].std():.2f} {unit}")
    _say_if_near_another_field(table)
    for each in table.attrs.get("planted", ()):
        place = f"{each['start'] / 1000:.1f} to {each['end'] / 1000:.1f} km"
        console.say(f"planted: {each['kind']} on line {each['line']}, from {place}")
    summary.write(table, output)
