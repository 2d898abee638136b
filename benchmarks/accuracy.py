"""Collocation's errors, and the share of them within two standard deviations."""

import pandas as pd

import aerograv as ag
from common import G, data, egm2008, load_case, rms, run_chosen, show

CASES = {
    "colorado-grid": ("exact", "white", "coloured"),
    "colorado-lines": ("exact", "white", "coloured", "biased", "filtered"),
    "colorado-1hz": ("biased",),
    "tibet": ("h5500", "h11500"),
}
FLYING = (
    *("clean", "offset", "two-blocks-south two-blocks-north", "tares", "turbulence", "lag"),
    *("flight-biases", "line-ends", "no-ties"),
)


def _errors(solution: ag.Solution, truth: pd.DataFrame, label: str = "") -> dict[str, float]:
    predicted = solution.predict(truth)
    error = predicted[G] - truth[G]
    within = (error.abs() < 2 * predicted[f"{G}_std"]).mean()
    return {f"rms{label}": rms(error), f"within{label}": within}


def _score(case: str) -> dict[str, object]:
    survey, reference, truth = load_case(case)
    along_track = "gaussian:34.6" if case.endswith("filtered") else None
    row: dict[str, object] = {"case": case}
    for degree, label in ((None, ""), (2190, "_2190")):
        solution = ag.downward_continue(survey, reference, signal_degree=degree, filter=along_track)
        row |= _errors(solution, truth, label)
    return row


def noise() -> None:
    show("lsc", [_score(f"{folder}/{name}") for folder, names in CASES.items() for name in names])


def flying() -> None:
    """Lines over Auvergne, each survey with one kind of error."""
    folder, dem = data("cases/auvergne"), ag.read_grid(data("data/surveys/auvergne/dem.nc"))
    reference, truth = ag.Reference(egm2008(), 200, dem), pd.read_csv(folder / "truth.csv.gz")
    rows = []
    for names, along_track in [*((each, "gaussian:30") for each in FLYING), ("clean", None)]:
        surveys = [ag.read_survey(folder / f"{name}.csv.gz") for name in names.split()]
        solution = ag.downward_continue(surveys, reference, filter=along_track)
        rows.append({"survey": names, "filter": along_track, **_errors(solution, truth)})
    show("Errors of real flying", rows)


if __name__ == "__main__":
    run_chosen(noise, flying)
