"""The choice of single lines, greedily by their gain per hour."""

import numpy as np
from scipy.spatial import KDTree

from ...data.base.arrays import Flags, Floats
from ...runtime import report_progress
from .pool import Piece, Pool
from .route import Route
from .scene import pairs

# A line is lengthened by the longest piece that has this share of the best gain per hour.
_NEARLY_AS_GOOD = 0.9
# The most times that the weakest parts are given up, and their hours spent again.
_EXCHANGES = 2
# Gains mostly fall, so only the leaders' are computed again. After so many lines all are, since a
# tie line gains more once there are lines to level.
_LINES_BETWEEN_REVIEWS = 10
# The share of the goal's variance below which a gain is rounding.
_MIN_GAIN = 1e-7
# If a piece overran the budget by its transit, the next must cost less than this share of it.
_RETREAT = 0.85


def choose_lines(pool: Pool) -> tuple[dict[int, Piece], Route]:
    """The lines by their names in the route. A piece that touches a chosen line lengthens that,
    and so needs no turn and shares its bias."""
    search = _Search(pool)
    search.spend()
    if not search.lines:
        raise pool.too_small(search.shortest)
    best = search.variance, search.lines, search.route
    # An early choice can have become a poor one, since later lines tell the same.
    for _ in range(_EXCHANGES):
        search.keep_only(_strong_parts(pool, search.lines))
        search.spend()
        if search.variance >= best[0]:
            break
        best = search.variance, search.lines, search.route
    return best[1:]


def _strong_parts(pool: Pool, lines: dict[int, Piece]) -> dict[int, Piece]:
    """Without the line that would be missed least for its time, and the ends that are no better."""
    rows, known = np.concatenate([*map(pool.rows, lines.values())]), pool.candidates
    precision = np.linalg.inv(known.among[np.ix_(rows, rows)])
    weights = known.cross[:, rows] @ precision
    products, position = weights.T @ weights / len(weights), np.zeros(len(known.part), dtype=int)
    position[rows] = np.arange(len(rows))

    def loss(piece: Piece) -> float:
        """The rise of the goal's mean variance if that piece alone is left out."""
        own = np.ix_(*[position[pool.rows(piece)]] * 2)
        return float(np.trace(np.linalg.solve(precision[own], products[own])))

    def seconds(piece: Piece, turns: int = 0) -> float:
        return pool.flying.seconds(pool.part(piece).length, turns)

    def most_wasteful(ends: list[Piece]) -> Piece | None:
        waste = [least * seconds(each) - loss(each) for each in ends]
        return ends[int(np.argmax(waste))] if max(waste, default=0) > 0 else None

    rates = {name: loss(each) / seconds(each, 1) for name, each in lines.items()}
    least, kept = min(rates.values()), {}
    for name, (track, first, last) in lines.items():
        middle = (first + last) // 2
        head = most_wasteful([Piece(track, first, cut) for cut in range(first + 1, middle)])
        tail = most_wasteful([Piece(track, cut, last) for cut in range(middle + 1, last)])
        part = Piece(track, head.last if head else first, tail.first if tail else last)
        if rates[name] > least and pool.part(part).length >= pool.flying.shortest_line:
            kept[name] = part
    return kept


