"""Random surveys of many kinds, over fields that are summed from masses. It needs no data.

    python campaign.py [SEEDS [KIND ...]]

`missed` is the RMS error over the RMS of the signal that the reference leaves, and `stated` the RMS
error bar over the RMS error. A kind with faults is run with and without them, and `cost` is the
ratio of the two errors. aerograv is told only what a user would know.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

import aerograv as ag
from aerograv.data.flight.filters import Filter
from aerograv.planning.gravimeter import simulate_readings
from aerograv.planning.synthetic import synthetic_model
from aerograv.reference.reference import known_field
from common import G, rms, show
from landscapes import Region, Surface, hills, level, ramp

ZETA = "height_anomaly"
USUAL = ag.Noise(white=1.0, ar1_std=0.4, bias=1.0)


@dataclass
class Case:
    region: Region
    tracks: pd.DataFrame
    targets: pd.DataFrame
    noise: ag.Noise = USUAL
    #: The model and terrain that the true field holds beside the masses, and those that are given.
    truth: ag.Reference | None = None
    given: ag.Reference | None = None
    quantity: str = G
    faults: dict[str, Any] = field(default_factory=dict)

    def field_at(self, table: pd.DataFrame, quantity: str) -> np.ndarray:
        return self.region.effect(table, quantity) + _known(self.truth, table, quantity)

    def survey(self, seed: int, faulty: bool) -> pd.DataFrame:
        signal = self.field_at(self.tracks, G)
        if "line" not in self.tracks:
            errors = np.random.default_rng(seed).normal(0, self.noise.white, len(signal))
            return self.tracks.assign(**{G: signal + errors})
        noise, table = replace(self.noise, **self.faults if faulty else {}), self.tracks
        inner = np.ones(len(table), dtype=bool)
        if noise.filter:
            weights = Filter.parse(noise.filter).weights(table["time"].diff().median())
            signal, by_line = np.convolve(signal, weights, "same"), table.groupby("line")
            inner = np.minimum(by_line.cumcount(), by_line.cumcount(False)) >= len(weights) // 2
        table = table[inner].reset_index(drop=True)
        return table.assign(**{G: simulate_readings(table, signal[inner], noise, seed)})


def _known(reference: ag.Reference | None, table: pd.DataFrame, quantity: str) -> np.ndarray:
    if reference is None:
        return np.zeros(len(table))
    return known_field(reference).evaluate(
        known_field(reference).heights.locate(table, "auto"), quantity
    )


def _across(region: Region, count: int) -> np.ndarray:
    return np.linspace(-region.half, region.half, count)


def _above(surface: Surface, clearance: float) -> Surface:
    return lambda x, y: surface(x, y) + clearance


def plateau(random: np.random.Generator) -> Case:
    """A low flight over high ground, with no DEM."""
    region, ground = Region(random, 15e3), level(random.uniform(1500, 4500))
    region.bury(ground, random.uniform(700, 1200), 12)
    tracks = region.lines(_across(region, 21), 3, _above(ground, random.uniform(200, 600)), 200)
    return Case(region, tracks, region.scattered(400, ground))


def mountains_beside_plains(random: np.random.Generator) -> Case:
    """Draped from the coast up to a plateau, whose field is three times as strong."""
    region = Region(random, 60e3)
    ground = ramp(0, random.uniform(1200, 2500), region.half)
    region.bury(ground, 2200, 6, ramp(1, 3, region.half))
    tracks = region.lines(_across(region, 31), 4, _above(ground, 500), 700)
    return Case(region, tracks, region.scattered(400, ground))


def ice_sheet(random: np.random.Generator) -> Case:
    """Draped over ice that thickens inland, on a level bed."""
    region = Region(random, 100e3)
    ice = ramp(300, random.uniform(2000, 3500), region.half)
    region.bury(level(0), 4000, 20)
    tracks = region.lines(_across(region, 21), 3, _above(ice, 500), 1200)
    return Case(region, tracks, region.scattered(400, ice))


def ship_tracks(random: np.random.Generator) -> Case:
    """At height 0, unevenly apart, over deep water."""
    region = Region(random, 80e3)
    region.bury(level(-random.uniform(2000, 5000)), 3500, 20)
    across = np.sort(random.uniform(-1, 1, 16)) * region.half
    return Case(
        region, region.lines(across, 4, level(0), 400, 5.0), region.scattered(400, level(0))
    )


def several_heights(random: np.random.Generator) -> Case:
    """Every other line is flown kilometres above its neighbours."""
    region, ground = Region(random, 50e3), level(random.uniform(0, 2000))
    region.bury(ground, 3000, 15)
    tracks = region.lines(_across(region, 25), 3, _above(ground, 1200), 700)
    tracks["height"] += tracks["line"] % 2 * random.uniform(2000, 6000)
    return Case(region, tracks, region.scattered(400, ground))


def few_lines(random: np.random.Generator) -> Case:
    """One to three lines, and the ground below the first."""
    region, ground = Region(random, 150e3), level(random.uniform(0, 2500))
    region.bury(ground, 6000, 20)
    tracks = region.lines(8e3 * np.arange(random.integers(1, 4)), 0, _above(ground, 2500), 500)
    x = np.linspace(-0.8, 0.8, 200) * region.half
    return Case(region, tracks, region.points(x, 0 * x, ground))


def far_apart_lines(random: np.random.Generator) -> Case:
    """Ten lines that are too far apart to check one another, and the ground below them."""
    region = Region(random, 400e3)
    region.bury(level(0), 12e3, 25)
    across = _across(region, 10)
    x, y = random.uniform(-0.8, 0.8, 400) * region.half, random.choice(across, 400)
    return Case(region, region.lines(across, 0, level(4000), 2000), region.points(x, y, level(0)))


def clustered_stations(random: np.random.Generator) -> Case:
    """A regional net with one detailed survey in it, and targets in that."""
    region, ground = Region(random, 30e3), level(random.uniform(0, 1500))
    detail = Region(random, 2e3)
    detail.plane = region.plane
    detail.bury(ground, 300, 3)
    region.bury(ground, 4000, 15)
    region.absorb(detail)
    stations = pd.concat([region.scattered(500, ground, 1), detail.scattered(300, ground, 1)])
    return Case(region, stations, detail.scattered(300, ground), ag.Noise(white=0.05))


def _land(random: np.random.Generator, half: float) -> tuple[Region, Surface, Any, Any]:
    """Hills over geology, on a global model: the region, its ground, the model and the DEM."""
    region = Region(random, half)
    ground = _above(hills(random, 250, 60e3, 6e3), 1200)
    region.bury(level(0), 5000, 2)
    return region, ground, synthetic_model(region.plane.latitude), region.dem(ground, 1000)


def _on_land(region: Region, tracks: pd.DataFrame, ground: Surface, model: Any, dem: Any) -> Case:
    # The geoid is put on the ellipsoid, so that the DEM's heights serve as they are.
    truth = ag.Reference(model, None, dem, smoothing=_smooth(dem), geoid_height=0.0)
    given = ag.Reference(model, 360, dem, smoothing=_smooth(dem), geoid_height=0.0)
    return Case(region, tracks, region.scattered(300, ground, 0.6), truth=truth, given=given)


def _smooth(dem: Any) -> Any:
    return dem * 0 + 1200.0


def model_and_dem(random: np.random.Generator) -> Case:
    region, ground, model, dem = _land(random, 110e3)
    return _on_land(
        region, region.lines(_across(region, 28), 4, level(4500), 1200), ground, model, dem
    )


def height_anomalies(random: np.random.Generator) -> Case:
    return replace(model_and_dem(random), quantity=ZETA)


def ground_grid(random: np.random.Generator) -> Case:
    """Height anomalies from gravity on a grid over hills, with a model and no DEM."""
    region, ground, model, dem = _land(random, 110e3)
    x, y = (axis.ravel() for axis in np.meshgrid(*[_across(region, 70)] * 2))
    case = _on_land(region, region.points(x, y, ground), ground, model, dem)
    given = ag.Reference(model, 360, geoid_height=0.0)
    return replace(case, noise=ag.Noise(white=0.3), given=given, quantity=ZETA)


def stations_on_hills(random: np.random.Generator) -> Case:
    """Scattered stations with a model and no DEM, and other places on the ground."""
    region, ground, model, dem = _land(random, 70e3)
    case = _on_land(region, region.scattered(1200, ground, 1), ground, model, dem)
    return replace(
        case, noise=ag.Noise(white=0.3), given=ag.Reference(model, 360, geoid_height=0.0)
    )


def flown_with(**faults: Any) -> Callable[[np.random.Generator], Case]:
    """A filtered survey with a model and a DEM. A ``filter`` among the faults goes unsaid."""

    def draw(random: np.random.Generator) -> Case:
        region, ground, model, dem = _land(random, 110e3)
        tracks = region.lines(_across(region, 28), 4, level(4000), 400, 100.0)
        noise = ag.Noise(white=4.0, bias=1.0, filter="gaussian:25")
        return replace(_on_land(region, tracks, ground, model, dem), noise=noise, faults=faults)

    return draw


SURVEYS = (
    *(plateau, mountains_beside_plains, ice_sheet, ship_tracks, several_heights, few_lines),
    *(far_apart_lines, clustered_stations, model_and_dem, height_anomalies, ground_grid),
    stations_on_hills,
)
FAULTS = {
    "offset": {"offset": -9.0},
    "tares": {"tares": 4, "tare": 6.0},
    "turbulence": {"noisy_lines": 4, "noisy_factor": 6.0},
    "lag": {"lag": -8.0},
    "flights": {"flight_bias": 2.0, "heading_bias": 1.5},
    "ringing": {"ringing": 8.0},
    "no_filter": {"filter": "gaussian:25"},
    "mixture": {"offset": 14.0, "tares": 2, "noisy_lines": 2, "lag": 6.0, "ringing": 6.0},
}
KINDS = {each.__name__: each for each in SURVEYS}
KINDS |= {name: flown_with(**faults) for name, faults in (FAULTS | {"clean": {}}).items()}


def score(case: Case, seed: int, faulty: bool = True) -> dict[str, Any]:
    told = None if faulty and "filter" in case.faults else case.noise.filter
    survey, name = case.survey(seed, faulty), case.quantity
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        solution = ag.downward_continue(survey, case.given, filter=told)
        predicted = solution.predict(case.targets, name)
    truth = case.field_at(case.targets, name)
    error = predicted[name] - truth
    return {
        "error": rms(error),
        "missed": rms(error) / rms(truth - _known(case.given, case.targets, name)),
        "stated": rms(predicted[f"{name}_std"]) / rms(error),
        "within": float(np.mean(abs(error) < 2 * predicted[f"{name}_std"])),
        "warned": bool(warned),
        "found": sorted({each["kind"] for each in solution.metadata["findings"]}),
    }


def trial(kind: str, seed: int) -> dict[str, Any]:
    case = KINDS[kind](np.random.default_rng(seed))
    row = {"kind": kind, "seed": seed, **score(case, seed)}
    if case.faults:
        clean = score(case, seed, faulty=False)
        row |= {"cost": row["error"] / clean["error"], "found_in_clean": clean["found"]}
    return row


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 3)
    show("campaign", [trial(kind, seed) for kind in sys.argv[2:] or KINDS for seed in seeds])
