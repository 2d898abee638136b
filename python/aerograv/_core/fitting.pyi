"""Spectra, noise models and the objective. The headers in cpp/src/fitting document each name."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from ..data.base.arrays import Floats, Integers
from . import Execution
from .collocation import Observations, Sites, Spectrum

TERMS: tuple[str, ...]
SECTORS: int
DIRECTED_SHARE: float
MAX_OPTIMISER_STEPS: int
STOP_BAND_VARIANCE: float
TOLERANCE: float
VISIBLE_DECAY: float
MAX_RADIANS_ACROSS: float
MIN_CLEARANCE_M: float
MIN_NOISE_RATIO: float
INTERPOLATION_VARIANCE: float
MAX_DENSE_OBSERVATIONS: int
MAX_SOLVER_ITERATIONS: int
MAX_CROSS_VALIDATION_RATIO: float

_Curve: TypeAlias = Callable[[Floats], Floats]

def typical_power(k: Floats, /) -> Floats: ...
def geology_power(k: float, /) -> float: ...
def default_model_errors(k: Floats, /) -> Floats: ...
def sector_harmonic(order: int, /) -> float: ...
def fitted_mean_length(clearance: float, filter_length: float, /) -> float: ...
def solved_mean_length(clearance: float, filter_length: float, /) -> float: ...
def min_independent_values(means: float, extent: float, height: float, /) -> float: ...

class Effort:
    relative_tolerance: float
    averaged: bool
    gridding_error: float
    residual: float
    neighbours: int
    def __init__(self, tolerance: float, /) -> None: ...
    def conditioning(self, observations: int, /) -> int: ...
    def min_gain(self, observations: int, /) -> float: ...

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

class FittedSpectrum(SignalModel):
    def __init__(
        self,
        band: Band,
        variance: float,
        clearance: float,
        nearest: float,
        farthest: float,
        known_breaks: Floats,
        known: _Curve | None,
        spans_reference: bool,
        error_wavenumbers: Floats,
        error_powers: Floats,
        /,
    ) -> None: ...
    def knots(self) -> Floats: ...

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
    def min_variance(self) -> float: ...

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
        min_white: Sequence[float],
        /,
    ) -> tuple[Floats, list[Floats], Floats]: ...

class LineSpread:
    def __init__(self, apart: float, closest: float, correlation: float, /) -> None: ...
    def lines_meet(self, clearance: float, /) -> bool: ...

def line_spread(
    x: Floats, y: Floats, line: Integers, values: Floats, rows: Integers, step: float, /
) -> tuple[float, float, float]: ...
def max_lossless_block(values: Floats, line: Integers, tick: Integers, /) -> int: ...
def line_means(
    line: Integers, tick: Integers, share: Floats, block: int, filter_weights: Floats, /
) -> tuple[Integers, Floats, Integers, Floats]: ...
def at_knots(
    line: Integers,
    tick: Integers,
    values: Floats,
    knot_line: Integers,
    knot_tick: Floats | Integers,
    extrapolate: bool,
    /,
) -> Floats: ...
def spread_evenly(size: int, max_count: int, /) -> list[int]: ...
def runs_along(line: Integers, tick: Integers, block: int, /) -> list[tuple[int, int]]: ...

class Conditioning: ...

class FitData:
    def __init__(
        self,
        observations: Observations,
        averaging: Averaging,
        line: Integers,
        values: Floats,
        stated: Floats,
        /,
    ) -> None: ...
    def full_means(self) -> Integers: ...
    def subset(self, rows: Integers, /) -> FitData: ...
    def with_runs(self, runs: FitData, /) -> FitData: ...
    def with_values(self, values: Floats, stated: Floats, /) -> FitData: ...
    def conditioning(
        self,
        widths: Sequence[int] | Integers,
        neighbours: int,
        max_groups_per_level: int,
        execution: Execution,
        /,
    ) -> Conditioning: ...

class SparseRows:
    def __init__(
        self, rows: int, columns: int, row: Integers, column: Integers, value: Floats, /
    ) -> None: ...

class BandedSignal:
    def __init__(
        self,
        model: SignalModel,
        start: Floats,
        reach: float,
        conditioning: Conditioning,
        data: FitData,
        execution: Execution,
        /,
    ) -> None: ...
    def centres(self) -> Floats: ...
    def group_numbers(self) -> Integers: ...
    def for_observations(self, data: FitData, execution: Execution, /) -> BandedSignal: ...
    def with_zones(self, middle: Floats, short: Floats, /) -> BandedSignal: ...
    def with_sectors(
        self,
        model: SignalModel,
        values: Floats,
        importance: Floats,
        data: FitData,
        execution: Execution,
        /,
    ) -> BandedSignal: ...
    def total_gains(self, model: SignalModel, values: Floats, /) -> Floats: ...

class Effects:
    def __init__(
        self, row: Integers, column: Integers, value: Floats, family: Integers, variances: Floats, /
    ) -> None: ...

class SourceResponses:
    def __init__(
        self,
        banded: BandedSignal,
        data: FitData,
        kernel: Spectrum,
        sources: Sites,
        reach: float,
        max_sources: int,
        keep: bool,
        execution: Execution,
        /,
    ) -> None: ...
    @staticmethod
    def of_columns(
        banded: BandedSignal, fields: SparseRows, execution: Execution, /
    ) -> SourceResponses: ...

class Modulation:
    def __init__(
        self,
        variation: int,
        loadings: SparseRows,
        coefficients: Floats,
        prior_freedom: float,
        sources: SourceResponses | None,
        /,
    ) -> None: ...

class Objective:
    def __init__(
        self,
        data: FitData,
        signal: SignalModel,
        banded: BandedSignal,
        noise: NoiseModel,
        effects: Effects,
        modulations: Sequence[Modulation],
        with_line_errors: bool,
        /,
    ) -> None: ...
    @property
    def noise_terms(self) -> int: ...
    def columns(self) -> tuple[Integers, Integers, Floats, int]: ...
    def log_mean_ratios(
        self, maximum: Floats, is_variance: Sequence[bool], execution: Execution, /
    ) -> Floats: ...
    def maximise(
        self,
        start: Floats,
        tolerance: float,
        max_steps: int,
        to_beat: float,
        execution: Execution,
        /,
    ) -> tuple[Floats, Floats, bool]: ...

class Misfit:
    def __init__(self, objective: Objective, values: Floats, execution: Execution, /) -> None: ...
    def value(self) -> float: ...
    def log_likelihood(self) -> float: ...
    def effects(self) -> Floats: ...
    def effect_covariance(self) -> Floats: ...
    def weighted(self, values: Floats, /) -> Floats: ...
    def noise_and_signal(
        self, weights: Floats, execution: Execution, /
    ) -> tuple[Floats, Floats]: ...
    def normal_matrix(self, columns: SparseRows, /) -> Floats: ...
    def source_scores(
        self, sources: SourceResponses, execution: Execution, /
    ) -> tuple[Floats, Floats]: ...
    def along_lines(self, width: int, /) -> tuple[Floats, Floats, Floats, Floats]: ...
    def scores(self, execution: Execution, /) -> tuple[Floats, Floats]: ...
    def freedom(self, execution: Execution, /) -> tuple[Floats, Floats]: ...
    def withheld(self, data: FitData, data_sets: int, /) -> tuple[Integers, Floats, Floats]: ...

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