class _Search:
    """Its arrays have an entry for every piece of every track."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._known = pool, pool.candidates
        self.lines: dict[int, Piece] = {}
        self.route, self._steps, self._since_review = Route(), 0, _LINES_BETWEEN_REVIEWS
        spans = [np.triu_indices(len(each), 1) for each in pool.cuts]
        self._first, self._last = np.concatenate(spans, axis=1)
        self._edges = np.cumsum([0, *(len(each[0]) for each in spans)])
        self._track = np.repeat(np.arange(len(spans)), np.diff(self._edges))
        self._places = np.concatenate(
            [track.at(cuts) for track, cuts in zip(pool.tracks, pool.cuts, strict=True)]
        )
        first_cut = np.cumsum([0, *map(len, pool.cuts)])[self._track]
        self._ends = first_cut + np.array([self._first, self._last])
        self._length = np.abs(np.subtract(*self._places[self._ends]))
        self._is_long = self._length >= pool.flying.shortest_line * (1 - 1e-9)
        self._is_free = np.ones(len(self._track), dtype=bool)
        #: Whether each piece would lengthen a chosen line.
        self._touches = np.zeros(len(self._track), dtype=bool)
        self._gain = np.zeros(len(self._track))
        self._is_fresh = np.zeros(len(spans), dtype=bool)

    @property
    def shortest(self) -> float:
        return float(self._length[self._is_long].min())

    @property
    def variance(self) -> float:
        return float(self._known.variance.mean())

    def spend(self) -> None:
        """Adds pieces until no other fits the budget and gains anything."""
        pool, cap = self._pool, np.inf
        while (best := self._best(min(pool.left(self.route), cap))) is not None:
            if not self._take(best[0]):
                cap = _RETREAT * best[1]
            report_progress("choosing lines", 1 - pool.left(self.route) / pool.left(Route()))

    def keep_only(self, lines: dict[int, Piece]) -> None:
        """Goes back to parts of the chosen lines."""
        pool = self._pool
        route = self.route.without(self.lines.keys() - lines.keys())
        ends = np.array([pool.part(lines[name])[:2] for name in route.names], dtype=complex)
        self.lines, self.route = lines, Route(route.names, ends.reshape(-1, 2)).shortened()
        self._known, self._is_free[:], self._touches[:] = pool.candidates, True, False
        self._since_review = _LINES_BETWEEN_REVIEWS
        self._observe(list(lines.values()))

    def _best(self, left: float) -> tuple[Piece, float] | None:
        """The piece with the most gain per hour that costs no more than ``left``, and its cost."""
        flying, is_new = self._pool.flying, ~self._touches
        seconds = flying.seconds(self._length + is_new * self._transits(), is_new)
        cost = self._length
        if self._pool.request.hours is not None:
            # The first line has no turn to pay for, but must not be a scrap because of that.
            cost = seconds - flying.turn_seconds * (not self.lines)
        allowed = self._is_free & (self._is_long | ~is_new) & (cost <= left)
        if self._since_review >= _LINES_BETWEEN_REVIEWS:
            self._since_review = 0
            for track in np.unique(self._track[allowed & ~self._is_fresh[self._track]]):
                self._refresh(track)
        while True:
            rate = self._rates(allowed, seconds)
            if not rate[leader := int(np.argmax(rate))]:
                return None
            if self._is_fresh[track := self._track[leader]]:
                break
            self._refresh(track)
        rivals = (self._track == track) & ~is_new & (rate >= _NEARLY_AS_GOOD * rate[leader])
        chosen = leader if is_new[leader] else int(np.argmax(rivals * self._length))
        return Piece(track, self._first[chosen], self._last[chosen]), float(cost[chosen])

    def _take(self, piece: Piece) -> bool:
        """Adds the piece, unless the route would then overrun the budget."""
        pool = self._pool
        joined = {
            name: each
            for name, each in self.lines.items()
            if each.track == piece.track and (each.last == piece.first or each.first == piece.last)
        }
        parts = [piece, *joined.values()]
        line = Piece(piece.track, min(p.first for p in parts), max(p.last for p in parts))
        route = self.route.without(joined).with_line(self._steps, *pool.part(line)[:2]).shortened()
        if pool.left(route) < 0:
            return False
        self.lines = {name: each for name, each in self.lines.items() if name not in joined}
        self.lines[self._steps], self.route = line, route
        self._steps += 1
        self._since_review += not joined
        self._observe([piece])
        return True

    def _observe(self, pieces: list[Piece]) -> None:
        if rows := [row for each in pieces for row in self._pool.rows(each)]:
            self._known = self._known.given(np.array(rows))
        self._is_fresh[:] = False
        for piece in pieces:
            own = self._track == piece.track
            self._is_free &= ~(own & (self._first < piece.last) & (self._last > piece.first))
            self._touches |= own & ((self._first == piece.last) | (self._last == piece.first))

    def _rates(self, allowed: Flags, seconds: Floats) -> Floats:
        matters = self._gain > _MIN_GAIN * self._pool.candidates.variance.mean()
        return np.where(allowed & matters, self._gain / seconds, 0.0)

    def _transits(self) -> Floats:
        """About the metres that each piece would add between the lines."""
        if not self.lines:
            return np.zeros(len(self._track))
        nearest = KDTree(pairs(self.route.ends.ravel())).query(pairs(self._places))[0]
        return nearest[self._ends].mean(axis=0)

    def _refresh(self, track: int) -> None:
        own = slice(*self._edges[track : track + 2])
        self._gain[own] = self._pool.gains(self._known, track)[self._first[own], self._last[own]]
        self._is_fresh[track] = True
