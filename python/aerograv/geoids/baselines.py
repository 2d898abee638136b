"""Errors of geoid differences by the length of their baselines: as observed, and as stated."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..data.arrays import Floats, Integers

# Each class is twice as long as the one before, and the first begins at 0.
_CLASSES = 4
# All pairs of this many points are formed. The stated error varies so little within a class that a
# few pairs tell it, and each of those takes a dense solve.
_MOST_POINTS, _STATED_PAIRS = 1000, 8


def by_baseline(
    places: Floats, misfits: Floats, stated: Callable[[Integers, Integers], Floats]
) -> pd.DataFrame:
    """``places`` has a row of plane coordinates for each point, and ``stated`` gives the standard
    deviation of the difference between the points in two lists of rows."""
    rows = np.lexsort(places.T)[:: len(places) // _MOST_POINTS + 1]
    first, second = (rows[each] for each in np.triu_indices(len(rows), 1))
    length = np.hypot(*(places[first] - places[second]).T)
    edges = np.r_[0, length.max(initial=0) / 2.0 ** np.arange(_CLASSES)[::-1]]
    pairs = pd.DataFrame({"first": first, "second": second, "length": length})
    pairs["observed"] = (misfits[first] - misfits[second]) ** 2
    pairs["class"] = np.digitize(length, edges[1:-1])
    classes = pairs[length > 0].sort_values("length", kind="stable").groupby("class")
    table = classes.agg(pairs=("length", "size"), observed=("observed", "mean"))
    table["stated"] = np.zeros(len(table))
    if len(table):
        some = pd.concat(each[:: -(-len(each) // _STATED_PAIRS)] for _, each in classes)
        variances = stated(some["first"].to_numpy(), some["second"].to_numpy()) ** 2
        table["stated"] = some.assign(stated=variances).groupby("class")["stated"].mean()
    table[["observed", "stated"]] **= 0.5
    table.insert(0, "shortest", edges[table.index])
    table.insert(1, "longest", edges[table.index + 1])
    return table.reset_index(drop=True)
