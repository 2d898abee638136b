"""The commands, and the mapping from failures to messages and exit statuses."""

import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from ..errors import AerogravError, InputError
from . import console
from .commands import (
    accept,
    accuracy,
    change,
    deliver,
    draw,
    examples,
    fit,
    forward,
    geoid,
    info,
    lines,
    plan,
    propose,
    simulate,
)
from .groups import with_groups
from .help_pages import GroupedCommand
from .jobs import job_arguments
from .spelling import as_typed
from .streams import ForgivingStream

COMMANDS: dict[str, Callable[..., None]] = {
    "demo": examples.demo,
    "sample": examples.sample,
    "info": info.info,
    "continue": fit.continue_,
    "deliver": deliver.deliver,
    "geoid": geoid.geoid,
    "predict": geoid.predict,
    "draw": draw.draw,
    "compare": fit.compare,
    "crossovers": lines.crossovers,
    "level": lines.level,
    "reduce": forward.reduce,
    "synthesize": forward.synthesize,
    "terrain": forward.terrain,
    "plan": plan.plan,
    "simulate": simulate.simulate,
    "design": plan.design,
    "propose": propose.propose,
    "accept": accept.accept,
    "change": change.change,
    "accuracy": accuracy.accuracy,
}


def _print_version(wanted: bool) -> None:
    if wanted:
        console.say(f"aerograv {__version__}")
        raise typer.Exit


def _main_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Airborne gravity from flight lines to the ground and the geoid, with error bars."""


def _run_job(
    context: typer.Context,
    job: Annotated[Path, typer.Argument(metavar="JOB", help="A TOML file, or a command's report.")],
) -> None:
    """Run a job from a file. Any options after it are added, or replace the file's."""
    arguments = job_arguments(
        job, {name: with_groups(name, each) for name, each in COMMANDS.items()}, context.args
    )
    # The job's file is protected from being overwritten. A report is not: its job rewrites it.
    console.job_file.set("" if job.suffix.lower() in (".html", ".htm") else str(job))
    _dispatch(arguments, after_job=context.args)


def _application(only: str | None = None) -> typer.Typer:
    """The Typer application. Building all commands takes 0.2 s, so ``only`` may name one."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_main_options)
    for name in [only] if only in COMMANDS else COMMANDS:
        summary = str(COMMANDS[name].__doc__).partition("\n")[0]
        app.command(name, cls=GroupedCommand, short_help=summary)(with_groups(name, COMMANDS[name]))
    accept_extra_options = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command("run", cls=GroupedCommand, context_settings=accept_extra_options)(_run_job)
    return app


def _dispatch(arguments: list[str], after_job: list[str] | None = None) -> None:
    application = _application(arguments[0] if arguments else None)
    application(arguments, prog_name="aerograv", obj=after_job)


def run(arguments: list[str]) -> int:
    """Run one command line. The status is 2 for bad input, 1 for a failure, 3 for a survey that is
    not accepted, and 130 for Ctrl-C."""
    console.allow_any_encoding()
    output, errors = ForgivingStream(sys.stdout), ForgivingStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        status = _status_of(arguments)
        if output.failure is None:
            return status
        console.print_error(
            f"error: the standard output cannot be written: {output.failure.strerror}. That has "
            "kept no other file from being written"
        )
        return status or 2


def _status_of(arguments: list[str]) -> int:
    console.command_line.set(as_typed(["aerograv", *arguments]))
    console.job_file.set("")
    try:
        with warnings.catch_warnings():
            console.show_warnings()
            _dispatch(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    except AerogravError as error:
        console.print_error(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        if error.filename is None:
            raise
        console.print_error(f"error: {error.filename}: {error.strerror}")
        return 2
    except MemoryError:
        console.print_error("error: out of memory")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
