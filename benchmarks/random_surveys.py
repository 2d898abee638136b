"""Random surveys over random geology, against the best linear estimate. It needs no data.

    python random_surveys.py [FIRST_SEED [SEEDS [KIND ...]]]

The field is that of three layers of random masses. The optimum is a dense collocation that knows
the covariances of the masses and of the noise; aerograv is told only the filter. `excess` is its
RMS error over the optimum's. `predicted` is its RMS standard deviation over its RMS error, and
`quiet` and `rough` are the same where the optimum's error is below its median and in its top tenth.
"""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from threadpoolctl import threadpool_limits

import aerograv as ag
from aerograv.data.flight.filters import Filter
from common import G, rms, show
from landscapes import Region, level

Random = np.random.Generator
#: Turns independent unit values into the masses of one layer. Places are complex, in half widths.
Geology = Callable[[np.ndarray], np.ndarray]
SAMPLES_A_LINE, SPEED = 110, 80.0


def _log_uniform(random: Random, low: float, high: float) -> float:
    return low * (high / low) ** random.random()


def _direction(random: Random) -> complex:
    return np.exp(2j * np.pi * random.random())


def uniform(random: Random) -> Geology:
    return lambda places: np.eye(len(places))


def provinces(random: Random) -> Geology:
    """One half is five times as rough as the other."""
    across = _direction(random)
    return lambda places: np.diag(0.9 + 0.6 * np.tanh(12 * (places / across).real))


def ore_bodies(random: Random) -> Geology:
    """Four masses are forty times as strong as the rest."""
    bodies = random.uniform(-0.7, 0.7, (4, 2)) @ [1, 1j]

    def mixing(places: np.ndarray) -> np.ndarray:
        size = np.full(len(places), 0.2)
        size[np.abs(places - bodies[:, None]).argmin(axis=1)] = 8.0
        return np.diag(size)

    return mixing


def _folded(across: Callable[[np.ndarray], np.ndarray]) -> Geology:
    """Masses are correlated along the contours of ``across``."""

    def mixing(places: np.ndarray) -> np.ndarray:
        offset, step = across(places), abs(places[1] - places[0])
        weights = np.exp(
            -(((offset - offset[:, None]) / (0.7 * step)) ** 2)
            - (np.abs(places - places[:, None]) / 0.7) ** 2
        )
        return weights / np.linalg.norm(weights, axis=1, keepdims=True)

    return mixing


def straight_folds(random: Random) -> Geology:
    across = _direction(random)
    return _folded(lambda places: (places / across).real)


def curved_folds(random: Random) -> Geology:
    centre = 1.5 * _direction(random)
    return _folded(lambda places: np.abs(places - centre))


KINDS = {
    each.__name__: each for each in (uniform, provinces, ore_bodies, straight_folds, curved_folds)
}


def _masses(region: Region, ground: float, depth: float, geology: Geology) -> list[np.ndarray]:
    """For each layer, the root of its masses' covariance. The deepest is uniform."""
    size, roots = _log_uniform(region.random, 2, 10), []
    for layer, each in enumerate(depth * 2.5 ** np.arange(3)):
        axis = np.arange(-region.half - 2 * each, region.half + 2 * each, each)
        places = (axis + 1j * axis[:, None]).ravel()
        region.put_masses(places.real, places.imag, np.full(len(places), ground - each))
        mixing = geology(places / region.half) if layer < 2 else 0.5 * np.eye(len(places))
        roots.append(size * each**2 * mixing)
    return roots


def _noise_of_a_line(random: Random) -> np.ndarray:
    """The covariance of white noise, a correlated error and a bias."""
    lags = np.abs(np.subtract.outer(*[np.arange(SAMPLES_A_LINE)] * 2))
    white, correlated = _log_uniform(random, 0.3, 2.5), random.choice([0, 0.4, 1.2])
    bias = random.choice([0, 1, 3])
    return white**2 * (lags == 0) + correlated**2 * np.exp(-lags / 15) + bias**2


