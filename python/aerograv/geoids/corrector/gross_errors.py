"""Which bench marks are wrong, and how much the others weigh if their noise has heavy tails."""

from itertools import product

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree
from scipy.special import stdtrit

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.numerics import robust_std
from ..bench_marks.marks import FEWEST_FOR_MEDIAN
from .likelihood import LEAST_NOISE
from .neighbourhoods import thinnings

# The chance that any sound mark of a set is flagged, if the noise is normal.
_FALSE_ALARM = 0.01
# No fewer marks are left, since they could not tell which of them is wrong.
_FEWEST_SOUND = 5
# A first look sets aside what lies so many robust standard deviations from a median of so many
# marks. Sound ones come back, so it may be strict.
_SUSPECT, _AROUND = 3.0, 9
# In median differences between neighbours, or four standard deviations. A larger one is a step.
_STEP = 6.0
# Beyond this share, it is the geoid that is wrong, and not the marks.
_MOST_SET_ASIDE = 0.3
# Poor marks have this many times the variance of good ones, and make up one of these shares.
_POOR, _POOR_SHARES = 9.0, (0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45)
# The gain in log-likelihood for which any marks are taken to be poor.
_TAIL_EVIDENCE = 3.0
# The prior's standard deviation of the logarithm of a group's noise variance.
_GROUP_SPREAD = 1.0


def suspects(places: Floats, misfits: Floats, groups: Integers, around: Integers) -> Flags:
    """Marks far from the median of their group's around them. That is taken among ever fewer and
    more even marks too, and of all, where a cluster of gross errors has little say."""

    def departures(rows: Integers) -> list[Floats]:
        found = [misfits[rows] - np.median(misfits[rows])]
        for level in thinnings(places[rows], 4 * _AROUND):
            some = rows[level]
            ranks = np.arange(1, min(_AROUND, len(some)) + 1)
            around = some[KDTree(places[some]).query(places[rows], ranks)[1]]
            found.append(misfits[rows] - np.median(misfits[around], axis=1))
        return found

    def scores(found: list[Floats], least: float) -> Floats:
        return np.max([np.abs(each) / max(robust_std(each), least) for each in found], axis=0)

    of_all = departures(np.arange(len(places)))
    score, sizes = scores(of_all, LEAST_NOISE), np.bincount(groups)
    for group in np.flatnonzero((sizes >= FEWEST_FOR_MEDIAN) & (sizes < len(places))):
        rows = np.flatnonzero(groups == group)
        score[rows] = scores(departures(rows), max(robust_std(of_all[-1]), LEAST_NOISE))
    return _worst(score, (score > _SUSPECT) | _cut_off(misfits, score, groups, around))


def _cut_off(misfits: Floats, score: Floats, groups: Integers, around: Integers) -> Flags:
    """Stretches that a step parts from a more credible one, as after a slip in a levelling line.
    That is one with more marks, or with lower scores."""
    one, other = np.repeat(np.arange(len(around)), around.shape[1] - 1), around[:, 1:].ravel()
    steps, related = np.abs(misfits[one] - misfits[other]), groups[one] == groups[other]
    smooth = related & (steps <= _STEP * max(np.median(steps), LEAST_NOISE))
    links = coo_array((np.ones(smooth.sum()), (one[smooth], other[smooth])), (len(around),) * 2)
    stretch = csgraph.connected_components(links, directed=False)[1]
    doubt = (np.bincount(stretch, score**2) / np.bincount(stretch) ** 2)[stretch]
    return np.isin(stretch, stretch[one[related & (doubt[one] > doubt[other])]])


def flagging_limit(count: int) -> float:
    """In standard deviations. These are estimated too, with about a third of the marks' freedom."""
    return -float(stdtrit(count / 3, _FALSE_ALARM / 2 / count))


def gross(misses: Floats, stds: Floats, flagged: Flags, around: Integers) -> Flags:
    """Those of the ``flagged`` that still miss, and each other mark that misses worse than the
    sound ones ``around`` it, which may only be its victims."""
    score = np.abs(misses) / stds
    beyond = (score > flagging_limit(len(score))) & (np.abs(misses) > 5 * LEAST_NOISE)
    is_worst = score >= np.where(flagged, 0, score)[around].max(axis=1)
    return _worst(score, beyond & (flagged | is_worst))


def _worst(score: Floats, chosen: Flags) -> Flags:
    most = min(int(_MOST_SET_ASIDE * len(score)), len(score) - _FEWEST_SOUND)
    return chosen & (np.argsort(np.argsort(-score * chosen, kind="stable")) < most)


def noise_factors(
    misses: Floats, of_rest: Floats, noises: Floats, sound: Flags, groups: Integers
) -> tuple[Floats, Floats]:
    """Each group has a noise of its own, in which good and poor marks are mixed. From the
    ``noises`` so far, and the variance that the misses have without them, this gives for each mark
    its group's noise and the one by which it is weighted, both over the mean."""

    def mixture(share: float, mean: Floats) -> tuple[Floats, Floats]:
        variances = of_rest + mean / (1 + share * (_POOR - 1)) * np.array([[1], [_POOR]])
        density = np.exp(-np.minimum(misses**2 / variances, 1000) / 2) / np.sqrt(variances)
        return np.array([[1 - share], [share]]) * density, variances

    def likelihoods(share: float, mean: Floats) -> Floats:
        return sound * np.log(mixture(share, mean)[0].sum(axis=0))

    share, factor = max(
        product(_POOR_SHARES, np.geomspace(0.5, 2, 9)),
        key=lambda each: (
            likelihoods(each[0], each[1] * noises).sum() - _TAIL_EVIDENCE * (each[0] > 0)
        ),
    )
    noises = factor * noises
    if groups.any():
        steps = np.linspace(-4, 4, 41)
        choices = np.exp(np.log(noises[sound]).mean() + _GROUP_SPREAD * steps)
        gains = np.array([np.bincount(groups, likelihoods(share, each)) for each in choices])
        noises = choices[np.argmax(gains.T - steps**2 / 2, axis=1)][groups]
    weights, variances = mixture(share, noises)
    # With this variance, a normal error pulls on the surface as the mixture does.
    weighting = weights.sum(axis=0) / (weights / variances).sum(axis=0) - of_rest
    return noises / noises[sound].mean(), weighting / noises[sound].mean()
