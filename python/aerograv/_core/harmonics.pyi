"""Spherical-harmonic synthesis and analysis. See cpp/include/aerograv/harmonics.hpp."""

from typing import Any

from ..data.base.arrays import Floats
from . import Execution

STENCIL: int

def synthesize(
    cosine: Floats,
    sine: Floats,
    stored_degree: int,
    min_degree: int,
    max_degree: int,
    normal_zonals: Floats,
    latitude: Floats,
    radius: Floats,
    longitude: Floats,
    grid: bool,
    execution: Execution,
    /,
) -> tuple[Floats, Floats, Floats, Floats]: ...
def analyse(
    values: Floats,
    latitude: Floats,
    radius: Floats,
    longitude: Floats,
    max_degree: int,
    execution: Execution,
    /,
) -> tuple[Floats, Floats]: ...
def interpolate(
    values: Floats,
    levels: Floats,
    row: Floats,
    column: Floats,
    height: Floats,
    execution: Execution,
    /,
) -> Floats: ...
def parse_rows(text: bytes | memoryview, execution: Execution, /) -> dict[str, Any]: ...
