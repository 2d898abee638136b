"""A cheap look at a large survey, through some of its conditional densities at each scale.

It gives starting values, and spares the trial of a change that clearly loses. It keeps no change.
"""

from collections.abc import Callable
from dataclasses import replace

from .hypothesis import Hypothesis, Variation
from .maximum import DOUBT, Fit

# Observations from which on the look takes under a third of the time of the whole.
_LARGE = 12_000
# Of each level of the order. Their 1,150 observations tell a variance to 4 %.
_GROUPS_A_LEVEL = 48


def near_maximum(start: Hypothesis) -> Hypothesis:
    """The same hypothesis, which has no geology yet, with better starting values."""
    if len(start.sample) < _LARGE:
        return start
    found = Fit.of(_part_of(start)).hypothesis
    return replace(start, values=found.values, components=found.components)


def scouted(start: Hypothesis, change: Callable[[Hypothesis], Hypothesis]) -> Hypothesis | None:
    """The outcome of a change that concerns the whole survey, unless it clearly loses."""
    if len(start.sample) < _LARGE:
        return change(start)
    before = Fit.of(_part_of(start))
    changed, least = change(before.hypothesis), before.objective - DOUBT
    if (after := Fit.of(changed, least)).objective < least:
        return None
    whole = change(start)
    return replace(whole, values=whole.values + after.hypothesis.values - changed.values)


def _part_of(whole: Hypothesis) -> Hypothesis:
    stationary = [
        each
        for each in whole.components
        if each.is_shared or not (each.is_map or each.variation == Variation.SOURCE_VARIANCE)
    ]
    models = whole.sample, whole.signal, whole.noise
    return Hypothesis.first(*models, stationary, whole.values, _GROUPS_A_LEVEL)
