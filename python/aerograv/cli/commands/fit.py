"""The commands that fit a field: continue and compare."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...errors import InputError
from ...methods.registry import METHODS, method_named, parameters_of
from .. import summary
from ..inputs import Inputs
from ..method_options import METHOD_HELP, FitDataOptions, SolveOptions
from ..opening import read_inputs
from ..options import Figure, OptionalSurveyFiles, Output, Report
from ..output_checks import check_table_output
from ..product_options import ProductOptions
from ..reference_options import ReferenceOptions
from ..target_options import TargetOptions


def continue_(
    *,
    surveys: OptionalSurveyFiles = None,
    output: Output,
    target: TargetOptions,
    reference_options: ReferenceOptions,
    solve_options: SolveOptions,
    inputs: Inputs,
    products: ProductOptions,
    figure: Figure = None,
    report: Report = None,
) -> None:
    """Continue flight lines to the ground, with error bars."""
    target.check(output, products.variables())
    method = solve_options.chosen_method(inputs, products.quantity)
    loaded = read_inputs(
        inputs,
        reference_options,
        surveys,
        ground=solve_options.ground,
        target=target,
        whole_radius=products.corrects_terrain or bool(solve_options.save),
    )
    solution = solve_options.solve(loaded, method, products, output)
    result = target.predict(solution, loaded.where, products)
    solve_options.finish(solution, result, output)
    summary.figure("result", result, figure)
    summary.report(solution, report, result=result)


def compare(
    *,
    surveys: OptionalSurveyFiles = None,
    output: Output,
    reference_options: ReferenceOptions,
    data: FitDataOptions,
    inputs: Inputs,
    control: Annotated[
        Path | None,
        Option(
            metavar="POINTS",
            help="Measured ground gravity to compare with. [default: withhold some lines]",
        ),
    ] = None,
    method: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"{METHOD_HELP} May be repeated, or be all.")
    ] = None,
    figure: Figure = None,
    report: Report = None,
) -> None:
    """Compare methods against control points or withheld lines."""
    from ...quality import comparison

    check_table_output(output)
    names = list(METHODS) if method == ["all"] else method or comparison.DEFAULT_METHODS
    settings = data.method_settings(inputs)
    for key in settings.keys() - {key for name in names for key in parameters_of(name)}:
        raise InputError(f"none of these methods has a parameter {key!r}")
    methods = [
        method_named(
            name, {key: value for key, value in settings.items() if key in parameters_of(name)}
        )
        for name in names
    ]
    loaded = read_inputs(inputs, reference_options, surveys, ground=data.ground, control=control)
    result = comparison.compare(
        loaded.surveys,
        loaded.reference,
        methods,
        control=loaded.control,
        ground=loaded.ground,
        signal_degree=data.signal_degree,
        filter=data.filter,
    )
    summary.table(result.table)
    summary.write(result.table, output)
    summary.figure("comparison", result, figure)
    summary.report(result, report)
