"""Everything that is estimated from a survey, but for the field itself."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ... import _core
from ...data.arrays import Flags, Floats, Integers
from .noise_model import ALL_TERMS, NoiseArrays, NoiseModel
from .observation_design import ObservationDesign
from .problem import Problem
from .scale import ScaleMap
from .spectra import SignalModel


@dataclass(frozen=True, eq=False)
class Estimate:
    signal: SignalModel
    noise: NoiseModel
    values: Floats  # the signal's parameters, then the noise's
    #: For each row: the sum of the effects, E a + X b; the variance that it has beside its data
    #: set's noise; the factor on that noise; and whether it is an outlier.
    explained: Floats
    stated: Floats
    gain: Floats
    flagged: Flags
    scale: ScaleMap = field(default_factory=ScaleMap)
    #: The inverse covariance of ``values``; empty where they were not fitted.
    precision: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def starting(cls, problem: Problem, signal: SignalModel, noise: NoiseModel) -> Self:
        residuals, gross = problem.residuals, problem.gross_errors
        return cls(
            signal,
            noise,
            np.r_[signal.parameters[:, 0], noise.parameters[:, 0]],
            problem.levels[residuals.data_set],
            residuals.sigma**2 + gross**2,
            np.ones(len(residuals)),
            gross != 0,
        )

    def of_rows(self, rows: Integers) -> Self:
        by_row = ("explained", "stated", "gain", "flagged")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_row})

    def with_values(self, signal: Floats | None = None, noise: Floats | None = None) -> Self:
        """Within the parameters' bounds."""
        values = np.r_[
            self.signal_values if signal is None else signal,
            self.noise_values if noise is None else noise,
        ]
        return replace(self, values=np.clip(values, *self.bounds))

    def native(self) -> tuple["_core.fitting.SignalModel", "_core.fitting.NoiseModel", Floats]:
        return self.signal.native(), self.noise.native(), self.values

    @property
    def bounds(self) -> Floats:
        """A row of the lower bounds of ``values``, and one of the upper."""
        return np.r_[self.signal.parameters, self.noise.parameters].T[1:]

    @property
    def signal_values(self) -> Floats:
        return self.values[: len(self.signal.parameters)]

    @property
    def noise_values(self) -> Floats:
        return self.values[len(self.signal.parameters) :]

    def noise_in(
        self, design: ObservationDesign, terms: Collection[str] = ALL_TERMS
    ) -> NoiseArrays:
        """Those terms alone, without the stated variances."""
        nothing = np.zeros(len(design))
        return self.noise.arrays(design, self.noise_values, nothing, design.mean(self.gain), terms)
