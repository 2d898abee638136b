"""A command tries all its outputs, so that one that cannot be written does not cost the others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ..io.files.atomic import WriteError
from . import console

_failures: ContextVar[list[WriteError]] = ContextVar("failures")
_last_steps: ContextVar[list[Callable[[], None]]] = ContextVar("last_steps")


@contextmanager
def every_output_tried() -> Iterator[None]:
    """Surrounds a command, and reports on leaving what `attempt` could not write."""
    failures: list[WriteError] = []
    last_steps: list[Callable[[], None]] = []
    _failures.set(failures)
    _last_steps.set(last_steps)
    try:
        yield
        if failures:
            raise failures.pop()
    finally:
        for each in failures:
            console.print_error(f"error: {each}")
    for step in last_steps:
        step()


@contextmanager
def attempt(path: Path, size: str = "") -> Iterator[dict[Path, str]]:
    """Surrounds the writing of one output, and notes that it was written. It yields the files to
    name and what to say of each, for an output of several files to change."""
    written = {path: size}
    try:
        yield written
    except WriteError as error:
        _failures.get().append(error)
    else:
        for file, contents in written.items():
            console.note(f"wrote {file}: {contents}" if contents else f"wrote {file}")


def once_all_is_written(step: Callable[[], None]) -> None:
    """Leaves a step to the end of the command, and drops it if the command fails."""
    _last_steps.get().append(step)
