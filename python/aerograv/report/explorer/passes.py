"""A solution's observations in the order of their profiles."""

import re

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers
from ...data.base.quantities import CHANNELS, SCALARS
from ...data.coordinates.geometry import MEAN_RADIUS, unit_vectors
from ...data.coordinates.points import Points
from ...data.flight.line_series import distances_along, line_slices

# What follows a file's name in the name of one of its channels.
_CHANNEL_SUFFIX = re.compile(f": ({'|'.join((*SCALARS, *CHANNELS))})$")


def in_passes(observations: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The observations on lines, pass by pass and in the order flown, and a table of the passes.

    A pass is one channel of one flight along a line, with the rows from ``start`` to ``stop``. Its
    ``profile`` is shared by the other channels, and ``offset`` is the distance in m at which it
    begins there, since a channel may lack the first samples.
    """
    along = "distance" if "distance" in observations else "time"  # format 1 has no distances
    table = observations[observations["line"].notna()]
    line = table.groupby(["survey", "line"], observed=True).ngroup().to_numpy()
    order = np.lexsort((table[along], line))
    line, starts = line[order], np.diff(line[order], prepend=-1) != 0
    if along == "distance":
        distance, time = table["distance"].to_numpy(), table["time"].to_numpy()
        for rows in line_slices(line):
            if (distance[order[rows]] == 0).sum() > 1:
                order[rows] = _pass_after_pass(np.sort(order[rows]), distance, time)
        starts |= np.diff(distance[order], prepend=0) < 0
    table, start = table.iloc[order], np.flatnonzero(starts)
    longitude, latitude = table["longitude"].to_numpy(), table["latitude"].to_numpy()
    if along == "time":
        places = Points.of(longitude, latitude, 0.0)
        table = table.assign(distance=distances_along(places, np.cumsum(starts)))

    passes = table.iloc[start][["survey", "line"]].astype(str).reset_index(drop=True)
    passes["start"], passes["stop"] = start, np.r_[start, len(table)][1:]
    passes["file"] = passes["survey"].str.replace(_CHANNEL_SUFFIX, "", regex=True)
    passes["repeat"] = passes.groupby(["survey", "line"]).cumcount()
    profiles = passes.groupby(["file", "line", "repeat"], sort=False)
    passes["profile"] = profiles.ngroup()
    first, last = (
        unit_vectors(longitude[rows], latitude[rows])
        for rows in (start, profiles["stop"].transform("first").to_numpy() - 1)
    )
    to_end = pd.Series(MEAN_RADIUS * np.linalg.norm(last - first, axis=1))
    passes["offset"] = to_end.groupby(passes["profile"]).transform("max") - to_end
    return table, passes


def _pass_after_pass(rows: Integers, distance: Floats, time: Floats) -> Integers:
    """The rows of a line that was flown more than once. The table does not number the passes, so
    they are put in that order, of the clock or of the file, in which the distance least often
    starts anew."""
    orders = rows[np.argsort(time[rows], kind="stable")], rows, rows[::-1]
    return min(orders, key=lambda order: np.count_nonzero(np.diff(distance[order]) < 0))
