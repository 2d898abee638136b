"""The accuracy that is predicted beside a solution, against the error that is then realised.

python benchmarks/given.py campaigns    20 simulated campaigns; needs no data
python benchmarks/given.py kauring      half of Kauring's lines, and its ground stations
"""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import aerograv as ag
from aerograv.collocation.model.spectra import typical_power
from aerograv.data.base.quantities import MGAL
from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.data.coordinates.points import Points
from aerograv.planning.fitted_noise import fitted_noise
from aerograv.planning.given.forecast import Forecast
from aerograv.planning.given.planned import PlannedLines
from aerograv.planning.given.solved import SolutionKnowledge
from aerograv.planning.noise_process import draw_noise
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.model import Coefficients
from common import G, data, rms, run_chosen, show

KINDS = ("hole", "infill", "lower", "beyond")
GOALS = {"gravity": G, "geoid": "geoid_height"}
# The degree of the global model, and the error variance in mGal^2 that its sigmas state in all. It
# is small, so that the geoid's error is the surveys', and not one long wave of the model's.
MODEL_DEGREE, MODEL_ERROR = 360, 0.01
RADIUS, GRAVITY = 6.371e6, 9.81e5


class World:
    """A Gaussian field of plane waves, whose long ones are the stated errors of a model."""

    def __init__(self, random: np.random.Generator, plane: LocalPlane) -> None:
        degree = np.geomspace(2, 40_000, 2500)
        self.plane, self.k = plane, (degree + 0.5) / RADIUS
        # Variances per unit of ln(degree): the Earth's typical ones, scaled and tilted.
        relative, tilt = degree / MODEL_DEGREE, random.uniform(-0.3, 0.3)
        signal = typical_power(self.k) / typical_power(np.array(MODEL_DEGREE / RADIUS))
        signal *= random.uniform(30, 200) * relative**tilt
        power = np.where(relative < 1, 3 * MODEL_ERROR * relative**3, signal)
        self.waves = self.k * np.exp(2j * np.pi * random.random(len(degree)))
        self.phases = 2 * np.pi * random.random(len(degree))
        self.amplitudes = np.sqrt(2 * power * np.log(degree[1] / degree[0]))
        # In m, the error that every geoid states for the waves longer than any survey.
        self.level = random.normal(0, 0.005)

    def at(self, table: pd.DataFrame, quantity: str = G) -> np.ndarray:
        x, y = self.plane.project(table["longitude"].to_numpy(), table["latitude"].to_numpy())
        waves = np.cos(np.outer(x, self.waves.real) + np.outer(y, self.waves.imag) + self.phases)
        if quantity != G:
            return self.level + waves @ (self.amplitudes / self.k / GRAVITY)
        return (waves * np.exp(-np.outer(table["height"], self.k))) @ self.amplitudes

    def flown(self, plan: ag.FlightPlan, noise: ag.Noise, seed: int) -> pd.DataFrame:
        table = plan.points()
        line, step = pd.factorize(table["line"])[0], 1 / plan.sampling_rate
        sample = table.groupby("line").cumcount().to_numpy()
        errors = draw_noise(noise, line, sample, step, plan.speed, seed)
        return table.assign(**{G: self.at(table) + errors})


def normal_model(latitude: float) -> ag.GravityModel:
    """The normal field, with sigmas that state the world's long waves."""
    radius, n = float(GRS80.geocentric(np.array(latitude), np.array(0.0))[1]), np.arange(361.0)
    coefficients, zonals = Coefficients.zeros(MODEL_DEGREE), GRS80.zonals(GRS80.gm, radius)
    coefficients.cosine[: len(zonals)] = zonals
    variances = 3 * MODEL_ERROR * n**2 / MODEL_DEGREE**3
    sigma = np.sqrt(variances / (2 * n + 1)) * MGAL * radius**2 / (GRS80.gm * (n + 1))
    ones = np.ones(len(coefficients.cosine))
    sigmas = Coefficients(ones, ones * (np.arange(len(ones)) > MODEL_DEGREE)).scaled(sigma)
    return ag.GravityModel("normal", GRS80.gm, radius, coefficients, "tide_free", sigmas)


