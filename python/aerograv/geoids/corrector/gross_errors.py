"""Detection of gross errors among bench marks, and weights for noise with heavy tails."""

from itertools import product

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree
from scipy.special import stdtrit

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.numerics import robust_std
from ..bench_marks.marks import MIN_VALUES_FOR_MEDIAN
from .likelihood import MIN_NOISE_STD_M
from .neighbourhoods import thinning_levels

# The probability that any valid mark of a network is flagged, if the noise is normal.
_FALSE_ALARM_RATE = 0.01
# At least this many marks stay unflagged, since fewer could not show which of them is wrong.
_MIN_UNFLAGGED_MARKS = 5
# The screening flags marks this many robust standard deviations from a local median. It may be
# strict, since the leave-one-out test restores valid marks.
_SCREENING_SIGMAS = 3.0
# The marks in one such local median.
_MEDIAN_MARKS = 9
# A difference between neighbours is a jump above this many times the median difference, which is
# four standard deviations.
_JUMP_MEDIANS = 6.0
# The largest share of marks to flag. Beyond it, the geoid is taken to be wrong, and not the marks.
_MAX_FLAGGED_SHARE = 0.3
# The noise is a mixture of two normal distributions: a poor mark's variance over a good one's.
_POOR_VARIANCE_RATIO = 9.0
# The shares of poor marks that are tried.
_POOR_SHARES = (0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45)
# The gain in log-likelihood that a mixture needs over a single normal distribution.
_MIN_MIXTURE_GAIN = 3.0
# The prior standard deviation of the logarithm of a group's noise variance.
_GROUP_LOG_VARIANCE_STD = 1.0


def screen_by_medians(
    places: Floats, misfits: Floats, groups: Integers, neighbours: Integers
) -> Flags:
    """The initial flags, which need no covariance: marks far from a median of their group.

    Medians are taken over the whole group and over the nearest marks at each level of thinning, so
    that a cluster of gross errors cannot confirm itself. ``neighbours`` holds the rows of each
    mark's nearest marks, itself first.
    """

    def departures(rows: Integers) -> list[Floats]:
        by_level = [misfits[rows] - np.median(misfits[rows])]
        for level in thinning_levels(places[rows], 4 * _MEDIAN_MARKS):
            subset = rows[level]
            ranks = np.arange(1, min(_MEDIAN_MARKS, len(subset)) + 1)
            nearest = subset[KDTree(places[subset]).query(places[rows], ranks)[1]]
            by_level.append(misfits[rows] - np.median(misfits[nearest], axis=1))
        return by_level

    def scores(by_level: list[Floats], min_std: float) -> Floats:
        return np.max([np.abs(each) / max(robust_std(each), min_std) for each in by_level], axis=0)

    of_all = departures(np.arange(len(places)))
    score, sizes = scores(of_all, MIN_NOISE_STD_M), np.bincount(groups)
    for group in np.flatnonzero((sizes >= MIN_VALUES_FOR_MEDIAN) & (sizes < len(places))):
        rows = np.flatnonzero(groups == group)
        score[rows] = scores(departures(rows), max(robust_std(of_all[-1]), MIN_NOISE_STD_M))
    return _limit_flags(
        score, (score > _SCREENING_SIGMAS) | _beyond_jumps(misfits, score, groups, neighbours)
    )


def _beyond_jumps(misfits: Floats, score: Floats, groups: Integers, neighbours: Integers) -> Flags:
    """Stretches of marks beyond a jump, as after a blunder in a levelling line.

    A stretch is a connected set of one group's marks without jumps. It is flagged if its mean
    squared score, divided by its number of marks, exceeds that of an adjoining stretch.
    """
    one = np.repeat(np.arange(len(neighbours)), neighbours.shape[1] - 1)
    other = neighbours[:, 1:].ravel()
    steps, same_group = np.abs(misfits[one] - misfits[other]), groups[one] == groups[other]
    smooth = same_group & (steps <= _JUMP_MEDIANS * max(np.median(steps), MIN_NOISE_STD_M))
    links = coo_array((np.ones(smooth.sum()), (one[smooth], other[smooth])), (len(neighbours),) * 2)
    stretch = csgraph.connected_components(links, directed=False)[1]
    stretch_score = (np.bincount(stretch, score**2) / np.bincount(stretch) ** 2)[stretch]
    return np.isin(stretch, stretch[one[same_group & (stretch_score[one] > stretch_score[other])]])


