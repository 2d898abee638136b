"""Proposals against evenly spaced lines of the same hours, and on surveys with a hole.

python benchmarks/proposal.py uneven    rough terrain, geology that varies, both, and neither
python benchmarks/proposal.py holes     where the first line goes
"""

import time
import warnings
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import aerograv as ag
from aerograv.planning.given.planned import PlannedLines
from aerograv.planning.line_plan import distances, geocentric
from aerograv.planning.plan_reading import line_plan
from aerograv.planning.proposal.scene import Scene
from common import G, rms, run_chosen, show
from given import normal_model
from landscapes import Region, Surface, hills, level

GROUNDS = ("geology", "terrain", "both", "even")
# In m: half the side of the area, the old lines' spacing, and the distance between samples.
HALF, SPACING, STEP = 40e3, 8e3, 800.0
SPEED, TURN_SECONDS, SEEDS = 80.0, 180.0, 3
# They pay for a line in every second gap between the old ones, and in every gap.
HOURS = (1.8, 3.5)
NOISE = ag.Noise(white=1.0, bias=1.0)


def gravity(region: Region, table: pd.DataFrame, terrain: ag.Reference | None) -> np.ndarray:
    masses = region.effect(table, G)
    if terrain is None:
        return masses
    effect = ag.terrain_effect(terrain, table[["longitude", "latitude", "height"]])
    return masses + effect["terrain"].to_numpy()


def observed(region: Region, table: pd.DataFrame, terrain: ag.Reference | None = None) -> ag.Survey:
    line, random = pd.factorize(table["line"])[0], region.random
    errors = (
        random.normal(0, NOISE.white, len(line)) + random.normal(0, NOISE.bias, len(line))[line]
    )
    return ag.Survey(table.assign(**{G: gravity(region, table, terrain) + errors}))


def box(region: Region, half: float) -> list[float]:
    longitude, latitude = region.plane.unproject(
        half * np.r_[-1, 1, 0, 0], half * np.r_[0, 0, -1, 1]
    )
    return [*np.unwrap(longitude[:2], period=360), *latitude[2:]]


