"""Collocation's errors, and the share of them within two standard deviations."""

import aerograv as ag
from common import G, load_case, rms, show

CASES = {
    "colorado-grid": ("exact", "white", "coloured"),
    "colorado-lines": ("exact", "white", "coloured", "biased", "filtered"),
    "colorado-1hz": ("biased",),
    "tibet": ("h5500", "h11500"),
}


def score(case: str) -> dict[str, object]:
    survey, reference, truth = load_case(case)
    along_track = "gaussian:34.6" if case.endswith("filtered") else None
    row: dict[str, object] = {"case": case}
    for degree, label in ((None, ""), (2190, "_2190")):
        solution = ag.downward_continue(survey, reference, signal_degree=degree, filter=along_track)
        predicted = solution.predict(truth)
        error = predicted[G] - truth[G]
        row[f"rms{label}"] = rms(error)
        row[f"within{label}"] = (error.abs() < 2 * predicted[f"{G}_std"]).mean()
    return row


if __name__ == "__main__":
    show("lsc", [score(f"{folder}/{name}") for folder, names in CASES.items() for name in names])
