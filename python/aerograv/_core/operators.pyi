"""Linear operators. See spherical_convolution.hpp and kernel_matrix.hpp in cpp/include/aerograv."""

from ..data.base.arrays import Floats
from . import Execution
from .collocation import Sites, Spectrum

class SphericalConvolution:
    def __init__(
        self,
        latitude: Floats,
        area: Floats,
        halo: int,
        columns: int,
        longitude_step: float,
        samples: Floats,
        first_chord: float,
        log_step: float,
        cap: float,
        execution: Execution,
        /,
    ) -> None: ...
    def apply(self, values: Floats, execution: Execution, /) -> Floats: ...
    def row_sums(self) -> Floats: ...

class KernelMatrix:
    def __init__(
        self,
        spectrum: Spectrum,
        centres: Sites,
        sites: Sites,
        cell: float,
        levels: int,
        execution: Execution,
        /,
    ) -> None: ...
    def apply(self, values: Floats, transposed: bool, execution: Execution, /) -> Floats: ...
