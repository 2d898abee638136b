"""The order in which a survey's rows were flown."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.arrays import Floats, Integers
from ..coordinates.points import Points

# Stands in for the aircraft's speed (m/s) where a survey has no times.
NOMINAL_SPEED = 100.0
# In s, the shortest pause between lines that ends a flight.
_MIN_LANDING_SECONDS = 3600.0
# Such a pause must also last this many times as long as the usual turn.
_MIN_LANDING_TURNS = 4.0


@dataclass(frozen=True)
class Tracks:
    """Rows sorted into passes: a line flown twice under one name makes two.

    ``order`` sorts the table by pass and time, and the other arrays are in that order.
    ``line`` numbers the passes from 0 and indexes ``names``. Unless ``timed``, ``time`` is
    distance along the pass over ``NOMINAL_SPEED``. A lone station is a pass of one row.
    """

    order: Integers
    line: Integers
    time: Floats
    names: tuple[str, ...]
    timed: bool

    @classmethod
    def of_stations(cls, table: pd.DataFrame) -> "Tracks":
        """Each is named by its row, and sorted by place so that no result depends on the order."""
        order = np.lexsort(table.select_dtypes(float).to_numpy().T)
        names = tuple(str(row + 1) for row in order)
        return cls(order, np.arange(len(order)), np.zeros(len(order)), names, False)

    def by_place(self, points: Points) -> tuple["Tracks", Integers]:
        """With the lines sorted by place, so that no result depends on their names; and the number
        that each line had before."""
        first = np.flatnonzero(np.diff(self.line, prepend=-1))
        middles = points[self.order[(first + np.r_[first[1:], len(self.line)]) // 2]]
        before = np.lexsort((self.time[first], middles.height, middles.latitude, middles.longitude))
        if len(first) == len(self.line) or (np.diff(before) == 1).all():
            return self, np.arange(len(first))
        line = np.argsort(before)[self.line]
        rows, names = np.argsort(line, kind="stable"), tuple(self.names[each] for each in before)
        return Tracks(self.order[rows], line[rows], self.time[rows], names, self.timed), before

    def flights(self, table: pd.DataFrame) -> Integers:
        """For each line, a number for the flight that the table names, or that pauses set apart."""
        first = np.flatnonzero(np.diff(self.line, prepend=-1))
        if "flight" in table:
            return pd.factorize(table["flight"].iloc[self.order[first]])[0]
        last = np.r_[first[1:], len(self.line)] - 1
        return flights_by_pauses(self.time[first], self.time[last]) if self.timed else 0 * first


def flights_by_pauses(start: Floats, end: Floats) -> Integers:
    """A flight number for each line, from the times at which the lines start and end."""
    order = np.argsort(start, kind="stable")
    pauses = start[order][1:] - np.maximum.accumulate(end[order])[:-1]
    flights = np.zeros(len(start), dtype=int)
    if len(pauses):
        flights[order[1:]] = np.cumsum(
            pauses > max(_MIN_LANDING_SECONDS, _MIN_LANDING_TURNS * np.quantile(pauses, 0.3))
        )
    return flights
