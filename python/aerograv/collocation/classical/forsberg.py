"""Forsberg's covariance model."""

from typing import Any

import numpy as np

from ...data.arrays import Floats
from ..model.band import Band
from ..model.parameters import Parameter
from ..model.spectra import SignalModel


class Forsberg(SignalModel):
    """Forsberg's (1987) attenuated logarithmic model, with the variance C0 at the base
    (Li et al. 2022, eq. 24, with the corrections in docs/methods.md).

    Its density is exp(-k D) (1 - exp(-k T))^3 / k, scaled. Unlike the sum of four logarithms,
    this form does not cancel when the fit drives T towards 0.
    """

    def __init__(
        self,
        band: Band,
        variance: float,
        clearance: float,
        given: tuple[float | None, float | None, float | None] = (None, None, None),
    ) -> None:
        self.band = band
        thickness = 1 / max(band.reference, band.low)
        free = (
            Parameter.around(3 * variance, 1e-3 * variance, 1e5 * variance),
            Parameter.around(clearance, 0.1 * clearance, 1 / band.low, spread=1.0),
            Parameter.around(thickness, 0.02 * clearance, 30 / band.low, spread=2.0),
        )
        self.parameters = [
            default if value is None else Parameter.fixed(value)
            for default, value in zip(free, given, strict=True)
        ]

    def density(self, k: Floats, values: Floats) -> Floats:
        variance, depth, thickness = np.exp(values)
        ratio = thickness / depth
        # ln(D1^3 D3 / (D0 D2^3)), with the cancelling powers of T / D taken out.
        norm = np.log1p(ratio**3 * (2 + 3 * ratio) / (1 + 2 * ratio) ** 3)
        return variance / norm * np.exp(-k * depth) * (-np.expm1(-k * thickness)) ** 3 / k

    def source_depth(self, values: Floats) -> float:
        return float(np.exp(values[1])) / 2

    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        names = ("forsberg_variance_mgal2", "forsberg_depth_m", "forsberg_thickness_m")
        return dict(zip(names, np.exp(values).tolist(), strict=True))
