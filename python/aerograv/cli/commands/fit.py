"""The commands that fit a field: continue and compare."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...errors import InputError
from ...methods.registry import METHODS, method_named
from .. import allow_dask, console, summary
from ..inputs import Inputs
from ..options import AlongTrackFilter, Figure, OptionalSurveyFiles, Output, Quantity, Report
from ..reference_options import ReferenceOptions
from ..target_options import Target, places_of

if TYPE_CHECKING:
    from ...data.survey import Survey
    from ...interface.fields import Method
    from ...pipeline.restore.solution import Solution
    from ...reference.reference import Reference

_METHOD_HELP = f"The method: one of {', '.join(METHODS)}."


def _setting(assignment: str) -> tuple[str, Any]:
    """``NAME=VALUE``, where the value is JSON or a plain word."""
    key, equals, text = assignment.partition("=")
    if not equals:
        raise InputError(f"--set {assignment!r} must be written NAME=VALUE")
    try:
        value = json.loads(re.sub(r"^\.", "0.", text))
    except ValueError:
        value = {"true": True, "false": False}.get(text.lower(), text)
    return key.replace("-", "_"), value


@dataclass
class Data:
    signal_degree: Annotated[
        int | None,
        Option(
            metavar="N",
            help="State that the field has no signal above this degree, as in a simulation.",
        ),
    ] = None
    filter: AlongTrackFilter = None
    ground: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Ground or ship stations, to be used with the flight lines or alone. May be "
            "repeated.",
        ),
    ] = None
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="NAME=VALUE", help="Set a parameter of the method. May be repeated."
        ),
    ] = None

    def fixed(self, inputs: Inputs) -> dict[str, Any]:
        """The values of --set, with the files that they name read."""
        from ...io.model_formats.matrices import read_matrix

        settings = dict(map(_setting, self.settings or []))
        if "control" in settings:
            settings["control"] = inputs.surveys([Path(str(settings["control"]))])[0]
        if "model_covariance" in settings:
            settings["model_covariance"] = read_matrix(str(settings["model_covariance"]))
        return settings


@dataclass
class Solving(Data):
    method: Annotated[str, Option(metavar="NAME", help=_METHOD_HELP)] = "lsc"
    tile_size: Annotated[
        str | None, Option(metavar="LENGTH", help="Solve in tiles of this width, such as 300km.")
    ] = None
    tile_overlap: Annotated[
        str | None,
        Option(
            metavar="LENGTH", help="The overlap of the tiles. [default: 16 times the flight height]"
        ),
    ] = None
    tile_directory: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep finished tiles here. [default: OUTPUT.tiles, until done]"),
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Solve the tiles on this Dask cluster.")
    ] = None
    worker_wait: Annotated[
        float, Option(metavar="SECONDS", help="How long to wait if the cluster has no worker.")
    ] = 15.0
    save: Annotated[
        Path | None, Option(metavar="FILE.nc", help="Save the solution, for aerograv predict.")
    ] = None
    line_errors: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write each line's bias and drift.")
    ] = None
    observations: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write each input row with its fit, flag and reason."),
    ] = None
    density_map: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write the rock's density and its standard deviation as a grid."
        ),
    ] = None
    signal_map: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the shortest wavelength resolved, and the signal's strength and strike.",
        ),
    ] = None
    verbose: Annotated[
        bool,
        Option("--verbose", help="Also print the estimated noise, the outliers and every check."),
    ] = False

    def chosen(self, inputs: Inputs) -> "Method":
        return method_named(self.method, self.fixed(inputs))

    def solve(
        self,
        flown: list["Survey"],
        ground: list["Survey"],
        reference: "Reference",
        method: "Method",
        output: Path,
    ) -> "Solution":
        from ... import downward_continue
        from ...pipeline.continuation import needs_tiles

        for path in filter(None, (self.density_map, self.signal_map)):
            from ...io.output import output_format

            output_format(path, grid=True)
        if self.scheduler:
            allow_dask()
        tiling = None
        if (
            self.tile_size
            or self.tile_overlap
            or self.tile_directory
            or self.scheduler
            or needs_tiles(method, sum(map(len, flown + ground)))
        ):
            from ... import Tiling
            from ...data.base.units import parse_length

            size, overlap = (
                parse_length(text, "tile length") if text else None
                for text in (self.tile_size, self.tile_overlap)
            )
            tiling = Tiling(
                size=size,
                overlap=overlap,
                client=self.scheduler,
                worker_wait=self.worker_wait,
                directory=self.tile_directory or f"{output}.tiles",
            )
        solution = downward_continue(
            flown,
            reference,
            method,
            ground=ground,
            signal_degree=self.signal_degree,
            filter=self.filter,
            tiling=tiling,
        )
        summary.verdict(solution)
        return solution

    def finish(self, solution: "Solution", result: Any, output: Path) -> None:
        summary.predicted(result)
        summary.findings(solution)
        if self.verbose:
            summary.details(solution)
        summary.write(result, output)
        summary.write(solution.lines, self.line_errors)
        summary.write(solution.observations, self.observations)
        if self.density_map:
            summary.write(solution.density_map(), self.density_map)
        if self.save:
            solution.save(self.save)
            console.note(f"wrote {self.save}")
        if self.signal_map:
            summary.write(solution.signal_map(), self.signal_map)
        if "tiles" in solution.metadata and not self.tile_directory:
            from ...pipeline.tiles.store import discard_tiles

            discard_tiles(Path(f"{output}.tiles"))


def continue_(
    *,
    surveys: OptionalSurveyFiles = None,
    output: Output,
    target: Target,
    known: ReferenceOptions,
    solving: Solving,
    inputs: Inputs,
    quantity: Quantity = None,
    figure: Figure = None,
    report: Report = None,
) -> None:
    """Continue flight lines to the ground, with error bars."""
    from ...pipeline.restore.request import check_request

    target.check(output, quantity)
    method = solving.chosen(inputs)
    known.begin_reading(known.model)
    flown, ground = inputs.surveys(surveys), inputs.surveys(solving.ground)
    where = target.read(inputs)
    inputs.done()
    reference = known.build(
        lambda: [each.data for each in flown + ground] + places_of(where),
        whole_radius=quantity == "bouguer_disturbance" or bool(solving.save),
    )
    check_request(flown + ground, reference, quantity, **where)
    solution = solving.solve(flown, ground, reference, method, output)
    result = target.predicted(solution, where, quantity)
    solving.finish(solution, result, output)
    summary.figure("result", result, figure)
    summary.report(solution, report, result=result)


def compare(
    *,
    surveys: OptionalSurveyFiles = None,
    output: Output,
    known: ReferenceOptions,
    data: Data,
    inputs: Inputs,
    control: Annotated[
        Path | None,
        Option(
            metavar="POINTS",
            help="Measured ground gravity to compare with. [default: withhold some lines]",
        ),
    ] = None,
    method: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"{_METHOD_HELP} May be repeated, or be all.")
    ] = None,
    figure: Figure = None,
    report: Report = None,
) -> None:
    """Compare methods against control points or withheld lines."""
    from ...io.output import output_format
    from ...methods.registry import parameters_of
    from ...quality import comparison

    output_format(output, grid=False)
    names = list(METHODS) if method == ["all"] else method or comparison.DEFAULT_METHODS
    settings = data.fixed(inputs)
    for key in settings.keys() - {key for name in names for key in parameters_of(name)}:
        raise InputError(f"none of these methods has a parameter {key!r}")
    methods = [
        method_named(
            name, {key: value for key, value in settings.items() if key in parameters_of(name)}
        )
        for name in names
    ]
    flown, ground = inputs.surveys(surveys), inputs.surveys(data.ground)
    points = inputs.surveys([control] if control else [])
    inputs.done()
    result = comparison.compare(
        flown,
        known.build(lambda: [each.data for each in flown + ground + points]),
        methods,
        control=points[0] if points else None,
        ground=ground,
        signal_degree=data.signal_degree,
        filter=data.filter,
    )
    summary.table(result.table)
    summary.write(result.table, output)
    summary.figure("comparison", result, figure)
    summary.report(result, report)
