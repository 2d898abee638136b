"""The posterior errors of the linear effects: levels, tares, the lines' biases, the density."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ..components.density import Density
from ..components.levels import GravityMean
from ..components.regional_error import SamplingBias
from ..components.varying_density import VaryingDensity
from ..model.noise_model import ALL_TERMS
from ..model.sparse import Sparse
from ..objective.component import Component
from ..objective.maximum import Fit


@dataclass(frozen=True, eq=False)
class EffectErrors:
    """The effects' design matrix and their posterior covariance."""

    #: The design matrix, with a row for each of the problem's means and a column for each effect.
    columns: Sparse
    covariance: Floats
    #: Which effects are restored to the result: as a constant in gravity; and as the terrain's
    #: attraction for one standard deviation of its density.
    of_datum: Flags
    of_terrain: Flags
    #: The prior standard deviation of each effect that the solver takes as noise, and 0 for the
    #: others.
    shared_std: Floats
    #: Which effects are sampling biases. They stay in gravity, and are errors only of the
    #: potential.
    of_sampling: Flags
    #: The columns of the lines' biases and drifts; and the terms of the noise that have no columns.
    of_lines: range = range(0)
    noise_terms: tuple[str, ...] = ALL_TERMS

    @classmethod
    def none(cls) -> Self:
        no = np.zeros(0, bool)
        return cls(Sparse.hstack([]), np.zeros((0, 0)), no, no, np.zeros(0), no)

    @classmethod
    def of(cls, fit: Fit, components: Sequence[Component]) -> Self:
        """From the fit's posterior. Components that are not in the fit count as independent of
        it."""
        sample, assembled = fit.sample, fit.assembled
        fitted = Sparse(*assembled.objective.columns())
        columns, variances, places = [fitted], [], dict(assembled.columns)
        for each in components:
            if each.key not in places and each.variation is None and len(each.stds):
                first = sum(one.columns for one in columns)
                places[each.key] = slice(first, first + len(each.stds))
                columns += each.columns(sample)
                variances += list(each.probability * each.stds**2)
        covariance = _block_diagonal(fit.effect_covariance, np.array(variances))
        scale = np.ones(len(covariance))
        of_datum, of_terrain, of_sampling = np.zeros((3, len(covariance)), bool)
        # A scale of 0 drops a column. The global model's errors stay with the signal. A map of the
        # density has error bars of its own, so the other effects are conditioned on it.
        first = max((each.stop for each in assembled.columns.values()), default=0)
        features = sample.centres.features.shape[1]
        scale[first : first + features] = 0
        shared_std = np.zeros(len(covariance))
        for each in components:
            if each.is_shared and each.key in places:
                # The root of the posterior mean of a log-normal variance.
                shared_std[places[each.key]] = np.exp(each.values / 2 + each.parameter_variance / 4)
            if isinstance(each, GravityMean):
                of_datum[places[each.key]] = True
            elif isinstance(each, SamplingBias):
                of_sampling[places[each.key]] = True
            elif isinstance(each, Density):
                of_terrain[places[each.key]], scale[places[each.key]] = True, each.stds[0]
            elif isinstance(each, VaryingDensity):
                known = places[each.key]
                scale[known] = 0
                covariance -= covariance[:, known] @ np.linalg.solve(
                    covariance[known, known], covariance[known]
                )
        kept, averaged = np.flatnonzero(scale), sample.problem.averaged
        first_rows = np.searchsorted(averaged.of_row, np.arange(len(averaged)))
        chosen = Sparse(kept, np.arange(len(kept)), scale[kept], len(kept))
        terms = assembled.objective.noise_terms
        effects = cls(
            Sparse.hstack(columns).at_rows(sample.nearest[first_rows]).times_sparse(chosen),
            covariance[np.ix_(kept, kept)] / np.outer(scale[kept], scale[kept]),
            of_datum[kept],
            of_terrain[kept],
            shared_std[kept],
            of_sampling[kept],
            range(*np.searchsorted(kept, [first + features, fitted.columns])),
            tuple(term for bit, term in enumerate(ALL_TERMS) if terms >> bit & 1),
        )
        spreads = (each.error_pattern(sample.problem) for each in components)
        return effects.with_errors([averaged.mean(each) for each in spreads if each is not None])

    def with_errors(self, errors: Sequence[Floats]) -> Self:
        """With more effects, which are independent. Each is given as its values at the means for
        one standard deviation."""
        added = [Sparse.single(np.flatnonzero(each), each[each != 0]) for each in errors]
        return replace(
            self,
            columns=Sparse.hstack([self.columns, *added]),
            covariance=_block_diagonal(self.covariance, np.ones(len(added))),
            of_datum=np.pad(self.of_datum, (0, len(added))),
            of_terrain=np.pad(self.of_terrain, (0, len(added))),
            shared_std=np.pad(self.shared_std, (0, len(added))),
            of_sampling=np.pad(self.of_sampling, (0, len(added))),
        )

    def with_line_errors_as_noise(self) -> Self:
        return self._subset(np.delete(np.arange(len(self.covariance)), self.of_lines))

    def with_shared_errors_as_noise(self) -> tuple[Self, Sparse]:
        """The effects that are not shared; and a square root of the shared ones' prior
        covariance."""
        shared = self._subset(np.flatnonzero(self.shared_std))
        return self._subset(np.flatnonzero(self.shared_std == 0)), shared.columns.scaled(
            shared.shared_std
        )

    def without_sampling_bias(self) -> Self:
        return self._subset(np.flatnonzero(~self.of_sampling))

    def _subset(self, kept: Integers) -> Self:
        chosen = Sparse(kept, np.arange(len(kept)), np.ones(len(kept)), len(kept))
        selected = self.covariance[np.ix_(kept, kept)], self.of_datum[kept], self.of_terrain[kept]
        return type(self)(
            self.columns.times_sparse(chosen),
            *selected,
            self.shared_std[kept],
            self.of_sampling[kept],
        )

    def level_error(self, means: Flags) -> float:
        """The standard deviation of the instrument's mean error over the chosen means."""
        mean = self.columns.transposed_times(means / max(means.sum(), 1))
        mean[self.of_datum | self.of_terrain | self.of_sampling] = 0
        return float(np.sqrt(max(mean @ self.covariance @ mean, 0)))


def _block_diagonal(covariance: Floats, variances: Floats) -> Floats:
    joined = np.diag(np.r_[np.zeros(len(covariance)), variances])
    joined[: len(covariance), : len(covariance)] = covariance
    return joined
