"""GeoJSON polygons within 180 degrees of Greenwich, cut at the antimeridian (RFC 7946, 3.1.9)."""

import numpy as np
from pyproj import Geod

from ..data.base.arrays import Floats

# The corners of the world's map, anticlockwise.
_CORNERS = np.array([[180.0, -90.0], [180.0, 90.0], [-180.0, 90.0], [-180.0, -90.0]])


def cut_polygon(rings: list[Floats]) -> list[list[Floats]]:
    """The parts of a polygon, given as closed rings of longitude and latitude, the outer first."""
    if Geod(ellps="GRS80").polygon_area_perimeter(*rings[0].T)[0] < 0:
        rings = [ring[::-1] for ring in rings]
    pieces = [_pieces(ring) for ring in rings]
    whole = [each[0] for each in pieces if len(each) == 1]
    if len(whole) == len(rings):
        return [whole]
    from matplotlib.path import Path

    # A ring's last piece goes on in its first.
    chains = [
        chain
        for each in pieces
        if len(each) > 1
        for chain in (np.r_[each[-1], each[0][1:]], *each[1:-1])
    ]
    outer = _closed([each for each in chains if (np.abs(each[:, 0]) < 180).any()])
    return [
        [ring, *(hole for hole in whole if Path(ring).contains_point(tuple(hole[0])))]
        for ring in outer
    ]


def _pieces(ring: Floats) -> list[Floats]:
    longitude, latitude = np.unwrap(ring[:, 0], period=360), ring[:, 1]
    turn = np.floor((longitude + 180) / 360)
    pieces = np.split(np.c_[longitude - 360 * turn, latitude], np.flatnonzero(np.diff(turn)) + 1)
    for number, i in enumerate(np.flatnonzero(np.diff(turn))):
        edge = 180 * (turn[i + 1] - turn[i])
        share = (360 * turn[i] + edge - longitude[i]) / (longitude[i + 1] - longitude[i])
        crossing = latitude[i] + share * (latitude[i + 1] - latitude[i])
        pieces[number] = np.r_[pieces[number], [[edge, crossing]]]
        pieces[number + 1] = np.r_[[[-edge, crossing]], pieces[number + 1]]
    return pieces


def _around_map(place: Floats) -> float:
    """How far around the map's edge a place on the antimeridian lies. Corner i is at i."""
    return float((90 + place[1]) / 180 if place[0] > 0 else 2 + (90 - place[1]) / 180)


def _closed(chains: list[Floats]) -> list[Floats]:
    """The inside lies to the left, so each chain leads to the next one anticlockwise around the
    map's edge. Around a pole, that way passes two corners."""
    starts = np.array([_around_map(each[0]) for each in chains])
    left, rings = set(range(len(chains))), []
    while left:
        parts, number = [], min(left)
        while number in left:
            left.remove(number)
            end = _around_map(chains[number][-1])
            parts.append(chains[number])
            number = int(((starts - end) % 4).argmin())
            passed = np.arange(np.floor(end) + 1, end + (starts[number] - end) % 4 - 1e-12)
            parts.append(_CORNERS[passed.astype(int) % 4])
        rings.append(np.concatenate([*parts, parts[0][:1]]))
    return rings
