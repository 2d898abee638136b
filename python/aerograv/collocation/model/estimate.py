"""Everything that is estimated from a survey, except the field itself."""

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
    #: For each row, the sum of the estimated effects, E a + X b.
    explained: Floats
    #: For each row, the white variance that is added to its data set's noise.
    stated: Floats
    #: For each row, the factor on the standard deviation of its data set's noise.
    gain: Floats
    #: For each row, whether it is an outlier.
    flagged: Flags
    #: The parameters for the error bars: the variances are at their posterior means, and the noise
    #: lacks what the fit has as effects.
    expected_values: Floats | None = None
    scale: ScaleMap = field(default_factory=ScaleMap)
    maps: SignalMaps | None = None
    #: One over the shortest wavelength that the data resolve, in 1/m.
    resolved: PlaneMap | None = None
    #: For each undecided fault with the probability p and the effect d on the rows: sqrt(p (1 - p))
    #: d. Its square is the variance that model averaging adds.
    fault_patterns: tuple[Floats, ...] = ()
    shared: SharedErrors | None = None

    @classmethod
    def plain(
        cls, problem: Problem, signal: SignalModel, noise: NoiseModel, values: Floats
    ) -> Self:
        """An estimate without effects, in which only stated sigmas and gross errors weight rows."""
        residuals, gross = problem.residuals, problem.gross_errors
        explained, gain = np.zeros(len(residuals)), np.ones(len(residuals))
        return cls(
            signal, noise, values, explained, residuals.white_sigma**2 + gross**2, gain, gross != 0
        )

    def expected(self) -> Self:
        """With the parameters that the error bars use."""
        return self if self.expected_values is None else replace(self, values=self.expected_values)

    def of_rows(self, rows: Integers) -> Self:
        by_row = ("explained", "stated", "gain", "flagged")
        selected = {name: getattr(self, name)[rows] for name in by_row}
        fault_patterns, shared = (
            tuple(each[rows] for each in self.fault_patterns),
            self.shared and self.shared.of_rows(rows),
        )
        return replace(self, **selected, fault_patterns=fault_patterns, shared=shared)

    def less_shared(self, errors: Floats | float) -> Self:
        """With an estimate of the shared errors, at each row, moved into ``explained``."""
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
        """The covariance of the noise's ``terms`` in a design, without the stated variances."""
        no_stated = np.zeros(len(design))
        return self.noise.arrays(
            design, self.noise_values, no_stated, design.mean(self.gain), terms
        )
