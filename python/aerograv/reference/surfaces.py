"""Preparing a DEM: its voids, and the smooth surface that a global model already accounts for."""

from collections.abc import Iterator

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.base.units import EQUATOR_M
from ..data.coordinates.geometry import MEAN_RADIUS
from ..data.grids.raster import Raster
from ..errors import InputError
from ..runtime import core_execution

# A hole larger than this share of the grid is a missing tile or a margin, not a void.
_MAX_VOID_SHARE = 0.02
# A hole of up to this many cells is a void even in a small grid.
_SMALL_VOID_CELLS = 100
# The most void cells in the sparse solve. More take the nearest height, for speed.
_MAX_MEMBRANE_CELLS = 200_000
# Rows share one filter while their columns' spacings differ by less than this ratio, which is about
# the width of the low-pass filter's taper.
_SPACING_RATIO = 1.2
#: The smoothing for land that goes on beyond the DEM, as the metadata name it.
RIM_PLANE = "a plane through its rim"


def fill_voids(heights: Floats) -> tuple[Floats, int, Flags]:
    """Heights without holes, the number of void cells, and the cells that the DEM leaves out.

    Each void cell becomes the mean of its four neighbours, as a membrane would span the void.
    Cells left out take the nearest height, which only serves the smoothing.
    """
    missing = ~np.isfinite(heights)
    if not missing.any():
        return heights, 0, missing
    from scipy import ndimage

    labels, _ = ndimage.label(missing)
    largest = max(_MAX_VOID_SHARE * heights.size, min(_SMALL_VOID_CELLS, heights.size / 10))
    outside = missing & (np.bincount(labels.ravel()) > largest)[labels]
    corners = labels[[0, 0, -1, -1], [0, -1, 0, -1]]
    if np.count_nonzero(corners) > 1:  # the slivers around a grid that was projected
        outside |= missing & np.isin(labels, corners)
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    filled = heights[tuple(nearest)]
    voids = missing & ~outside
    if 0 < voids.sum() <= _MAX_MEMBRANE_CELLS:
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


def plane_through_rim(values: Floats, known: Flags) -> Floats:
    """By least squares, through the outermost of the ``known`` cells."""
    padded = np.pad(known, 1)
    inner = padded[2:, 1:-1] & padded[:-2, 1:-1] & padded[1:-1, 2:] & padded[1:-1, :-2]
    rim = np.argwhere(known & ~inner)
    centre, heights = rim.mean(axis=0), values[tuple(rim.T)]
    slopes = np.linalg.lstsq(rim - centre, heights - heights.mean(), rcond=None)[0]
    north, east = (slopes[i] * (np.arange(values.shape[i]) - centre[i]) for i in (0, 1))
    return heights.mean() + north[:, None] + east


def _by_spacing(grid: Raster) -> Iterator[tuple[float, Flags, Floats]]:
    """Meridians converge: metres between columns, the rows that they serve, and their shares."""
    cosine = np.cos(np.radians(grid.latitude))
    logs = np.log(np.maximum(cosine, np.radians(grid.steps[0]) / 4))
    count = int(np.ptp(logs) / np.log(_SPACING_RATIO))
    if count == 0:
        yield grid.cell_metres[1], np.ones(len(logs), dtype=bool), np.ones((len(logs), 1))
        return
    knots = np.linspace(logs.min(), logs.max(), count + 2)
    for knot, hat in zip(knots, np.eye(len(knots)), strict=True):
        share = np.interp(logs, knots, hat)
        if (rows := share > 0).any():
            yield MEAN_RADIUS * np.radians(grid.steps[1]) * np.exp(knot), rows, share[rows, None]


