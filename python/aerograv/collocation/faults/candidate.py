"""Local faults that a fit suggests, and the choice among them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.base.arrays import Floats
from ..components.bodies import rival_odds
from ..model.sparse import Sparse
from ..objective.component import Component
from ..objective.driver import Change
from ..objective.maximum import DOUBT, Fit

# Candidates in one round. The time goes with the square.
_MOST_CANDIDATES = 1500


class Candidate(NamedTuple):
    component: Component
    #: Roughly what it would add to the log-likelihood.
    gain: float
    #: The errors that it stands for, as one column.
    pattern: Sparse
    #: The mean near which a body might do as well, if any.
    place: int | None = None
    #: The square of the pattern's estimate over its variance, at the scan.
    square: float | None = None


#: The candidates of one kind that are not in the fit.
Scan = Callable[[Fit], Iterable[Candidate]]


def least_gain(fit: Fit, kind: type[Component], cost: float, gains: np.ndarray) -> float:
    """That which a candidate needs in order to be in doubt, if all the clear ones are true."""
    return (
        cost
        - DOUBT
        - np.log((kind.expected or 1) + fit.hypothesis.counts[kind] + np.sum(gains > cost))
    )


class FaultSearch:
    """It proposes all clear faults at once, and then each doubtful one."""

    def __init__(self, scans: Sequence[Scan], with_rivals: bool) -> None:
        """With rivals, the ground may hold bodies."""
        self._scans, self._with_rivals = scans, with_rivals
        #: The candidates hold until the parameters move.
        self._scanned_at: Floats | None = None
        self._found: list[Candidate] = []

    def _scanned(self, fit: Fit) -> list[Candidate]:
        found = _absent(fit, (each for scan in self._scans for each in scan(fit)))
        found = sorted(found, key=lambda each: each.component.cost - each.gain)[:_MOST_CANDIDATES]
        return _with_rivals(fit, found) if found and self._with_rivals else found

    def __call__(self, fit: Fit) -> Iterator[Change]:
        if self._scanned_at is None or not np.array_equal(fit.hypothesis.values, self._scanned_at):
            self._scanned_at, self._found = fit.hypothesis.values, self._scanned(fit)
        if not (found := _absent(fit, self._found)):
            return
        normal, right = fit.normal_equations(Sparse.beside([each.pattern for each in found]))
        squares = right**2 / np.maximum(np.diag(normal), 1e-300) + 1e-300
        self._found = [
            each._replace(square=each.square or square)
            for each, square in zip(found, squares, strict=True)
        ]
        chosen = sorted(_chosen(fit, self._found, normal, right), key=lambda pair: -pair[1])
        if len(clear := [pair for pair in chosen if pair[1] > (0 if pair[0].local else DOUBT)]) > 1:
            components, promises = zip(*clear, strict=True)
            yield Change.adding(fit.hypothesis, components, sum(promises))
        # The local ones have had their trial together.
        for component, promise in chosen:
            promise = min(promise, 0) if component.local and len(clear) > 1 else promise
            yield Change.adding(fit.hypothesis, [component], promise)


def _absent(fit: Fit, candidates: Iterable[Candidate]) -> list[Candidate]:
    return [each for each in candidates if each.component.key not in fit.assembled.parameters]


def _with_rivals(fit: Fit, found: list[Candidate]) -> list[Candidate]:
    """A fault must beat both a sound survey and one with a body in its place."""
    odds = iter(
        rival_odds(
            fit, np.array([each.place for each in found if each.place is not None], dtype=int)
        )
    )
    costs = (
        each.component.cost + (0 if each.place is None else np.logaddexp(0, next(odds)))
        for each in found
    )
    return [
        each._replace(component=replace(each.component, cost=cost))
        for each, cost in zip(found, costs, strict=True)
    ]


def _chosen(
    fit: Fit, found: list[Candidate], normal: Floats, right: Floats
) -> Iterator[tuple[Component, float]]:
    """With their promises. A fault shows in its neighbours too, so each choice takes its pattern
    out of the others, and lowers their gains in proportion."""
    left = np.maximum(np.diag(normal), 1e-300)
    whole, size = np.array([each.square for each in found]), left.copy()
    gains, costs = np.array([(each.gain, each.component.cost) for each in found]).T
    kinds = [type(each.component) for each in found]
    clear = Counter(
        kind for kind, gain, cost in zip(kinds, gains, costs, strict=True) if gain > cost
    )
    others = np.array([fit.hypothesis.counts[kind] + clear[kind] for kind in kinds]) - (
        gains > costs
    )
    costs -= np.log([kind.expected for kind in kinds] + others)
    taken, is_open = np.zeros_like(normal), np.ones(len(found), dtype=bool)
    for count in range(len(found)):
        promises = np.where(
            is_open, gains * np.minimum(right**2 / left / whole, 1) - costs, -np.inf
        )
        if promises[best := int(promises.argmax())] < -DOUBT:
            return
        yield found[best].component, float(promises[best])
        taken[count] = (normal[best] - taken[:count, best] @ taken[:count]) / np.sqrt(left[best])
        right = right - taken[count] * right[best] / np.sqrt(left[best])
        left = np.maximum(left - taken[count] ** 2, 1e-6 * size)
        is_open[best] = False
