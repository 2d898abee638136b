"""The command that proposes where to fly next."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...errors import InputError
from .. import console, summary, writing
from ..features_output import check_features_output, write_features
from ..options import Figure, Output, Report
from ..plan_options import NoiseOptions
from ..reference_options import ReferenceOptions
from ..target_options import corners

if TYPE_CHECKING:
    from ...planning.noise import Noise
    from ...planning.proposal.proposal import Proposal

# The most steps that are printed: a screenful. The files hold all.
_MAX_ROWS = 30


@dataclass
class FlightChoices:
    """The options of a plan. Those that are left out are like the lines already flown."""

    line_spacing: Annotated[
        str | None,
        Option(metavar="LENGTH", help="A block's line spacing, and the least one of single lines."),
    ] = None
    tie_spacing: Annotated[
        str | None, Option(metavar="LENGTH", help="The same for tie lines, or none.")
    ] = None
    speed: Annotated[float | None, Option(metavar="M/S")] = None
    height: Annotated[
        str | None,
        Option(
            metavar="METRES",
            help="The ellipsoidal flight height, or with --drape the terrain clearance.",
        ),
    ] = None
    heading: Annotated[
        float | None, Option(metavar="DEGREES", help="The azimuth of the traverse lines.")
    ] = None
    sampling_rate: Annotated[float | None, Option(metavar="HZ")] = None
    drape: Annotated[bool | None, Option(help="Follow the DEM, or fly level.")] = None
    turn_seconds: Annotated[
        float, Option(help="The time that each turn adds, besides the transit to the next line.")
    ] = 180.0

    def arguments(self) -> dict[str, Any]:
        from ...data.base.units import parse_length

        height = None if self.height is None else parse_length(self.height, "height")
        return vars(self) | {"height": height}


@dataclass
class NoiseChoices(NoiseOptions):
    """Without any of them, the instrument and the noise are those of the lines already flown."""

    instrument: Annotated[
        str | None,
        Option(
            help="The instrument: gravimeter, vector, falcon or ftg. A gradiometer's noise is in "
            "Eotvos. [default: as already flown]"
        ),
    ] = None  # type: ignore[assignment]

    def stated(self) -> "Noise | None":
        if replace(self, instrument=None) == NoiseChoices():
            return None
        sizes = self.noise_std, self.noise_white, self.noise_ar1_std, self.instrument
        if all(each is None for each in sizes):
            raise InputError(
                "a noise option or --filter replaces all the noise of the lines already flown, so "
                "give its size too with --noise-std or --noise-white, or name an --instrument"
            )
        return replace(self, instrument=self.instrument or "gravimeter").build(True)


def _print(proposal: "Proposal") -> None:
    from ...planning.given.goal import shown_unit
    from ...planning.proposal.proposal import proposal_verdicts

    for name, words in proposal.table.attrs["chosen"].items():
        console.say(f"chose the {name.replace('_', ' ')}: {words}")
    unit, factor = shown_unit(proposal.quantity)
    console.say(f"steps in the order of their gain per hour, with the accuracy in {unit}:")
    summary.table(proposal.table.assign(accuracy=factor * proposal.table["accuracy"]), _MAX_ROWS)
    for sentence in proposal_verdicts(proposal):
        console.say(sentence)


def propose(
    solution: Annotated[Path, Argument(metavar="SOLUTION", help="A file written by --save.")],
    output: Output,
    flight: FlightChoices,
    noise: NoiseChoices,
    reference_options: ReferenceOptions,
    hours: Annotated[
        float | None, Option(metavar="H", help="The budget in hours, with turns and transits.")
    ] = None,
    kilometres: Annotated[
        float | None, Option(metavar="KM", help="The budget in kilometres on the lines.")
    ] = None,
    quantity: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="What the accuracy is of, as for plan. [default: gravity, or a gradiometer's "
            "vertical_gradient]",
        ),
    ] = None,
    goal: Annotated[
        str | None,
        Option(
            metavar="W/E/S/N|FILE",
            help="The area over which the accuracy counts, in degrees or as a GeoJSON polygon. "
            "[default: the area that may be flown, or else the solution's]",
        ),
    ] = None,
    region: Annotated[
        str | None,
        Option(
            metavar="W/E/S/N",
            help="The area that may be flown, in degrees. [default: the goal and a margin]",
        ),
    ] = None,
    polygon: Annotated[
        Path | None, Option(metavar="FILE", help="That area as a GeoJSON polygon.")
    ] = None,
    kind: Annotated[str, Option(help="What to propose: lines, block or stations.")] = "lines",
    compare: Annotated[
        bool, Option("--compare", help="Find the curves of the other two kinds too.")
    ] = False,
    station_minutes: Annotated[
        float, Option(metavar="MINUTES", help="What a ground station costs of the budget.")
    ] = 20.0,
    station_noise: Annotated[
        float, Option(metavar="MGAL", help="The standard deviation of a ground station.")
    ] = 0.1,
    curves: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the steps of each kind compared.")
    ] = None,
    accuracy_map: Annotated[
        Path | None, Option(metavar="FILE.nc", help="Write the predicted error before and after.")
    ] = None,
    figure: Figure = None,
    report: Report = None,
) -> None:
    """Propose where to fly next for a budget.

    The lines are written as .geojson, which simulate and accept read, or their steps as a table.
    Height, speed, heading, spacing and noise are like those of the lines already flown, unless
    they are given.
    """
    from ... import load_solution, propose
    from ...io.geojson import read_geojson
    from ...planning.area import Area

    check_features_output(output)
    if region and polygon:
        raise InputError("give either --region or --polygon, not both")
    areas: dict[str, Any] = {"goal": goal, "region": read_geojson(polygon) if polygon else region}
    if goal is not None and (Path(goal).is_file() or goal.lower().endswith("json")):
        areas["goal"] = read_geojson(Path(goal))
    places = [corners(*Area.of(each).bounds) for each in areas.values() if each is not None]
    given, reference = load_solution(solution), None
    if reference_options != ReferenceOptions():
        reference = reference_options.build(lambda: places or [given.observations])
    try:
        proposal = propose(
            given,
            reference,
            noise.stated(),
            hours=hours,
            kilometres=kilometres,
            quantity=quantity,
            kind=kind,
            compare=compare,
            instrument=noise.instrument,
            station_minutes=station_minutes,
            station_noise=station_noise,
            **areas,
            **flight.arguments(),
        )
    except InputError as error:  # the solution is no option here, as it is for plan
        raise InputError(str(error).replace("`given` solution", "solution")) from None
    _print(proposal)
    write_features(proposal.table, proposal.geojson, output)
    summary.write(proposal.curves, curves)
    summary.write(proposal.map, accuracy_map)
    if figure is not None:
        from ...report.document import write_figure
        from ...report.proposal import proposal_panels

        with writing.attempt(figure):
            write_figure(proposal_panels(proposal), figure)
    summary.report(proposal, report)
