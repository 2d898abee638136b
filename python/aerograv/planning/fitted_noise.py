"""The noise that a fit found in flown lines, as the noise of lines that are yet to be flown."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ..data.base.arrays import Floats
from ..data.flight.tracks import NOMINAL_SPEED
from .noise import Noise


def fitted_noise(
    record: Mapping[str, float], speed: float, interval: float, filter: str | None
) -> Noise:
    """From one survey's entry in a solution's ``noise``, for a flight at ``speed`` m/s with samples
    ``interval`` s apart."""
    terms = defaultdict(float, record)
    # Lines without times have their scales recorded as distances at the nominal speed.
    for key, value in record.items():
        if key.endswith("_metres"):
            terms[f"{key.removesuffix('_metres')}_seconds"] = value / NOMINAL_SPEED
    drift = terms["drift_std"] or terms["drift_per_km_std"] * 3.6 * NOMINAL_SPEED

    def covariance(metres: Floats) -> Floats:
        total = 0.0 * metres
        for term in ("smooth", "slow", "acceleration"):
            if seconds := terms[f"{term}_seconds"]:
                total += terms[f"{term}_std"] ** 2 * noise_correlation(
                    term, metres / speed / seconds
                )
        return total

    correlation = np.exp(-interval / (terms["correlated_seconds"] or interval))
    return Noise(
        white=terms["white_std"],
        covariance=covariance,
        ar1_std=terms["correlated_std"],
        ar1=float(np.clip(correlation, 1e-6, 1 - 1e-6)),
        bias=terms["bias_std"],
        drift=drift,
        filter=filter,
    )


def noise_correlation(term: str, lag: Floats, cycles: float = np.inf) -> Floats:
    """That of a term of ``aerograv::NoiseModel``, at lags in units of its own scale. A periodic
    error fades over its ``cycles``."""
    if term == "correlated":
        return np.exp(-lag)
    if term == "periodic":
        return np.exp(-lag / cycles) * np.cos(2 * np.pi * lag)
    # An error of the accelerations is the second derivative of a smooth one.
    shape = 1 - 2 * lag**2 + lag**4 / 3 if term == "acceleration" else 1.0
    return shape * np.exp(-(lag**2) / 2)
