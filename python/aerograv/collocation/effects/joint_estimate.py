"""The one routine that estimates and tests all effects together.

With t = K^-1 u for each column u, the sizes b solve (T' X + prior^-2) b = T' y. Each t comes from
the observations that show its column best, which costs some precision and biases nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeVar

import numpy as np

from ...data.arrays import Floats
from ...data.findings import Finding
from ..model.estimate import Estimate
from ..model.problem import Problem
from .density import Density
from .effect import Effect, Size, critical
from .look import Look, Pull
from .varying_density import VaryingDensity

Kind = TypeVar("Kind", bound=Effect)


@dataclass(frozen=True)
class Effects:
    """Those that were tested last, whether or not they are in the model."""

    each: tuple[Effect, ...] = ()
    #: The density's variation from place to place, where the data show one.
    variation: VaryingDensity | None = None

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [effect for effect in self.each if isinstance(effect, kind)]

    def adjusted(self, look: Look, kinds: Sequence[type[Effect]]) -> tuple["Effects", bool]:
        """With those kinds tested again; and whether the covariances need a new fit for that."""
        others = [effect for effect in self.each if not isinstance(effect, tuple(kinds))]
        before = [new for kind in kinds for new in kind.candidates(look, self.of_kind(kind))]
        after = _tested(look, before)
        moved = (
            abs(new.applied - old.applied) > 2 * new.size.std
            for old, new in zip(before, after, strict=True)
        )
        return replace(self, each=(*others, *after)), any(moved)

    def with_variation(self, look: Look) -> tuple["Effects", bool]:
        """With that estimated again; and whether the covariances need a new fit. Its mean is the
        uniform density, which then applies too."""
        earlier = self.variation
        variation = VaryingDensity.of(look, earlier)
        each = [
            effect.applied_anyway() if variation and isinstance(effect, Density) else effect
            for effect in self.each
            if variation or not (earlier and isinstance(effect, Density))  # to start anew
        ]
        moved = variation.differs_from(earlier) if variation else earlier is not None
        return Effects(tuple(each), variation), moved

    def at_rows(self, problem: Problem, kinds: Sequence[type[Effect]] = (Effect,)) -> Floats:
        """The sum of those kinds."""
        total = np.zeros(len(problem.residuals))
        for effect in self.each:
            if effect.in_model and isinstance(effect, tuple(kinds)):
                rows, values = effect.at_rows(problem)
                total[rows] += values
        if self.variation and issubclass(Density, tuple(kinds)):
            total += self.variation.at_rows(problem)
        return total

    def doubts(self, problem: Problem) -> Floats:
        """The variance that their columns' forms leave at each row."""
        total = np.zeros(len(problem.residuals))
        for effect in self.each:
            if effect.in_model and np.any(doubt := effect.doubt(problem)):
                total[effect.at_rows(problem)[0]] += doubt
        return total

    def taken_into(self, estimate: Estimate, problem: Problem, earlier: "Effects") -> Estimate:
        """``estimate`` holds the ``earlier`` effects, and the result these."""
        stated = np.maximum(estimate.stated + self.doubts(problem) - earlier.doubts(problem), 0)
        return replace(estimate, explained=self.at_rows(problem), stated=stated)

    def findings(self, problem: Problem) -> list[Finding]:
        found = [each.finding(problem) for each in self.each if each.in_model and each.found]
        return found + ([self.variation.finding(problem)] if self.variation else [])


def _tested(look: Look, effects: Sequence[Effect]) -> list[Effect]:
    """All start in the model, so that none can hide another, and the weakest leave one by one."""
    pulls = [effect.pull(look) for effect in effects]
    normal = np.zeros((len(effects), len(effects)))
    for (i, pull), (j, effect) in product(enumerate(pulls), enumerate(effects)):
        normal[i, j] = np.sum(pull.values * effect.column(look.problem, pull.observations))
    applied = np.array([each.applied for each in effects])
    right = np.array([np.sum(each.values * look.tiles.values[each.observations]) for each in pulls])
    right += normal @ applied
    scatter = np.array([_scatter(look, *pair) for pair in zip(effects, pulls, strict=True)])
    wide, usual = (np.array([getattr(each, key) for each in effects]) for key in ("prior", "usual"))
    # Faults come in company: once one is found, another of its kind is twenty times as likely.
    company = {type(each) for each in effects if each.found}
    limit = [critical(each.among / (20 if type(each) in company else 1)) for each in effects]
    least = np.array([each.least for each in effects])
    # One that the fit began with has had no fit without it to be tested by.
    tested = np.array([not each.found or each.size.std < np.inf for each in effects], dtype=bool)
    tested &= np.array([not each.certain for each in effects], dtype=bool)
    applies = np.array([each.applies for each in effects], dtype=bool)
    found = applies.copy()
    while True:
        prior = np.where(found, wide, usual)
        inside = np.flatnonzero(prior)
        covariance = np.linalg.inv(normal[np.ix_(inside, inside)] + np.diag(prior[inside] ** -2.0))
        value, variance = np.zeros((2, len(effects)))
        value[inside], variance[inside] = covariance @ right[inside], np.abs(np.diag(covariance))
        needed = np.maximum(limit * np.sqrt(variance * scatter + usual**2), least)
        margin = np.where(found & tested, np.abs(value) / np.maximum(needed, 1e-300), np.inf)
        if margin.min(initial=np.inf) >= 1:
            break
        found[margin.argmin()] = False
    # Each of those that are outside the model gets the size that it would have in it.
    alone = 1 / (np.abs(np.diag(normal)) + wide**-2.0)
    value = np.where(prior > 0, value, alone * (right - normal @ value))
    std = np.sqrt(np.where(prior > 0, variance, alone) * scatter)
    found |= ~applies & (np.abs(value) > limit * std)
    return [
        replace(each, size=Size(float(value[i]), float(std[i])), found=bool(found[i]))
        for i, each in enumerate(effects)
    ]


def _scatter(look: Look, effect: Effect, pull: Pull) -> float:
    """The factor by which patches that disagree about an effect raise its variance."""
    if pull.block is None:
        return 1.0
    misfit, stiffness = (
        np.bincount(pull.block, pull.values * each)
        for each in (
            look.tiles.values[pull.observations],
            effect.column(look.problem, pull.observations),
        )
    )
    total, used = stiffness.sum(), np.count_nonzero(stiffness)
    if used < 2:
        return 1.0
    spread = np.sum((misfit - stiffness * misfit.sum() / total) ** 2) * used / (used - 1)
    return max(float(spread / total), 1.0)
