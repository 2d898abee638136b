"""The collocation solver. See collocation.hpp and covariance.hpp in cpp/include/aerograv."""

from collections.abc import Sequence

from ..data.base.arrays import Floats, Integers
from . import Execution
from .fitting import SparseRows

class Spectrum:
    def __init__(self, wavenumber: Floats, weight: Floats, /) -> None: ...

class Sites:
    def __init__(
        self,
        x: Floats,
        y: Floats,
        z: Floats,
        scale: Floats,
        features: Floats,
        functionals: Floats,
        /,
    ) -> None: ...

class Observations:
    def __init__(
        self,
        sites: Sites,
        start: Integers,
        site: Integers,
        weight: Floats,
        line: Integers,
        tick: Integers,
        group: Integers,
        /,
    ) -> None: ...

class Noise:
    def __init__(
        self,
        diagonal: Floats,
        by_lag: Sequence[Floats],
        slope: Floats,
        gain: Floats,
        shared: SparseRows | None,
        /,
    ) -> None: ...

class System:
    def __init__(
        self,
        spectrum: Spectrum,
        observations: Observations,
        noise: Noise,
        cell: float,
        levels: int,
        execution: Execution,
        /,
    ) -> None: ...
    def solve(
        self, values: Floats, tolerance: float, max_iterations: int, execution: Execution, /
    ) -> tuple[Floats, Floats, int]: ...
    def multiply(self, weights: Floats, execution: Execution, /) -> Floats: ...
    def precondition(self, values: Floats, execution: Execution, /) -> Floats: ...

def quadrature(breaks: Floats, range: float, /) -> tuple[Floats, Floats]: ...
def choose_gridding(
    spectrum: Spectrum, sites: Sites, tolerance: float, most_nodes: float, /
) -> tuple[float, int]: ...
def predict(
    spectrum: Spectrum,
    sites: Sites,
    weights: Floats,
    cell: float,
    levels: int,
    targets: Sites,
    execution: Execution,
    /,
) -> Floats: ...
def multiply_noise(
    observations: Observations, noise: Noise, weights: Floats, execution: Execution, /
) -> Floats: ...
def correlate_along_lines(
    covariance: Floats, white: Floats, line_edges: Integers, execution: Execution, /
) -> Floats: ...
def partition(observations: Observations, members: Integers, largest: int, /) -> list[Integers]: ...
