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

#: The command line as the user typed it.
command_line: ContextVar[str] = ContextVar("command_line", default="")
#: The running command as a job in TOML, for reports and provenance.
job: ContextVar[str] = ContextVar("job", default="")
#: The path of the job file that is being run, if any.
job_file: ContextVar[str] = ContextVar("job_file", default="")
# The notes that wait to be printed after the results.
_notes: ContextVar[list[str]] = ContextVar("notes")

# What is printed for characters that the console's encoding lacks.
_ASCII_SPELLINGS = {"±": "+/-", "²": "^2", "³": "^3", "°": " deg", "″": '"', "ö": "oe", "µ": "u"}


def say(text: str) -> None:
    print(_printable(text), flush=True)


def note(text: str) -> None:
    """Queue a line on what was read, assumed or written, to be printed after the results."""
    _notes.get().append(text)


@contextmanager
def notes_last() -> Iterator[None]:
    """Print the queued notes on leaving, even after a failure, which they may explain."""
    notes: list[str] = []
    _notes.set(notes)
    try:
        yield
    finally:
        for text in notes:
            say(text)


def print_error(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def show_warnings() -> None:
    """Print warnings on stderr, each only once: a request is checked before and after the fit."""
    shown: set[str] = set()

    def show(message: object, *_: object, **__: object) -> None:
        if (text := f"warning: {message}") not in shown:
            shown.add(text)
            print_error(text)

    warnings.simplefilter("default", AerogravWarning)
    warnings.showwarning = show


@contextmanager
def threads_and_progress(threads: int | None) -> Iterator[None]:
    """Run library calls on ``threads`` threads, with a progress bar if stderr is a terminal."""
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
    """The text with arguments spelt as options, and with control characters escaped so that a
    user's file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in with_options(text))


def allow_any_encoding() -> None:
    """From here on, a character that the console lacks is spelt in ASCII."""
    codecs.register_error("aerograv", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="aerograv")


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    unencodable = error.object[error.start : error.end]
    return "".join(
        _ASCII_SPELLINGS.get(each) or ascii(each)[1:-1] for each in unencodable
    ), error.end
