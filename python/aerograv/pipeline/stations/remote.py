"""Stations so far from all else that they tell nothing about the survey.

One solution holds only so many of its shortest wavelengths, so they would cost it its detail.
"""

from collections.abc import Iterator

import numpy as np

from ...data.base.arrays import Flags
from ...data.base.findings import Finding
from ...data.coordinates.points import Points
from ...data.coordinates.repeated_places import in_space
from ...errors import warn
from ...interface.residuals import Residuals

# They are at most this share of the data.
_MOST_SHARE = 0.01
# They lie this many times as far from the middle as any of the rest, and at least so many metres.
_REMOTE, _LEAST_METRES = 20.0, 50e3


def remote_stations(readings: Residuals) -> Flags:
    lone = readings.on_ground & (np.bincount(readings.line)[readings.line] == 1)
    if lone.any():
        lone[lone] = lie_far(readings.points[lone], readings.points)
    return lone


def lie_far(stations: Points, everything: Points) -> Flags:
    some = in_space(everything[:: len(everything) // 20_000 + 1])
    middle = np.median(some, axis=0)
    radius = np.quantile(np.linalg.norm(some - middle, axis=1), 1 - _MOST_SHARE)
    distance = np.linalg.norm(in_space(stations) - middle, axis=1)
    return distance > max(_REMOTE * radius, _LEAST_METRES)


def remote_findings(readings: Residuals, remote: Flags) -> Iterator[Finding]:
    for number, count in zip(
        *np.unique(readings.data_set[remote], return_counts=True), strict=True
    ):
        name = readings.data_sets[number].name
        text = (
            f"{count} station(s) lie more than {_REMOTE:.0f} times the survey's radius away from "
            "it, and were left out; check their coordinates, or solve them apart"
        )
        warn(f"{name}: {text}")
        yield Finding("remote", name, count, 0.0, "stations", text)
