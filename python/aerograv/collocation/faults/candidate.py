"""Candidate faults, which scans find in a fit's misfits, and the forward selection among them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.base.arrays import Floats
from ..components.bodies import body_log_odds
from ..model.sparse import Sparse
from ..objective.component import Component
from ..objective.driver import Change
from ..objective.maximum import DECISIVE_LOG_ODDS, Fit

# Candidates that are kept from one scan. The selection's time grows with the square of it.
_MAX_CANDIDATES = 1500


class Candidate(NamedTuple):
    """A fault that a scan suggests. Only a trial fit decides whether it is kept."""

    component: Component
    #: An estimate of what the component would add to the log-likelihood.
    gain: float
    #: The shape u of the errors at the sample's means, as one column. Its scale is arbitrary.
    pattern: Sparse
    #: The mean under which a compact body might explain the misfit as well, if there is one.
    place: int | None = None
    #: (u' P y)^2 / (u' P u) at the time of the scan. `FaultSearch` fills it in.
    chi_square: float | None = None


#: A function that finds the candidates of one kind. Any that the fit already has are ignored.
Scan = Callable[[Fit], Iterable[Candidate]]


def min_candidate_gain(fit: Fit, kind: type[Component], cost: float, gains: np.ndarray) -> float:
    """The gain in log-likelihood under which a candidate is too improbable to consider.

    Each fault of a kind raises the prior odds of the next, so this counts those in the fit and all
    the scanned ``gains`` that exceed the ``cost``.
    """
    return (
        cost
        - DECISIVE_LOG_ODDS
        - np.log((kind.expected or 1) + fit.hypothesis.counts[kind] + np.sum(gains > cost))
    )


class FaultSearch:
    """Proposes all the clear faults as one change, and then each candidate by itself."""

    def __init__(self, scans: Sequence[Scan], allow_bodies: bool) -> None:
        """With ``allow_bodies``, each candidate competes with a compact body in its place."""
        self._scans, self._allow_bodies = scans, allow_bodies
        #: The fit's parameters at the last scan, whose candidates stay valid until those change.
        self._scanned_at: Floats | None = None
        self._found: list[Candidate] = []

    def _scanned(self, fit: Fit) -> list[Candidate]:
        found = _not_in_fit(fit, (each for scan in self._scans for each in scan(fit)))
        found = sorted(found, key=lambda each: each.component.cost - each.gain)[:_MAX_CANDIDATES]
        return _with_body_odds(fit, found) if found and self._allow_bodies else found

    def __call__(self, fit: Fit) -> Iterator[Change]:
        if self._scanned_at is None or not np.array_equal(fit.hypothesis.values, self._scanned_at):
            self._scanned_at, self._found = fit.hypothesis.values, self._scanned(fit)
        if not (found := _not_in_fit(fit, self._found)):
            return
        normal, right = fit.normal_equations(Sparse.hstack([each.pattern for each in found]))
        squares = right**2 / np.maximum(np.diag(normal), 1e-300) + 1e-300
        self._found = [
            each._replace(chi_square=each.chi_square or chi_square)
            for each, chi_square in zip(found, squares, strict=True)
        ]
        chosen = sorted(
            _forward_selection(fit, self._found, normal, right), key=lambda pair: -pair[1]
        )
        if (
            len(
                clear := [
                    pair for pair in chosen if pair[1] > (0 if pair[0].local else DECISIVE_LOG_ODDS)
                ]
            )
            > 1
        ):
            components, predicted_gains = zip(*clear, strict=True)
            yield Change.adding(fit.hypothesis, components, sum(predicted_gains))
        # Local faults were tried together above, so they need no trials of their own.
        for component, predicted_gain in chosen:
            predicted_gain = (
                min(predicted_gain, 0) if component.local and len(clear) > 1 else predicted_gain
            )
            yield Change.adding(fit.hypothesis, [component], predicted_gain)


def _not_in_fit(fit: Fit, candidates: Iterable[Candidate]) -> list[Candidate]:
    return [each for each in candidates if each.component.key not in fit.assembled.parameters]


def _with_body_odds(fit: Fit, found: list[Candidate]) -> list[Candidate]:
    """Adds log(1 + odds of a body) to each cost: a fault must be more probable than the two
    alternatives together, sound data and a body in its place."""
    odds = iter(
        body_log_odds(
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


def _forward_selection(
    fit: Fit, found: list[Candidate], normal: Floats, right: Floats
) -> Iterator[tuple[Component, float]]:
    """The candidates in order of merit, each with its predicted gain in the objective.

    One fault also raises the gains of its neighbours. So each choice is eliminated from the normal
    equations, as in a pivoted Cholesky factorisation, and the other gains fall in proportion to
    their chi-square.
    """
    pivots = np.maximum(np.diag(normal), 1e-300)
    scanned_squares, first_pivots = np.array([each.chi_square for each in found]), pivots.copy()
    gains, costs = np.array([(each.gain, each.component.cost) for each in found]).T
    kinds = [type(each.component) for each in found]
    clear = Counter(
        kind for kind, gain, cost in zip(kinds, gains, costs, strict=True) if gain > cost
    )
    others = np.array([fit.hypothesis.counts[kind] + clear[kind] for kind in kinds]) - (
        gains > costs
    )
    costs -= np.log([kind.expected for kind in kinds] + others)
    cholesky, is_open = np.zeros_like(normal), np.ones(len(found), dtype=bool)
    for count in range(len(found)):
        predicted_gains = np.where(
            is_open, gains * np.minimum(right**2 / pivots / scanned_squares, 1) - costs, -np.inf
        )
        if predicted_gains[best := int(predicted_gains.argmax())] < -DECISIVE_LOG_ODDS:
            return
        yield found[best].component, float(predicted_gains[best])
        cholesky[count] = (normal[best] - cholesky[:count, best] @ cholesky[:count]) / np.sqrt(
            pivots[best]
        )
        right = right - cholesky[count] * right[best] / np.sqrt(pivots[best])
        pivots = np.maximum(pivots - cholesky[count] ** 2, 1e-6 * first_pivots)
        is_open[best] = False
