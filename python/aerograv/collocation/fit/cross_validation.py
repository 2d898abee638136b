"""Each line or station of some patches, predicted from the patch's other lines and stations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import _core
from ...data.numerics import robust_mean_square
from ..model.estimate import Estimate
from ..model.patches import Layout

# Patches, which find the RMS to about 10 %.
_PATCHES = 16
MOST_RATIO = _core.fitting.MOST_RATIO  # see scales.hpp


@dataclass(frozen=True)
class Withheld:
    #: In the main data set's unit: the RMS of the misses, and of their stated standard deviations.
    error: float
    stated: float
    #: The RMS of miss over standard deviation, in the data set where that is largest.
    ratio: float
    worst: str
    count: int
    #: The number of independent values of the signal that the whole survey holds.
    freedom: float

    @classmethod
    def of(cls, layout: Layout, estimate: Estimate) -> Self:
        tiles = layout.tiles(estimate)
        level = tiles.some(_PATCHES)
        terms = level.terms(estimate)
        error, std = terms.withheld_error, np.sqrt(terms.withheld_variance)
        data_set = level.design.equations.data_set[level.members]
        ratio, worst = max(
            (np.sqrt(robust_mean_square((error / std)[data_set == number])), each.name)
            for number, each in enumerate(layout.problem.residuals.data_sets)
            if np.count_nonzero(data_set == number) >= min(20, np.bincount(data_set).max())
        )
        # By weight, so that a line that was all but dropped does not speak for the survey.
        main = np.isin(data_set, next(iter(layout.problem.residuals.sets_by_quantity().values())))
        main |= not main.any()
        stated = float(np.mean(std[main] ** -2.0) ** -0.5)
        missed = stated * float(np.sqrt(robust_mean_square((error / std)[main])))
        freedom = terms.leverage.mean() * len(tiles.members)
        return cls(missed, stated, float(ratio), worst, len(error), float(freedom))

    @property
    def fails(self) -> bool:
        return self.ratio > MOST_RATIO
