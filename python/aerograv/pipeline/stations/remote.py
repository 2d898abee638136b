"""Stations so far from all else that they tell nothing about the survey.

A solution spans a limited number of its shortest wavelengths. Stretching it to reach such stations
would lengthen that wavelength, and so lose the survey's detail.
"""

from collections.abc import Iterator

import numpy as np

from ...data.base.arrays import Flags
from ...data.base.findings import Finding
from ...data.coordinates.points import Points
from ...data.coordinates.repeated_places import in_space
from ...errors import warn
from ...interface.residuals import Residuals

# The survey's radius is the distance from its centre that this fraction of the data exceed.
_MAX_REMOTE_FRACTION = 0.01
# A remote station lies more than this many of those radii from the centre.
_MIN_DISTANCE_RADII = 20.0
# A station nearer to the centre than this is never remote, however small the survey.
_MIN_DISTANCE_M = 50e3
# The centre and the radius are taken from at most this many points.
_MAX_SAMPLE_SIZE = 20_000


def remote_stations(readings: Residuals) -> Flags:
    """Which readings are remote. Only single stations can be, and no point of a line."""
    single = readings.on_ground & (np.bincount(readings.line)[readings.line] == 1)
    if single.any():
        single[single] = are_remote(readings.points[single], readings.points)
    return single


def are_remote(stations: Points, all_points: Points) -> Flags:
    sample = in_space(all_points[:: len(all_points) // _MAX_SAMPLE_SIZE + 1])
    centre = np.median(sample, axis=0)
    radius = np.quantile(np.linalg.norm(sample - centre, axis=1), 1 - _MAX_REMOTE_FRACTION)
    distance = np.linalg.norm(in_space(stations) - centre, axis=1)
    return distance > max(_MIN_DISTANCE_RADII * radius, _MIN_DISTANCE_M)


def remote_findings(readings: Residuals, remote: Flags) -> Iterator[Finding]:
    for number, count in zip(
        *np.unique(readings.data_set[remote], return_counts=True), strict=True
    ):
        name = readings.data_sets[number].name
        text = (
            f"{count} station(s) lie more than {_MIN_DISTANCE_RADII:.0f} times the survey's radius "
            "away from it, and were left out; check their coordinates, or solve them apart"
        )
        warn(f"{name}: {text}")
        yield Finding("remote", name, count, 0.0, "stations", text)
