"""Forsberg's covariance model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ..model.band import Band
from ..model.spectra import SignalModel


@dataclass(eq=False)
class Forsberg(SignalModel):
    """See ``aerograv::ForsbergSpectrum``. ``given`` fixes any of C0, D and T."""

    band: Band
    variance: float
    clearance: float
    given: tuple[float | None, ...] = (None, None, None)

    def native(self) -> "_core.fitting.SignalModel":
        band = self.band.native()
        return _core.fitting.ForsbergSpectrum(band, self.variance, self.clearance, self.given)

    def source_depth(self, values: Floats) -> float:
        return float(np.exp(values[1])) / 2

    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        names = ("forsberg_variance_mgal2", "forsberg_depth_m", "forsberg_thickness_m")
        return dict(zip(names, np.exp(values).tolist(), strict=True))
