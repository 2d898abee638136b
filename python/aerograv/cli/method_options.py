"""The options that choose the data, the method and the further outputs of a fit."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError
from ..methods.registry import METHODS, method_named
from . import allow_dask, summary, writing
from .inputs import Inputs
from .opening import LoadedInputs
from .options import AlongTrackFilter, LineErrors
from .product_options import ProductOptions

if TYPE_CHECKING:
    from ..interface.fields import Method
    from ..pipeline.restore.solution import Solution

METHOD_HELP = f"The method: one of {', '.join(METHODS)}."


def _parse_setting(assignment: str) -> tuple[str, Any]:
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
class FitDataOptions:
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

    def method_settings(self, inputs: Inputs) -> dict[str, Any]:
        """The values of --set, with the files that they name read."""
        from ..io.model_formats.matrices import read_matrix

        settings = dict(map(_parse_setting, self.settings or []))
        if "control" in settings:
            settings["control"] = inputs.surveys([Path(str(settings["control"]))])[0]
        if "model_covariance" in settings:
            settings["model_covariance"] = read_matrix(str(settings["model_covariance"]))
        return settings


@dataclass
class SolveOptions(FitDataOptions):
    method: Annotated[str, Option(metavar="NAME", help=METHOD_HELP)] = "lsc"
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
    line_errors: LineErrors = None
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

    def chosen_method(self, inputs: Inputs, quantities: list[str] | None = None) -> "Method":
        """The method, once it is clear that it can give these quantities."""
        from ..pipeline.restore.products import check_method

        method = method_named(self.method, self.method_settings(inputs))
        check_method(self.method, quantities or None)
        return method

    def solve(
        self, loaded: LoadedInputs, method: "Method", products: ProductOptions, output: Path
    ) -> "Solution":
        """Check the request, fit the data, print the verdict and save the fit."""
        from .. import downward_continue
        from ..pipeline.continuation import needs_tiles
        from ..pipeline.restore.request import check_request
        from ..pipeline.tiles.store import discard_tiles, tiles_in_use

        surveys = loaded.surveys + loaded.ground
        check_request(surveys, loaded.reference, **products.arguments, **loaded.where)
        for path in filter(None, (self.density_map, self.signal_map)):
            from ..io.output import output_format

            output_format(path, grid=True)
        if self.scheduler:
            allow_dask()
        tiling = None
        if (
            self.tile_size
            or self.tile_overlap
            or self.tile_directory
            or self.scheduler
            or needs_tiles(method, sum(map(len, surveys)))
        ):
            from .. import Tiling
            from ..data.base.units import parse_length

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
        with tiles_in_use() as tiles:
            solution = downward_continue(
                loaded.surveys,
                loaded.reference,
                method,
                ground=loaded.ground,
                signal_degree=self.signal_degree,
                filter=self.filter,
                tiling=tiling,
            )
        if not self.tile_directory:
            writing.once_all_is_written(lambda: discard_tiles(tiles))
        self._fitted_surveys = [*loaded.surveys, *loaded.ground]
        summary.verdict(solution)
        if self.save:  # before predicting, which may fail or be interrupted
            with writing.attempt(self.save):
                solution.save(self.save)
        return solution

    def finish(self, solution: "Solution", result: Any, output: Path | None) -> None:
        """Print the summary, and write the result and the further outputs."""
        self.summarise(solution, result, output)
        self.write_maps(solution)

    def summarise(self, solution: "Solution", result: Any, output: Path | None) -> None:
        """Print the summary, and write the result and the further tables."""
        summary.result_statistics(result)
        summary.findings(solution)
        if self.verbose:
            summary.details(solution)
        summary.write(result, output)
        summary.write(solution.lines, self.line_errors)
        if self.observations:
            from ..pipeline.diagnostics.located_data import located_observations

            summary.write(located_observations(solution, self._fitted_surveys), self.observations)

    def write_maps(self, solution: "Solution") -> None:
        """These come after all other outputs, since only the fit tells whether it has them."""
        if self.density_map:
            summary.write(solution.density_map(), self.density_map)
        if self.signal_map:
            summary.write(solution.signal_map(), self.signal_map)
