"""Collocation against SciPy's dense Cholesky and Harmonica's equivalent sources."""

import harmonica
import numpy as np
import pandas as pd
import pyproj
import scipy.linalg

import aerograv as ag
from aerograv.methods.collocation.system import System, covariance_of, noise_of
from aerograv.workflows.continuation import Removed
from common import G, continue_case, load_case, rms, run_chosen, show, timed

# The whole matrix takes 10 GB, so a part is factorised and its time scaled by the cube.
DENSE_SAMPLE = 16_000


def solve() -> None:
    survey, reference, _ = load_case("colorado-lines/biased")
    residuals = Removed.of(survey, reference, None, None, None).residuals
    fitted = ag.Collocation()._estimate(residuals)
    problem, design, estimate = fitted.problem, fitted.design, fitted.estimate
    covariance = covariance_of(problem, estimate, design.equations.sites.diagonal)
    noise, values = noise_of(problem, design, estimate), design.mean(problem.values)
    (*_, iterations), ours = timed(
        lambda: System(covariance, design.equations, noise, "fast").solve(values), 3
    )
    matrix = np.full((DENSE_SAMPLE, DENSE_SAMPLE), 0.5, order="F")
    np.fill_diagonal(matrix, 1.0)
    _, part = timed(lambda: scipy.linalg.cho_factor(matrix, overwrite_a=True, check_finite=False))
    dense = part * (len(values) / DENSE_SAMPLE) ** 3
    row = {"points": len(values), "iterations": iterations, "ours_s": ours, "scipy_s": dense}
    show("The solve, preconditioner included", [row | {"ratio": dense / ours}])


def _equivalent_sources(case: str) -> tuple[float, float]:
    survey, reference, truth = load_case(case)
    flown, ground = ag.reduce(survey, reference), ag.reduce(truth, reference)
    plane = pyproj.Proj(proj="sterea", lon_0=flown.longitude.mean(), lat_0=flown.latitude.mean())

    def fit_and_predict(data: pd.DataFrame) -> np.ndarray:
        at, to = ((*plane(t.longitude, t.latitude), t.height.to_numpy()) for t in (data, ground))
        sources = harmonica.EquivalentSourcesGB(
            depth=15e3, damping=10, window_size=120e3, block_size=3e3, random_state=0
        )
        return sources.fit(at, data.residual.to_numpy()).predict(to)

    fit_and_predict(flown[::40])  # Numba compiles on the first call
    predicted, seconds = timed(lambda: fit_and_predict(flown))
    return seconds, rms(predicted + ground["reference"] - truth[G])


def command() -> None:
    theirs, their_error = _equivalent_sources("colorado-lines/biased")
    rows = [{"run": "Harmonica, fit and predict", "seconds": theirs, "rms": their_error}]
    for case, threads in (("colorado-lines", 2), ("colorado-lines", 1), ("colorado-1hz", 2)):
        cost, error = min(continue_case(f"{case}/biased", "--threads", threads) for _ in range(2))
        row = {"run": f"{case}, {threads} threads", **cost._asdict(), "rms": error}
        rows.append(row | {"harmonica_over_ours": theirs / cost.seconds})
    show("The whole command", rows)


if __name__ == "__main__":
    run_chosen(solve, command)
