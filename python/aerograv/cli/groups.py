"""Commands whose options come in groups."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..errors import InputError
from . import console
from .file_options import matching_files
from .jobs import job_text


def with_groups(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass parameter into options, add --threads, and guard the input files."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation
        for name, each in own.items()
        if dataclasses.is_dataclass(each.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def run(threads: int | None, **values: Any) -> None:
        from ..data.base.provenance import record_file, recording
        from ..io.files.atomic import inputs_protected, protect

        values = {key: _with_matches(value) for key, value in values.items()}
        console.job.set(
            job_text(name, run, values | {"threads": threads}, console.command_line.get())
        )
        with inputs_protected(), recording(console.job.get()):
            protect(console.job_file.get())
            record_file(console.job_file.get())
            _guard_inputs(values)
            built = {
                name: groups[name](**{key: values.pop(key) for key in members[name]})
                for name in groups
            }
            with console.notes_last(), console.working(threads):
                command(**values, **built)

    threads = inspect.Parameter(
        "threads",
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[
            int | None, Option(metavar="N", help="Threads to use. [default: all cores]")
        ],
    )
    spread = [
        each for name in own for each in (members[name].values() if name in groups else [own[name]])
    ]
    parameters = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in [*spread, threads]]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _with_matches(value: Any) -> Any:
    """A list of files with its patterns expanded, which the shells of Windows leave undone."""
    if not (isinstance(value, list | tuple) and value and isinstance(value[0], Path)):
        return value
    return [each for path in value for each in matching_files(path)]


_WRITTEN = (
    "output",
    "report",
    "figure",
    "save",
    "line_errors",
    "observations",
    "accuracy_map",
    "noise_covariance",
    "fit_table",
    "density_map",
    "signal_map",
    "write_model",
)
_TABLES = set(_WRITTEN) - {"report", "figure", "save", "write_model"}


def _guard_inputs(values: dict[str, Any]) -> None:
    """No output may replace an input or another output, and each must be writable."""
    from ..io.files.atomic import check_writable, protect, usable
    from ..io.files.source import sibling

    listed = [
        each
        for key, value in values.items()
        if key not in _WRITTEN
        for each in (value if isinstance(value, list) else [value])
    ]
    # Files are also named in text, as by --smoothing and --set, and some bring a companion.
    named = [str(each).rpartition("=")[2] for each in listed if isinstance(each, str)]
    for file in [each for each in listed if isinstance(each, Path)]:
        named += map(str, (file, f"{file}.cof", sibling(file, ".dfn") or file))
    for name in named:
        protect(name)
    files = [each for each in listed if isinstance(each, Path) and not os.path.isdir(each)]  # noqa: PTH112
    taken = {usable(each).resolve() for each in files}
    for key in _WRITTEN:
        if (path := values.get(key)) is None:
            continue
        with_metadata = key in _TABLES and path.suffix.lower() not in (
            ".nc",
            ".tif",
            ".tiff",
            ".geojson",
            ".json",
        )
        for each in [path, Path(f"{path}.json")][: 1 + with_metadata]:
            if usable(each).resolve() in taken:
                raise InputError(
                    "is named twice, and writing it would destroy the other file", each
                )
            check_writable(each)
            taken.add(each.resolve())
    if values.get("figure"):
        from ..report.document import check_figure_path

        check_figure_path(values["figure"])
    for key in ("line_errors", "observations", "noise_covariance", "fit_table"):
        if values.get(key):
            from ..io.output import output_format

            output_format(values[key], grid=False)
