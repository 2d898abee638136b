"""Whole commands on high, low and ground data, as ratios to Harmonica or to the first of them."""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from unittest import mock

import harmonica
import numpy as np
import pandas as pd
import pyproj
from threadpoolctl import threadpool_limits

import aerograv as ag
from common import G, command_cost, continue_case, data, load_case, rms, run_chosen, show, timed

HIGH = "colorado-lines/biased"
#: Each program gets the best of this many.
RUNS = 3


def _equivalent_sources(
    flown: pd.DataFrame, column: str, targets: pd.DataFrame, **settings: float
) -> tuple[np.ndarray, float]:
    """Harmonica's prediction, and the seconds for its fit and prediction alone."""
    plane = pyproj.Proj(proj="sterea", lon_0=flown.longitude.mean(), lat_0=flown.latitude.mean())

    def fit_and_predict(rows: slice) -> np.ndarray:
        tables = flown[rows], targets[rows]
        at, to = ((*plane(t.longitude, t.latitude), t.height.to_numpy()) for t in tables)
        sources = harmonica.EquivalentSourcesGB(damping=10, random_state=0, **settings)
        return sources.fit(at, tables[0][column].to_numpy()).predict(to)

    fit_and_predict(slice(None, None, 100))  # Numba compiles on the first call
    return timed(lambda: fit_and_predict(slice(None)), RUNS)


@cache
def _high(threads: int) -> dict[str, float]:
    cost, error = min(continue_case(HIGH, "--threads", threads) for _ in range(RUNS))
    return {**cost._asdict(), "error": error}


def high() -> None:
    survey, reference, truth = load_case(HIGH)
    # It has no model of line errors, so it gets the lines levelled. That is not timed.
    flown = ag.reduce(ag.level(survey, reference).table, reference)
    ground = ag.reduce(truth, reference)
    predicted, theirs = _equivalent_sources(
        flown, "residual", ground, depth=15e3, window_size=120e3, block_size=3e3
    )
    cost, error = continue_case("colorado-1hz/biased")
    runs = {
        "Harmonica": {"seconds": theirs, "error": rms(predicted + ground["reference"] - truth[G])},
        "two threads": _high(2),
        "one thread": _high(1),
        "at 1 Hz": {**cost._asdict(), "error": error},
    }
    rows = [
        {"run": name, **each, "faster": theirs / each["seconds"]} for name, each in runs.items()
    ]
    show("Colorado's lines", rows)
    gain = _high(1)["seconds"] / _high(2)["seconds"]
    show("Two threads over one", [{"command": gain, "parallel_loop": _parallel_loop_gain()}])


def _parallel_loop_gain() -> float:
    """That of a loop with nothing serial in it. Two cores may be threads of one."""
    matrix = np.random.default_rng(0).normal(size=(200, 200))

    def products(_: int) -> None:
        for _ in range(500):
            matrix @ matrix

    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        alone = timed(lambda: products(0), 3)[1]
        return 2 * alone / timed(lambda: list(pool.map(products, range(2))), 3)[1]


def quick() -> None:
    """A tolerance of 0.05 against the default, for the fit and the prediction without the files."""
    rows = []
    for case in (HIGH, "colorado-lines/filtered", "colorado-1hz/biased", "tibet/h5500"):
        survey, reference, truth = load_case(case)

        def error(method: ag.Collocation) -> float:
            solution = ag.downward_continue(survey, reference, method)  # noqa: B023
            return rms(solution.predict(truth)[G] - truth[G])  # noqa: B023

        (usual, seconds), (rough, fewer) = (
            timed(partial(error, method), 2)
            for method in (ag.Collocation(), ag.Collocation(tolerance=0.05))
        )
        rows.append({"case": case, "faster": seconds / fewer, "error_ratio": rough / usual})
    show("A quick look", rows)


def without_openmp() -> None:
    """AEROGRAV_OTHER names a folder with the package built with AEROGRAV_OPENMP=OFF."""
    if not (folder := os.environ.get("AEROGRAV_OTHER")):
        return
    usual, other = [], []
    for _ in range(3):
        usual.append(continue_case(HIGH)[0].seconds)
        with mock.patch.dict(os.environ, PYTHONPATH=folder):
            other.append(continue_case(HIGH)[0].seconds)
    show("Without OpenMP", [{"seconds": min(other), "over_usual": min(other) / min(usual)}])


def together() -> None:
    """Two jobs at once on two cores should each take twice as long at most.

    With a thread each they share nothing but the machine, whose two cores may be less than two.
    """
    rows = []
    for threads in (2, 1):
        with ThreadPoolExecutor(2) as pool:
            jobs = [pool.submit(continue_case, HIGH, "--threads", threads) for _ in range(2)]
        seconds = max(job.result()[0].seconds for job in jobs)
        alone = _high(threads)["seconds"]
        rows.append({"threads_each": threads, "seconds": seconds, "over_alone": seconds / alone})
    show("Two jobs at once", rows)


def low() -> None:
    folder, swapped = (
        data("data/surveys/kauring"),
        {"latitude": "LONGITUD", "longitude": "LATITUDE"},
    )
    flown, levelled, truth = (
        ag.read_survey(folder / "GRAV.DAT.gz", columns=swapped | {G: name}).data
        for name in ("GRVFRA100S", "GRVFRAL100S", "GNDGRV_FA_UPWARD")
    )
    predicted, theirs = _equivalent_sources(
        levelled, G, truth, depth=2000, window_size=8e3, block_size=250
    )
    with tempfile.TemporaryDirectory() as scratch:
        survey, output = Path(scratch, "lines.csv"), Path(scratch, "out.csv")
        flown.to_csv(survey, index=False)
        arguments = (
            *("continue", survey, "--at", survey, "-o", output, "--filter", "butterworth:100:4"),
            *("--dem", folder / "dem.nc", "--smoothing", "none", "--geoid-height", -27.12),
        )
        cost = min(command_cost(*arguments) for _ in range(RUNS))
        error = (pd.read_csv(output)[G] - truth[G]).std()
    rows = [
        {"run": "Harmonica", "seconds": theirs, "sd": (predicted - truth[G]).std()},
        {"run": "aerograv", **cost._asdict(), "sd": error, "faster": theirs / cost.seconds},
    ]
    show("Kauring", rows)


def ground() -> None:
    surveys, rows = data("data/surveys"), []
    jobs = {
        "new-mexico": ("nmfa-even", "nmdtm", "--column", "gravity_anomaly=5"),
        "auvergne": ("anomalies.csv.gz", "dem.nc"),
    }
    for name, (stations, dem, *options) in jobs.items():
        with tempfile.TemporaryDirectory() as scratch:
            cost = command_cost(
                *("geoid", surveys / name / stations, "--dem", surveys / name / dem, *options),
                *("--model", data("data/egm2008/egm2008.egm"), "--max-degree", 360),
                *("--at", surveys / name / "levelling.csv", "-o", Path(scratch, "out.csv")),
            )
        share = cost.seconds / _high(2)["seconds"]
        rows.append({"stations": name, **cost._asdict(), "over_colorado": share})
    show("Geoids at the levelling points", rows)


if __name__ == "__main__":
    run_chosen(high, quick, without_openmp, together, low, ground)
