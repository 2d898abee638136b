"""Where a survey's lines and stations lie, how far apart they are, and the area that they cover."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.coordinates.geometry import LocalPlane
from ...data.grids.scattered import PlaneLattice

# The places along the lines from which the distance to the next line is measured.
_PROBES = 400
# The lines are thinned to about this many samples for that, which bounds the time.
_SPACING_SAMPLES = 30_000
# A line's direction is that of a chord across this share of its samples, on either side.
_CHORD_SHARE = 0.02
# Lines are parallel if the cosine of their angle exceeds this. It is that of 25 degrees.
_PARALLEL_COSINE = 0.9
# Lines are evenly spaced where the distances to both sides differ by less than this factor.
_EVEN_RATIO = 1.3
# In m. Lines that lie closer are flights along one track.
_MIN_LINE_SPACING_M = 15.0
# A gap of up to this many spacings is part of the survey: one missing line, but not two.
_BRIDGED_SPACINGS = 2.8
# The cells of an outline in its margin, which sets how closely it is followed.
_CELLS_PER_MARGIN = 6
# The most cells that an outline has, which bounds the time and the memory.
_MAX_OUTLINE_CELLS = 4_000_000


class DataSpacing(NamedTuple):
    """In m, between lines or between stations."""

    usual: float
    #: That of the most open part, as around a block with infill.
    widest: float


@dataclass(frozen=True, eq=False)
class Samples:
    """Places in a plane, as east + i north in metres, line by line and in order along each."""

    place: np.ndarray
    height: Floats
    line: Integers

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, rows: Flags | Integers | slice) -> Self:
        return type(self)(self.place[rows], self.height[rows], self.line[rows])

    @property
    def xy(self) -> Floats:
        return np.c_[self.place.real, self.place.imag]

    @property
    def step(self) -> float:
        """The usual distance between a line's samples, in m."""
        steps = np.abs(np.diff(self.place))[np.diff(self.line) == 0]
        return float(np.median(steps)) if len(steps) else 0.0


