"""The noise of each short run of single samples."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..model.sparse import Sparse
from ..objective.component import Component, parameter
from ..objective.hypothesis import Variation
from ..objective.sample import Sample

# The typical scatter of the logarithm of the noise's variance from one run to the next.
_LOG_VARIANCE_SCALE = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class RunNoise(Component):
    """A factor on the noise of each run. Its heavy-tailed prior keeps a fault within one run from
    raising the noise of the whole survey."""

    expected: ClassVar[float | None] = None
    variation: ClassVar[Variation | None] = Variation.NOISE_FACTOR
    tail: ClassVar[float] = 2.0

    @classmethod
    def of(cls, sample: Sample) -> Self:
        runs = sample.run_of.max(initial=-1) + 1
        return cls(parameters=np.repeat(parameter(0, -3, 20, 0, _LOG_VARIANCE_SCALE), runs, axis=0))

    def loadings(self, sample: Sample) -> Sparse:
        rows = np.arange(sample.means, len(sample))
        return Sparse(rows, sample.run_of, np.ones(len(rows)), len(self.parameters))
