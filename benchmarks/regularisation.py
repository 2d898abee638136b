"""Each regularised method's automatic result, over its best with fixed parameters.

Name cases or methods on the command line to run only those.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

import aerograv as ag
from aerograv.methods.registry import method_named
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.reference.reference import known_field
from common import G, data, egm2008, load_case, rms, show

CASES = (
    "colorado-grid/white",
    "colorado-lines/biased",
    "tibet/h5500",
    "tibet/h11500",
    "auvergne/clean",
)
METHODS = ("tikhonov", "spr", "rbf-shannon", "rbf-blackman", "rbf-poisson", "fft")
FACTORS = {"alpha": 3.0, "smoothing_seconds": 1.5, "shrinkage": 4.0}


def prepared(case: str) -> tuple[RemoveResult, pd.DataFrame]:
    if case.startswith("auvergne"):
        dem = ag.read_grid(data("data/surveys/auvergne/dem.nc"))
        survey = ag.read_survey(data(f"cases/{case}.csv.gz"))
        removed = RemoveResult.of(
            survey, known_field(ag.Reference(egm2008(), 200, dem)), None, None, "gaussian:30"
        )
        return removed, pd.read_csv(data("cases/auvergne/truth.csv.gz"))
    survey, reference, truth = load_case(case)
    return RemoveResult.of(
        survey, known_field(reference), None, 2190 if "tibet" in case else None, None
    ), truth


def swept(
    error: Callable[[dict[str, float]], float], fixed: dict[str, float], best: float
) -> float:
    """The least error met when each parameter is stepped, either way, for as long as it gains."""
    for name in fixed:
        for factor in (FACTORS[name], 1 / FACTORS[name]):
            while (found := error(tried := fixed | {name: fixed[name] * factor})) < 0.995 * best:
                best, fixed = found, tried
            best = min(best, found)
    return best


def row(removed: RemoveResult, truth: pd.DataFrame, name: str) -> dict[str, Any]:
    places = removed.reference.heights.locate(truth, "auto")
    wanted = truth[G] - removed.reference.evaluate(places, G)

    def run(fixed: dict[str, float]) -> tuple[float, dict[str, Any]]:
        field = method_named(name, fixed).fit(removed.residuals)
        return rms(field.mean(places.points, G) - wanted), field.parameters

    error, parameters = run({})
    chosen = {key: parameters[key] for key in FACTORS if key in parameters}
    best = swept(lambda fixed: run(fixed)[0], chosen, error)
    return {"method": name, "automatic": error, "best": best, "ratio": error / best, **chosen}


def main() -> None:
    cases, methods = (
        [each for each in sys.argv if each in known] or known for known in (CASES, METHODS)
    )
    for case in cases:
        removed, truth = prepared(case)
        truth = truth.sample(min(len(truth), 2500), random_state=0)
        show(f"{case}: RMS in mGal", [row(removed, truth, name) for name in methods])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ag.AerogravWarning)  # a sweep is meant to go too far
    main()
