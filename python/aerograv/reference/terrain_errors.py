"""Terrain errors that no fit can recover: relief finer than the DEM, and its stated errors."""

from typing import NamedTuple

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.base.chunks import in_chunks
from ..data.base.quantities import (
    ARC_SECOND,
    DEFLECTIONS,
    EOTVOS,
    GRADIENT,
    GRADIENTS,
    HORIZONTAL,
    MGAL,
    NE,
)
from ..data.coordinates.points import Points
from .ellipsoid import GRS80
from .ground import COVERS
from .layers import PLATE
from .terrain import Terrain

# The RMS of the relief that a grid lacks, over that of a cell's departure from its four neighbours.
# Coarsened DEMs of Taiwan, New Mexico and Auvergne give it to 20 %.
_FINER_SHARE = 0.8
# A station's own height tells how high its knoll or how deep its hollow is, but not how wide. The
# share of their plate that is left unknown is twice their slope, up to this.
_MAX_UNKNOWN_SHARE = 0.35
# In m. A bed's errors come from interpolating between radar lines, and are correlated that far.
_BED_ERROR_LENGTH = 5000.0
# In cells. A smaller level patch may be the rounding of a DEM's heights.
_MIN_LAKE_CELLS = 50
# The quantities that depend on the slope of the ground, and not only on its height.
_DERIVATIVES = (*DEFLECTIONS, *HORIZONTAL, *GRADIENTS)


class OmittedEffect(NamedTuple):
    #: The typical wavenumber of the error, in rad/m.
    wavenumber: float
    std: Floats


def omitted_effects(
    terrain: Terrain, points: Points, on_ground: Flags, quantity: str, resolved: float
) -> dict[str, OmittedEffect]:
    """By their cause, at points whose heights are above sea level. The data show wavenumbers up to
    ``resolved``."""
    finest = np.pi / terrain.dem.cell_metres[0]
    if terrain.is_sampled:
        return {
            "relief": OmittedEffect(finest, _between_stations(terrain, points, on_ground, quantity))
        }

    bed_error = _stated_or_lake_error(terrain)

    def of_chunk(*columns: Floats) -> list[Floats]:
        some = Points(*columns[:3])
        finer = _finer_relief(terrain, some, columns[3], quantity)
        if bed_error is None:
            return [finer]
        return [finer, _of_bed_error(terrain, bed_error, some, quantity, resolved)]

    finer, *of_bed = in_chunks(
        of_chunk, points.longitude, points.latitude, points.height, on_ground
    )
    return {"relief": OmittedEffect(finest, finer)} | (
        {"bed": OmittedEffect(resolved, of_bed[0])} if of_bed else {}
    )


def with_same_errors(quantity: str) -> str:
    """One quantity for all those whose `omitted_effects` are equal."""
    return NE if quantity in GRADIENTS and quantity != GRADIENT else quantity


def _per_mgal(quantity: str, wavenumber: float, points: Points) -> Floats | float:
    """What a wave of 1 mGal in gravity has in that quantity."""
    if quantity in DEFLECTIONS:
        return 1 / np.sqrt(2) / GRS80.gravity(points.latitude, points.height) / ARC_SECOND
    # Over all directions, the other components have from 0.35 to 0.71 of the vertical one's RMS.
    share = 1.0 if quantity == GRADIENT or quantity not in _DERIVATIVES else 1 / np.sqrt(2)
    return share * wavenumber * MGAL / EOTVOS if quantity in GRADIENTS else share


def _between_stations(terrain: Terrain, points: Points, on_ground: Flags, quantity: str) -> Floats:
    """A point on the ground tells its own height, and so most of the attraction downwards. It does
    not tell the slope or the curvature."""
    length = terrain.dem.cell_metres[0]
    above = np.maximum(points.height - terrain.ground_height(points.longitude, points.latitude), 0)
    plate = PLATE * terrain.density * (terrain.height_error or 0.0) * np.exp(-above / length)
    if quantity in _DERIVATIVES:
        return plate * _per_mgal(quantity, np.pi / length, points.at_height(above))
    return plate * ~on_ground


