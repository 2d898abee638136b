"""The drape: a smooth surface through the heights at which a survey was flown."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ...data.coordinates.points import Points
from ...data.grids.scattered import PlaneLattice, minimum_curvature
from ...reference.known_field import KnownField
from .survey_layout import Samples, SurveyLayout

# The fewest cells from one line to the next, unless the survey is too large for that.
_CELLS_PER_SPACING = 4
# A small survey gets up to this many cells, to follow its heights along the lines.
_CHEAP_CELLS = 100_000
# The most cells, which take some seconds.
_MAX_CELLS = 1_500_000
# In line spacings, the distance within which two lines claim the same ground.
_CLAIM_SPACINGS = 0.75
# In line spacings, the distance within which a line's neighbours lie.
_NEIGHBOUR_SPACINGS = 1.3
# A line that stands above both neighbours by this slope, twice an aircraft's steepest, is left out.
_RIDGE_SLOPE = 0.3
# In m, a difference of heights that two passes along the same drape may have.
_PILOT_ERROR_M = 20.0
# In line spacings, the stretch of a line to either side over which its conflicts are judged.
_JUDGED_SPACINGS = 2
# Lines whose shares of samples in conflict differ by less are equally dense.
_EQUAL_SHARE = 0.2
# Between lines, the drape keeps this share of the least clearance that was flown.
_CLEARANCE_SHARE = 0.5
# The samples at which the clearance is measured.
_CLEARANCE_SAMPLES = 5_000


@dataclass(frozen=True, eq=False)
class Drape:
    layout: SurveyLayout
    lattice: PlaneLattice
    #: The share of the lines' length that lies at another height, and is left out.
    left_out: float

    @classmethod
    def of(cls, layout: SurveyLayout) -> Self:
        """Through the lines, or through the stations if there are no lines."""
        samples, left_out = layout.lines, 0.0
        if len(samples):
            spacing = layout.or_resolved(layout.line_spacing).usual
            is_left_out = _at_other_heights(samples, spacing)
            samples, left_out = samples[~is_left_out], float(is_left_out.mean())
        else:
            samples, spacing = layout.stations, layout.or_resolved(layout.station_spacing).usual
        x, y = samples.xy.T
        area = (np.ptp(x) + 2 * spacing) * (np.ptp(y) + 2 * spacing)
        cell = min(
            spacing / _CELLS_PER_SPACING, max(layout.lines.step, np.sqrt(area / _CHEAP_CELLS))
        )
        cell = max(cell, np.sqrt(area / _MAX_CELLS))
        return cls(layout, minimum_curvature(x, y, samples.height, cell, spacing), left_out)

    def at(self, longitude: Floats, latitude: Floats, reference: KnownField) -> Floats:
        """Heights of the observations' kind, in m. They never lie below the terrain."""
        heights = self.lattice.at(*self.layout.plane.project(longitude, latitude))
        if reference.dem is None:
            return heights
        ground = reference.heights.ground_height(Points.of(longitude, latitude, 0.0))
        return np.maximum(heights, ground + _CLEARANCE_SHARE * self._least_clearance(reference))

    def _least_clearance(self, reference: KnownField) -> float:
        lines = self.layout.lines[:: len(self.layout.lines) // _CLEARANCE_SAMPLES + 1]
        if not len(lines):
            return 0.0
        places = Points.of(*self.layout.plane.unproject(*lines.xy.T), 0.0)
        clearance = lines.height - reference.heights.ground_height(places)
        return max(float(np.percentile(clearance, 1)), 0.0)

    def description(self) -> str:
        if not len(self.layout.lines):
            return "on a smooth surface through the heights of the stations, as there are no lines"
        text = "on the drape, a smooth surface through the flight heights"
        if self.left_out < 0.005:
            return text
        return (
            f"{text}; {100 * self.left_out:.0f} % of the samples are left out of it, since denser "
            "or lower lines cover their ground at another height"
        )


def _at_other_heights(lines: Samples, spacing: float) -> Flags:
    """The stretches that pass over or under other lines, so that no smooth surface holds both."""
    travelled = np.cumsum(np.r_[0, np.abs(np.diff(lines.place))])
    travelled -= travelled[np.searchsorted(lines.line, lines.line)]
    piece = travelled // (spacing / _CELLS_PER_SPACING)
    starts = np.r_[True, (np.diff(piece) != 0) | (np.diff(lines.line) != 0)]
    conflicts = _Conflicts(lines[starts], travelled[starts], spacing)
    yields = conflicts.of_sparser_lines()
    yields |= conflicts.of_ridges(~yields)
    return (yields & ~yields.all())[np.cumsum(starts) - 1]


@dataclass(frozen=True, eq=False)
class _Conflicts:
    """Which samples yield to those of other lines, that lie nearby at another height."""

    samples: Samples
    #: In m, from the start of each sample's line.
    along: Floats
    spacing: float

    def of_sparser_lines(self) -> Flags:
        """A tie or a regional line is in conflict all along, and the denser lines that it crosses
        only now and then. So the greater share of conflicts yields; of equal ones, the higher."""
        same = np.diff(self.samples.line) == 0
        slopes = np.abs(np.diff(self.samples.height)[same] / np.diff(self.along)[same])
        steepest = 2 * float(np.percentile(slopes, 95)) if len(slopes) else 0.0
        upper, lower = self._pairs(_CLAIM_SPACINGS, steepest)
        share = self._share_around(np.r_[upper, lower])
        losers = np.where(share[lower] - share[upper] > _EQUAL_SHARE, lower, upper)
        return self._share_around(losers) > 0

    def of_ridges(self, kept: Flags) -> Flags:
        """Lines far above their neighbours on both sides, as where two surveys interleave."""
        upper, lower = self._pairs(_NEIGHBOUR_SPACINGS, _RIDGE_SLOPE)
        upper, lower = (each[kept[upper] & kept[lower]] for each in (upper, lower))
        downhill = np.zeros(len(kept), dtype=complex)
        offsets = self.samples.place[lower] - self.samples.place[upper]
        np.add.at(downhill, upper, np.exp(1j * np.angle(offsets)))
        on_both_sides = np.abs(downhill) < np.bincount(upper, minlength=len(kept)) / 2
        return self._share_around(np.flatnonzero(on_both_sides)) > 0

    def _pairs(self, spacings: float, slope: float) -> tuple[Integers, Integers]:
        """The upper and the lower of near samples of two lines, that no such slope could join."""
        from scipy.spatial import KDTree

        place, height, line = self.samples.place, self.samples.height, self.samples.line
        pairs = KDTree(self.samples.xy).query_pairs(spacings * self.spacing, output_type="ndarray")
        one, other = pairs[line[pairs[:, 0]] != line[pairs[:, 1]]].T
        rise = height[one] - height[other]
        is_steep = np.abs(rise) > _PILOT_ERROR_M + slope * np.abs(place[one] - place[other])
        return np.where(rise > 0, one, other)[is_steep], np.where(rise > 0, other, one)[is_steep]

    def _share_around(self, rows: Integers) -> Floats:
        """The share of those rows in the stretch of its line around each sample."""
        reach = _JUDGED_SPACINGS * self.spacing
        end_to_end = self.along + self.samples.line * (self.along.max() + 2 * reach)
        first = np.searchsorted(end_to_end, end_to_end - reach)
        end = np.searchsorted(end_to_end, end_to_end + reach, "right")
        counts = np.r_[0, np.cumsum(np.bincount(rows, minlength=len(self.samples)) > 0)]
        return (counts[end] - counts[first]) / (end - first)
