"""Checks of a solved field against exact sums, and against what occurs on Earth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.numerics import rms
from ...data.base.quantities import DISTURBANCE, HEIGHT_ANOMALY
from ...data.coordinates.points import Points
from ..model.covariance import KernelSum

# The number of places that are checked. They give an RMS to about 10 %.
_PROBED_PLACES = 48
# The largest error that the fast solver's grid may add, as a share of the error bars.
_MAX_GRIDDING_SHARE = 0.3
#: An error under this, in mGal, is of no practical weight, however exact the data.
NEGLIGIBLE_ERROR_MGAL = 0.05
#: No disturbance (mGal) or height anomaly (m) on Earth is as large.
MAX_ON_EARTH = {DISTURBANCE: 1200.0, HEIGHT_ANOMALY: 130.0}


@dataclass(frozen=True)
class FieldProbe:
    """The solved field at some places on the source surface, against exact sums of its weights."""

    #: The RMS difference in mGal, and as a share of the error bars; 0 for the dense solver.
    gridding_error: float
    gridding_share: float
    #: The largest absolute value of each quantity in `MAX_ON_EARTH`.
    largest: dict[str, float]

    @classmethod
    def of(cls, field: KernelSum, std: Callable[[Points], Floats] | None = None) -> Self:
        """Without ``std``, which gives the error bars, only the field's size is checked."""
        rows = np.random.default_rng(0).integers(len(field.sources), size=_PROBED_PLACES)
        points = field.kernel.frame.points(replace(field.sources[rows], z=np.zeros(_PROBED_PLACES)))
        exact = {name: replace(field, gridding=(0.0, 0)).at(points, name) for name in MAX_ON_EARTH}
        largest = {name: float(np.abs(each).max()) for name, each in exact.items()}
        if std is None or not field.gridding[0]:
            return cls(0.0, 0.0, largest)
        error = rms(field.at(points, DISTURBANCE) - exact[DISTURBANCE])
        return cls(error, error / max(rms(std(points[:6])), NEGLIGIBLE_ERROR_MGAL), largest)

    @classmethod
    def worst(cls, parts: Sequence[Self]) -> Self:
        coarsest = max(parts, key=lambda each: each.gridding_share)
        largest = {name: max(each.largest[name] for each in parts) for name in MAX_ON_EARTH}
        return replace(coarsest, largest=largest)

    @property
    def too_coarse(self) -> bool:
        return self.gridding_share > _MAX_GRIDDING_SHARE

    @property
    def impossible(self) -> bool:
        return any(self.largest[name] > limit for name, limit in MAX_ON_EARTH.items())
