"""What the command line shows: a summary on stdout; progress, warnings and errors on stderr."""

import codecs
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import AerogravWarning
from .spelling import with_options

#: What the user typed; the same as a job in TOML, for reports; and the file of a job being run.
command_line: ContextVar[str] = ContextVar("command_line", default="")
job: ContextVar[str] = ContextVar("job", default="")
job_file: ContextVar[str] = ContextVar("job_file", default="")
_notes: ContextVar[list[str]] = ContextVar("notes")

_SPELLINGS = {"±": "+/-", "²": "^2", "³": "^3", "°": " deg", "″": '"', "ö": "oe", "µ": "u"}


def say(text: str) -> None:
    print(_printable(text), flush=True)


def note(text: str) -> None:
    """For what was read, assumed and written, which follows the results."""
    _notes.get().append(text)


@contextmanager
def notes_last() -> Iterator[None]:
    """They are also shown after a failure, which they may explain."""
    notes: list[str] = []
    _notes.set(notes)
    try:
        yield
    finally:
        for text in notes:
            say(text)


def complain(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def show_warnings() -> None:
    """Each text once, though a request is checked before the fit and again after it."""
    shown: set[str] = set()

    def show(message: object, *_: object, **__: object) -> None:
        if (text := f"warning: {message}") not in shown:
            shown.add(text)
            complain(text)

    warnings.simplefilter("default", AerogravWarning)
    warnings.showwarning = show


@contextmanager
def working(threads: int | None) -> Iterator[None]:
    """Run library calls on ``threads`` threads, with a progress bar if someone is watching."""
    from ..runtime import execution

    if not sys.stderr.isatty():
        with execution(threads):
            yield
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description:<28}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("reading", total=1.0)

        def show(stage: str, fraction: float) -> None:
            bar.update(task, description=stage, completed=min(fraction, 0.999))

        with execution(threads, show):
            yield


def _printable(text: str) -> str:
    """Text from users' files must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in with_options(text))


def allow_any_encoding() -> None:
    """From here on, a character that the console lacks is spelt in ASCII."""
    codecs.register_error("aerograv", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="aerograv")


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(each) or ascii(each)[1:-1] for each in lacking), error.end
