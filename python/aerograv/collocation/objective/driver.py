"""The search over models: propose a change, and keep it only if the objective rises."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from heapq import merge
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ...runtime import report_progress
from .component import Component
from .hypothesis import Hypothesis
from .maximum import DECISIVE_LOG_ODDS, Fit

# A safeguard. The search ends after some five trials in sound data, and twenty in faulty ones.
_MAX_TRIALS = 150
# The error of a predicted gain, in the objective. A change is tried if its prediction exceeds minus
# this margin, and tried again once its prediction has grown by it.
_PREDICTION_MARGIN = 1.5
# The least gain in the objective that is accepted. With less, a change is as likely wrong as right,
# and stays undecided.
_MIN_GAIN = 0.05
# The name under which progress is reported.
_STAGE = "fitting the covariances"


@dataclass(frozen=True, eq=False)
class Change:
    """A proposed change of the hypothesis, which is built only if it gets a trial."""

    #: Identifies the same change at a later step.
    key: Hashable
    #: Roughly what it would add to the objective; infinite where only a trial can tell.
    predicted_gain: float
    #: Returns the changed hypothesis, or ``None`` if a cheap test shows that the change loses.
    build: Callable[[], Hypothesis | None]
    #: The component that it adds or removes, if the outcome is to set that one's probability.
    subject: Component | None = None

    @classmethod
    def adding(
        cls, start: Hypothesis, components: Sequence[Component], predicted_gain: float
    ) -> "Change":
        key = "add", *(each.key for each in components)
        subject = components[0] if len(components) == 1 else None
        return cls(key, predicted_gain, lambda: start.changed(add=components), subject)

    @classmethod
    def removing(
        cls, start: Hypothesis, components: Sequence[Component], predicted_gain: float
    ) -> "Change":
        key = "remove", *(each.key for each in components)
        subject = components[0] if len(components) == 1 else None
        return cls(key, predicted_gain, lambda: start.changed(remove=components), subject)

    @property
    def is_worth_a_trial(self) -> bool:
        """A local subject moves no other parameter, so its predicted gain needs no margin."""
        return self.predicted_gain > (
            0 if self.subject and self.subject.local else -_PREDICTION_MARGIN
        )


#: Proposes the changes of one kind for a fit, in falling order of predicted gain.
Search = Callable[[Fit], Iterable[Change]]


class ThrottledSearch:
    """Wraps a costly search. After an empty result, it is skipped until the objective has risen."""

    def __init__(self, search: Search) -> None:
        self._search, self._empty_at = search, -np.inf

    def __call__(self, fit: Fit) -> list[Change]:
        if fit.is_near(self._empty_at):
            return []
        changes = list(self._search(fit))
        self._empty_at = -np.inf if changes else fit.objective
        return changes


class Outcome(NamedTuple):
    fit: Fit
    #: The objective after each step that was kept.
    trace: list[float]
    #: The starting hypothesis at its maximum, before any change.
    plain: Fit
    converged: bool
    trials: int
    #: The components that the data neither confirm nor rule out, whether in the fit or not. Each
    #: has its probability.
    undecided: list[Component]

    def record(self) -> dict[str, object]:
        return {
            "converged": self.converged,
            "objective": self.trace[-1],
            "trace": self.trace,
            "trials": self.trials,
        }


def probability_of(gain: float) -> float:
    """The probability of a component that adds ``gain``, its log-odds, to the objective."""
    return float(1 / (1 + np.exp(-gain)))


def best_fit(start: Hypothesis, stages: Sequence[Sequence[Search]]) -> Outcome:
    """Runs the stages in turn until none raises the objective. Within a stage, the change with the
    largest predicted gain comes first."""
    report_progress(_STAGE, 0.0)
    driver = _Driver(Fit.of(start))
    plain = driver.fit
    # The objective at which each stage last ended, and the components that it left undecided.
    ended, by_stage = [-np.inf] * len(stages), [list[Component]() for _ in stages]
    for number in cycle(range(len(stages))):
        if ended[-1] == driver.fit.objective and all(map(driver.fit.is_near, ended)):
            break
        if number == len(stages) - 1 or not driver.fit.is_near(ended[number]):
            while driver.improve(stages[number]):
                pass
            ended[number], by_stage[number] = driver.fit.objective, driver.near_misses
    driver.keep(driver.fit if driver.fit.converged else Fit.of(driver.fit.hypothesis))
    fit, trials = driver.fit, driver.trials
    narrow = [each for each in driver.narrow_wins if each.key in fit.assembled.parameters]
    undecided = {each.key: each for group in (narrow, *by_stage) for each in group}
    return Outcome(
        fit,
        driver.trace,
        plain,
        fit.converged and trials < _MAX_TRIALS,
        trials,
        [*undecided.values()],
    )


class _Driver:
    def __init__(self, fit: Fit) -> None:
        self.fit, self.trace, self.trials = fit, fit.trace.tolist(), 0
        #: Subjects of the changes that the last step rejected, but not decisively.
        self.near_misses: list[Component] = []
        #: Components that were added for a small gain. The fit has since adapted to them, so no
        #: predicted gain would propose their removal.
        self.narrow_wins: list[Component] = []
        #: The predicted and the actual gain of each change that was tried and rejected.
        self._rejected: dict[Hashable, tuple[float, float]] = {}

    def improve(self, searches: Sequence[Search]) -> bool:
        """Keeps the best of the proposed changes, and returns whether there was one. A change gets
        no trial if its predicted gain is below a gain that is already in hand."""
        self.near_misses, start, best = [], self.fit, self.fit
        seen, winner = set(), None
        for change in merge(
            *(each(start) for each in searches), key=lambda each: -each.predicted_gain
        ):
            if change.key in seen:
                continue
            seen.add(change.key)
            if best is not start and change.predicted_gain <= best.objective - start.objective:
                break
            predicted_gain, gain = self._rejected.get(change.key, (-np.inf, -np.inf))
            if change.predicted_gain <= predicted_gain + _PREDICTION_MARGIN:
                # Rejected before, and hardly more promising now: update its gain without a trial.
                gain += change.predicted_gain - predicted_gain if np.isfinite(predicted_gain) else 0
            elif not change.is_worth_a_trial or self.trials == _MAX_TRIALS:
                gain = change.predicted_gain
            elif rival := self._trial(change, best.objective):
                if (gain := rival.objective - start.objective) <= _MIN_GAIN:
                    self._rejected[change.key] = change.predicted_gain, gain
                elif rival.objective > best.objective:
                    best, winner = rival, change.subject
                # Try further changes only if this one gained under half of a finite prediction.
                if best is rival and not 2 * gain < change.predicted_gain < np.inf:
                    break
            if change.subject and gain > -DECISIVE_LOG_ODDS:
                present = change.subject.key in start.assembled.parameters
                probability = probability_of(min(gain, 0) * (-1 if present else 1))
                self.near_misses.append(replace(change.subject, probability=probability))
        gain = best.objective - start.objective
        if winner and winner.key in best.assembled.parameters and gain < DECISIVE_LOG_ODDS:
            self.narrow_wins.append(replace(winner, probability=probability_of(gain)))
        self.keep(best)
        return best is not start

    def keep(self, fit: Fit) -> None:
        self.fit = fit
        self.trace += [each for each in fit.trace.tolist() if each > self.trace[-1]]

    def _trial(self, change: Change, to_beat: float) -> Fit | None:
        """The fit with the change; ``None`` if it was not built or its solver failed."""
        self.trials += 1
        report_progress(_STAGE, 1 - 0.8**self.trials)
        tolerance = self.fit.hypothesis.tolerance
        with suppress(ConvergenceError):
            if hypothesis := change.build():
                if change.predicted_gain < 3 * tolerance > 2 * _PREDICTION_MARGIN:
                    return Fit.at(hypothesis)  # too small to move the other parameters
                return Fit.of(hypothesis, to_beat - DECISIVE_LOG_ODDS * bool(change.subject))
        self._rejected[change.key] = change.predicted_gain, -np.inf
        return None
