"""How much collocation's results depend on its tuning constants: each is halved and doubled.

Name constants on the command line to run only those. It needs no data.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

import aerograv as ag
from common import G, rms, show

CONSTANTS = {
    "model.problem": "VISIBLE_DECAY",
    "components.zones": "_MAX_WAVELENGTH_RATIO",
    "model.system": "_MIN_NOISE_RATIO",
    "objective.driver": "DECISIVE_LOG_ODDS",
}
SURVEYS = {
    "high": ("8/10/45/46.5", "8km", 6000, 0.1, ag.Noise(white=1, ar1_std=1, bias=2)),
    "low, filtered": ("8/8.6/46/46.4", "2km", 1500, 0.2, ag.Noise(white=3, filter="gaussian:20")),
}


@cache
def flown(name: str) -> tuple[Any, Any]:
    region, spacing, height, rate, noise = SURVEYS[name]
    plan = ag.FlightPlan(
        region,
        line_spacing=spacing,
        tie_spacing="30km",
        speed=100,
        height=height,
        sampling_rate=rate,
    )
    lines = ag.simulate(plan, noise=noise)
    places = lines[["longitude", "latitude"]].sample(400, random_state=0)
    return lines, ag.simulate(places.assign(longitude=places["longitude"] + 0.005, height=0.0))


def errors(change: tuple[str, str, float]) -> np.ndarray:
    """The true and the stated RMS error of each survey, with a constant times a factor."""
    where, name, factor = change
    home = import_module(f"aerograv.collocation.{where}")
    import_module("aerograv.collocation.method")
    value = getattr(home, name)
    # A name without an underscore has been imported by other modules too.
    others = [each for key, each in sys.modules.items() if key.startswith("aerograv.collocation.")]
    owners = [home] if name[0] == "_" else others
    owners = [each for each in owners if getattr(each, name, None) is value]
    results = []
    for owner in owners:
        setattr(owner, name, type(value)(value * factor))
    for survey, (*_, noise) in SURVEYS.items():
        lines, truth = flown(survey)
        with warnings.catch_warnings(action="ignore"), ag.execution(threads=1):
            predicted = ag.downward_continue(lines, filter=noise.filter or "none").predict(truth)
        results.append((rms(predicted[G] - truth[G]), rms(predicted[f"{G}_std"])))
    for owner in owners:
        setattr(owner, name, value)
    return np.array(results)


def main() -> None:
    names = [(where, name) for where, listed in CONSTANTS.items() for name in listed.split()]
    names = [each for each in names if each[1] in sys.argv] or names
    changes = [(*each, factor) for each in names for factor in (0.5, 2.0)]
    with ProcessPoolExecutor() as pool:
        usual, *changed = pool.map(errors, [(*names[0], 1.0), *changes])
    percent = 100 * np.abs(np.array(changed) / usual - 1).reshape(len(names), -1, 2).max(axis=1)
    rows = [
        {"constant": f"{where}.{name}", "error": error, "error_bars": stated}
        for (where, name), (error, stated) in zip(names, percent.round(1), strict=True)
    ]
    show(f"The largest change in %, from {usual.round(2).tolist()} mGal", rows)


if __name__ == "__main__":
    main()