def uneven_region(seed: int, ground: str) -> tuple[Region, Surface]:
    """A patch, somewhere, has mountains over sources that follow them, or stronger sources."""
    random = np.random.default_rng(seed)
    region, (east, north) = Region(random, HALF), random.uniform(-0.5, 0.5, 2) * HALF
    rough = hills(random, 350, HALF, 6e3)

    def patch(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(-((np.hypot(x - east, y - north) / (0.5 * HALF)) ** 4))

    def mountains(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 200 + patch(x, y) * np.maximum(1200 + rough(x, y), 0)

    def strength(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 0.3 + 1.2 * patch(x, y)

    surface = mountains if ground in ("terrain", "both") else level(200)
    region.bury(surface, 2500, 12, strength if ground in ("geology", "both") else None)
    return region, surface


def hours_of(plan: ag.FlightPlan) -> float:
    """With the transits, as a proposal counts them."""
    ends = plan.points().groupby("line", sort=False).nth([0, -1])
    metres = distances(geocentric(ends["longitude"].to_numpy(), ends["latitude"].to_numpy()))
    return plan.flight_hours + np.diff(metres)[1::2].sum() / plan.speed / 3600


def even_plans(goal: list[float], height: float, hours: float, midway: Any) -> list[ag.FlightPlan]:
    """Along and across the old lines: as many lines as the hours pay for. Those along them
    are moved to lie midway between them."""
    plans = []
    for heading in (90, 0):
        flight = {"speed": SPEED, "sampling_rate": SPEED / STEP, "turn_seconds": TURN_SECONDS}
        plan = ag.FlightPlan(goal, line_spacing=HALF, height=height, heading=heading, **flight)
        spaced = [replace(plan, line_spacing=2 * HALF / count) for count in range(2, 20)]
        count = int(np.searchsorted([*map(hours_of, spaced)], hours))
        plans.append(spaced[count - 1])
    plans[0] = replace(plans[0], start=midway)
    return plans


def contest(seed: int, ground: str, hours: float) -> dict[str, Any]:
    region, surface = uneven_region(seed, ground)
    dem, goal = region.dem(surface, 1000), box(region, HALF)
    height = float(dem.max()) + 500
    terrain = ag.Reference(terrain_radius=np.inf, terrain=dem, smoothing="none", geoid_height=0)
    table = region.lines(np.arange(-HALF, HALF + 1, SPACING), 3, level(height), STEP)
    old = observed(region, table, terrain)
    start = time.process_time()
    solution = ag.downward_continue(old, terrain)
    row = {"ground": ground, "hours": hours, "seed": seed, "solve_s": time.process_time() - start}
    plans = even_plans(goal, height, hours, region.plane.unproject(*np.r_[0, SPACING / 2]))
    scene = Scene(solution, None, G, goal, None)
    flown = (PlannedLines(each.points(), NOISE) for each in plans)
    judged = [scene.accuracy(scene.forecast.after([each])) for each in flown]
    best = int(np.argmin(judged))
    start = time.process_time()
    proposal = ag.propose(solution, noise=NOISE, hours=hours_of(plans[best]), goal=goal)
    row |= {"propose_s": time.process_time() - start, "before": proposal.accuracy_before}
    row |= {"even": judged[best], "proposed": proposal.accuracy}
    nodes = region.scattered(1500, surface, reach=1.0)
    for name, plan in (("even", plans[best]), ("proposed", line_plan(proposal.geojson()))):
        after = ag.downward_continue([old, observed(region, plan.points(), terrain)], terrain)
        row[f"{name}_realised"] = rms(after.predict(nodes)[G] - gravity(region, nodes, terrain))
    return row


def uneven() -> None:
    table = pd.DataFrame(
        [contest(seed, *each) for each in product(GROUNDS, HOURS) for seed in range(SEEDS)]
    )
    show("RMS errors on the ground, in mGal", table.to_dict("records"))
    ratios = table[["ground", "hours"]].assign(
        predicted=table["proposed"] / table["even"],
        realised=table["proposed_realised"] / table["even_realised"],
        solutions=table["propose_s"] / table["solve_s"],
    )
    means = ratios.groupby(["ground", "hours"], sort=False).mean().reset_index()
    show("The proposal over evenly spaced lines, and its time", means.to_dict("records"))


def survey_with_hole(seed: int) -> tuple[ag.Solution, Region, complex, float]:
    """The solution and its region; the hole's centre, as east + i north, and its radius in m."""
    random = np.random.default_rng(seed)
    region, radius = Region(random, HALF), 0.4 * HALF
    region.bury(level(0), 6000, 15)
    table = region.lines(np.arange(-HALF, HALF + 1, SPACING), 2, level(2500), 2500.0)
    centre = complex(*random.uniform(-0.4, 0.4, 2)) * HALF
    x, y = region.plane.project(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    survey = observed(region, table[np.abs(x + 1j * y - centre) > radius])
    reference = ag.Reference(normal_model(region.plane.latitude))
    return ag.downward_continue(survey, reference), region, centre, radius


def share_in_hole(proposal: ag.Proposal, region: Region, centre: complex, radius: float) -> float:
    """How much of the hole's diameter the first line covers."""
    line = line_plan(proposal.geojson()["features"][0])
    table = line.outline()
    x, y = region.plane.project(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    return float(np.mean(np.abs(x + 1j * y - centre) < radius) * line.length / (2 * radius))


def holes() -> None:
    rows = []
    for seed in range(12):
        solution, *hole = survey_with_hole(seed)
        rows.append(
            {"seed": seed}
            | {
                name: share_in_hole(ag.propose(solution, hours=1, quantity=quantity), *hole)
                for name, quantity in (("gravity", G), ("geoid", "geoid_height"))
            }
        )
    show("The share of the hole's diameter that the first line covers", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ag.AerogravWarning)
    run_chosen(uneven, holes)
