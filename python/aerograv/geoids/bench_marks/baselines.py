"""Errors of geoid differences by the length of their baselines: as observed, and as stated."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers

# The edges of the classes of baseline length: 1, 2, 5, 10 km and so on.
_CLASS_EDGES_M = np.outer(10.0 ** np.arange(3, 8), [1, 2, 5]).ravel()
# A class with fewer pairs, whose RMS would be uncertain by over 15 %, is joined to its neighbour.
_MIN_CLASS_PAIRS = 20
# The pairs that are sampled from each class for its stated error.
_SAMPLED_PAIRS = 96
#: This many consecutive sampled pairs share one gravimetric error, which varies little within a
#: class and takes a dense solve. It must divide `_SAMPLED_PAIRS`.
PAIRS_PER_GRAVIMETRIC_ERROR = 12


def by_baseline(
    places: Floats,
    misfits: Floats,
    groups: Integers,
    stated_variance: Callable[[Integers, Integers], Floats],
) -> pd.DataFrame:
    """The observed and the stated RMS error of differences, by class of baseline length.

    Only pairs within one group count, so that no offset enters. ``places`` has a row of plane
    coordinates in m for each point. ``stated_variance`` gives the variance of the difference
    between the points in two lists of rows.
    """
    order = np.lexsort((*places.T, groups))
    x, y, values = *np.ascontiguousarray(places[order].T), misfits[order]
    group_ends = np.searchsorted(groups[order], groups[order], side="right")
    squared_edges = _CLASS_EDGES_M**2

    def classes_from(row: int) -> Integers:
        later = slice(row + 1, group_ends[row])
        return squared_edges.searchsorted((x[later] - x[row]) ** 2 + (y[later] - y[row]) ** 2)

    counts = np.zeros((len(order), len(_CLASS_EDGES_M) + 1), dtype=int)
    squares = np.zeros(len(_CLASS_EDGES_M) + 1)
    for row in range(len(order)):
        classes, differences = classes_from(row), values[row + 1 : group_ends[row]] - values[row]
        counts[row] = np.bincount(classes, minlength=len(squares))
        squares += np.bincount(classes, differences**2, len(squares))

    rows, pairs = [], []
    for low, high in _joined_classes(counts.sum(axis=0)):
        pairs_before = np.r_[0, counts[:, low:high].sum(axis=1).cumsum()]
        for pair in ((np.arange(_SAMPLED_PAIRS) + 0.5) / _SAMPLED_PAIRS * pairs_before[-1]).astype(
            int
        ):
            classes = classes_from(row := int(pairs_before.searchsorted(pair, side="right")) - 1)
            partners = row + 1 + np.flatnonzero((classes >= low) & (classes < high))
            pairs.append(order[[row, partners[pair - pairs_before[row]]]])
        observed = np.sqrt(squares[low:high].sum() / pairs_before[-1])
        rows.append(
            (np.r_[0, _CLASS_EDGES_M][low], _CLASS_EDGES_M[high - 1], pairs_before[-1], observed)
        )
    table = pd.DataFrame(rows, columns=["shortest", "longest", "pairs", "observed"])
    variances = stated_variance(*np.transpose(pairs)) if pairs else np.zeros(0)
    return table.assign(stated=np.sqrt(variances.reshape(-1, _SAMPLED_PAIRS).mean(axis=1)))


def _joined_classes(counts: Integers) -> list[tuple[int, int]]:
    """Ranges (start, stop) of adjacent classes, joined until each has enough pairs."""
    filled = np.flatnonzero(counts)
    starts = list(filled[:1])
    for each in filled[1:]:
        if min(counts[starts[-1] : each].sum(), counts[each:].sum()) >= _MIN_CLASS_PAIRS:
            starts.append(each)
    return list(zip(starts, [*starts[1:], *filled[-1:] + 1], strict=True))
