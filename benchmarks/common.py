"""What the benchmarks share: the data, a stopwatch, and commands timed as processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import aerograv as ag

G = "gravity_disturbance"
REFERENCE_DEGREES = {"colorado-grid": 190, "colorado-lines": 719, "colorado-1hz": 719, "tibet": 359}


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def data(name: str) -> Path:
    if "AEROGRAV_DATA" not in os.environ:
        sys.exit("set AEROGRAV_DATA to the folder that holds cases/ and data/")
    return Path(os.environ["AEROGRAV_DATA"]) / name


@cache
def egm2008() -> Any:
    return ag.read_model(data("data/egm2008/egm2008.egm"))


def load_case(case: str) -> tuple[ag.Survey, ag.Reference, pd.DataFrame]:
    folder = case.split("/")[0]
    return (
        ag.read_survey(data(f"cases/{case}.csv.gz")),
        ag.Reference(egm2008(), REFERENCE_DEGREES[folder]),
        pd.read_csv(data(f"cases/{folder}/truth.csv.gz")),
    )


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the shortest time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def command_cost(*arguments: object) -> Cost:
    """Of one aerograv command, from start to exit."""
    # A small parent, because a child's peak memory starts from its parent's.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, "-m", "aerograv", *arguments]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, kilobytes = map(float, done.stdout.split())
    return Cost(seconds, kilobytes * 1024 / 1e9)


def continue_case(case: str, *options: object) -> tuple[Cost, float]:
    """The cost of ``aerograv continue`` on a case, and its RMS error."""
    folder = case.split("/")[0]
    truth = data(f"cases/{folder}/truth.csv.gz")
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "out.csv")
        cost = command_cost(
            *("continue", data(f"cases/{case}.csv.gz"), "--at", truth, "-o", output, *options),
            *("--model", data("data/egm2008/egm2008.egm")),
            *("--max-degree", REFERENCE_DEGREES[folder]),
        )
        return cost, rms(pd.read_csv(output)[G] - pd.read_csv(truth)[G])


def show(title: str, rows: Iterable[Mapping[str, Any]]) -> None:
    table = pd.DataFrame(rows).to_string(index=False, na_rep="", float_format="{:.4g}".format)
    print(f"\n{title}\n{table}", flush=True)


def run_chosen(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or all of them."""
    named = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"no part {', '.join(unknown)}; choose from {', '.join(named)}")
    for name in sys.argv[1:] or named:
        named[name]()
