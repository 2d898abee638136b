"""Errors of geoid differences by the length of their baselines: as observed, and as stated."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers

# In m: 1, 2, 5, 10 km and so on.
_EDGES = np.outer(10.0 ** np.arange(3, 8), [1, 2, 5]).ravel()
# A class with fewer pairs, whose RMS would be uncertain by over 15 %, is joined to its neighbour.
_FEWEST_PAIRS = 20
# The pairs that tell a class's stated error.
_STATED_PAIRS = 96
#: So many of them in a row may share one gravimetric error, which varies little within a class and
#: takes a dense solve.
SAME_GRAVIMETRIC_ERROR = 12


def by_baseline(
    places: Floats,
    misfits: Floats,
    groups: Integers,
    stated: Callable[[Integers, Integers], Floats],
) -> pd.DataFrame:
    """Over all pairs within a group, which no offset enters. ``places`` has a row of plane
    coordinates for each point, and ``stated`` gives the variance of the difference between the
    points in two lists of rows."""
    order = np.lexsort((*places.T, groups))
    x, y, values = *np.ascontiguousarray(places[order].T), misfits[order]
    ends, limits = np.searchsorted(groups[order], groups[order], side="right"), _EDGES**2

    def classes_from(row: int) -> Integers:
        later = slice(row + 1, ends[row])
        return limits.searchsorted((x[later] - x[row]) ** 2 + (y[later] - y[row]) ** 2)

    counts, squares = np.zeros((len(order), len(_EDGES) + 1), dtype=int), np.zeros(len(_EDGES) + 1)
    for row in range(len(order)):
        classes, steps = classes_from(row), values[row + 1 : ends[row]] - values[row]
        counts[row] = np.bincount(classes, minlength=len(squares))
        squares += np.bincount(classes, steps**2, len(squares))

    rows, pairs = [], []
    for low, high in _joined(counts.sum(axis=0)):
        until = np.r_[0, counts[:, low:high].sum(axis=1).cumsum()]
        for pair in ((np.arange(_STATED_PAIRS) + 0.5) / _STATED_PAIRS * until[-1]).astype(int):
            classes = classes_from(row := int(until.searchsorted(pair, side="right")) - 1)
            partners = row + 1 + np.flatnonzero((classes >= low) & (classes < high))
            pairs.append(order[[row, partners[pair - until[row]]]])
        observed = np.sqrt(squares[low:high].sum() / until[-1])
        rows.append((np.r_[0, _EDGES][low], _EDGES[high - 1], until[-1], observed))
    table = pd.DataFrame(rows, columns=["shortest", "longest", "pairs", "observed"])
    variances = stated(*np.transpose(pairs)) if pairs else np.zeros(0)
    return table.assign(stated=np.sqrt(variances.reshape(-1, _STATED_PAIRS).mean(axis=1)))


def _joined(counts: Integers) -> list[tuple[int, int]]:
    """Ranges of classes that have enough pairs."""
    filled = np.flatnonzero(counts)
    starts = list(filled[:1])
    for each in filled[1:]:
        if min(counts[starts[-1] : each].sum(), counts[each:].sum()) >= _FEWEST_PAIRS:
            starts.append(each)
    return list(zip(starts, [*starts[1:], *filled[-1:] + 1], strict=True))
