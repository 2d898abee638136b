"""Smooth maps of the signal's strength, of its share of short wavelengths, and of its strike.

Each map is a sum of layers of hat functions, whose cells halve from one layer to the next. A
layer's coefficients have one Student prior. Its width is the one with the highest marginal
likelihood, in Laplace's approximation, and a layer that is better left out is left out.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ..model.sparse import Sparse
from ..objective.component import Component
from ..objective.hypothesis import Hypothesis, Variation
from .hats import Hats

# The share of a layer's degrees of freedom that the next coarser layer lacks.
_NEW_SHARE = 0.75
# The prior odds against each layer.
_ODDS_AGAINST_LAYER = 1.5


class HatLevel(NamedTuple):
    """Hats, their values at the observations, and their means over each conditional density."""

    hats: Hats
    native: "_core.fitting.SparseRows"
    means: Sparse

    @classmethod
    def of(cls, hats: Hats, x: Floats, y: Floats, owner: Integers) -> Self:
        entries = hats.at(x, y)
        pairs, pair = np.unique(
            owner[entries.row] * len(hats) + entries.column, return_inverse=True
        )
        group, column = np.divmod(pairs, len(hats))
        means = np.bincount(pair, entries.value) / np.bincount(owner)[group]
        return cls(hats, entries.native(len(x)), Sparse(group, column, means, len(hats)))


@dataclass(frozen=True, eq=False, kw_only=True)
class MapLayer(Component):
    """One level of hats in one map. Its parameters are the hats' coefficients."""

    expected: ClassVar[float | None] = None
    tail: ClassVar[float] = 4
    variation: ClassVar[Variation]
    is_map: ClassVar[bool] = True

    level: HatLevel
    #: The Fisher information of each coefficient, when the layer was first proposed.
    information: Floats

    @property
    def key(self) -> tuple[object, ...]:
        return type(self).__name__, self.level.hats.cell

    def modulation(self, hypothesis: Hypothesis) -> "_core.fitting.Modulation":
        return _core.fitting.Modulation(
            self.variation, self.level.native, self.parameters, self.tail, None
        )

    @property
    def width(self) -> float:
        """The scale of the coefficients' prior."""
        return float(self.parameters[0, 4])

    @property
    def variances(self) -> Floats:
        """The coefficients' posterior variances in Laplace's approximation, less the share of the
        coarser layers."""
        of_prior = (self.tail + 1) / (self.tail * self.width**2 + self.values**2)
        return _NEW_SHARE / (self.information + of_prior)

    @property
    def penalty(self) -> float:
        """Minus the log prior density of the coefficients, up to a constant."""
        return (
            (self.tail + 1) / 2 * float(np.log1p((self.values / self.width) ** 2 / self.tail).sum())
        )

    def with_prior(self, width: float, values: Floats) -> Self:
        parameters = np.tile([0.0, -12, 12, 0, width], (len(values), 1))
        occam = _NEW_SHARE * np.sum(np.log1p(width**2 * self.information)) / 2
        return replace(
            self, parameters=parameters, cost=float(np.log(_ODDS_AGAINST_LAYER) + occam)
        ).at(values)


class Strength(MapLayer):
    variation = Variation.STRENGTH


class Slope(MapLayer):
    variation = Variation.SLOPE


class StrikeCosine(MapLayer):
    variation = Variation.STRIKE_COSINE


class StrikeSine(MapLayer):
    variation = Variation.STRIKE_SINE
