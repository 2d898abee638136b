"""Where flight lines cross, and where they run together."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..data.base.arrays import Flags, Floats, Integers
from ..data.coordinates.geometry import MEAN_RADIUS, direction_to_degrees, unit_vectors
from ..data.coordinates.points import Points
from ..data.flight.line_series import line_slices

# A step longer than this many times its line's median step is a gap, and crosses nothing.
_MAX_STEP_RATIO = 5.0
# Lines that meet at a smaller angle may be repeats that weave around each other. They count as
# crossing only if they meet at one place.
_SHALLOW_ANGLE_DEG = 5.0
# Meetings are at one place if they span at most this share of the line's samples.
_MAX_MEETING_SHARE = 0.05
# Segments of two lines at a smaller angle are parallel, and are not intersected.
_PARALLEL_ANGLE_DEG = 0.05
# A crossing within this share of a step from a sample lies on it. It only guards against rounding.
_ON_SAMPLE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Crossings:
    """Pairs of places on two lines, as a row and the fraction of the way to the next row."""

    row: Integers  # shape (2, crossings)
    fraction: Floats

    def __len__(self) -> int:
        return self.row.shape[1]

    def sample(self, values: Floats) -> Floats:
        """Linear interpolation, with a first axis for the two lines."""
        fraction = self.fraction.reshape(self.fraction.shape + (1,) * (values.ndim - 1))
        return values[self.row] + fraction * (values[self.row + 1] - values[self.row])

    def difference(self, values: Floats) -> Floats:
        first, second = self.sample(values)
        return first - second

    def lines(self, line: Integers) -> Integers:
        return line[self.row]

    def places(self, points: Points) -> list[Points]:
        directions = self.sample(unit_vectors(points.longitude, points.latitude))
        pairs = zip(directions, self.sample(points.height), strict=True)
        return [Points(*direction_to_degrees(direction), height) for direction, height in pairs]


@dataclass(frozen=True)
class _Segments:
    """Steps between consecutive samples, as chords of the unit sphere."""

    row: Integers
    start: Floats
    step: Floats
    length: Floats

    @classmethod
    def of(cls, points: Points, line: Integers) -> "_Segments":
        directions = unit_vectors(points.longitude, points.latitude)
        step = np.diff(directions, axis=0)
        length = np.sqrt(np.einsum("ij,ij->i", step, step))
        row = np.flatnonzero((np.diff(line) == 0) & (length > 1e-10))
        order = row[np.lexsort((length[row], line[row]))]
        sizes = np.bincount(line[row], minlength=line.max() + 1)
        middle = np.minimum(np.cumsum(sizes) - sizes + np.maximum(sizes - 1, 0) // 2, len(row) - 1)
        if len(row):
            row = row[length[row] <= _MAX_STEP_RATIO * length[order[middle]][line[row]]]
        return cls(row, directions[row], step[row], length[row])

    def close_pairs(self) -> Integers:
        """Pairs of segments that could intersect. Long segments are cut into pieces, so that they
        do not widen every search."""
        piece = 1.25 * float(np.median(self.length))
        pieces = np.minimum(np.ceil(self.length / piece), 1000).astype(int)
        piece = float((self.length / pieces).max())
        owner = np.repeat(np.arange(len(pieces)), pieces)
        along = (np.arange(len(owner)) - (np.cumsum(pieces) - pieces)[owner] + 0.5) / pieces[owner]
        middles = self.start[owner] + along[:, None] * self.step[owner]
        middles /= np.linalg.norm(middles, axis=1, keepdims=True)
        tree = KDTree(middles, balanced_tree=False)
        return np.sort(owner[tree.query_pairs(1.001 * piece, output_type="ndarray")], axis=1).T


def find_crossings(points: Points, line: Integers, time: Floats) -> Crossings:
    """Every crossing of two lines, or of a line with itself, in rows sorted by line and time.

    The test is between great-circle arcs, so no meridian or pole is special.
    """
    segments = _Segments.of(points, line)
    if len(segments.row) < 2:
        return Crossings(np.zeros((2, 0), dtype=int), np.zeros((2, 0)))
    a, b = segments.close_pairs()
    apart = (b - a > 2) | (line[segments.row[a]] != line[segments.row[b]])
    a, b = a[apart], b[apart]
    heading = segments.step / segments.length[:, None]
    alignment = np.abs(np.einsum("ij,ij->i", heading[a], heading[b]))
    min_angle = np.where(
        line[segments.row[a]] == line[segments.row[b]], _SHALLOW_ANGLE_DEG, _PARALLEL_ANGLE_DEG
    )
    crosswise = alignment < np.cos(np.radians(min_angle))
    pair = np.stack([a[crosswise], b[crosswise]])
    # Each segment is cut with the plane of the other's great circle, whose normal is `pole`.
    pole = np.cross(segments.start[pair], heading[pair])[::-1]
    offset = segments.start[pair[::-1]] - segments.start[pair]
    fraction = np.sum(offset * pole, axis=2) / np.sum(segments.step[pair] * pole, axis=2)
    hit = np.all(np.abs(fraction - 0.5) <= 0.5 + _ON_SAMPLE_TOLERANCE, axis=0)
    shallow = np.flatnonzero(hit & (alignment[crosswise] >= np.cos(np.radians(_SHALLOW_ANGLE_DEG))))
    hit[shallow] = _meet_once(segments.row[pair[:, shallow]], line)
    pair, fraction = pair[:, hit], np.clip(fraction[:, hit], 0, 1)

    # A crossing on a sample belongs to the segments on both sides of it, and counts once.
    joined = np.r_[
        np.abs(segments.start[1:] - segments.start[:-1] - segments.step[:-1]).max(axis=1) < 2e-10,
        False,
    ]
    joined[:-1] &= np.diff(line[segments.row]) == 0
    identity = pair + (joined[pair] & (fraction > 1 - 10 * _ON_SAMPLE_TOLERANCE))
    first = np.unique(identity, axis=1, return_index=True)[1]
    row, fraction = segments.row[pair[:, first]], fraction[:, first]
    order = np.lexsort((time[row[0]], line[row[1]], line[row[0]]))
    return Crossings(row[:, order], fraction[:, order])


def _meet_once(rows: Integers, line: Integers) -> Flags:
    """The middle meeting of each pair of lines whose meetings all lie at one place."""
    kept = np.zeros(rows.shape[1], dtype=bool)
    pairs, sizes = line[rows[0]] * (line.max() + 1) + line[rows[1]], np.bincount(line)
    order = np.lexsort((rows[0], pairs))
    for run in line_slices(pairs[order]):
        meetings = order[run]
        kept[meetings[len(meetings) // 2]] = np.ptp(rows[0, meetings]) <= max(
            _MAX_MEETING_SHARE * sizes[line[rows[0, meetings[0]]]], 1
        )
    return kept


def usual_repeat_distance(points: Points) -> float:
    """In m: 5 % of the flight height, from 20 to 300."""
    return float(np.clip(0.05 * np.median(points.height), 20, 300))


def find_repeats(points: Points, line: Integers, within: float) -> Crossings:
    """Pairs of a sample and its foot point on a later, parallel line ``within`` that many m."""
    segments = _Segments.of(points, line)
    rows, fractions = [np.zeros((2, 0), dtype=int)], [np.zeros((2, 0))]
    if len(segments.row) < 2:
        return Crossings(rows[0], fractions[0])
    of_segment = line[segments.row]
    heading = segments.step / segments.length[:, None]
    edges = np.searchsorted(of_segment, np.arange(of_segment.max() + 2))
    reach = within / MEAN_RADIUS + float(np.median(segments.length))
    # A few samples of each line find the lines worth comparing in full.
    probes = np.unique(
        np.linspace(edges[:-1], edges[1:] - 1, 20).astype(int).clip(0, len(heading) - 1)
    )
    found = KDTree(segments.start[probes]).sparse_distance_matrix(
        KDTree(segments.start, balanced_tree=False), reach, output_type="ndarray"
    )
    a, b = probes[found["i"]], found["j"]
    parallel = np.cos(np.radians(_SHALLOW_ANGLE_DEG))
    beside = np.abs(np.einsum("ij,ij->i", heading[a], heading[b])) > parallel
    beside &= (
        np.linalg.norm(np.cross(segments.start[a] - segments.start[b], heading[b]), axis=1)
        * MEAN_RADIUS
        <= within
    )
    pairs = np.unique(np.sort([of_segment[a[beside]], of_segment[b[beside]]], axis=0), axis=1)
    for first, second in pairs.T[pairs[0] != pairs[1]]:
        on_first = np.arange(*edges[first : first + 2])
        on_second = np.arange(*edges[second : second + 2])
        middles = segments.start[on_second] + segments.step[on_second] / 2
        nearest = on_second[KDTree(middles).query(segments.start[on_first])[1]]
        offset = segments.start[on_first] - segments.start[nearest]
        along = np.einsum("ij,ij->i", offset, heading[nearest]) / segments.length[nearest]
        cross_track = (
            np.linalg.norm(offset - along[:, None] * segments.step[nearest], axis=1) * MEAN_RADIUS
        )
        close = (np.abs(along - 0.5) <= 0.6) & (cross_track <= within)
        if close.sum() >= max(0.3 * min(len(on_first), len(on_second)), 5):
            rows.append(segments.row[np.stack([on_first[close], nearest[close]])])
            fractions.append(np.stack([np.zeros(close.sum()), along[close]]))
    return Crossings(np.hstack(rows), np.hstack(fractions))
