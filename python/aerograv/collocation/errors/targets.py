"""Computation points as the core's posterior takes them. See ``aerograv::Targets``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...data.base.quantities import DISTURBANCE
from ..model.frame import Sites
from ..model.functionals import rows_of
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
        if any(each.functionals.size for each in sites):
            sites = tuple(map(_with_functionals, sites))
        first_rows, first_gains = (np.cumsum([0, *map(len, each)]) for each in (sites, gains))
        return cls(
            Sites.joined(sites),
            [gain for each in gains for gain in each],
            np.concatenate([each + first_gains[n] for n, each in enumerate(gain_of)]),
            np.concatenate(strength),
            np.concatenate(influence),
            Sparse(
                np.concatenate([each.row + first_rows[n] for n, each in enumerate(effects)]),
                np.concatenate([each.column for each in effects]),
                np.concatenate([each.value for each in effects]),
                effects[0].columns,
            ),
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


def _with_functionals(sites: Sites) -> Sites:
    if sites.functionals.size:
        return sites
    return replace(sites, functionals=rows_of(DISTURBANCE, np.zeros(len(sites))))
