"""The command that makes a whole delivery: located data, grids, a report and their list."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...errors import InputError
from .. import console, writing
from ..delivery import Delivery
from ..inputs import Inputs
from ..method_options import SolveOptions
from ..opening import LoadedInputs, read_inputs
from ..options import OptionalSurveyFiles
from ..product_options import ProductOptions
from ..reference_options import ReferenceOptions
from ..target_options import TargetOptions

if TYPE_CHECKING:
    from ...pipeline.restore.solution import Solution


def deliver(
    *,
    surveys: OptionalSurveyFiles = None,
    folder: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="The folder to deliver into.")
    ],
    table_format: Annotated[
        list[str] | None,
        Option(
            metavar="EXTENSION",
            help="The format of the located data: csv, xyz, dat or nc. May be repeated. "
            "[default: csv]",
        ),
    ] = None,
    grid_format: Annotated[
        list[str] | None,
        Option(
            metavar="EXTENSION",
            help="The format of the grids: nc, tif, grd, ers, gxf or xyz. May be repeated. "
            "[default: nc]",
        ),
    ] = None,
    target: TargetOptions,
    products: ProductOptions,
    reference_options: ReferenceOptions,
    solve_options: SolveOptions,
    inputs: Inputs,
) -> None:
    """Deliver located data, grids and a report, with a list of contents.

    The grids lie on the drape, in the survey's own projection, unless other options say otherwise.
    """
    from ...io.output import output_format

    if target.at:
        raise InputError("a delivery has grids and its own lines; for --at, use predict afterwards")
    delivery, variables = Delivery(folder), products.variables()
    files = [*(surveys or ()), *(solve_options.ground or ())]
    tables = [delivery.located_paths(files, each) for each in _suffixes(table_format, "csv")]
    grids = [delivery.grid_path(each) for each in _suffixes(grid_format, "nc")]
    saved, lines, report = (folder / each for each in ("solution.nc", "lines.csv", "report.html"))
    with delivery.opened():
        for path in (
            *(each for paths in tables for each in paths),
            saved,
            lines,
            delivery.contents,
        ):
            output_format(path, grid=False)
        _reserve_report(report)
        method = solve_options.chosen_method(inputs, products.quantity)
        target = replace(target, height=target.height or ("drape" if surveys else None))
        loaded = read_inputs(
            inputs,
            reference_options,
            surveys,
            ground=solve_options.ground,
            target=target,
            whole_radius=True,
        )
        target.grid_crs = loaded.where["crs"] = _grid_system(target, loaded)
        for path in grids:
            target.check(path, variables)

        solution = solve_options.solve(loaded, method, products, saved)
        with writing.attempt(saved) as named:
            named.clear()
            solution.save(saved)
            delivery.add(saved, "the solution, for aerograv predict")
        result, located = _grids_and_located_data(solution, loaded, products)
        solve_options.summarise(solution, result, None)
        for path in grids:
            delivery.write(result, path, f"grids of {', '.join(map(str, result.data_vars))}")
        for file, table, *paths in zip(files, located, *tables, strict=True):
            for path in paths:
                holds = f"every row and column of {file.name}, with the fit and the new channels"
                delivery.write(table, path, holds)
        delivery.write(solution.lines, lines, "the bias, drift and misfit of each line")
        with writing.attempt(report):
            from ... import write_report

            write_report(solution, report, result=result, command=console.job.get())
            delivery.add(report, "the report, with the job that makes this delivery again")
        delivery.write_contents()
        solve_options.write_maps(solution)


def _reserve_report(path: Path) -> None:
    from ...io.files.atomic import check_writable, reserve

    check_writable(path)
    reserve(path, path)


def _suffixes(formats: list[str] | None, default: str) -> list[str]:
    return list(dict.fromkeys(f".{each.lower().lstrip('.')}" for each in formats or [default]))


def _grid_system(target: TargetOptions, loaded: LoadedInputs) -> str | None:
    """The projection of the first file, unless the options describe a grid in degrees."""
    from ...data.coordinates.systems import crs_named, horizontal
    from ...data.survey import input_columns

    surveys = loaded.surveys + loaded.ground
    if target.grid_crs or target.region or target.spacing or not surveys:
        return target.grid_crs
    stated = input_columns(surveys[0]).description.crs
    if not stated or not (system := horizontal(crs_named(stated))).is_projected:
        return None
    console.note(f"chose the system of the grids: {system.name}, that of {surveys[0].name}")
    return system.to_string()


def _grids_and_located_data(
    solution: "Solution", loaded: LoadedInputs, products: ProductOptions
) -> tuple[Any, list[Any]]:
    from ...pipeline.diagnostics.located_data import located_tables, places_of_rows
    from ...pipeline.restore.at_once import results_at

    at_rows = [
        {"points": places_of_rows(each), "placement": placement, "frame": loaded.where["frame"]}
        for surveys, placement in ((loaded.surveys, "free"), (loaded.ground, "auto"))
        for each in surveys
    ]
    grids, *results = results_at(solution, [loaded.where, *at_rows], **products.arguments)
    return grids, located_tables(solution, loaded.surveys + loaded.ground, results)
