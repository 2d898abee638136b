"""Observations that are not yet made, added to an error model. Errors need no values."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats
from ...data.base.quantities import DISTURBANCE
from ..model.frame import Sites
from ..model.functionals import FUNCTIONALS, of_row
from ..model.noise_model import NoiseArrays
from ..model.observation_design import Equations
from ..model.sparse import Sparse
from .error_model import ErrorModel
from .targets import restored_effects


@dataclass(frozen=True, eq=False)
class AddedObservations:
    equations: Equations
    noise: NoiseArrays
    #: What each of the model's effects adds at each site. Only those of the Earth add anything.
    at_sites: Sparse

    @classmethod
    def of(
        cls, model: ErrorModel, equations: Equations, noise: NoiseArrays, terrain_std: Floats | None
    ) -> Self:
        """``terrain_std`` is the terrain's effect at each site, for one standard deviation of a
        fitted density."""
        at_sites = restored_effects(model.effects, is_gravity(equations.sites), terrain_std)
        return cls(equations, noise, at_sites)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Each part keeps lines and data sets of its own. Only the first may have shared errors."""
        equations, noises = [each.equations for each in parts], [each.noise for each in parts]

        def in_turn(arrays: list[np.ndarray], sizes: list[int]) -> np.ndarray:
            firsts = np.cumsum([0, *sizes[:-1]])
            return np.concatenate([a + first for a, first in zip(arrays, firsts, strict=True)])

        sizes = [len(each) for each in equations]
        whole = Equations(
            Sites.joined([each.sites for each in equations]),
            np.r_[0, np.cumsum(np.concatenate([np.diff(each.start) for each in equations]))],
            in_turn([each.site for each in equations], [len(each.sites) for each in equations]),
            np.concatenate([each.weight for each in equations]),
            in_turn([each.line for each in equations], [each.line.max() + 1 for each in equations]),
            np.concatenate([each.sample_number for each in equations]),
            in_turn([each.data_set for each in equations], [len(each.by_lag) for each in noises]),
        )

        def filled(name: str, default: float) -> Floats:
            arrays = zip((getattr(each, name) for each in noises), sizes, strict=True)
            return np.concatenate([a if len(a) else np.full(n, default) for a, n in arrays])

        by_lag = [table for each in noises for table in each.by_lag]
        noise = NoiseArrays(
            filled("diagonal", 0), by_lag, filled("slope", 0), filled("gain", 1), noises[0].shared
        )
        heights = [len(each.sites) for each in equations]
        return cls(whole, noise, Sparse.vstack([each.at_sites for each in parts], heights))

    def __len__(self) -> int:
        return len(self.equations)

    def __getitem__(self, keep: Flags) -> Self:
        used = np.unique(self.equations.site[np.repeat(keep, np.diff(self.equations.start))])
        return type(self)(self.equations[keep], self.noise[keep], self.at_sites.at_rows(used))

    @property
    def columns(self) -> Sparse:
        """The effects' design matrix at the observations."""
        equations = self.equations
        rows = np.repeat(np.arange(len(equations)), np.diff(equations.start))
        sums = Sparse(rows, equations.site, equations.weight, len(equations.sites))
        return sums.times_sparse(self.at_sites)

    def noise_matrix(self) -> Floats:
        """N as a dense matrix. See ``aerograv::Noise``."""
        equations, noise = self.equations, self.noise
        matrix = np.diag(noise.diagonal)
        gain = noise.gain if len(noise.gain) else np.ones(len(self))
        for rows in np.split(np.arange(len(self)), np.flatnonzero(np.diff(equations.line)) + 1):
            table, tick = noise.by_lag[equations.data_set[rows[0]]], equations.sample_number[rows]
            lagged = np.r_[table, 0][np.minimum(np.abs(tick[:, None] - tick), len(table))]
            matrix[np.ix_(rows, rows)] += np.outer(gain[rows], gain[rows]) * lagged + np.outer(
                noise.slope[rows], noise.slope[rows]
            )
        return matrix


def is_gravity(sites: Sites) -> Flags:
    if not sites.functionals.size:
        return np.ones(len(sites), dtype=bool)
    return (sites.functionals[:, :2] == 0).all(axis=1)


@dataclass(frozen=True, eq=False)
class _MixedErrorModel(ErrorModel):
    """Gravity beside other channels, which may crowd it out of a point's nearest observations."""

    @property
    def of_gravity(self) -> bool:
        return False


def with_added(
    model: ErrorModel, added: Sequence[AddedObservations], keep_own: bool = True
) -> ErrorModel:
    """The model with more observations, or with them in the place of its own."""
    own = [AddedObservations.of(model, model.equations, model.noise, None)] * keep_own
    whole = AddedObservations.joined([*own, *added])
    columns = [model.effects.columns] * keep_own + [each.columns for each in added]
    effects = replace(model.effects, columns=Sparse.vstack(columns, [*map(len, [*own, *added])]))
    model = replace(model, equations=whole.equations, noise=whole.noise, effects=effects)
    first_rows = (each.equations.sites.functionals[:1] for each in added)
    if any(row.size and of_row(row[0]) != FUNCTIONALS[DISTURBANCE] for row in first_rows):
        model = _MixedErrorModel(**{each.name: getattr(model, each.name) for each in fields(model)})
    return model.with_neighbours(model.neighbours)
