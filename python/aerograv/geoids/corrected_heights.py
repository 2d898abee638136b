"""The geoid at computation points, with the corrector surface added if there is a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats, Integers
from .fit import Correction
from .heights import GravimetricHeights

if TYPE_CHECKING:
    from .corrector.surface import GroupedPoints


@dataclass(frozen=True, eq=False)
class CorrectedHeights:
    """Gravimetric heights plus any correction. Variances have a row for each of the ``quantities``,
    and are computed on demand."""

    heights: GravimetricHeights
    quantities: Sequence[str]
    fit: Correction | None
    groups: Integers

    @classmethod
    def of(
        cls,
        heights: GravimetricHeights,
        quantities: Sequence[str],
        fit: Correction | None,
        table: pd.DataFrame,
    ) -> Self:
        groups = fit.groups.among(table) if fit else np.zeros(len(table), dtype=int)
        return cls(heights, quantities, fit, groups)

    @cached_property
    def correction(self) -> tuple[Floats, Floats]:
        """The corrector surface's values and their variances; zeros without a fit."""
        zeros = np.zeros(len(self.groups))
        return self.fit.surface.at(self._sites) if self.fit else (zeros, zeros)

    def value(self, quantity: str) -> Floats:
        return self.heights.value[quantity] + self.correction[0]

    def variances(self) -> Floats:
        if self.fit is None:
            return self.heights.variances(self.quantities)
        return self._uncorrected_variances + self.correction[1]

    def difference_variances(
        self, rows: Integers, others: Self, other_rows: Integers, step: int = 1
    ) -> Floats:
        """The error variances of the values in ``rows`` minus those in ``other_rows`` of
        ``others``.

        The gravimetric part is costly, so it is computed for every ``step``-th pair and repeated.
        ``step`` must divide the number of pairs.
        """
        ends = self.heights[rows[::step]], others.heights[other_rows[::step]]
        variances = ends[0].difference_variances(self.quantities, ends[1]).repeat(step, axis=1)
        if self.fit is None:
            return variances
        uncorrected = (
            self._uncorrected_variances[:, rows] + others._uncorrected_variances[:, other_rows]
        )
        sites = self._sites[rows], others._sites[other_rows]
        return np.minimum(variances, uncorrected) + self.fit.surface.difference_variance(*sites)

    @property
    def _sites(self) -> "GroupedPoints":
        from .corrector.surface import GroupedPoints

        return GroupedPoints(self.heights.points, self.groups)

    @cached_property
    def _uncorrected_variances(self) -> Floats:
        assert self.fit is not None
        return self.fit.uncorrected_variances(self.heights, self.quantities)
