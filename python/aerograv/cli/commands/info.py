"""The command info, which describes a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from .. import console
from ..inputs import Inputs
from ..reference_options import ModelFileOptions

if TYPE_CHECKING:
    from ...reference.model import GravityModel


def info(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A survey, grid, model or saved solution.")
    ],
    inputs: Inputs,
    model_file: ModelFileOptions,
) -> None:
    """Say what a file holds, and what reading it assumes."""
    from ...io.description import describe_file
    from ...io.model_formats.icgem import EpochNeeded

    def read_model(path: Path) -> "GravityModel":
        try:
            return model_file.read(path)
        except EpochNeeded as needed:
            console.say("the model varies in time, so other commands need --epoch")
            model_file.epoch = needed.example
            return model_file.read(path)

    with inputs.reading(file) as (choices, crs):
        for line in describe_file(file, choices, crs, read_model):
            console.say(line)
    inputs.check_options_used()
