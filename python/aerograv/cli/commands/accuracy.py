"""The command that states a flown survey's accuracy by wavelength."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .. import summary
from ..goal_options import GoalQuantity, read_goal
from ..options import Figure, SolutionFile
from ..output_checks import check_table_output
from ..wavelength_options import WavelengthOptions, print_by_wavelength


def accuracy(
    saved: SolutionFile,
    wavelengths: WavelengthOptions,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Also write the table.")
    ] = None,
    quantity: GoalQuantity = None,
    goal: Annotated[
        str | None,
        Option(
            metavar="W/E/S/N|FILE",
            help="The area over which the accuracy counts, in degrees or as a GeoJSON polygon. "
            "[default: that within the outermost lines]",
        ),
    ] = None,
    figure: Figure = None,
) -> None:
    """State a saved solution's accuracy by half-wavelength, as tenders do."""
    from ... import accuracy_by_wavelength, load_solution

    if output is not None:
        check_table_output(output)
    wavelengths.checked()
    area = read_goal(goal)
    table = accuracy_by_wavelength(
        load_solution(saved), **vars(wavelengths), quantity=quantity, goal=area
    )
    print_by_wavelength(table)
    summary.write(table, output)
    summary.figure("wavelength", table, figure)