@dataclass(frozen=True, eq=False)
class SurveyLayout:
    plane: LocalPlane
    lines: Samples
    stations: Samples
    #: In m, the shortest wavelength that the data resolve.
    resolved: float

    @classmethod
    def of(cls, observations: pd.DataFrame, plane: LocalPlane, resolved: float) -> Self:
        """From the columns that the observations of every release have."""
        x, y = plane.project(*observations[["longitude", "latitude"]].to_numpy(float).T)
        grouped = observations.groupby(["survey", "line"], observed=True, sort=False)
        line = grouped.ngroup().fillna(-1).to_numpy(int)
        along = observations["distance" if "distance" in observations else "time"].to_numpy(float)
        # Numbered by their places, so that nothing depends on names or on the order of the files.
        centres = pd.DataFrame({"x": x, "y": y}).groupby(line).transform("mean").round(3)
        order = np.lexsort((along, line, centres["y"], centres["x"]))
        samples = Samples(x + 1j * y, observations["height"].to_numpy(float), line)[order]
        # The channels of a table repeat its places.
        samples = samples[np.r_[True, (np.diff(samples.place) != 0) | (np.diff(samples.line) != 0)]]
        number = np.cumsum(np.r_[0, np.diff(samples.line) != 0])
        on_line = (samples.line >= 0) & (np.bincount(number)[number] > 1)
        lines = Samples(samples.place, samples.height, number)[on_line]
        stations = samples[~on_line]
        stations = stations[np.unique(stations.place, return_index=True)[1]]
        return cls(plane, lines, stations, resolved)

    @cached_property
    def line_spacing(self) -> DataSpacing | None:
        """``None`` unless some lines run side by side."""
        return _line_spacing(self.lines) if len(self.lines) else None

    @cached_property
    def station_spacing(self) -> DataSpacing | None:
        from scipy.spatial import KDTree

        if len(self.stations) < 5:
            return None
        # On a square lattice, the fourth neighbour is the last that lies one spacing away.
        places = self.stations.xy
        distances = KDTree(places).query(places[:: len(places) // _SPACING_SAMPLES + 1], [5])[0]
        return DataSpacing(*map(float, np.percentile(distances, [50, 95])))

    def or_resolved(self, spacing: DataSpacing | None) -> DataSpacing:
        """A single line, or a handful of stations, stands for half a resolved wave on each side."""
        return spacing or DataSpacing(self.resolved / 2, self.resolved / 2)

    def covers(self, longitude: Floats, latitude: Floats) -> Flags:
        """Whether places lie among the data, or within about one spacing of their outline."""
        x, y = self.plane.project(longitude, latitude)
        return np.logical_or.reduce([each.at(x, y) >= 0 for each in self._outlines])

    def rim(self) -> tuple[Floats, Floats]:
        """Longitudes and latitudes along the edge of what it `covers`."""
        from scipy.ndimage import binary_erosion

        places = []
        for each in self._outlines:
            row, column = np.nonzero((inside := each.values >= 0) & ~binary_erosion(inside))
            places.append([each.west + each.cell * column, each.south + each.cell * row])
        return self.plane.unproject(*np.concatenate(places, axis=1))

    @cached_property
    def _outlines(self) -> list[PlaneLattice]:
        outlines = []
        if len(self.lines):
            usual, widest = self.or_resolved(self.line_spacing)
            outlines.append(_outline(self.lines, usual, max(widest, self.lines.step)))
        if len(self.stations):
            outlines.append(_outline(self.stations, *self.or_resolved(self.station_spacing)))
        return outlines


def _line_spacing(lines: Samples) -> DataSpacing | None:
    """From the distances to the next parallel line on either side, at places along the lines."""
    from scipy.spatial import KDTree

    rows = np.arange(0, len(lines), len(lines) // _SPACING_SAMPLES + 1)
    line, place = lines.line[rows], lines.place[rows]
    first, end = (np.searchsorted(lines.line, line, side) for side in ("left", "right"))
    reach = np.ceil(_CHORD_SHARE * (end - first)).astype(int)
    ahead, behind = np.minimum(rows + reach, end - 1), np.maximum(rows - reach, first)
    direction = np.exp(1j * np.angle(lines.place[ahead] - lines.place[behind]))
    step = lines[rows].step
    probes = np.unique(np.linspace(0, len(rows) - 1, _PROBES).astype(int))
    gaps = np.full((len(probes), 2), np.nan)
    for gap, probe in zip(gaps, probes, strict=True):
        offset = (place - place[probe]) * direction[probe].conjugate()
        beside = np.flatnonzero(np.abs(offset.real) <= step)
        is_parallel = np.abs((direction[beside] / direction[probe]).real) > _PARALLEL_COSINE
        across = offset.imag[beside[is_parallel & (line[beside] != line[probe])]]
        for side, distances in enumerate((across, -across)):
            if len(distances := distances[distances > _MIN_LINE_SPACING_M]):
                gap[side] = distances.min()
    # The wider side counts, since the narrower one may be that of a line that was flown again.
    wider = np.fmax(*gaps.T)
    if np.isfinite(wider).mean() < 0.5:
        return None
    usual = float(np.nanpercentile(wider, 40))
    # Ties are evenly spaced too, but the ground between them is not empty.
    even = wider < _EVEN_RATIO * gaps.min(axis=1)
    middle = place[probes[even]] + 0.5j * direction[probes[even]] * gaps[even, 0]
    clear = KDTree(lines[rows].xy).query(np.c_[middle.real, middle.imag])[0]
    empty = wider[even][clear > 0.3 * wider[even]]
    return DataSpacing(usual, max(usual, float(np.percentile(empty, 98)) if len(empty) else 0.0))


def _outline(samples: Samples, margin: float, widest: float) -> PlaneLattice:
    """Positive within ``margin`` of the samples' morphological closing, and negative beyond."""
    from scipy.ndimage import distance_transform_edt

    x, y = samples.xy.T
    radius = max(_BRIDGED_SPACINGS * widest / 2, margin)
    area = (np.ptp(x) + 2 * radius) * (np.ptp(y) + 2 * radius)
    cell = max(margin / _CELLS_PER_MARGIN, np.sqrt(area / _MAX_OUTLINE_CELLS))
    margin, radius = max(margin, 2 * cell), max(radius, 3 * cell)
    lattice = PlaneLattice.around(x, y, cell, radius + 2 * cell)
    is_empty = np.ones(lattice.values.shape, dtype=bool)
    is_empty[tuple(np.rint(lattice.position(x, y)).astype(int))] = False
    depth = cell * distance_transform_edt(cell * distance_transform_edt(is_empty) <= radius)
    return lattice.with_values(depth - cell / 2 - (radius - margin))
