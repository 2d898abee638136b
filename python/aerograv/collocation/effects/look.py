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
    _strips: dict[int, tuple[Integers, Floats]] = field(default_factory=dict, init=False)
    _systems: dict[tuple[float, float], System] = field(default_factory=dict, init=False)

    @property
    def problem(self) -> Problem:
        return self.layout.problem

    @cached_property
    def tiles(self) -> Patches:
        return self.layout.tiles(self.estimate)

    @cached_property
    def terms(self) -> Terms:
        return self.tiles.terms(self.estimate, self.tiles.scales(self.estimate))

    @cached_property
    def weights(self) -> Floats:
        """K^-1 y of each averaged observation in its patch; 0 for those in none."""
        return np.bincount(self.tiles.members, self.terms.weight, len(self.tiles.values))

    @cached_property
    def inverted(self) -> Inverted:
        line, hours = self.problem.averaged.equations.line, self.problem.averaged.hours
        kept, sample = Inverted([], [], []), self.tiles.some(PATCHES_AT_ONCE)
        firsts = {block[0] for block in sample.blocks}
        flown = any(each.longest > 1 for each in self.problem.samplings)
        for members, inverse in (self.tiles if flown else sample).inverses(self.estimate):
            report_again()
            if members[0] in firsts:
                kept.whole.append((members, inverse))
            broken = (np.diff(members) != 1) | (np.diff(line[members]) != 0)
            if broken.all():
                continue
            runs = line_slices(np.r_[0, np.cumsum(broken)])
            kept.runs.extend((members[run], inverse[run, run].copy()) for run in runs)
            lines, starts = np.unique(line[members], return_index=True)
            for _ in range(2):
                drifting = inverse * hours[members, None]
                inverse = np.vstack(
                    [np.add.reduceat(each, starts) for each in (inverse, drifting)]
                ).T
            kept.lines.append((lines, inverse))
        return kept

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
        self, column: Callable[[Integers], Floats], shared_error: float, noise: float = 0.0
    ) -> Pull:
        """For a column as smooth as the longest wavelengths. All gravity shares an error that
        large, and each value is given that much more ``noise``, in mGal."""
        if (errors := (shared_error, noise)) not in self._systems:
            self._systems[errors] = self._survey_system(*errors)
        observations = np.flatnonzero(self._surveyed)
        return Pull(observations, self._systems[errors].solve(column(observations))[0])

    @cached_property
    def _surveyed(self) -> Flags:
        data_set = self.problem.averaged.equations.data_set
        if self.thorough or len(data_set) <= _THINNED:
            return np.ones(len(data_set), dtype=bool)
        chance = _THINNED / len(self.problem.samplings) / np.bincount(data_set)[data_set]
        return np.random.default_rng(0).random(len(data_set)) < chance

    def _survey_system(self, shared_error: float, white: float) -> System:
        problem, keep = self.problem, self._surveyed
        covariance, unresolved = whole_survey_covariance(problem, self.estimate)
        equations = problem.averaged.equations[keep]
        if not keep.all():  # so far apart, a filtered value will do as a value at a point
            equations, unresolved = equations.at_centres(), unresolved + 0.1 * problem.roughnesses
        if shared_error:
            gravity = np.array([each.is_gravity for each in problem.residuals.data_sets])
            sites = equations.sites.with_features(
                shared_error * equations.at_sites(gravity)[:, None]
            )
            equations = replace(equations, sites=sites)
        noise = noise_of(problem, problem.averaged, self.estimate)[keep]
        noise = replace(noise, diagonal=noise.diagonal + unresolved[equations.data_set] + white**2)
        return System(
            covariance, equations, noise, gridding_of(covariance, equations, noise, care=0.1)
        )
