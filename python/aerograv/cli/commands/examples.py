"""The commands that need no files: demo and sample."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from ...errors import InputError
from .. import console, summary

Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")]


def _make_folder(directory: Path) -> None:
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as failure:
        raise InputError(f"cannot be made a folder: {failure.strerror}", directory) from None


def demo(directory: Folder = Path("aerograv-demo")) -> None:
    """Simulate a survey, continue it, and compare with the truth. Needs no files."""
    from ...planning.demo import run_demo

    _make_folder(directory)
    run = run_demo()
    console.note(
        f"simulated {len(run.survey):,} points on {run.survey['line'].nunique()} lines at "
        f"{run.survey['height'].mean():.0f} m"
    )
    summary.verdict(run.solution)
    error, std = run.grid["gravity_disturbance"] - run.truth, run.grid["gravity_disturbance_std"]
    rms = [float((each**2).mean()) ** 0.5 for each in (error, std, run.reference - run.truth)]
    console.say(
        f"RMS error against the truth: {rms[0]:.2f} mGal (predicted {rms[1]:.2f}; the reference "
        f"field alone leaves {rms[2]:.2f})"
    )
    console.say(
        f"{float((abs(error) < 2 * std).mean()):.0%} of the errors lie within two standard "
        f"deviations"
    )
    summary.write(run.survey, directory / "survey.csv")
    summary.write(run.grid, directory / "ground.nc")
    summary.figure("demo", run, directory / "demo.png")


def sample(directory: Folder = Path("aerograv-sample")) -> None:
    """Write the tutorial's files: a made-up block, model, DEM, stations and bench marks."""
    from ...planning.sample import CONTENTS, write_sample

    _make_folder(directory)
    new = [directory / name for name in CONTENTS if not os.path.lexists(directory / name)]
    try:
        write_sample(directory)
    except BaseException:  # half a sample would stand in the way of the next attempt
        for path in new:
            with suppress(OSError):
                path.unlink()
        raise
    for name, description in CONTENTS.items():
        console.say(f"wrote {directory / name}: {description}")