def low_pass(grid: Raster, degree: int) -> Floats:
    """Wavelengths above that of ``degree``, with the grid mirrored at its edges."""
    from scipy import fft

    workers, (height, width) = core_execution().threads, grid.shape
    forward, backward = (fft.rfft, fft.irfft) if grid.circles_globe else (fft.dct, fft.idct)
    spectrum = fft.dct(forward(grid.values, workers=workers), axis=0, workers=workers)
    cut = (degree + 0.5) / MEAN_RADIUS
    north = np.pi * np.arange(height) / (height * grid.cell_metres[0]) / cut
    along_rows = np.zeros_like(spectrum)
    for step, rows, share in _by_spacing(grid):
        east = (
            (1 + grid.circles_globe) * np.pi * np.arange(spectrum.shape[1]) / (width * step) / cut
        )
        east = east[east < 1.1]
        # A taper over 10 % on either side keeps the edges' ringing local.
        beyond = np.clip((np.hypot(north[:, None], east) - 1) / 0.1, -1, 1)
        passed = (0.5 - 0.5 * np.sin(np.pi / 2 * beyond)) * spectrum[:, : len(east)]
        along_rows[rows, : len(east)] += share * fft.idct(passed, axis=0, workers=workers)[rows]
    return backward(along_rows, n=width, workers=workers)


def moving_average(grid: Raster, degree: int) -> Floats:
    """The mean over a square window 40,000 km / (degree + 1/2) wide
    (Sampietro et al. 2018, eq. 3)."""
    from scipy import ndimage

    def averaged(values: Floats, step: float, axis: int, mode: str) -> Floats:
        size = 2 * round((EQUATOR_M / (degree + 0.5) / step - 1) / 2) + 1
        most = values.shape[axis] if mode == "wrap" else 2 * values.shape[axis] + 1
        return ndimage.uniform_filter1d(values, int(np.clip(size, 1, most)), axis, mode=mode)

    along_rows = np.zeros(grid.shape)
    for step, rows, share in _by_spacing(grid):
        mode = "wrap" if grid.circles_globe else "reflect"
        along_rows[rows] += share * averaged(grid.values[rows], step, 1, mode)
    return averaged(along_rows, grid.cell_metres[0], 0, "reflect")


SMOOTHERS = {"lowpass": low_pass, "average": moving_average}


def reference_surfaces(
    grids: dict[str, Floats], dem: Raster, smoothing: str | Raster, degree: int
) -> tuple[dict[str, Floats], str]:
    """The smooth counterpart of each grid on the DEM's nodes, and the name of the smoothing."""
    if isinstance(smoothing, Raster):
        given = _given_surface(smoothing, dem)
        # A given surface is of rock, and under the sea where it lies below 0.
        smooth = dict.fromkeys(("top", "base"), np.maximum(given, 0)) | {"bed": given}
        return {name: smooth.get(name, each) for name, each in grids.items()}, "given"
    if smoothing == "none" or (smoothing in SMOOTHERS and degree == 0):
        return dict.fromkeys(grids, np.zeros(dem.shape)), "none"
    if smoother := SMOOTHERS.get(smoothing):
        smooth = {name: smoother(dem.with_values(each), degree) for name, each in grids.items()}
    elif smoothing is RIM_PLANE:
        known = np.isfinite(dem.values)
        smooth = {name: plane_through_rim(each, known) for name, each in grids.items()}
    else:
        raise InputError(f"unknown smoothing {smoothing!r}; choose lowpass, average or none")
    return smooth, smoothing


def _given_surface(surface: Raster, dem: Raster) -> Floats:
    longitude, latitude = dem.flat()
    row, column = surface.position(longitude, latitude)
    reaches = min(row.min(), column.min()) >= -1.01
    reaches &= row.max() <= surface.shape[0] + 0.01 and column.max() <= surface.shape[1] + 0.01
    if not reaches or not np.isfinite(surface.values).all():
        raise InputError(
            f"the reference surface ({surface.limits()}) does not cover the DEM ({dem.limits()})"
        )
    return surface.sample(longitude, latitude).reshape(dem.shape)
