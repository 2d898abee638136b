"""The comparisons of Li et al. 2022 and Liu et al. 2018. Zhao's are in tibet.py."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import aerograv as ag
from common import G, egm2008, load_case, run_chosen, show


def _scores(
    survey: ag.Survey,
    reference: ag.Reference,
    truth: pd.DataFrame,
    methods: Sequence[Any],
    measure: str = "rms",
) -> list[float]:
    table = ag.compare(survey, reference, methods, control=truth, signal_degree=2190).table
    return table[measure].tolist()


def _show(title: str, methods: Mapping[str, Any], columns: Mapping[str, list[float]]) -> None:
    show(title, pd.DataFrame({"method": list(methods), **columns}).to_dict("records"))


def li() -> None:
    methods = {name: name for name in ("lsc", "sha", "moritz", "fft")}
    methods |= {f"rbf-{name}": f"rbf-{name}" for name in ("shannon", "blackman", "poisson")}
    methods |= {
        f"poisson, {threshold} mGal": ag.PoissonIteration(threshold=threshold, max_iterations=100)
        for threshold in (1, 0.001)
    }
    columns = {
        noise: _scores(*load_case(f"colorado-grid/{noise}"), list(methods.values()))
        for noise in ("exact", "white", "coloured")
    }
    _show("Li et al., Table 1: RMS in mGal", methods, columns)


def liu() -> None:
    """Their cells and heights, over a loess plateau of EGM2008, with 2 mGal of noise."""
    east, north = np.meshgrid(106 + np.arange(25) / 12, 35 + np.arange(25) / 12)
    nodes = pd.DataFrame({"longitude": east.ravel(), "latitude": north.ravel()})
    flown, truth = (ag.synthesize(egm2008(), nodes.assign(height=h)) for h in (3400.0, 1476.0))
    flown[G] += np.random.default_rng(0).normal(0, 2, len(flown))
    level = {"level": 1476.0}
    methods = {
        "least squares, traditional": ag.Tikhonov(alpha=0, discretisation="traditional", **level),
        "least squares, improved": ag.Tikhonov(alpha=0, **level),
        "Tikhonov, by control points": ag.Tikhonov(
            rule="control", control=ag.Survey(truth[::7]), **level
        ),
        "iteration I": ag.PoissonIteration(scheme="liu", discretisation="traditional", **level),
        "iteration II": ag.PoissonIteration(scheme="liu", **level),
        "lsc": "lsc",
    }
    reference = ag.Reference(egm2008(), 360)
    scores = _scores(ag.Survey(flown), reference, truth, list(methods.values()), "std")
    _show("Liu et al.: standard deviation in mGal", methods, {"std": scores})


if __name__ == "__main__":
    warnings.simplefilter("ignore", ag.AerogravWarning)  # some methods are meant to blow up here
    run_chosen(li, liu)
