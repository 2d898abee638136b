"""The sources' variance by place, band and direction, as a product of factors.

Each factor is estimated under windows of one width, as the energy of the estimated sources over
their degrees of freedom (MacKay's rule). Its prior is an inverse gamma distribution, whose weight
maximises the marginal likelihood. So the data choose the widths, and a factor for which they show
no need stays 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import lgamma
from typing import NamedTuple, Self

import numpy as np

from ...data.arrays import Floats
from ...runtime import in_parallel
from .components import DIRECTIONS, Window, width_for

STRENGTH, BAND, STRIKE = "strength", "spectrum", "strike"
# Degrees of freedom under the narrowest window. A compact body has about two.
_FEWEST = {STRENGTH: 2.0, BAND: 24.0, STRIKE: 8.0 * DIRECTIONS}
# Values that the data resolve only in part scatter less than their degrees of freedom say. Random
# data show this ratio of the variances.
_STEADIER = 1.4
# Trial weights of the prior, in degrees of freedom. The last stands for no variation.
_PRIOR_WEIGHTS = np.geomspace(0.7, 3000, 24)
# The gain in log-likelihood that pays for a factor's one parameter (Akaike's rule is twice this,
# for a parameter that may take either sign).
_LEAST_GAIN = 0.5
# Errors that differ from line to line look like folds along the lines. The model of the noise may
# miss this share of the energy there, and continuation must not amplify that.
_CORRUGATION = 1.5
# No variance is lower, so that the equations stay well conditioned.
_FLOOR, _CEILING = 0.03, 1e3

_log_gamma = np.vectorize(lgamma, otypes=[float])


class Energy(NamedTuple):
    """Squares of the estimated sources over their variance; or the squares that are expected."""

    #: By row and column. The sum of the parts would blur a compact body.
    whole: Floats
    #: By band, direction, row and column.
    parts: Floats

    def of_kind(self, kind: str) -> Floats:
        if kind == STRENGTH:
            return self.whole[None, None]
        return self.parts.sum(1 if kind == BAND else 0, keepdims=True)


@dataclass(frozen=True, eq=False)
class Factor:
    kind: str
    window: Window
    #: By direction, the excess of energy that errors along the lines may account for.
    allowance: Floats | float = 1.0
    #: By band, direction, row and column; ``None`` for 1 everywhere.
    values: Floats | None = None
    #: The gain in log-likelihood over that.
    evidence: float = 0.0

    def fitted(self, energy: Floats, freedom: Floats) -> Self:
        """``energy`` is over the present variance."""
        given = energy if self.values is None else energy * self.values
        energy, freedom = (_STEADIER * self.window.sums(each) for each in (given, freedom))
        energy = np.clip(freedom, energy / self.allowance, energy)
        gains = self.window.independent * _log_likelihoods(energy, freedom)
        gains -= gains[-1]
        if gains.max() < _LEAST_GAIN:
            return replace(self, values=None, evidence=0.0)
        weight = _PRIOR_WEIGHTS[gains.argmax()]
        values = np.exp(self.window.at_nodes(np.log((energy + weight) / (freedom + weight))))
        return replace(self, values=values, evidence=float(gains.max()))


@dataclass(frozen=True, eq=False)
class Variances:
    factors: tuple[Factor, ...]
    #: The product of the factors of strength, by row and column.
    strength: Floats
    #: That of the others. It has one band, or one direction, where these do not differ.
    texture: Floats

    @classmethod
    def uniform(cls, shape: tuple[int, ...], freedom_a_node: float, across: Floats) -> Self:
        """Narrow windows come first, or wide ones would smear a compact body's energy.
        ``across`` is the share of the lines that each direction's waves run across."""

        def widths(kind: str) -> Iterator[float]:
            width = width_for(_FEWEST[kind], freedom_a_node)
            while width < max(shape) / 5:
                yield width
                width *= 2.5

        wanted = [(STRIKE, each) for each in (np.inf, *reversed(list(widths(STRIKE))))]
        wanted += [(STRENGTH, each) for each in widths(STRENGTH)]
        wanted += [(BAND, each) for each in reversed(list(widths(BAND)))]
        allowance = (1 + _CORRUGATION * across[:, None, None]).astype(np.float32)
        factors = tuple(
            Factor(kind, Window.of(shape, width), allowance if kind == STRIKE else 1.0)
            for kind, width in wanted
        )
        return cls(factors, np.ones(shape, np.float32), np.ones((1, 1, *shape), np.float32))

    def evidence(self, kind: str | None = None) -> float:
        return sum(each.evidence for each in self.factors if kind in (None, each.kind))

    def refitted(self, energy: Energy, freedom: Energy) -> "Variances":
        """Each factor in turn, given the others."""
        factors, pooled = [], {kind: freedom.of_kind(kind) for kind in _FEWEST}
        for old in self.factors:
            before = np.float32(1) if old.values is None else old.values
            factors.append(new := old.fitted(energy.of_kind(old.kind), pooled[old.kind]))
            if new.values is not None or old.values is not None:
                change = before if new.values is None else before / new.values
                parts = energy.parts * change
                if old.kind != STRENGTH:
                    change = parts.sum((0, 1)) / np.maximum(energy.parts.sum((0, 1)), 1e-30)
                energy = Energy(energy.whole * change.reshape(energy.whole.shape), parts)
        ones = np.ones((1, 1, *self.strength.shape), np.float32)
        strength = ones * _product([each for each in factors if each.kind == STRENGTH])
        texture = ones * _product([each for each in factors if each.kind != STRENGTH])
        # The mean goes to the strength, so that one floor bounds each of them.
        mean = texture.mean((0, 1), keepdims=True)
        strength = np.clip(strength * mean, _FLOOR, _CEILING)[0, 0]
        return Variances(tuple(factors), strength, np.maximum(texture / mean, _FLOOR))


def _product(factors: list[Factor]) -> Floats:
    product = np.ones((1, 1, 1, 1), np.float32)
    for factor in factors:
        if factor.values is not None:
            product = product * factor.values
    return product


def _log_likelihoods(energy: Floats, freedom: Floats) -> Floats:
    """For each trial weight: the energy is chi-squared, times a variance from the prior."""
    inside = freedom > 0.05 * freedom.max()
    energy, freedom = energy[inside].astype(np.float32), freedom[inside].astype(np.float32)
    if not len(energy):
        return np.zeros(len(_PRIOR_WEIGHTS))
    # The gamma function is smooth in the freedom, so a short table serves.
    nodes = np.geomspace(float(freedom.min()), 1.001 * float(freedom.max()), 12)
    below, share = np.divmod(np.interp(freedom, nodes, np.arange(len(nodes))), 1)
    counts = np.bincount(below.astype(int), 1 - share, len(nodes))
    counts += np.bincount(below.astype(int) + 1, share, len(nodes))
    weight = _PRIOR_WEIGHTS[:, None]
    table = _log_gamma((weight + nodes) / 2) - _log_gamma(weight / 2)
    table -= _log_gamma(nodes / 2) + nodes / 2 * np.log1p(weight / nodes)
    table -= weight / 2 * np.log1p(nodes / weight)

    def misfit(trial: float) -> float:
        expected = trial + freedom
        return float(np.sum(expected * np.log((trial + energy) / expected), dtype=float)) / 2

    return table @ counts - np.array(in_parallel(misfit, _PRIOR_WEIGHTS.tolist()))
