from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from ..data.arrays import Floats, Integers
from . import Execution
from .collocation import Observations

TERMS: tuple[str, ...]
PATCH_SIZE: int
FIRST_PATCHES: int
TOLERANCE: float
VISIBLE_DECAY: float
MOST_RADIANS: float
LEAST_CLEARANCE: float
LEAST_NOISE: float
INTERPOLATION_VARIANCE: float
LARGEST_DENSE: int
MOST_ITERATIONS: int
MOST_RATIO: float

_Curve: TypeAlias = Callable[[Floats], Floats]

def typical_power(k: Floats, /) -> Floats: ...
def effort(tolerance: float, /) -> tuple[float, int, float, bool, float, float, int, int]: ...
def fitted_mean_length(clearance: float, filter_length: float, /) -> float: ...
def solved_mean_length(clearance: float, filter_length: float, /) -> float: ...
def parameter_factor(parameters: float, independent_values: float, /) -> float: ...
def least_independent_values(means: float, extent: float, height: float, /) -> float: ...

class Band:
    def __init__(
        self,
        low: float,
        reference: float,
        top: float,
        known_top: bool,
        terrain_removed: bool,
        gain: float,
        power: int,
        /,
    ) -> None: ...
    @property
    def has_step(self) -> bool: ...
    def above_reference(self, k: Floats, /) -> Floats: ...
    def window(self, k: Floats, /) -> Floats: ...
    def nodes(self, breaks: Floats, reach: float, /) -> tuple[Floats, Floats]: ...
    def tail_nodes(self) -> tuple[Floats, Floats]: ...

class SignalModel:
    def parameters(self) -> Floats: ...
    def breaks(self) -> Floats: ...
    def density(self, k: Floats, values: Floats, /) -> Floats: ...

class GivenSpectrum(SignalModel):
    def __init__(self, band: Band, breaks: Floats, density: _Curve, /) -> None: ...

class ForsbergSpectrum(SignalModel):
    def __init__(
        self, band: Band, variance: float, clearance: float, given: Sequence[float | None], /
    ) -> None: ...

class BuriedSpectrum(SignalModel):
    def __init__(self, band: Band, variance: float, length: float, depth: float, /) -> None: ...

class FittedSpectrum(SignalModel):
    def __init__(
        self,
        band: Band,
        variance: float,
        clearance: float,
        known_breaks: Floats,
        known: _Curve | None,
        spans_reference: bool,
        /,
    ) -> None: ...
    def knots(self) -> Floats: ...
    def values_from(self, density: _Curve, /) -> Floats: ...

class NoiseGroup:
    def __init__(
        self,
        step: float,
        speed: float,
        longest: int,
        filter_weights: Floats,
        usual_noise: float,
        variance: float,
        lines_meet: bool,
        given: Mapping[str, float],
        known: _Curve | None,
        suggested_period: float,
        /,
    ) -> None: ...
    @property
    def least_variance(self) -> float: ...

class Averaging:
    def __init__(
        self, block: Sequence[int], group: Integers, samples: Floats, hours: Floats, /
    ) -> None: ...

class NoiseModel:
    def __init__(self, groups: Sequence[NoiseGroup], /) -> None: ...
    def keys(self) -> list[tuple[int, str, str]]: ...
    def parameters(self) -> Floats: ...
    def covariance(
        self,
        averaging: Averaging,
        values: Floats,
        stated: Floats,
        gain: Floats,
        terms: int,
        least: Sequence[float],
        /,
    ) -> tuple[Floats, list[Floats], Floats]: ...

class LineSpread:
    def __init__(self, apart: float, closest: float, correlation: float, /) -> None: ...
    def lines_meet(self, clearance: float, /) -> bool: ...

def line_spread(
    x: Floats, y: Floats, line: Integers, values: Floats, rows: Integers, step: float, /
) -> tuple[float, float, float]: ...
def line_means(
    line: Integers, tick: Integers, share: Floats, block: int, filter_weights: Floats, /
) -> tuple[Integers, Floats, Integers, Floats]: ...
def at_knots(
    line: Integers,
    tick: Integers,
    values: Floats,
    knot_line: Integers,
    knot_tick: Floats | Integers,
    straight_on: bool,
    /,
) -> Floats: ...
def lay_out(
    observations: Observations, averaging: Averaging, draw: Callable[[int, int], list[int]], /
) -> tuple[list[Integers], list[Integers]]: ...
def spread_evenly(size: int, most: int, /) -> list[int]: ...
def thinned_for(tiles: int, /) -> int: ...
def runs_along(line: Integers, /) -> list[Integers]: ...

class Patches:
    def __init__(
        self,
        observations: Observations,
        averaging: Averaging,
        values: Floats,
        stated: Floats,
        gain: Floats,
        blocks: Sequence[Integers],
        scales: Floats,
        /,
    ) -> None: ...

class Sample:
    def __init__(self, kinds: Sequence[Patches], tiles: int, /) -> None: ...

def patch_terms(
    signal: SignalModel,
    noise: NoiseModel,
    values: Floats,
    patches: Patches,
    with_inverses: bool,
    execution: Execution,
    /,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, list[Floats]]: ...
def patch_inverses(
    signal: SignalModel,
    noise: NoiseModel,
    values: Floats,
    patches: Patches,
    execution: Execution,
    /,
) -> list[Floats]: ...
def climb(
    signal: SignalModel,
    noise: NoiseModel,
    start: Floats,
    sample: Sample,
    steps: int,
    tolerance: float,
    execution: Execution,
    /,
) -> tuple[Floats, Floats, float]: ...
def first_climb(
    signal: SignalModel,
    noise: NoiseModel,
    start: Floats,
    sample: Sample,
    rivals_up_to: int,
    execution: Execution,
    /,
) -> tuple[Floats, Floats, float]: ...

class FittedField:
    def __init__(
        self,
        x: Floats,
        y: Floats,
        height: Floats,
        line: Integers,
        time: Floats,
        residual: Floats,
        filter: Floats,
        execution: Execution,
        /,
    ) -> None: ...
    def noise(self) -> dict[str, float]: ...
    def predict(
        self, x: Floats, y: Floats, height: Floats, execution: Execution, /
    ) -> tuple[Floats, Floats]: ...
