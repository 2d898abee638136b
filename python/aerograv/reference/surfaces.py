"""Preparing a DEM: its voids, and the smooth surface that a global model already accounts for."""

import numpy as np
from scipy import fft, ndimage

from ..data.arrays import Flags, Floats
from ..data.geometry import MEAN_RADIUS
from ..data.raster import Raster
from ..runtime import native

# A hole larger than this share of the grid is a missing tile or a margin, not a void.
_LARGEST_VOID = 0.02
_LARGEST_MEMBRANE = 200_000


def fill_voids(heights: Floats) -> tuple[Floats, int, Flags]:
    """Heights without holes, the number of void cells, and the cells that the DEM leaves out.

    Each void cell becomes the mean of its four neighbours, as a membrane would span the void.
    Cells left out take the nearest height, which only serves the smoothing.
    """
    missing = ~np.isfinite(heights)
    if not missing.any():
        return heights, 0, missing
    labels, _ = ndimage.label(missing)
    outside = missing & (np.bincount(labels.ravel()) > _LARGEST_VOID * heights.size)[labels]
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    filled = heights[tuple(nearest)]
    voids = missing & ~outside
    if 0 < voids.sum() <= _LARGEST_MEMBRANE:
        filled[voids] = _membrane(filled, voids)
    return filled, int(voids.sum()), outside


def _membrane(heights: Floats, voids: Flags) -> Floats:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    rows, columns = np.nonzero(voids)
    size = len(rows)
    number = np.full(heights.shape, -1, dtype=np.int32)
    number[voids] = np.arange(size)
    matrix, known = 4 * sparse.eye_array(size, format="csr"), np.zeros(size)
    for down, right in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        neighbour = (
            np.clip(rows + down, 0, heights.shape[0] - 1),
            np.clip(columns + right, 0, heights.shape[1] - 1),
        )
        void = voids[neighbour]
        known += np.where(void, 0.0, heights[neighbour])
        links = (np.ones(void.sum()), (np.flatnonzero(void), number[neighbour][void]))
        matrix -= sparse.csr_array(links, shape=(size, size))
    return spsolve(matrix, known)


def low_pass(grid: Raster, degree: int) -> Floats:
    """Wavelengths above that of ``degree``, with the grid mirrored at its edges."""
    north, east = (
        np.pi * np.arange(size) / (size * step)
        for size, step in zip(grid.shape, grid.cell_metres, strict=True)
    )
    relative = np.hypot(north[:, None], east) * MEAN_RADIUS / (degree + 0.5)
    # A taper over 10 % on either side keeps the edges' ringing local.
    gain = 0.5 - 0.5 * np.sin(np.pi / 2 * np.clip((relative - 1) / 0.1, -1, 1))
    workers = native().threads
    return fft.idctn(gain * fft.dctn(grid.values, workers=workers), workers=workers)


def moving_average(grid: Raster, degree: int) -> Floats:
    """The mean over a square window 40,000 km / (degree + 1/2) wide (Sampietro et al. 2018)."""
    window = 4e7 / (degree + 0.5)
    sizes = [
        min(2 * round((window / step - 1) / 2) + 1, 2 * size + 1)
        for step, size in zip(grid.cell_metres, grid.shape, strict=True)
    ]
    return ndimage.uniform_filter(grid.values, np.maximum(sizes, 1), mode="reflect")
