"""Cheap fits of a large survey, with a subsample of the conditional densities at each scale.

They give starting values, and spare the full trial of a change that clearly loses. Only the full
likelihood accepts a change.
"""

from collections.abc import Callable
from dataclasses import replace

from .hypothesis import Hypothesis, Variation
from .maximum import DECISIVE_LOG_ODDS, Fit

# From this many observations on, a subsampled fit takes under a third of the time of a full one.
_MIN_OBSERVATIONS = 12_000
# The groups that are kept at each level of the Vecchia order. Their 1,150 observations determine a
# variance to 4 %.
_GROUPS_PER_LEVEL = 48


def with_subsample_start(start: Hypothesis) -> Hypothesis:
    """A hypothesis that has no maps of the geology yet, with better starting values."""
    if len(start.sample) < _MIN_OBSERVATIONS:
        return start
    found = Fit.of(_subsampled(start)).hypothesis
    return replace(start, values=found.values, components=found.components)


def screened_change(
    start: Hypothesis, change: Callable[[Hypothesis], Hypothesis]
) -> Hypothesis | None:
    """Applies a change that concerns the whole survey; ``None`` if it clearly loses in the
    subsample."""
    if len(start.sample) < _MIN_OBSERVATIONS:
        return change(start)
    before = Fit.of(_subsampled(start))
    changed, to_beat = change(before.hypothesis), before.objective - DECISIVE_LOG_ODDS
    if (after := Fit.of(changed, to_beat)).objective < to_beat:
        return None
    whole = change(start)
    return replace(whole, values=whole.values + after.hypothesis.values - changed.values)


def _subsampled(whole: Hypothesis) -> Hypothesis:
    stationary = [
        each
        for each in whole.components
        if each.is_shared or not (each.is_map or each.variation == Variation.SOURCE_VARIANCE)
    ]
    models = whole.sample, whole.signal, whole.noise
    return Hypothesis.first(*models, stationary, whole.values, _GROUPS_PER_LEVEL)
