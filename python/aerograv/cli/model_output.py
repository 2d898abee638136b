"""The options that write the global model with a solution merged in."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..errors import InputError
from . import console, writing

if TYPE_CHECKING:
    from ..pipeline.restore.solution import Solution


@dataclass
class ModelOutputOptions:
    write_model: Annotated[
        Path | None,
        Option(metavar="FILE.gfc", help="Write the global model with the solution merged in."),
    ] = None
    model_degree: Annotated[
        int | None,
        Option(metavar="N", help="The degree of that model. [default: the global model's]"),
    ] = None

    def __post_init__(self) -> None:
        if self.write_model is not None:
            from ..geoids.merged_model import check_model_request

            check_model_request(self.write_model, self.model_degree)
        elif self.model_degree is not None:
            raise InputError("--model-degree needs --write-model; --max-degree cuts the --model")

    def write(self, solution: "Solution") -> None:
        if self.write_model is not None:
            from ..geoids.merged_model import error_in_words, write_model

            with writing.attempt(self.write_model):
                written = write_model(solution, self.write_model, self.model_degree)
                console.say(error_in_words(written))
