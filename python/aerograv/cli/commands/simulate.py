"""The command that simulates a survey."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...errors import InputError
from .. import console, summary
from ..inputs import Inputs
from ..options import Output
from ..output_checks import check_table_output
from ..plan_options import NoiseOptions, PlanOptions, places_of_flight, print_plan
from ..reference_options import ReferenceOptions

if TYPE_CHECKING:
    from ...planning.noise import Noise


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
        print_plan(flight)
    table = simulate(
        flight,
        reference_options.build(lambda: places_of_flight(flight)),
        errors,
        seed=seed,
        instrument=noise.instrument,
    )
    error = next(name for name in table if name.endswith("error"))
    unit = short_unit(error.removesuffix("_error")) if error != "error" else "mGal"
    console.say(f"field: {table.attrs['model']}; noise: {table[error].std():.2f} {unit}")
    summary.write(table, output)
