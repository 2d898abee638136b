"""The accuracy by wavelength, against the realised error filtered by FFT, and against the plan's.

python benchmarks/wavelength.py [SEEDS]
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import aerograv as ag
from aerograv.data.coordinates.geometry import LocalPlane

PLANE = LocalPlane(20.0, 0.0)
G, GRADIENT = "gravity_disturbance", "vertical_gradient"
WAVES = 1500
NODES = 96


class Case(NamedTuple):
    #: In m: half the survey's side, the line spacing and the sources' depth below the flight.
    half: float
    spacing: float
    depth: float
    #: The RMS of gravity at flight level in mGal, and the white noise in the channels' unit.
    signal: float
    noise: float
    channels: tuple[str, ...]
    quantity: str


CASES = {
    "gravimeter": Case(30e3, 3e3, 3000.0, 10.0, 3.0, (G,), G),
    "gradiometer": Case(2e3, 200.0, 200.0, 1.0, 10.0, ("gradient_ne", "gradient_uv"), GRADIENT),
}


def random_field(case, random):
    """Plane waves, whose variance at the height 0 halves with each octave."""
    k = np.exp(random.uniform(np.log(1 / case.half), np.log(8 / case.depth), WAVES))
    angle, phase = random.uniform(0, 2 * np.pi, (2, WAVES))
    east, north = k * np.cos(angle), k * np.sin(angle)
    size = 1 / np.sqrt(k)
    size *= case.signal / np.sqrt(np.sum((size * np.exp(-k * case.depth)) ** 2) / 2)
    factors = {G: 1.0, GRADIENT: 1e4 * k, "gradient_ne": -1e4 * east * north / k}
    factors["gradient_uv"] = 1e4 * (east**2 - north**2) / (2 * k)

    def at(x, y, height, quantity):
        waves = np.cos(np.outer(x, east) + np.outer(y, north) + phase)
        return waves @ (size * np.exp(-k * height) * factors[quantity])

    return at


def flown(case, field, random):
    """Lines and three ties at 50 m/s, with white noise and a bias of a third of it."""
    along = np.arange(-case.half, case.half + 1, case.spacing / 4)
    offsets = [(1, each) for each in along[::4]] + [
        (-1, each * case.half) for each in (-0.7, 0, 0.7)
    ]
    lines = []
    for number, (order, offset) in enumerate(offsets):
        x, y = (along, 0 * along + offset)[::order]
        longitude, latitude = PLANE.unproject(x, y)
        line = {"longitude": longitude, "latitude": latitude, "height": case.depth, "line": number}
        line["time"] = 5000.0 * number + along / 50
        for each in case.channels:
            noise = case.noise * (random.normal(size=len(x)) + random.normal() / 3)
            line[each] = field(x, y, case.depth, each) + noise
        lines.append(pd.DataFrame(line))
    return pd.concat(lines, ignore_index=True)


def against_fft(name, seed):
    """The stated and the realised error over the inner part of a simulated survey."""
    case, random = CASES[name], np.random.default_rng(seed)
    field = random_field(case, random)
    lines = flown(case, field, random)
    solution = ag.downward_continue(lines, method=ag.Collocation(base_height=0.0))
    inner, lengths = 0.75 * case.half, case.spacing * np.array([1.0, 2.0, 3.0])
    (west, east), (south, north) = PLANE.unproject(*inner * np.array([[-1.0, 1.0]] * 2))
    table = ag.accuracy_by_wavelength(
        solution,
        lengths[[0, 2]],
        low_pass=f"butterworth:{2 * lengths[1] / 50:g}:4",
        quantity=case.quantity,
        goal=(west, east, south, north),
    )
    axis = np.linspace(-1.3, 1.3, NODES) * case.half
    x, y = (each.ravel() for each in np.meshgrid(axis, axis))
    longitude, latitude = PLANE.unproject(x, y)
    frequency = np.fft.fftfreq(NODES, axis[1] - axis[0])
    radial = np.hypot(*np.meshgrid(frequency, frequency))
    gains = [0.5 ** ((2 * each * radial) ** 2) for each in lengths]
    gains[1] = 1 / (1 + (2 * lengths[1] * radial) ** 8)
    rows = []
    for level, height in ("flight_level", case.depth), ("ground", table.attrs["ground_height_m"]):
        points = {"longitude": longitude, "latitude": latitude, "height": 0 * x + height}
        result = solution.predict(points, case.quantity)[case.quantity].to_numpy()
        error = np.fft.fft2((result - field(x, y, height, case.quantity)).reshape(NODES, NODES))
        for gain, (_, row) in zip(gains, table.iterrows(), strict=True):
            filtered = np.fft.ifft2(gain * error).real.ravel()
            realised = np.sqrt(np.mean(filtered[np.maximum(abs(x), abs(y)) <= inner] ** 2))
            rows.append((name, level, round(row["half_wavelength"], -2), row[level], realised))
    return pd.DataFrame(rows, columns=["case", "level", "half_wavelength", "stated", "other"])


def against_plan(seed):
    """A plan's figures, and those of the same survey once it is flown and solved."""
    plan = ag.FlightPlan(
        "12/13/41/41.8", line_spacing="5km", tie_spacing="20km", height=3000, sampling_rate=0.05
    )
    noise, lengths = ag.Noise(white=2, bias=1), ["10km", "20km"]
    planned = ag.predict_accuracy(plan, noise=noise, half_wavelength=lengths).by_wavelength
    solution = ag.downward_continue(
        ag.simulate(plan, noise=noise, seed=seed),
        ag.Reference(ag.synthetic_model(41.4), 360),
        method=ag.Collocation(base_height=0.0),
    )
    table = ag.accuracy_by_wavelength(solution, lengths, goal=plan.region)
    parts = [
        table[["half_wavelength"]].assign(
            case="plan", level=name, stated=planned[name], other=table[name]
        )
        for name in ("flight_level", "ground", "recovered", "line_noise")
    ]
    return pd.concat(parts)


def pooled(tables):
    """The RMS over the seeds; the ratio of the other figure to the stated one; and its scatter."""
    table = pd.concat(tables).assign(ratio=lambda each: each["other"] / each["stated"])
    groups = table.groupby(["case", "level", "half_wavelength"], sort=False)
    found = groups[["stated", "other"]].agg(lambda each: np.sqrt(np.mean(each**2)))
    return found.assign(ratio=found["other"] / found["stated"], scatter=groups["ratio"].std())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ag.AerogravWarning)
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
    for name in CASES:
        print(pooled(against_fft(name, seed) for seed in seeds).round(3), flush=True)
    print(pooled(map(against_plan, seeds)).round(3))
