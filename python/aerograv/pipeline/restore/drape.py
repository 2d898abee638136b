"""The drape: a smooth surface through the heights at which a survey was flown."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats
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
    """The stretches that pass over or under other lines, so that no surface could hold both.

    A tie or a regional line is in conflict all along, and the denser lines that it crosses only now
    and then. So the line with the greater share of conflicts yields; of equal ones, the higher.
    """
    from scipy.spatial import KDTree

    travelled = np.cumsum(np.r_[0, np.abs(np.diff(lines.place))])
    travelled -= travelled[np.searchsorted(lines.line, lines.line)]
    piece = travelled // (spacing / _CELLS_PER_SPACING)
    starts = np.r_[True, (np.diff(piece) != 0) | (np.diff(lines.line) != 0)]
    thinned, along = lines[starts], travelled[starts]
    same = np.diff(thinned.line) == 0
    slopes = np.abs(np.diff(thinned.height)[same] / np.diff(along)[same])
    steepest = 2 * np.percentile(slopes, 95) if len(slopes) else 0.0

    one, other = KDTree(thinned.xy).query_pairs(_CLAIM_SPACINGS * spacing, output_type="ndarray").T
    rise = thinned.height[one] - thinned.height[other]
    allowed = _PILOT_ERROR_M + steepest * np.abs(thinned.place[one] - thinned.place[other])
    conflict = (np.abs(rise) > allowed) & (thinned.line[one] != thinned.line[other])
    one, other, rise = one[conflict], other[conflict], rise[conflict]

    reach = _JUDGED_SPACINGS * spacing
    apart = along + thinned.line * (along.max() + 2 * reach)  # the lines end to end, with gaps
    first, end = (
        np.searchsorted(apart, apart - reach),
        np.searchsorted(apart, apart + reach, "right"),
    )

    def share_around(rows: np.ndarray) -> Floats:
        counts = np.r_[0, np.cumsum(np.bincount(rows, minlength=len(thinned)) > 0)]
        return (counts[end] - counts[first]) / (end - first)

    share = share_around(np.r_[one, other])
    excess = share[one] - share[other]
    one_yields = np.where(np.abs(excess) > _EQUAL_SHARE, excess > 0, rise > 0)
    yields = share_around(np.where(one_yields, one, other)) > 0
    return (yields & ~yields.all())[np.cumsum(starts) - 1]
