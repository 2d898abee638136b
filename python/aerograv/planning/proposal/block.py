"""The choice of one block: the rectangle of evenly spaced lines that gains most."""

from collections.abc import Iterator

import numpy as np

from ...runtime import report_progress
from .pool import Piece, Pool
from .route import Route

# The number of lengths of the lines that are tried.
_LENGTHS = 6
# The most positions that are tried for each length, along the lines and across them.
_POSITIONS = 7
# The number of blocks whose gain is computed exactly, of those whose lines gain most one by one.
_FINALISTS = 40


def choose_block(pool: Pool) -> tuple[dict[int, Piece], Route]:
    """The block's lines and tie lines, by their names in the route."""
    blocks = _Blocks(pool)
    alone = [pool.gains(pool.candidates, track) for track in range(len(pool.tracks))]
    found = sorted(
        set(blocks.affordable()),
        key=lambda block: (-sum(alone[each.track][each.first, each.last] for each in block), block),
    )[:_FINALISTS]
    if not found:
        raise pool.too_small(blocks.shortest)
    gains = []
    for number, block in enumerate(found):
        report_progress("choosing a block", number / len(found))
        gains.append(pool.candidates.gain(np.concatenate([*map(pool.rows, block)])))
    best = found[int(np.argmax(gains))]
    return dict(enumerate(best)), blocks.route(best)


class _Blocks:
    """Places are along + i across the traverse lines, in m."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._cuts = [
            track.at(cuts) / pool.flying.direction
            for track, cuts in zip(pool.tracks, pool.cuts, strict=True)
        ]
        self._places = np.concatenate(self._cuts)
        step = np.median(np.concatenate([np.diff(each) for each in pool.cuts]))
        #: In m, the shortest lines that are tried.
        self.shortest = pool.flying.shortest_line + float(step)

    def affordable(self) -> Iterator[tuple[Piece, ...]]:
        """For several lengths and positions, the widest block that the budget pays for."""
        along, spacing = self._places.real, self._pool.flying.line_spacing
        low, high = self._places.imag.min() - spacing / 2, self._places.imag.max() + spacing / 2
        count, whole = round((high - low) / spacing), float(np.ptp(along))
        for length in np.geomspace(min(max(self.shortest, whole / 12), whole), whole, _LENGTHS):
            slack = whole - length
            starts = np.linspace(0, slack, min(int(4 * slack / length) + 2, _POSITIONS))
            for start in along.min() + np.unique(starts):
                for middle in np.unique(np.linspace(0, count - 1, _POSITIONS).round()):
                    if block := self._widest(start, start + length, low, int(middle), count):
                        yield block

    def _widest(
        self, start: float, end: float, low: float, middle: int, count: int
    ) -> tuple[Piece, ...]:
        """By bisection on the number of lines, which lie around the line ``middle``."""
        spacing, fits, too_many = self._pool.flying.line_spacing, 0, count + 1
        best: tuple[Piece, ...] = ()
        while too_many - fits > 1:
            width = (fits + too_many) // 2
            side = low + spacing * int(np.clip(middle - width // 2, 0, count - width))
            block = self._inside(complex(start, side), complex(end, side + width * spacing))
            if self._pool.left(self.route(block)) >= 0:
                best, fits = block, width
            else:
                too_many = width
        return best

    def _inside(self, corner: complex, opposite: complex) -> tuple[Piece, ...]:
        pieces = []
        for number, (track, cuts) in enumerate(zip(self._pool.tracks, self._cuts, strict=True)):
            along, (start, end) = cuts.real, (corner.real, opposite.real)
            is_inside = corner.imag <= cuts[0].imag <= opposite.imag
            if track.is_tie:
                along, (start, end) = cuts.imag, (corner.imag, opposite.imag)
                is_inside = corner.real <= cuts[0].real <= opposite.real
            if is_inside:
                first, last = np.abs(along - [[start], [end]]).argmin(axis=1).tolist()
                if along[last] - along[first] >= self._pool.flying.shortest_line:
                    pieces.append(Piece(number, first, last))
        return tuple(pieces)

    def route(self, block: tuple[Piece, ...]) -> Route:
        """Back and forth, with the tie lines last."""
        ends = np.array([self._cuts[each.track][[each.first, each.last]] for each in block])
        ends = ends.reshape(-1, 2) * self._pool.flying.direction
        ends[1::2] = ends[1::2, ::-1]
        return Route(np.arange(len(block)), ends).shortened()
