"""The global model and the terrain as a gravimeter would have recorded them."""

import numpy as np

from ...data.base.arrays import Floats
from ...data.flight.filters import Filter
from ...data.flight.tracks import Tracks
from ...reference.known_field import KnownField
from ...reference.places import Places


def known_parts(
    places: Places, tracks: Tracks, along_track: Filter | None, reference: KnownField, quantity: str
) -> tuple[Floats, Floats]:
    if along_track is None:
        return reference.model_part(places, quantity), reference.terrain_part(places, quantity)
    return filtered_parts(places, tracks, along_track, reference, quantity)


def filtered_parts(
    places: Places, tracks: Tracks, along_track: Filter, reference: KnownField, quantity: str
) -> tuple[Floats, Floats]:
    """The reference along each line, carried through gaps and past the ends, then filtered."""
    lines, whole = places[tracks.order].padded(tracks.line, tracks.time, along_track)
    points, terrain = lines.points, np.zeros(len(lines.points))
    if reference.terrain is not None:
        covered = reference.terrain.covers(points.longitude, points.latitude)
        clearance = np.full(len(points), 1e9)
        clearance[covered] = reference.clearance(whole[covered])
        # The DEM's rim is a step, so it gets knots on both sides.
        rim = np.diff(covered, prepend=covered[0]) | np.diff(covered, append=covered[-1])
        knots = lines.knots(clearance) | rim
        terrain[covered & knots] = reference.terrain_part(whole[covered & knots], quantity)
        terrain = np.interp(np.arange(len(points)), np.flatnonzero(knots), terrain[knots])
    given, model = np.argsort(tracks.order), reference.model_part(whole, quantity)
    return lines.filtered(model)[given], lines.filtered(terrain)[given]