def _filter_of_a_line(along_track: str | None, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Its matrix, and the samples for which it reaches no end of the line."""
    weights = Filter.parse(along_track).weights(step) if along_track else np.ones(1)
    kept = np.arange(len(weights) // 2, SAMPLES_A_LINE - len(weights) // 2)
    return linalg.convolution_matrix(weights, SAMPLES_A_LINE, "valid"), kept


def trial(kind: str, seed: int) -> dict[str, Any]:
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    clearance, ground = _log_uniform(random, 150, 8000), random.uniform(0, 3000)
    spacing, lines = clearance * _log_uniform(random, 1, 4), int(random.integers(8, 23))
    region = Region(random, spacing * (lines - 1) / 2)
    depth = spacing * _log_uniform(random, 0.5, 1.2)
    roots = _masses(region, ground, depth, KINDS[kind](random))
    step = 2 * region.half / (SAMPLES_A_LINE - 0.5)
    tracks = region.lines(
        np.linspace(-region.half, region.half, lines),
        int(random.choice([0, 2, 3])),
        lambda x, y: ground + clearance * (1 + 0.1 * np.sin(3 * (x + 2 * y) / region.half)),
        step,
        SPEED,
    )
    targets, count = region.scattered(400, level(ground)), len(tracks) // SAMPLES_A_LINE
    along_track = f"gaussian:{2 * step / SPEED:.3f}" if random.random() < 0.5 else None
    smoothing, kept = _filter_of_a_line(along_track, step / SPEED)

    def of_unit_values(table: pd.DataFrame) -> np.ndarray:
        layers = np.split(region.of_each_mass(table, G), np.cumsum(list(map(len, roots)))[:-1], 1)
        return np.hstack([columns @ root for columns, root in zip(layers, roots, strict=True)])

    flown = np.vstack(smoothing @ of_unit_values(tracks).reshape(count, SAMPLES_A_LINE, -1))
    below = of_unit_values(targets)
    rounding = 0.03**2 * np.eye(len(kept))
    noise = np.kron(np.eye(count), smoothing @ _noise_of_a_line(random) @ smoothing.T + rounding)
    values = random.normal(size=flown.shape[1])
    observed = flown @ values + np.linalg.cholesky(noise) @ random.normal(size=len(noise))
    truth, cross = below @ values, flown @ below.T
    gain = linalg.solve(flown @ flown.T + noise, cross, assume_a="pos")
    least_variance = np.sum(below**2, axis=1) - np.sum(gain * cross, axis=0)

    survey = tracks[np.isin(np.arange(len(tracks)) % SAMPLES_A_LINE, kept)].assign(**{G: observed})
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        found = ag.downward_continue(survey, filter=along_track, threads=1).predict(targets)
    error, std = found[G] - truth, found[f"{G}_std"]
    parts = {
        "predicted": slice(None),
        "quiet": least_variance < np.median(least_variance),
        "rough": least_variance > np.quantile(least_variance, 0.9),
    }
    return {
        "kind": kind,
        "seed": seed,
        "lines": lines,
        "ties": count - lines,
        "excess": rms(error) / rms(observed @ gain - truth),
        **{name: rms(std[rows]) / rms(error[rows]) for name, rows in parts.items()},
        "warned": bool(warned),
    }


def _summary(kind: str, trials: pd.DataFrame) -> dict[str, Any]:
    return {
        "kind": kind,
        "excess": trials["excess"].median(),
        "90th": trials["excess"].quantile(0.9),
        "worst": trials["excess"].max(),
        **trials[["predicted", "quiet", "rough"]].median(),
        "within_0.7_to_1.5": trials["predicted"].between(0.7, 1.5).mean(),
        "least_unwarned": trials["predicted"][~trials["warned"]].min(),
        "warned": trials["warned"].mean(),
    }


def main() -> None:
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    seeds = int(sys.argv[2]) if sys.argv[2:] else 40
    jobs = [(kind, seed) for kind in sys.argv[3:] or KINDS for seed in range(first, first + seeds)]
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        trials = pd.DataFrame(pool.map(trial, *zip(*jobs, strict=True)))
    show("The smallest error bars", trials.nsmallest(10, "predicted").to_dict("records"))
    show("Medians", [_summary(*group) for group in trials.groupby("kind", sort=False)])


if __name__ == "__main__":
    main()