def _finer_relief(terrain: Terrain, points: Points, on_ground: Flags, quantity: str) -> Floats:
    """From the roughness of the 3 x 3 cells around each point. Surfaces that coincide add up."""
    dem = terrain.dem
    cell = max(terrain.description.get("dem_cell_m", 0), dem.cell_metres[0])
    north, east = (int(np.clip(round(cell / step), 1, max(dem.shape))) for step in dem.cell_metres)
    wavenumber = np.pi / max(cell, dem.cell_metres[1])
    row, column = (
        np.rint(each).astype(int) for each in dem.position(points.longitude, points.latitude)
    )
    rows = np.clip(row[:, None, None] + north * np.arange(-2, 3)[:, None], 0, dem.shape[0] - 1)
    columns = np.clip(column[:, None, None] + east * np.arange(-2, 3), 0, dem.shape[1] - 1)
    reached = np.isfinite(dem.values[rows, columns]).all(axis=(1, 2))
    attraction = np.zeros((len(points), 3, 3))
    for layer in terrain.interfaces:
        cells, height = layer.top.values[rows, columns], layer.heights(points)
        around = cells[:, 2:, 1:-1] + cells[:, :-2, 1:-1] + cells[:, 1:-1, 2:] + cells[:, 1:-1, :-2]
        roughness = _FINER_SHARE * (cells[:, 1:-1, 1:-1] - around / 4)
        resting = terrain.resting_on(layer, points, on_ground)
        gain = np.exp(-wavenumber * np.abs(points.height - height) * ~resting)
        if quantity not in _DERIVATIVES:
            slope = wavenumber * np.sqrt(np.mean(roughness**2, axis=(1, 2)))
            unknown = np.minimum(2 * slope, _MAX_UNKNOWN_SHARE) * (points.height - height)
            roughness[resting] = unknown[resting, None, None]
        attraction += (PLATE * layer.density_at(points, height) * gain)[:, None, None] * roughness
    size = np.sqrt(np.mean(attraction**2, axis=(1, 2))) * reached
    return size * _per_mgal(quantity, wavenumber, points)


def _stated_or_lake_error(terrain: Terrain) -> Floats | None:
    """In m. Without a bed, the floor of a lake is taken to vary by half its shores' height."""
    from scipy import ndimage

    cover, heights = terrain.cover, terrain.dem.values
    if "cover_density_kg_m3" in terrain.description and cover is not None:
        return cover.bed_error
    if not terrain.description["water_density_kg_m3"]:  # the user says that all is dry
        return None
    level = (heights == np.roll(heights, 1, 0)) & (heights == np.roll(heights, 1, 1))
    if terrain.cover is None and terrain.water_density:  # a level sea floor is no lake
        level &= heights > 0
    elif cover is not None:
        level &= heights == cover.top
    number, error = ndimage.label(level & (heights != 0))[0], None
    sizes = np.bincount(number.ravel())
    for lake, box in enumerate(ndimage.find_objects(number), 1):
        if sizes[lake] < _MIN_LAKE_CELLS:
            continue
        window = tuple(slice(max(each.start - 4, 0), each.stop + 4) for each in box)
        own = number[window] == lake
        shore = ndimage.maximum_filter(own, 7) & ~ndimage.maximum_filter(own, 3)
        rise = heights[window][shore] - heights[window][own][0]
        enclosed = not (own[[0, -1]].any() or own[:, [0, -1]].any())
        if enclosed and np.mean(rise >= 0) > 0.9:
            error = np.zeros(heights.shape) if error is None else error
            error[window][own] = np.nanmean(rise) / 2
    return error


def _of_bed_error(
    terrain: Terrain, errors: Floats, points: Points, quantity: str, resolved: float
) -> Floats:
    rock = terrain.interfaces[0].heights(points)
    error = terrain.dem.with_values(errors).sample(points.longitude, points.latitude)
    # Ice, fresh water and the sea differ too little here to be told apart.
    contrast = terrain.density - COVERS["water"]
    edges = np.geomspace(resolved, max(resolved, np.pi / terrain.dem.cell_metres[0]), 9)
    beyond = 1 / np.hypot(1, edges * _BED_ERROR_LENGTH)  # of an exponential covariance
    variance = np.zeros(len(points))
    for k, share in zip(np.sqrt(edges[1:] * edges[:-1]), -np.diff(beyond), strict=True):
        attenuation = np.exp(-k * np.abs(points.height - rock))
        variance += share * (attenuation * _per_mgal(quantity, k, points)) ** 2
    return PLATE * contrast * error * np.sqrt(variance)
