"""The commands that evaluate the reference field: synthesize, terrain and reduce."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import console, summary
from ..inputs import Inputs
from ..opening import read_inputs, read_target
from ..options import AlongTrackFilter, Output, Quantities, SurveyFiles
from ..output_checks import check_table_output
from ..reference_options import (
    DEM_HELP,
    MODEL_HELP,
    BaseReferenceOptions,
    ModelDatumOptions,
    ReferenceOptions,
    read_dem,
)
from ..target_options import TargetOptions, places_of


def synthesize(
    model: Annotated[Path, Argument(metavar="MODEL", help=MODEL_HELP)],
    output: Output,
    target: TargetOptions,
    datum: ModelDatumOptions,
    inputs: Inputs,
    quantity: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="geoid_height, or any quantity that the command terrain takes. May be repeated. "
            "[default: gravity_disturbance]",
        ),
    ] = None,
    min_degree: Annotated[int, Option(metavar="N", help="Start from this degree.")] = 0,
    max_degree: Annotated[
        int | None, Option(metavar="N", help="End at this degree. [default: all]")
    ] = None,
    dem: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE|NAME",
            help="A DEM, which --height terrain and the geoid's topographic bias need.",
        ),
    ] = None,
) -> None:
    """Evaluate a band of a global model at points or on a grid."""
    from ... import synthesize

    quantity = list(dict.fromkeys(quantity or ["gravity_disturbance"]))
    if (for_geoid := quantity == ["geoid_height"]) and target.at is None:
        target.height = target.height or "0"
    target.check(output, quantity, from_fit=False)
    where = read_target(inputs, target, for_geoid=for_geoid)
    terrain = read_dem(dem, lambda: places_of(where)) if dem else None
    result = synthesize(
        datum.read(model),
        quantity=quantity,
        min_degree=min_degree,
        max_degree=max_degree,
        ellipsoid=datum.ellipsoid,
        tide_system=datum.tide_system,
        w0=datum.w0,
        terrain=terrain,
        **where,
    )
    summary.result_statistics(result)
    summary.write(result, output)


def terrain(
    dem: Annotated[list[Path], Argument(metavar="DEM", help=DEM_HELP)],
    output: Output,
    target: TargetOptions,
    reference_options: BaseReferenceOptions,
    inputs: Inputs,
    quantity: Quantities = None,
) -> None:
    """Compute the residual terrain's effect above --max-degree, or else the whole topography's."""
    from ... import terrain_effect
    from ...pipeline.restore.forward import terrain_variables

    target.check(output, list(terrain_variables(quantity or None)), from_fit=False)
    where = read_target(inputs, target)
    reference = reference_options.with_dem(dem, lambda: places_of(where), whole_radius=True)
    result = terrain_effect(
        reference, quantity=quantity or "gravity_disturbance", placement=target.placement, **where
    )
    count = result[result.attrs["quantity"]].size
    console.note(f"{result.attrs['stations']:,} of {count:,} points are taken as ground stations")
    summary.result_statistics(result)
    summary.write(result, output)


def reduce(
    surveys: SurveyFiles,
    output: Output,
    reference_options: ReferenceOptions,
    inputs: Inputs,
    filter: AlongTrackFilter = None,
) -> None:
    """Subtract normal gravity, a global model and the terrain from surveys."""
    from ... import reduce
    from ...data.base.quantities import short_unit
    from ...data.tables.by_quantity import by_quantity

    check_table_output(output)
    loaded = read_inputs(inputs, reference_options, surveys, whole_radius=True)
    table = reduce(loaded.surveys, loaded.reference, filter=filter)
    for quantity, rows in by_quantity(table).items():
        title = f"residual{f' of {quantity}' * ('quantity' in rows)} ({short_unit(quantity)})"
        summary.numbers(title, rows["residual"].agg(["mean", "std", "min", "max"]).to_dict())
    summary.write(table, output)
