"""Pieces of lines and single stations, each predicted from all the other data."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import _core
from ...data.base.numerics import robust_mean_square
from ..objective.maximum import Fit

#: The largest RMS of withheld misfits, in predicted standard deviations, that passes the check.
MAX_CROSS_VALIDATION_RATIO = _core.fitting.MAX_CROSS_VALIDATION_RATIO
# Withheld values that a data set needs in order to be judged by itself.
_MIN_WITHHELD = 20


@dataclass(frozen=True)
class WithheldStatistics:
    #: The RMS of the prediction errors, and of their predicted standard deviations, in the main
    #: data set's unit.
    error: float
    stated: float
    #: The largest RMS of error over standard deviation in any data set, and that data set's name.
    ratio: float
    worst: str
    count: int
    #: The number of independent values of the signal that the whole survey holds.
    freedom: float

    @classmethod
    def of(cls, fit: Fit) -> Self:
        residuals = fit.sample.problem.residuals
        means, error, variance = fit.misfit.withheld(fit.sample.native, len(residuals.data_sets))
        std, data_set = np.sqrt(variance), fit.sample.data_set[means]
        ratio, worst = max(
            (np.sqrt(robust_mean_square((error / std)[data_set == number])), each.name)
            for number, each in enumerate(residuals.data_sets)
            if np.count_nonzero(data_set == number)
            >= min(_MIN_WITHHELD, np.bincount(data_set).max())
        )
        # Weighted by 1 / variance, so that a line with almost no weight does not dominate.
        main = np.isin(data_set, next(iter(residuals.sets_by_quantity().values())))
        stated = float(np.mean(std[main] ** -2.0) ** -0.5)
        missed = stated * float(np.sqrt(robust_mean_square((error / std)[main])))
        # No part of the signal has fewer than none. The approximate figure for the directed part
        # can be negative, as it is for channels on the wrong axes.
        freedom = float(np.maximum(fit.freedom.by_band, 0).sum())
        return cls(missed, stated, float(ratio), worst, len(error), freedom)

    @property
    def fails(self) -> bool:
        return self.ratio > MAX_CROSS_VALIDATION_RATIO
