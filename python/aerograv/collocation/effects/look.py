"""What the present covariances say of the data: K^-1, in patches, in strips or over the survey."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...data.arrays import Flags, Floats, Integers
from ...data.tracks import line_slices
from ...runtime import report_again
from ..model.estimate import Estimate
from ..model.patches import PATCHES_AT_ONCE, Layout, Patches, Terms
from ..model.problem import Problem
from ..model.system import System, gridding_of, noise_of, whole_survey_covariance

# Observations in the thinned view of a whole survey. It tells their mean to about 0.5 mGal.
_THINNED = 600


class Pull(NamedTuple):
    """K^-1 u for a column u: its values at some observations, and the block that each is from."""

    observations: Integers
    values: Floats
    block: Integers | None = None


class Inverted(NamedTuple):
    """What is kept of the patches' K^-1, which for a large survey would not fit in memory."""

    #: Some patches' observations and whole matrices.
    whole: list[tuple[Integers, Floats]]
    #: The same for every run of consecutive observations of a line.
    runs: list[tuple[Integers, Floats]]
    #: Each patch's lines, and U' K^-1 U for their biases and then their drifts.
    lines: list[tuple[Integers, Floats]]


@dataclass(frozen=True, eq=False)
class Look:
    layout: Layout
    estimate: Estimate
    #: Whether the view of the whole survey takes every observation.
    thorough: bool = False
    #: Whether the patches' inverses will be needed too, so that one pass serves for both.
    for_effects: bool = False
    _strips: dict[int, tuple[Integers, Floats]] = field(default_factory=dict, init=False)
    _systems: dict[tuple[float, float, bool], System] = field(default_factory=dict, init=False)

    @property
    def problem(self) -> Problem:
        return self.layout.problem

    @cached_property
    def tiles(self) -> Patches:
        return self.layout.tiles(self.estimate)

    @cached_property
    def terms(self) -> Terms:
        if self.for_effects and self._flown:
            return self._one_pass[0]
        return self.tiles.terms(self.estimate)

    @cached_property
    def weights(self) -> Floats:
        """K^-1 y of each averaged observation in its patch; 0 for those in none."""
        return np.bincount(self.tiles.members, self.terms.weight, len(self.tiles.values))

    @cached_property
    def inverted(self) -> Inverted:
        if self._flown:
            return self._one_pass[1]
        return Inverted(list(self.tiles.some(PATCHES_AT_ONCE).inverses(self.estimate)), [], [])

    @property
    def _flown(self) -> bool:
        return any(each.longest > 1 for each in self.problem.samplings)

    @cached_property
    def _one_pass(self) -> tuple[Terms, Inverted]:
        kept, parts = Inverted([], [], []), []
        firsts = {block[0] for block in self.tiles.some(PATCHES_AT_ONCE).blocks}
        for batch in self.tiles.batches():
            terms = batch.terms(self.estimate, inverses=True)
            for members, inverse in zip(batch.blocks, terms.inverses, strict=True):
                report_again()
                if members[0] in firsts:
                    kept.whole.append((members, inverse))
                self._keep_lines(kept, members, inverse)
            parts.append(terms._replace(inverses=[]))
        return Terms.joined(parts), kept

    def _keep_lines(self, kept: Inverted, members: Integers, inverse: Floats) -> None:
        line, hours = self.problem.averaged.equations.line, self.problem.averaged.hours
        broken = (np.diff(members) != 1) | (np.diff(line[members]) != 0)
        if broken.all():
            return
        runs = line_slices(np.r_[0, np.cumsum(broken)])
        kept.runs.extend((members[run], inverse[run, run].copy()) for run in runs)
        lines = np.unique(line[members])
        biases = line[members] == lines[:, None]
        columns = np.vstack([biases, biases * hours[members]])
        kept.lines.append((lines, columns @ inverse @ columns.T))

    def in_patches(self, shape: Floats) -> Pull:
        """For a column that varies quickly, all over the survey."""
        blocks = [members for members, _ in self.inverted.whole]
        pulls = [np.einsum("ij,j", inverse, shape[own]) for own, inverse in self.inverted.whole]
        number = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
        return Pull(np.concatenate(blocks), np.concatenate(pulls), number)

    def strips(self, observations: Sequence[int]) -> list[tuple[Integers, Floats]]:
        """Around each of these, a patch three times as long as wide, and its K^-1."""
        if new := sorted(set(observations) - self._strips.keys()):
            inverses = self.tiles.around(np.array(new), 3.0).inverses(self.estimate)
            self._strips.update(zip(new, inverses, strict=True))
        return [self._strips[each] for each in observations]

    def over_survey(
        self,
        column: Callable[[Integers], Floats],
        shared_error: float = 0.0,
        noise: float = 0.0,
        only_gravity: bool = True,
    ) -> Pull:
        """For a column as smooth as the longest wavelengths. All data share an error that large,
        and each is given that much more ``noise``, in mGal."""
        keep = self._surveyed(only_gravity)
        if (key := (shared_error, noise, only_gravity)) not in self._systems:
            self._systems[key] = self._survey_system(keep, *key)
        observations = np.flatnonzero(keep)
        return Pull(observations, self._systems[key].solve(column(observations))[0])

    def _surveyed(self, only_gravity: bool) -> Flags:
        data_set, sets = self.problem.averaged.equations.data_set, self.problem.residuals.data_sets
        counted = np.array([each.is_gravity or not only_gravity for each in sets])
        if self.thorough or counted[data_set].sum() <= _THINNED:
            return counted[data_set]
        chance = _THINNED / counted.sum() / np.bincount(data_set)[data_set] * counted[data_set]
        return np.random.default_rng(0).random(len(data_set)) < chance

    def _survey_system(
        self, keep: Flags, shared_error: float, white: float, only_gravity: bool
    ) -> System:
        problem = self.problem
        covariance, unresolved = whole_survey_covariance(problem, self.estimate)
        equations = problem.averaged.equations[keep]
        if not (self.thorough or keep.all()):  # so far apart, filtered values will do as points
            equations, unresolved = equations.at_centres(), unresolved + 0.1 * problem.roughnesses
        if only_gravity:
            equations = replace(
                equations, sites=replace(equations.sites, functionals=np.zeros((0, 0)))
            )
        if shared_error:
            sites = equations.sites.with_features(np.full((len(equations.sites), 1), shared_error))
            equations = replace(equations, sites=sites)
        noise = noise_of(problem, problem.averaged, self.estimate)[keep]
        noise = replace(noise, diagonal=noise.diagonal + unresolved[equations.data_set] + white**2)
        return System(
            covariance, equations, noise, gridding_of(covariance, equations, noise, care=0.1)
        )
