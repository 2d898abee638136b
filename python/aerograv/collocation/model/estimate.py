"""Everything that is estimated from a survey, but for the field itself."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from .noise_model import ALL_TERMS, NoiseArrays, NoiseModel
from .observation_design import ObservationDesign
from .plane_map import PlaneMap
from .problem import Problem
from .scale import ScaleMap
from .shared_errors import SharedErrors
from .signal_maps import SignalMaps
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
    #: The parameters for the error bars: the variances are at their posterior means, and the noise
    #: lacks what the fit has as effects.
    expected_values: Floats | None = None
    scale: ScaleMap = field(default_factory=ScaleMap)
    maps: SignalMaps | None = None
    #: One over the shortest wavelength that the data resolve, in 1/m.
    resolved: PlaneMap | None = None
    #: For each fault that the data do not settle, with the probability p: what it would add to each
    #: row, times the root of p (1 - p).
    doubts: tuple[Floats, ...] = ()
    shared: SharedErrors | None = None

    @classmethod
    def plain(
        cls, problem: Problem, signal: SignalModel, noise: NoiseModel, values: Floats
    ) -> Self:
        """With no effects, and with no weights but the stated ones."""
        residuals, gross = problem.residuals, problem.gross_errors
        explained, gain = np.zeros(len(residuals)), np.ones(len(residuals))
        return cls(
            signal, noise, values, explained, residuals.white_sigma**2 + gross**2, gain, gross != 0
        )

    def expected(self) -> Self:
        return self if self.expected_values is None else replace(self, values=self.expected_values)

    def of_rows(self, rows: Integers) -> Self:
        by_row = ("explained", "stated", "gain", "flagged")
        own = {name: getattr(self, name)[rows] for name in by_row}
        doubts, shared = (
            tuple(each[rows] for each in self.doubts),
            self.shared and self.shared.of_rows(rows),
        )
        return replace(self, **own, doubts=doubts, shared=shared)

    def less_shared(self, errors: Floats | float) -> Self:
        """With the shared errors as known, at each row."""
        return (
            replace(self, explained=self.explained + errors, shared=None) if self.shared else self
        )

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
