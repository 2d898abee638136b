"""The command that draws random fields from a saved solution."""

from typing import Annotated

from typer import Option

from ...errors import InputError
from .. import summary
from ..inputs import Inputs
from ..opening import read_target
from ..options import Output, SolutionFile
from ..product_options import ProductOptions
from ..target_options import TargetOptions


def draw(
    saved: SolutionFile,
    output: Output,
    target: TargetOptions,
    inputs: Inputs,
    products: ProductOptions,
    count: Annotated[int, Option(metavar="N", help="How many fields to draw.")] = 100,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same fields.")] = 0,
) -> None:
    """Draw random fields that fit the data as well as a saved solution does."""
    from ... import load_solution
    from ...io.grid_output import GRID_WRITERS
    from ...pipeline.restore.at_once import realisations_at

    target.check(output, products.variables())
    writer = GRID_WRITERS.get(suffix := output.suffix.lower())
    if target.at is None and writer and writer.bands != "all":
        raise InputError(f"{suffix} holds one grid only; write draws as .nc, .tif or .csv", output)
    solution, where = load_solution(saved), read_target(inputs, target)
    where["placement"] = target.placement
    result = realisations_at(solution, where, count, seed, **products.arguments)
    summary.write(result, output)
