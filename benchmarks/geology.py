"""What a signal of varying strength and strike gains on real data, and what it costs."""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import aerograv as ag
from common import G, data, egm2008, rms, show


class Job(NamedTuple):
    """The arguments of ``downward_continue``, and the measured values that it is scored on."""

    arguments: dict[str, Any]
    truth: pd.DataFrame
    quantity: str = G


def _survey(name: str, **options: Any) -> ag.Survey:
    return ag.read_survey(data("data/surveys") / name, **options)


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(data("data/surveys") / name)


def _known(degree: int | None, dem: str | None = None, **options: Any) -> ag.Reference:
    terrain = ag.read_grid(data("data/surveys") / dem) if dem else None
    if degree is None:
        return ag.Reference(terrain=terrain, **options)
    return ag.Reference(egm2008(), degree, terrain, **options)


def kauring() -> Job:
    columns = {"latitude": "LONGITUD", "longitude": "LATITUDE", G: "GRVFRA100S"}
    arguments = {
        "survey": _survey("kauring/GRAV.DAT.gz", columns=columns),
        "reference": _known(None, "kauring/dem.nc", smoothing="none", geoid_height=-27.12),
        "filter": "butterworth:100:4",
    }
    return Job(arguments, _table("kauring-ground/stations.csv"))


def larsen() -> Job:
    known = ag.Reference(
        egm2008(), terrain=ag.read_grid(data("data/surveys/larsen/bedmachine_4km.nc"))
    )
    arguments = {"survey": _survey("larsen/high.csv"), "reference": known}
    return Job(arguments, _table("larsen/low.csv").drop(columns="line"))


def en02() -> Job:
    survey = _survey("gravd/EN02_part_30s.csv")
    below = survey.data[["longitude", "latitude"]].assign(height=400.0)
    return Job({"survey": survey, "reference": _known(360)}, ag.synthesize(egm2008(), below))


def new_mexico_lines() -> Job:
    stations = _survey("new-mexico/nmfa-even", columns={"gravity_anomaly": "5"}).data
    under = stations.latitude.between(32.6, 33.4) & stations.longitude.between(-105.9, -105.25)
    known = _known(2190, "new-mexico/nmdtm")
    arguments = {"survey": _survey("new-mexico/airborne.csv"), "reference": known}
    return Job(arguments, stations[under].reset_index(drop=True), "gravity_anomaly")


def new_mexico_deflections() -> Job:
    stations = _survey("new-mexico/nmfa-even", columns={"gravity_anomaly": "5"})
    arguments = {"survey": stations, "reference": _known(2190, "new-mexico/nmdtm")}
    return Job(arguments, _table("new-mexico/deflections-even.csv"), "deflection_north")


def auvergne() -> Job:
    known = _known(360, "auvergne/dem.nc")
    arguments = {"survey": _survey("auvergne/anomalies.csv.gz"), "reference": known}
    return Job(arguments, _table("auvergne/levelling.csv"), "height_anomaly")


def southern_africa() -> Job:
    stations, known = _table("southern-africa/stations.csv.gz"), _known(360)
    out = np.random.default_rng(0).random(len(stations)) < 0.15
    arguments = {"survey": None, "ground": stations[~out], "reference": known}
    return Job(arguments, ag.reduce(stations[out], known))


def kauring_stations() -> Job:
    stations = _table("kauring-ground/stations.csv")
    kept = np.random.default_rng(0).random(len(stations)) < 0.25
    return Job({"survey": None, "ground": stations[kept]}, stations[~kept])


JOBS: tuple[Callable[[], Job], ...] = (
    kauring,
    kauring_stations,
    larsen,
    en02,
    new_mexico_lines,
    new_mexico_deflections,
    auvergne,
    southern_africa,
)


def scored(job: Job, adaptive: bool) -> dict[str, Any]:
    start = time.perf_counter()
    solution = ag.downward_continue(**job.arguments, method=ag.Collocation(adaptive=adaptive))
    found = solution.predict(job.truth, job.quantity)
    seconds = time.perf_counter() - start
    error = found[job.quantity].to_numpy() - job.truth[job.quantity].to_numpy()
    std = found[f"{job.quantity}_std"]
    return {
        "varies_in": ", ".join(solution.metadata["signal_varies_in"]) if adaptive else "off",
        "rms": rms(error),
        "sd": np.std(error),
        "stated": rms(std),
        "within_two": np.mean(np.abs(error) < 2 * std),
        "seconds": seconds,
    }


if __name__ == "__main__":
    for make in JOBS:
        if make.__name__ in (sys.argv[1:] or [make.__name__]):
            show(make.__name__, [scored(make(), adaptive) for adaptive in (False, True)])
