"""The reference field as a gravimeter records it, through the along-track filter."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data.base.arrays import Floats, Integers
from ..data.flight.filters import Filter
from ..data.flight.padded_lines import PaddedLines
from ..data.flight.tracks import Tracks
from .known_field import KnownField
from .places import Places


@dataclass(frozen=True)
class FilteredLines:
    """Flight lines, carried through gaps and past their ends as far as their filter reaches."""

    lines: PaddedLines
    places: Places

    @classmethod
    def of(cls, places: Places, line: Integers, time: Floats, along_track: Filter) -> Self:
        """The rows are sorted by line and time."""
        lines, above_sea = PaddedLines.of(places.points, line, time, along_track), None
        if places.above_sea is not None:
            orthometric = places.points.at_height(places.above_sea)
            above_sea = PaddedLines.of(orthometric, line, time, along_track).points.height
        return cls(lines, Places(lines.points, above_sea, np.zeros(len(lines.points), dtype=bool)))

    def model_part(self, reference: KnownField, quantity: str) -> Floats:
        return self.lines.filtered(reference.model_part(self.places, quantity))

    def terrain_part(self, reference: KnownField, quantity: str, exact: bool = False) -> Floats:
        """The effect counts as zero beyond the DEM. Unless ``exact``, it is interpolated between
        knots that are about one ground clearance apart."""
        points, effect = self.places.points, np.zeros(len(self.places.points))
        if reference.terrain is None:
            return self.lines.filtered(effect)
        covered = reference.terrain.covers(points.longitude, points.latitude)
        clearance = np.full(len(points), 1e9)
        clearance[covered] = reference.heights.clearance(self.places[covered])
        # The DEM's rim is a step, so it gets knots on both sides.
        rim = np.diff(covered, prepend=covered[0]) | np.diff(covered, append=covered[-1])
        knots = self.lines.knots(clearance) | rim | exact
        effect[covered & knots] = reference.terrain_part(self.places[covered & knots], quantity)
        rows = np.arange(len(points))
        return self.lines.filtered(np.interp(rows, rows[knots], effect[knots]))


def known_parts(
    places: Places, tracks: Tracks, along_track: Filter | None, reference: KnownField, quantity: str
) -> tuple[Floats, Floats]:
    """The global model's part and the terrain's, at a survey's rows in the order given."""
    if along_track is None:
        return reference.model_part(places, quantity), reference.terrain_part(places, quantity)
    lines = FilteredLines.of(places[tracks.order], tracks.line, tracks.time, along_track)
    terrain, as_given = lines.terrain_part(reference, quantity), np.argsort(tracks.order)
    return lines.model_part(reference, quantity)[as_given], terrain[as_given]
