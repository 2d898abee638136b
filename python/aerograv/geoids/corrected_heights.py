"""The geoid at some targets as it is delivered: gravimetric, or fitted to GNSS/levelling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats, Integers
from .fit import Correction
from .heights import Heights

if TYPE_CHECKING:
    from .corrector.surface import GroupedPoints


@dataclass(frozen=True, eq=False)
class CorrectedHeights:
    """Errors have a row for each of the ``quantities``, and are computed only on demand."""

    heights: Heights
    quantities: Sequence[str]
    fit: Correction | None
    groups: Integers

    @classmethod
    def of(
        cls,
        heights: Heights,
        quantities: Sequence[str],
        fit: Correction | None,
        table: pd.DataFrame,
    ) -> Self:
        groups = fit.groups.among(table) if fit else np.zeros(len(table), dtype=int)
        return cls(heights, quantities, fit, groups)

    @cached_property
    def correction(self) -> tuple[Floats, Floats]:
        """With its variance."""
        nothing = np.zeros(len(self.groups))
        return self.fit.surface.at(self._sites) if self.fit else (nothing, nothing)

    def value(self, quantity: str) -> Floats:
        return self.heights.value[quantity] + self.correction[0]

    def variances(self) -> Floats:
        if self.fit is None:
            return self.heights.variances(self.quantities)
        return self._unseen + self.correction[1]

    def difference_variances(
        self, rows: Integers, others: Self, other_rows: Integers, step: int = 1
    ) -> Floats:
        """Of the values in some rows less those in ``other_rows`` of ``others``. One pair's
        gravimetric error, which is the costly part, stands for ``step`` pairs."""
        ends = self.heights[rows[::step]], others.heights[other_rows[::step]]
        variances = ends[0].difference_variances(self.quantities, ends[1]).repeat(step, axis=1)
        if self.fit is None:
            return variances
        unseen = self._unseen[:, rows] + others._unseen[:, other_rows]
        sites = self._sites[rows], others._sites[other_rows]
        return np.minimum(variances, unseen) + self.fit.surface.difference_variance(*sites)

    @property
    def _sites(self) -> "GroupedPoints":
        from .corrector.surface import GroupedPoints

        return GroupedPoints(self.heights.points, self.groups)

    @cached_property
    def _unseen(self) -> Floats:
        assert self.fit is not None
        return self.fit.unseen_variances(self.heights, self.quantities)
