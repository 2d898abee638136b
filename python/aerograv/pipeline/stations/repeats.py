"""Readings that share one error make one observation.

A second reading at a station repeats the errors of its height, its position and the ground around
it, and a line that is delivered twice repeats all of its noise. Taken as independent, each would
confirm the other, and the noise would be fitted as signal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.findings import Finding
from ...data.coordinates.geometry import step_lengths, wrap_longitude
from ...data.coordinates.repeated_places import (
    in_space,
    position_error,
    repeat_weights,
    same_places,
)
from ...data.flight.line_series import line_slices
from ...interface.residuals import Residuals
from .altimetric_grids import cell_central_nodes
from .remote import remote_findings, remote_stations

# In mGal. Readings that differ by more, and by far more than the others do, are kept apart, so that
# the fit can tell which is wrong.
_MAX_DISAGREEMENT = 2.0
# In mGal. No two flights of a line agree so closely, so lines that do are copies.
_COPY_TOLERANCE = 0.1
# Places along each line at which a copy of it is looked for.
_PROBES = 5
# In mGal^2, added to the stated variances so that readings without one weigh alike.
_MIN_VARIANCE = 1e-4


@dataclass(frozen=True)
class MergedReadings:
    residuals: Residuals
    #: For each reading, its row in ``residuals``.
    row: Integers
    #: For each reading, its file's offset from that row's.
    level: Floats | float = 0.0
    findings: tuple[Finding, ...] = ()
    #: The readings that are left out. Their ``row`` is that of another reading.
    left_out: Flags | bool = False
    #: The readings that are left out for lying far from the rest.
    remote: Flags | bool = False

    @classmethod
    def of(cls, readings: Residuals, wrong: Flags | bool = False) -> Self:
        merger = _Merger(readings)
        merger.merge_altimetry()
        merger.merge_stations()
        merger.merge_lines()
        owner, remote = merger.owner, remote_stations(readings)
        merger.findings += remote_findings(readings, remote)
        while (owner != owner[owner]).any():
            owner = owner[owner]
        left_out = remote | wrong
        left_out |= left_out[owner]
        owner[left_out] = owner[left_out.argmin()]
        kept = owner == np.arange(len(owner))
        if kept.all():
            return cls(readings, owner)
        merged = replace(readings, values=merger.values, points=merger.points, sigma=merger.sigma)
        merged = merged[kept]
        left, data_set = np.unique(merged.data_set, return_inverse=True)
        sets = tuple(readings.data_sets[number] for number in left)
        merged = replace(merged, data_set=data_set, data_sets=sets)
        row = (np.cumsum(kept) - 1)[owner]
        return cls(merged, row, merger.level, tuple(merger.findings), left_out, remote)

    def repeats(self, readings: Residuals) -> int:
        """The number of readings that were merged into others. Thinned altimetry is none."""
        thinned = np.array([each.altimetric for each in readings.data_sets])[readings.data_set]
        rows = self.row[~(thinned | self.left_out)]
        return len(rows) - int(np.count_nonzero(np.bincount(rows)))


class _Merger:
    def __init__(self, readings: Residuals) -> None:
        self.readings, self.owner = readings, np.arange(len(readings))
        self.values, self.points, self.sigma = readings.values, readings.points, readings.sigma
        self.level = np.zeros(len(readings))
        self.findings: list[Finding] = []

    def merge_altimetry(self) -> None:
        for number, data_set in enumerate(self.readings.data_sets):
            if data_set.altimetric:
                rows = np.flatnonzero(self.readings.data_set == number)
                self.owner[rows] = rows[cell_central_nodes(self.readings.points[rows])]

    def merge_stations(self) -> None:
        readings = self.readings
        stations = np.array([each.ground and not each.altimetric for each in readings.data_sets])
        rows = np.flatnonzero(stations[readings.data_set])
        place = same_places(readings.points[rows])
        if (place == np.arange(len(rows))).all():
            return
        # Ship tracks that cross have errors of their own.
        track = np.where(np.bincount(readings.line)[readings.line] > 1, readings.line, -1)[rows]
        table = pd.DataFrame(
            {"row": rows, "place": place, "set": readings.data_set[rows], "track": track}
        )
        self.values, self.sigma = self.values.copy(), self.sigma.copy()
        self.points = self.points[np.arange(len(readings))]
        self._within_files(rows, table.groupby(["set", "place", "track"]).ngroup().to_numpy())
        for first, second in combinations(table["set"].unique(), 2):
            if readings.data_sets[first].quantity != readings.data_sets[second].quantity:
                continue
            own = table[self.owner[rows] == rows].drop_duplicates(["set", "place"])
            pairs = own[own["set"] == first].merge(own[own["set"] == second], on="place")
            pairs = pairs[(pairs["track_x"] < 0) | (pairs["track_y"] < 0)]
            if len(pairs):
                self._across_files(pairs["row_x"].to_numpy(), pairs["row_y"].to_numpy())

    def _within_files(self, rows: Integers, group: Integers) -> None:
        """The weighted mean of the readings that agree with their place's middle one."""
        values, count = self.values[rows], np.bincount(group)
        middle = np.lexsort((values, group))[np.cumsum(count) - count + (count - 1) // 2][group]
        others = np.flatnonzero(middle != np.arange(len(rows)))
        others = others[_agree(values[others] - values[middle[others]])]
        self.owner[rows[others]] = rows[middle[others]]
        owner = self.owner[rows]
        weight = repeat_weights(owner, self.sigma[rows] ** 2 + _MIN_VARIANCE)
        for column in (self.values, *vars(self.points).values()):
            step = column[rows] - column[owner]
            step = wrap_longitude(step) if column is self.points.longitude else step
            np.add.at(column, owner, weight * step)
        np.minimum.at(self.sigma, owner, self.sigma[rows])

    def _across_files(self, first: Integers, second: Integers) -> None:
        """The better file keeps the place, and sets its level."""
        share = self._share_of_second(first, second)
        if share > 0.75:
            first, second, share = second, first, 1 - share
        difference = self.values[second] - self.values[first]
        level = float(np.median(difference))
        std = 1.86 * float(np.median(np.abs(difference - level))) / np.sqrt(len(first))
        level *= len(first) >= _PROBES and abs(level) > 3 * std
        agree = _agree(difference - level)
        self.values[first[agree]] += share * (difference[agree] - level)
        self.owner[second[agree]] = first[agree]
        self.level[np.isin(self.owner, first[agree]) & self._in_set_of(second[0])] = level
        if abs(level) > _MAX_DISAGREEMENT / 2:
            sets = self.readings.data_sets
            one, other = (sets[self.readings.data_set[each[0]]].name for each in (first, second))
            unit = sets[self.readings.data_set[first[0]]].unit
            text = f"an offset of {level:+.1f} ± {std:.1f} {unit} from the same stations in {one}"
            self.findings.append(Finding("offset", other, level, std, unit, text + " was removed"))

    def _in_set_of(self, row: int) -> Flags:
        return self.readings.data_set == self.readings.data_set[row]

    def _share_of_second(self, first: Integers, second: Integers) -> float:
        """The weight that brings the two files' mean closest to the stations around each place.
        Where the files differ too little to tell, it hardly matters, and is one half."""
        from scipy.spatial import KDTree

        if len(first) <= 2 * _PROBES:
            return 0.5
        space, one, other = in_space(self.points[first]), self.values[first], self.values[second]
        around = KDTree(space).query(space, _PROBES)[1][:, 1:]
        roughness, difference = (each - each[around].mean(axis=1) for each in (one, other - one))
        bound = 3 * np.quantile(np.abs(difference), 0.9)
        difference = np.clip(difference, -bound, bound)
        prior = 12 * np.mean((roughness + difference / 2) ** 2) + 1e-12
        share = (prior / 2 - np.sum(roughness * difference)) / (prior + np.sum(difference**2))
        return float(np.clip(share, 0, 1))

    def merge_lines(self) -> None:
        """A copy of a line adds nothing, so its rows only point to the original's."""
        readings = self.readings
        points, line = readings.points, readings.line
        timed = np.array([each.timed for each in readings.data_sets])[readings.data_set]
        again = np.flatnonzero((np.diff(line) == 0) & (np.diff(readings.time) == 0) & timed[1:])
        if len(again):
            apart = step_lengths(points.longitude, points.latitude)[again]
            again = again[apart <= np.maximum(*(position_error(points[again + i]) for i in (0, 1)))]
            again = again[(self.owner[again] == again) & (self.owner[again + 1] == again + 1)]
            again = again[_agree(readings.values[again + 1] - readings.values[again])]
            self.owner[again + 1] = again
        for original, copy in self._lines_that_coincide():
            self._merge_copy(original, copy)

    def _lines_that_coincide(self) -> Iterator[tuple[slice, slice]]:
        """Pairs of lines of which one passes most of the other's probes, the longer one first."""
        readings, size = self.readings, np.bincount(self.readings.line)
        if len(lines := np.flatnonzero(size >= 2 * _PROBES)) < 2:
            return
        first = np.cumsum(size) - size
        along = (np.arange(_PROBES) + 0.5) / _PROBES
        probes = (first[lines, None] + size[lines, None] * along).astype(int).ravel()
        # Boxes of 0.0002 degrees, some 20 m; with their neighbours, for the rounding.
        east, north = (
            np.rint(5e3 * each).astype(np.int64)
            for each in (readings.points.longitude % 360, readings.points.latitude)
        )
        box = east << 32 | (north + 2**20)
        near = np.concatenate(
            [box[probes] + (i << 32) + j for i, j in product((-1, 0, 1), repeat=2)]
        )
        hits = np.flatnonzero(pd.Series(box).isin(near))
        met = pd.DataFrame({"box": near, "probe": np.tile(probes, 9)}).merge(
            pd.DataFrame({"box": box[hits], "other": readings.line[hits]})
        )
        met = met.drop_duplicates(["probe", "other"]).assign(
            own=lambda t: readings.line[t["probe"]]
        )
        quantity = np.empty(len(size), dtype=object)
        quantity[size > 0] = [
            readings.data_sets[each].quantity for each in readings.data_set[first[size > 0]]
        ]
        alike = quantity[met["own"]] == quantity[met["other"]]
        met = met[alike & (met["own"] != met["other"])]
        found, counts = np.unique(met[["own", "other"]].to_numpy(), axis=0, return_counts=True)
        pairs = {
            tuple(sorted(pair, key=lambda each: (-size[each], each)))
            for pair in found[counts >= 2].tolist()
        }
        runs = dict(zip(np.flatnonzero(size), line_slices(readings.line), strict=True))
        yield from ((runs[original], runs[copy]) for original, copy in sorted(pairs))

    def _merge_copy(self, original: slice, copy: slice) -> None:
        from scipy.spatial import KDTree

        points, values = self.readings.points, self.readings.values
        distance, nearest = KDTree(in_space(points[original])).query(in_space(points[copy]))
        errors = position_error(points[copy]), position_error(points[original])[nearest]
        rows = np.flatnonzero(distance <= np.maximum(*errors))
        rows, owners = copy.start + rows, original.start + nearest[rows]
        if len(rows) < 2 * _PROBES:
            return
        # A line that was flown again has noise of its own, and stays.
        difference = values[rows] - values[owners]
        rough, own = (np.median(np.abs(np.diff(each, 2))) for each in (difference, values[owners]))
        if difference.std() < _COPY_TOLERANCE or rough < own / 2:
            self.owner[rows], self.level[rows] = owners, np.median(difference)


def _agree(differences: Floats) -> Flags:
    usual = np.median(np.r_[np.abs(differences), np.zeros(3)])
    return np.abs(differences) <= max(_MAX_DISAGREEMENT, 8 * usual)