def campaign(seed: int) -> dict[str, Any]:
    """An old survey, and a new one that fills its hole, lies between its lines, is lower, or
    reaches beyond its edge."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    longitude, latitude = random.uniform(-180, 180), random.uniform(-65, 65)
    half, world = random.uniform(70e3, 100e3), World(random, LocalPlane(longitude, latitude))

    def box(west: float, east: float, south: float, north: float) -> list[float]:
        scale = np.degrees(half / RADIUS)
        across = scale / np.cos(np.radians(latitude))
        ends = longitude + across * np.r_[west, east], latitude + scale * np.r_[south, north]
        return [*np.concatenate(ends)]

    def noise() -> ag.Noise:
        white, smooth, bias = random.uniform([0.5, 0.3, 0.3], [1.5, 1.5, 2])
        return ag.Noise(white=white, std=smooth, length=random.uniform(2e3, 6e3), bias=bias)

    spacing, height = random.uniform(12e3, 18e3), random.uniform(2000, 4000)
    flight = {"speed": 80, "sampling_rate": 80 / 2000, "heading": random.uniform(0, 180)}
    old_plan = ag.FlightPlan(
        box(-1, 1, -1, 1), line_spacing=spacing, tie_spacing=4 * spacing, height=height, **flight
    )
    old = world.flown(old_plan, noise(), 2 * seed)
    region, new_spacing = box(-0.6, 0.6, -0.6, 0.6), spacing * random.uniform(0.6, 0.9)
    if kind == "hole":
        x, y = world.plane.project(old["longitude"].to_numpy(), old["latitude"].to_numpy())
        old = old[np.maximum(np.abs(x), np.abs(y)) > 0.45 * half]
    elif kind == "lower":
        height, new_spacing = height * random.uniform(0.3, 0.5), 0.8 * new_spacing
        flight["sampling_rate"] *= 1.5
    elif kind == "beyond":
        region = box(0.4, 1.6, -0.6, 0.6)
    flight["heading"] += 0 if kind == "infill" else random.uniform(0, 180)
    plan = ag.FlightPlan(
        region, line_spacing=new_spacing, tie_spacing=4 * new_spacing, height=height, **flight
    )
    new_noise = noise()
    new = world.flown(plan, new_noise, 2 * seed + 1)

    reference = ag.Reference(normal_model(latitude))
    start = time.process_time()
    before = ag.downward_continue(ag.Survey(old), reference)
    row = {"seed": seed, "kind": kind, "solve_s": time.process_time() - start}
    after = ag.downward_continue([ag.Survey(old), ag.Survey(new)], reference)
    for name, quantity in GOALS.items():
        start = time.process_time()
        accuracy = ag.predict_accuracy(plan, noise=new_noise, given=before, quantity=quantity)
        row[f"{name}_s"] = time.process_time() - start
        nodes = accuracy.map["height"].to_dataframe().dropna().reset_index()
        found = after.predict(nodes) if quantity == G else ag.geoid(after, nodes)
        row |= {
            f"{name}_before": accuracy.accuracy_before,
            f"{name}_predicted": accuracy.accuracy,
            f"{name}_stated": rms(found[f"{quantity}_std"]),
            f"{name}_realised": rms(found[quantity] - world.at(nodes, quantity)),
        }
    return row


def pooled(table: pd.DataFrame, name: str, error: str = "realised") -> float:
    """The RMS, over the campaigns, of an error over the predicted one."""
    return rms(table[f"{name}_{error}"] / table[f"{name}_predicted"])


def campaigns(seeds: range = range(100, 120)) -> None:
    """The seeds below 100 served while the prediction was developed."""
    with warnings.catch_warnings(action="ignore"):
        table = pd.DataFrame(map(campaign, seeds))
    show("Campaigns, in mGal and m", table.to_dict("records"))
    rows = []
    for name in GOALS:
        ratio = table[f"{name}_realised"] / table[f"{name}_predicted"]
        rows.append(
            {
                "goal": name,
                "realised/predicted": pooled(table, name),
                "least": ratio.min(),
                "most": ratio.max(),
                "within 15 %": (np.abs(1 / ratio - 1) <= 0.15).sum(),
                "stated/predicted": pooled(table, name, "stated"),
                "most time/solve": (table[f"{name}_s"] / table["solve_s"]).max(),
            }
        )
    show("Pooled", rows)


def kauring() -> None:
    """The other half is planned with the noise that the first half's fit has found."""
    folder, stations = data("data/surveys/kauring"), "data/surveys/kauring-ground/stations.csv"
    columns = {"longitude": "LATITUDE", "latitude": "LONGITUD", G: "GRVFRA100S"}
    lines = ag.read_survey(folder / "GRAV.DAT.gz", columns=columns).data
    lines = lines[["line", "time", "longitude", "latitude", "height", G]]
    truth, along_track = pd.read_csv(data(stations)), "butterworth:100:4"
    reference = ag.Reference(
        terrain=ag.read_grid(folder / "dem.nc"), smoothing="none", geoid_height=-27.12
    )
    # Every other traverse from south to north, and every other tie from west to east.
    by_line = lines.groupby("line", observed=True)[["longitude", "latitude"]]
    middle, is_tie = by_line.mean(), by_line.std().eval("latitude > longitude")
    order = [*middle[~is_tie].sort_values("latitude").index]
    order += [*middle[is_tie].sort_values("longitude").index]

    def solved(name: str, table: pd.DataFrame) -> tuple[ag.Solution, dict[str, object]]:
        start = time.process_time()
        solution = ag.downward_continue(ag.Survey(table), reference, filter=along_track)
        seconds, found = time.process_time() - start, solution.predict(truth)
        error, stated = found[G] - truth[G], rms(found[f"{G}_std"])
        row = {"stated": stated, "rms": rms(error), "sd": error.std(), "cpu_s": seconds}
        return solution, {"data": name, **row}

    rows, places = (
        [solved("all lines", lines)[1]],
        Points.of(*truth[["longitude", "latitude", "height"]].to_numpy().T),
    )
    for half in (0, 1):
        first = lines["line"].isin(order[half::2])
        solution, row = solved(f"half {half + 1}", lines[first])
        (fitted,), start = solution.metadata["noise"].values(), time.process_time()
        step = float(lines["time"].diff().median())
        noise = fitted_noise(fitted, 50.0, step, along_track)
        forecast = Forecast(SolutionKnowledge(solution), places)
        stated = rms(np.sqrt(forecast.after([PlannedLines(lines[~first], noise)])))
        predicted = {"stated": stated, "cpu_s": time.process_time() - start}
        rows += [row, {"data": "  predicted for all", **predicted}]
    show("Kauring at the ground stations, in mGal", rows)


if __name__ == "__main__":
    run_chosen(campaigns, kauring)
