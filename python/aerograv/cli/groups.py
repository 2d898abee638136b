"""Turns a command whose options come in dataclasses into the flat function that Typer calls."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import console
from .file_options import matching_files
from .jobs import job_text
from .output_checks import check_outputs
from .writing import every_output_tried


def with_groups(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each dataclass parameter spread into options and with --threads added.

    Before the command's body runs, the outputs are checked and the inputs protected from being
    overwritten, and the threads, the progress bar and the record of provenance are set up.
    """
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation
        for name, each in declared.items()
        if dataclasses.is_dataclass(each.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def run(threads: int | None, **values: Any) -> None:
        from ..data.base.provenance import record_file, recording
        from ..io.files.atomic import inputs_protected, protect

        values = {key: _expand_patterns(value) for key, value in values.items()}
        console.job.set(
            job_text(name, run, values | {"threads": threads}, console.command_line.get())
        )
        with inputs_protected(), recording(console.job.get()):
            protect(console.job_file.get())
            record_file(console.job_file.get())
            check_outputs(values)
            built = {
                name: groups[name](**{key: values.pop(key) for key in members[name]})
                for name in groups
            }
            with console.notes_last(), every_output_tried(), console.threads_and_progress(threads):
                command(**values, **built)

    threads = inspect.Parameter(
        "threads",
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[
            int | None, Option(metavar="N", help="Threads to use. [default: all cores]")
        ],
    )
    flattened = [
        each
        for name in declared
        for each in (members[name].values() if name in groups else [declared[name]])
    ]
    parameters = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in [*flattened, threads]
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _expand_patterns(value: Any) -> Any:
    """A list of files with its wildcards expanded, which the shells of Windows do not do."""
    if not (isinstance(value, list | tuple) and value and isinstance(value[0], Path)):
        return value
    return [each for path in value for each in matching_files(path)]
