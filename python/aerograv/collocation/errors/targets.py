"""Computation points as the core's posterior takes them. See ``aerograv::Targets``."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ..fit.effect_errors import EffectErrors
from ..model.frame import Sites
from ..model.sparse import Sparse


class PosteriorTargets(NamedTuple):
    sites: Sites
    gains: list[Floats]
    gain_of: Integers
    strength: Floats
    influence: Floats
    effects: Sparse

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        sites, gains, gain_of, strength, influence, effects = zip(*parts, strict=True)
        first_gains = np.cumsum([0, *map(len, gains)])
        return cls(
            Sites.joined(sites),
            [gain for each in gains for gain in each],
            np.concatenate([each + first_gains[n] for n, each in enumerate(gain_of)]),
            np.concatenate(strength),
            np.concatenate(influence),
            Sparse.vstack(effects, list(map(len, sites))),
        )

    def native(self) -> "_core.posterior.Targets":
        return _core.posterior.Targets(
            self.sites.native(),
            self.gains,
            self.gain_of,
            self.strength,
            self.influence,
            self.effects.native(len(self.sites)),
        )


def restored_effects(effects: EffectErrors, datum: Floats, terrain_std: Floats | None) -> Sparse:
    """The design matrix of the Earth's effects at some sites, from each site's share in the
    stations' datum and its terrain's effect."""
    parts = [(number, datum) for number in np.flatnonzero(effects.of_datum)]
    if terrain_std is not None:
        parts += [(number, terrain_std) for number in np.flatnonzero(effects.of_terrain)]
    numbers = np.array([number for number, _ in parts], dtype=np.int64)
    values = np.reshape([each for _, each in parts], (len(parts), len(datum))).astype(float)
    dense = Sparse.dense(np.arange(len(datum)), values.T)
    return dense._replace(column=numbers[dense.column], columns=len(effects.covariance))
