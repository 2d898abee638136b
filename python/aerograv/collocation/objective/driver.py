"""The one loop of a fit: propose a change, and keep it only if the objective rises."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from heapq import merge
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ...runtime import report
from .component import Component
from .hypothesis import Hypothesis
from .maximum import DOUBT, Fit

# A bound on a loop that ends after some five trials in sound data, and twenty in faulty ones.
_MOST_TRIALS = 150
# A promise may be out by this much. So a change is tried if it promises more than minus this, and
# tried again once its promise has grown by this.
_SLACK = 1.5
# A change that gains less is as likely wrong as right, and stays in doubt.
_LEAST_GAIN = 0.05
STAGE = "fitting the covariances"


@dataclass(frozen=True, eq=False)
class Change:
    """A hypothesis that is worth a trial. It is built only when its turn comes."""

    #: Equal for the same change at a later step.
    key: Hashable
    #: Roughly what it would add to the objective; infinite where only a trial can tell.
    promise: float
    #: It gives nothing if a cheap look shows that the change loses.
    build: Callable[[], Hypothesis | None]
    #: The component that it adds or removes, if the outcome is to set that one's probability.
    subject: Component | None = None

    @classmethod
    def adding(cls, start: Hypothesis, components: Sequence[Component], promise: float) -> "Change":
        key = "add", *(each.key for each in components)
        subject = components[0] if len(components) == 1 else None
        return cls(key, promise, lambda: start.changed(add=components), subject)

    @classmethod
    def removing(
        cls, start: Hypothesis, components: Sequence[Component], promise: float
    ) -> "Change":
        key = "remove", *(each.key for each in components)
        subject = components[0] if len(components) == 1 else None
        return cls(key, promise, lambda: start.changed(remove=components), subject)

    @property
    def is_worth_a_trial(self) -> bool:
        """The promise of a local subject is exact, since it moves no other parameter."""
        return self.promise > (0 if self.subject and self.subject.local else -_SLACK)


#: The changes of one kind that a fit suggests, the most promising first.
Search = Callable[[Fit], Iterable[Change]]


class Resting:
    """A costly search that, once it has found nothing, waits until the fit has changed."""

    def __init__(self, search: Search) -> None:
        self._search, self._since = search, -np.inf

    def __call__(self, fit: Fit) -> list[Change]:
        if fit.is_near(self._since):
            return []
        changes = list(self._search(fit))
        self._since = -np.inf if changes else fit.objective
        return changes


class Outcome(NamedTuple):
    fit: Fit
    #: The objective after each step that was kept.
    trace: list[float]
    #: The start, at its maximum.
    plain: Fit
    converged: bool
    trials: int
    #: Components that the data did not settle, whether in the fit or not, with their probability.
    doubtful: list[Component]

    def record(self) -> dict[str, object]:
        return {
            "converged": self.converged,
            "objective": self.trace[-1],
            "trace": self.trace,
            "trials": self.trials,
        }


def probability_of(gain: float) -> float:
    """Of a part that adds that much to the objective."""
    return float(1 / (1 + np.exp(-gain)))


def best_fit(start: Hypothesis, stages: Sequence[Sequence[Search]]) -> Outcome:
    """The stages take turns until none has anything to gain. Within a stage, the change that
    promises most comes first."""
    report(STAGE, 0.0)
    driver = _Driver(Fit.of(start))
    plain = driver.fit
    #: The objective at which each stage last ended, and what it left in doubt.
    ended, doubts = [-np.inf] * len(stages), [list[Component]() for _ in stages]
    for number in cycle(range(len(stages))):
        if ended[-1] == driver.fit.objective and all(map(driver.fit.is_near, ended)):
            break
        if number == len(stages) - 1 or not driver.fit.is_near(ended[number]):
            while driver.improve(stages[number]):
                pass
            ended[number], doubts[number] = driver.fit.objective, driver.doubts
    driver.keep(driver.fit if driver.fit.converged else Fit.of(driver.fit.hypothesis))
    fit, trials = driver.fit, driver.trials
    narrow = [each for each in driver.narrow_wins if each.key in fit.assembled.parameters]
    doubtful = {each.key: each for own in (narrow, *doubts) for each in own}
    return Outcome(
        fit,
        driver.trace,
        plain,
        fit.converged and trials < _MOST_TRIALS,
        trials,
        [*doubtful.values()],
    )


class _Driver:
    def __init__(self, fit: Fit) -> None:
        self.fit, self.trace, self.trials = fit, fit.trace.tolist(), 0
        self.doubts: list[Component] = []
        #: Those that were added for a small gain. The fit has adapted to them since, so that no
        #: promise suggests a trial without them.
        self.narrow_wins: list[Component] = []
        #: The promise and the gain of each change that has lost.
        self._lost: dict[Hashable, tuple[float, float]] = {}

    def improve(self, searches: Sequence[Search]) -> bool:
        """The best of the changes is kept. None is tried that promises less than one has gained."""
        self.doubts, start, best = [], self.fit, self.fit
        seen, winner = set(), None
        for change in merge(*(each(start) for each in searches), key=lambda each: -each.promise):
            if change.key in seen:
                continue
            seen.add(change.key)
            if best is not start and change.promise <= best.objective - start.objective:
                break
            promise, gain = self._lost.get(change.key, (-np.inf, -np.inf))
            if change.promise <= promise + _SLACK:
                gain += change.promise - promise if np.isfinite(promise) else 0
            elif not change.is_worth_a_trial or self.trials == _MOST_TRIALS:
                gain = change.promise
            elif rival := self._tried(change, best.objective):
                if (gain := rival.objective - start.objective) <= _LEAST_GAIN:
                    self._lost[change.key] = change.promise, gain
                elif rival.objective > best.objective:
                    best, winner = rival, change.subject
                if best is rival and not 2 * gain < change.promise < np.inf:
                    break
            if change.subject and gain > -DOUBT:
                held = change.subject.key in start.assembled.parameters
                probability = probability_of(min(gain, 0) * (-1 if held else 1))
                self.doubts.append(replace(change.subject, probability=probability))
        gain = best.objective - start.objective
        if winner and winner.key in best.assembled.parameters and gain < DOUBT:
            self.narrow_wins.append(replace(winner, probability=probability_of(gain)))
        self.keep(best)
        return best is not start

    def keep(self, fit: Fit) -> None:
        self.fit = fit
        self.trace += [each for each in fit.trace.tolist() if each > self.trace[-1]]

    def _tried(self, change: Change, to_beat: float) -> Fit | None:
        self.trials += 1
        report(STAGE, 1 - 0.8**self.trials)
        tolerance = self.fit.hypothesis.tolerance
        with suppress(ConvergenceError):
            if hypothesis := change.build():
                if change.promise < 3 * tolerance > 2 * _SLACK:
                    return Fit.at(hypothesis)  # too small to move the other parameters
                return Fit.of(hypothesis, to_beat - DOUBT * bool(change.subject))
        self._lost[change.key] = change.promise, -np.inf
        return None
