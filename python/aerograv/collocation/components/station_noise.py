"""The noise of stations, as a function of how far apart they lie.

An archive joins regional networks and detailed surveys, and the detailed ones are mostly the more
precise. With one noise for all, a dense cluster would speak for the whole area.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, parameter
from ..objective.hypothesis import Variation
from ..objective.maximum import Fit
from ..objective.sample import Sample

# The spacing at a station is the distance to its nearest neighbour of this rank.
_SPACING_NEIGHBOUR = 6
# The stations that a data set needs for its noise to depend on their spacing.
_MIN_STATIONS = 100
# The typical change in the logarithm of the noise's variance, over an octave of spacing.
_LOG_VARIANCE_PER_OCTAVE = 0.7


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseFactors(Component):
    """A factor on one data set's noise variance, whose logarithm is ``shares`` times the
    parameters."""

    expected: ClassVar[float | None] = None
    variation: ClassVar[Variation | None] = Variation.NOISE_FACTOR
    tail: ClassVar[float] = 4.0

    data_set: int
    shares: Sparse

    @property
    def key(self) -> tuple[object, ...]:
        return type(self).__name__, self.data_set

    def loadings(self, sample: Sample) -> Sparse:
        return sample.with_runs(self.shares)

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        corrections.gain *= np.exp(self.shares.times(self.values, fit.sample.means) / 2)[
            fit.sample.nearest
        ]


class NoiseBySpacing(NoiseFactors):
    """Each parameter is the change over one octave, away from the median spacing."""


def noise_by_spacing(sample: Sample) -> Iterator[NoiseBySpacing]:
    """For each set of stations whose spacing varies by more than an octave and a half."""
    for number, sampling in enumerate(sample.problem.samplings):
        if sampling.longest > 1 or len(stations := sample.of_set(number)) < _MIN_STATIONS:
            continue
        from scipy.spatial import KDTree

        places = np.c_[sample.centres.x[stations], sample.centres.y[stations]]
        octaves = np.log2(KDTree(places).query(places, [_SPACING_NEIGHBOUR + 1])[0][:, 0] + 1)
        low, high = np.quantile(octaves := octaves - np.median(octaves), [0.03, 0.97])
        if high - low > 1.5:
            steps = np.arange(np.round(low), np.round(high))
            ramps = np.clip(octaves[:, None] - steps, 0, 1) - (steps < 0)
            row, column = np.nonzero(ramps)
            parameters = np.repeat(
                parameter(0, -8, 8, 0, _LOG_VARIANCE_PER_OCTAVE), len(steps), axis=0
            )
            entries = Sparse(stations[row], column, ramps[row, column], len(steps))
            yield NoiseBySpacing(data_set=number, shares=entries, parameters=parameters)
