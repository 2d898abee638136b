"""A grid from the places of its nodes, whether or not they lie in rows along the axes."""

import numpy as np

from ...errors import InputError, warn
from ...limits import require_memory
from ..base.arrays import Floats
from ..coordinates.geometry import wrap_longitude
from .source_grid import check_grid_size
from .uneven import is_even

# Coordinates that differ by less than this many cells are one row's, differently rounded.
_SAME_ROW_CELLS = 0.05
# The most cells of a grid for each node that is listed.
_MAX_CELLS_PER_NODE = 20
# In a grid, the distances of nine in ten nodes from their nearest differ by less than this factor.
# Among random points they differ by over 7.
_MAX_SPACING_RATIO = 3.0
# A cell is at most this many times as long as it is wide. Lines of a survey lie further apart.
_MAX_ELONGATION = 6.0
# A triangle that is this many times as long as the usual one spans a void.
_MIN_VOID_CELLS = 2.0
# The fewest nodes of a curved grid. Fewer could be regular by chance.
_MIN_CURVED_NODES = 25
# The memory that a triangulation takes for each node.
_BYTES_PER_NODE = 1000


def grid_through(
    x: Floats, y: Floats, values: Floats, source: str
) -> tuple[Floats, Floats, Floats, list[str]]:
    """The axes, which may be uneven, the values with a row for each ``y``, and notes. The nodes may
    come in any order, and those that are left out are NaN."""
    if not (len(x) and np.isfinite(x + y).all()):
        raise InputError("the points do not form a grid", source)
    (xs, column), (ys, row) = (np.unique(each, return_inverse=True) for each in (x, y))
    cells = np.unique(row * len(xs) + column)
    merged_xs, merged_column = _without_twins(xs, column)
    merged_ys, merged_row = _without_twins(ys, row)
    merged = np.unique(merged_row * len(merged_xs) + merged_column)
    if len(merged) == len(cells):
        xs, column, ys, row, cells = merged_xs, merged_column, merged_ys, merged_row, merged
    is_dense = len(xs) * len(ys) <= _MAX_CELLS_PER_NODE * len(values)
    in_rows = all(np.isin(cells + step, cells).mean() >= 0.5 for step in (1, len(xs)))
    if not (in_rows and is_dense) and (curved := _from_curved_rows(x, y, values, source)):
        return *curved, ["the nodes lie in no rows along the axes, and are interpolated linearly"]
    if not (is_dense and (in_rows or min(len(xs), len(ys)) < 2 or (is_even(xs) and is_even(ys)))):
        raise InputError("the points do not form a grid", source)
    check_grid_size(len(xs) * len(ys), source)
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[row, column] = values
    if replaced := np.count_nonzero(np.isfinite(values) & (grid[row, column] != values)):
        warn(f"{source}: {replaced:,} nodes are listed again with other values, which are used")
    return xs, ys, grid, []


def _without_twins(axis: Floats, index: np.ndarray) -> tuple[Floats, np.ndarray]:
    """The axis with coordinates that nearly agree as one, and each node's index into it."""
    if len(steps := np.diff(axis)) < 2:
        return axis, index
    usual = np.percentile(steps, 90, method="lower")
    group = np.r_[0, np.cumsum(steps > _SAME_ROW_CELLS * usual)]
    by_frequency = np.lexsort((-np.bincount(index), group))
    return axis[by_frequency[np.unique(group, return_index=True)[1]]], group[index]


def _from_curved_rows(
    x: Floats, y: Floats, values: Floats, source: str
) -> tuple[Floats, Floats, Floats] | None:
    """Even axes and values from a turned, staggered or unprojected grid; ``None`` if the points are
    not as regular as a grid's."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay, KDTree, QhullError

    if len(x) < _MIN_CURVED_NODES:
        return None
    squeeze = 1.0
    if np.abs(y).max() <= 90 and np.abs(x).max() <= 360:
        x, squeeze = wrap_longitude(x, float(x[len(x) // 2])), np.cos(np.radians(y.mean()))
    places = np.column_stack([squeeze * (x - x.min()), y - y.min()])
    if not np.abs(places).max() < 1e9:
        return None
    require_memory(_BYTES_PER_NODE * len(x), f"a grid from {len(x):,} nodes", source)
    if len(np.unique(places @ [1, 1j])) < len(places):
        return None
    nearest = KDTree(places).query(places[:: len(places) // 10_000 + 1], k=2)[0][:, 1]
    step, widest = np.percentile(nearest, [5, 95])
    if not widest < _MAX_SPACING_RATIO * step:
        return None
    counts = np.ceil(places.max(axis=0) / step) + 1
    if counts.prod() > _MAX_CELLS_PER_NODE * len(x):
        return None
    try:
        mesh = Delaunay(places)
    except QhullError:
        return None
    corners = places[mesh.simplices]
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    if (usual := np.median(lengths)) > _MAX_ELONGATION * np.median(nearest):
        return None
    check_grid_size(counts.prod(), source)
    east, north = (np.linspace(0, places[:, i].max(), int(counts[i])) for i in range(2))
    nodes = np.stack(np.meshgrid(east, north), axis=-1)
    grid = LinearNDInterpolator(mesh, values)(nodes)
    grid[lengths[mesh.find_simplex(nodes)] > _MIN_VOID_CELLS * usual] = np.nan
    return x.min() + east / squeeze, y.min() + north, grid