def critical_value(count: int) -> float:
    """The critical value for ``count`` marks, in standard deviations.

    It is the two-sided quantile of Student's t with Bonferroni's correction. The standard
    deviations are estimated too, with about count / 3 degrees of freedom.
    """
    return -float(stdtrit(count / 3, _FALSE_ALARM_RATE / 2 / count))


def update_flags(residuals: Floats, stds: Floats, flagged: Flags, neighbours: Integers) -> Flags:
    """The new flags, from the leave-one-out residuals.

    A flagged mark stays so while it exceeds the critical value. Another mark must also have the
    largest score among its unflagged ``neighbours``, since a gross error spoils their predictions
    too.
    """
    score = np.abs(residuals) / stds
    beyond = (score > critical_value(len(score))) & (np.abs(residuals) > 5 * MIN_NOISE_STD_M)
    is_worst = score >= np.where(flagged, 0, score)[neighbours].max(axis=1)
    return _limit_flags(score, beyond & (flagged | is_worst))


def _limit_flags(score: Floats, candidates: Flags) -> Flags:
    """The ``candidates`` with the highest scores, up to the number that may be flagged."""
    max_flagged = min(int(_MAX_FLAGGED_SHARE * len(score)), len(score) - _MIN_UNFLAGGED_MARKS)
    return candidates & (np.argsort(np.argsort(-score * candidates, kind="stable")) < max_flagged)


def noise_factors(
    residuals: Floats, other_variances: Floats, noises: Floats, valid: Flags, groups: Integers
) -> tuple[Floats, Floats]:
    """Estimate each group's noise variance, as a mixture of good and poor marks.

    A leave-one-out residual has the variance ``other_variances`` + ``noises``, the latter as
    estimated so far. The result is, for each mark, its group's noise variance and the variance by
    which it is weighted, both divided by the mean noise variance of the ``valid`` marks.
    """

    def mixture(share: float, mean: Floats) -> tuple[Floats, Floats]:
        variances = other_variances + mean / (1 + share * (_POOR_VARIANCE_RATIO - 1)) * np.array(
            [[1], [_POOR_VARIANCE_RATIO]]
        )
        density = np.exp(-np.minimum(residuals**2 / variances, 1000) / 2) / np.sqrt(variances)
        return np.array([[1 - share], [share]]) * density, variances

    def log_likelihoods(share: float, mean: Floats) -> Floats:
        return valid * np.log(mixture(share, mean)[0].sum(axis=0))

    share, factor = max(
        product(_POOR_SHARES, np.geomspace(0.5, 2, 9)),
        key=lambda each: (
            log_likelihoods(each[0], each[1] * noises).sum() - _MIN_MIXTURE_GAIN * (each[0] > 0)
        ),
    )
    noises = factor * noises
    if groups.any():
        steps = np.linspace(-4, 4, 41)
        choices = np.exp(np.log(noises[valid]).mean() + _GROUP_LOG_VARIANCE_STD * steps)
        gains = np.array([np.bincount(groups, log_likelihoods(share, each)) for each in choices])
        noises = choices[np.argmax(gains.T - steps**2 / 2, axis=1)][groups]
    weights, variances = mixture(share, noises)
    # The variance of a normal error that has the same influence on the surface as the mixture.
    weighting = weights.sum(axis=0) / (weights / variances).sum(axis=0) - other_variances
    return noises / noises[valid].mean(), weighting / noises[valid].mean()
