"""The tracks' observations with their joint errors, and what parts of a track would gain."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack

from ...data.base.arrays import Floats, Integers
from ...errors import InputError
from ..given.candidates import Candidates
from .flying import Flying
from .request import Request
from .route import Route
from .tracks import MEANS, Track

# The most places along a track at which a line may begin or end.
_MAX_CUTS = 24
# So many means are compared in no time, so fewer are never asked for.
_MIN_MEANS = 600


class Piece(NamedTuple):
    """A line: the part of a track between two of its cuts."""

    track: int
    first: int
    last: int


class Pool:
    def __init__(self, flying: Flying, request: Request, tracks: list[Track]) -> None:
        self.flying, self.request, self.tracks = flying, request, tracks
        lines = [flying.line(number, each.start, each.end) for number, each in enumerate(tracks)]
        planned, ranking = flying.observations(lines), flying.scene.ranking
        # Means over a quarter of the shortest wave that the lines resolve lose little.
        enough = sum(each.length * each.resolved for each in ranking.prepare(planned).parts)
        count = int(np.clip(enough / (np.pi / 2), _MIN_MEANS, MEANS))
        self.candidates = ranking.candidates(planned, count)
        places, owner = flying.scene.places(self.candidates.points), self.candidates.line
        #: For each track: the metres from its start to each cut.
        self.cuts: list[Floats] = []
        # For each track: its observations from start to end, and how many lie before each cut.
        self._rows: list[Integers] = []
        self._before: list[Integers] = []
        for number, track in enumerate(tracks):
            rows = np.flatnonzero(owner == number)
            along = ((places[rows] - track.start) / (track.end - track.start)).real * track.length
            middles = np.sort(along[self.candidates.part[rows] == 0])
            inner = (middles[1:] + middles[:-1]) / 2
            inner = inner[(inner > 0) & (inner < track.length)]
            inner = np.unique(inner[:: len(inner) // _MAX_CUTS + 1])
            self.cuts.append(np.r_[0, inner, track.length])
            self._rows.append(rows[np.argsort(along, kind="stable")])
            self._before.append(np.r_[0, np.searchsorted(np.sort(along), inner), len(rows)])

    def rows(self, piece: Piece) -> Integers:
        before = self._before[piece.track]
        return self._rows[piece.track][before[piece.first] : before[piece.last]]

    def part(self, piece: Piece) -> Track:
        return self.tracks[piece.track].part(*self.cuts[piece.track][[piece.first, piece.last]])

    def gains(self, known: Candidates, track: int) -> Floats:
        """The fall of the goal's mean variance for each piece of a track, by first and last cut.
        One Cholesky factor serves all the pieces that begin at a cut."""
        rows, before = self._rows[track], self._before[track]
        among, cross = known.among[np.ix_(rows, rows)], known.cross[:, rows]
        products = cross.T @ cross / len(cross)
        gains = np.zeros((len(before), len(before)))
        for cut, first in enumerate(before[before < len(rows)]):
            factor = cholesky(among[first:, first:], lower=True, check_finite=False)
            inverse = lapack.dtrtri(factor, lower=True)[0]
            each = np.sum(inverse @ products[first:, first:] * inverse, axis=1)
            gains[cut, cut:] = np.r_[0, np.cumsum(each)][before[cut:] - first]
        return gains

    def seconds(self, route: Route) -> float:
        return self.flying.seconds(route.length + route.transit, route.turns)

    def left(self, route: Route) -> float:
        """What a route leaves of the budget: seconds, or else metres of line."""
        if self.request.hours is not None:
            return 3600 * self.request.hours - self.seconds(route)
        return 1000 * (self.request.kilometres or 0) - route.length

    def too_small(self, metres: float) -> InputError:
        return InputError(
            f"a budget of {self.request.budget} is too small for any line: the shortest that is "
            f"considered here is {metres / 1000:.1f} km long, and takes "
            f"{metres / self.flying.speed / 3600:.2g} h"
        )


def restricted(known: Candidates, rows: Integers) -> Candidates:
    """With only those observations, whose updates are then cheaper."""
    return replace(
        known,
        part=known.part[rows],
        line=known.line[rows],
        points=known.points[rows],
        cross=known.cross[:, rows],
        among=known.among[np.ix_(rows, rows)],
    )
