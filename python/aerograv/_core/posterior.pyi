"""Error variances, covariances and draws. See cpp/src/posterior/posterior.hpp."""

from collections.abc import Sequence

from ..data.base.arrays import Floats, Integers
from . import Execution
from .collocation import Noise, Observations, Sites, Spectrum
from .fitting import SparseRows

class ErrorModel:
    def __init__(
        self,
        steady: Spectrum,
        varying: Floats,
        observations: Observations,
        noise: Noise,
        kind: Integers,
        strength: Floats,
        columns: SparseRows,
        effect_covariance: Floats,
        /,
    ) -> None: ...

class Targets:
    def __init__(
        self,
        sites: Sites,
        gains: Sequence[Floats],
        gain_of: Integers,
        strength: Floats,
        influence: Floats,
        effects: SparseRows,
        /,
    ) -> None: ...

class Posterior:
    def __init__(
        self, model: ErrorModel, nearest: int, distant: bool, execution: Execution, /
    ) -> None: ...
    def variances(self, targets: Targets, execution: Execution, /) -> Floats: ...
    def variances_with_effects(
        self, targets: Targets, effects: Integers, execution: Execution, /
    ) -> tuple[Floats, Floats]: ...
    def difference_variances(self, targets: Targets, execution: Execution, /) -> Floats: ...
    def covariance(self, targets: Targets, execution: Execution, /) -> Floats: ...
    def draws(
        self, targets: Targets, seed: int, first: int, draws: int, execution: Execution, /
    ) -> Floats: ...

def random_rings(
    wavenumber: float,
    blur: float,
    waves: int,
    sites: Sites,
    seed: int,
    draws: int,
    execution: Execution,
    /,
) -> Floats: ...
