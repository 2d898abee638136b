"""Several tiles as one grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..coordinates.geometry import wrap_longitude
from .raster import Raster
from .source_grid import check_grid_size

# Spacings that differ by less than this fraction count as equal, being rounded differently.
_SPACING_TOLERANCE = 1e-3


def mosaic(tiles: Sequence[Raster], source: Any) -> Raster:
    """The tiles on one grid, at the finest spacing along each axis. Where they overlap, the finer
    tile is taken, and of equally fine ones the earlier."""
    middle = float(tiles[0].longitude.mean())
    tiles = [
        Raster(
            each.longitude + wrap_longitude(each.longitude.mean(), middle) - each.longitude.mean(),
            each.latitude,
            each.values,
        )
        for each in tiles
    ]
    latitude, rows = _joint_axis([tile.latitude for tile in tiles], source)
    longitude, columns = _joint_axis([tile.longitude for tile in tiles], source)
    check_grid_size(len(latitude) * len(longitude), source)
    values = np.full((len(latitude), len(longitude)), np.nan)
    coarseness = [round(np.log(np.prod(tile.steps) / np.prod(tiles[0].steps)), 1) for tile in tiles]
    for number in np.argsort(coarseness, kind="stable"):
        tile, north, east = tiles[number], latitude[rows[number]], longitude[columns[number]]
        window, part = values[rows[number], columns[number]], tile.values
        if window.shape != tile.shape or np.abs(tile.position(east[0], north[0])).max() > 0.02:
            nodes = np.meshgrid(east, north)
            part = tile.sample(*nodes)
            part = np.where(np.isnan(part), tile.sample(*nodes, order=0), part)
        np.copyto(window, part, where=np.isnan(window))
    return Raster(longitude, latitude, values)


def _joint_axis(axes: list[np.ndarray], source: Any) -> tuple[np.ndarray, list[slice]]:
    """An axis that spans all ``axes`` and continues the nodes of the first of the finest; and the
    slice of it that each one covers."""
    steps = np.array([np.ptp(axis) / (len(axis) - 1) for axis in axes])
    finest = int(np.argmax(steps < steps.min() * (1 + _SPACING_TOLERANCE)))
    origin, step = axes[finest][0], steps[finest]
    edges = (
        np.array([axis[[0, -1]] for axis in axes]) + np.outer(steps, [-0.5, 0.5]) - origin
    ) / step
    first, last = np.ceil(edges - 1e-3).astype(int).T
    check_grid_size(last.max() - first.min(), source)
    parts = [slice(a - first.min(), b - first.min()) for a, b in zip(first, last, strict=True)]
    return origin + step * np.arange(first.min(), last.max()), parts
