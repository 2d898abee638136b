"""Values on unevenly spaced nodes, such as Mercator's latitudes, resampled to even ones."""

import numpy as np

from ...errors import InputError
from ...limits import MAX_GRID_NODES, require_at_most, require_memory
from ..base.arrays import Flags, Floats

# In cells. A node that is no further from its even place is taken to lie there.
_NEGLIGIBLE_OFFSET_CELLS = 1e-3
# In cells, the most by which rounding is believed to have moved a node.
_MAX_ROUNDING_CELLS = 0.1
# The most nodes of the even axis for each given one, which bounds memory.
_MAX_REFINEMENT = 8
# Between nodes on no common lattice, a step of this many times those around it is a gap.
_MIN_GAP_STEPS = 5.0
# The steps whose median is the spacing at a place.
_LOCAL_STEPS = 7
# The memory that resampling takes for each even node.
_BYTES_PER_NODE = 80


def is_even(axis: Floats) -> bool:
    """Whether the nodes are evenly spaced, but for the digits that their file has dropped."""
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    offset, step = np.abs(axis - even).max(), abs(step)
    return bool(
        offset < _NEGLIGIBLE_OFFSET_CELLS * step
        or offset < min(_rounding(axis), _MAX_ROUNDING_CELLS * step)
    )


def evenly_spaced(
    x: Floats, y: Floats, values: Floats, source: str | None
) -> tuple[Floats, Floats, Floats]:
    """Exactly even axes between the same limits, and the values on them, a row for each ``y``."""
    y, values = _with_even_rows(y, values, "rows", source)
    x, values = _with_even_rows(x, values.T, "columns", source)
    return x, y, values.T


def _rounding(axis: Floats) -> float:
    """How far single precision and the last decimal can move a node from between the two ends."""
    single = 2 * np.finfo(np.float32).eps * np.abs(axis).max()
    for unit in 10.0 ** -np.arange(9):
        if np.abs(axis - unit * np.rint(axis / unit)).max() <= min(single, unit / 10):
            return float(unit + single)
    return float(single)


def _with_even_rows(
    axis: Floats, values: Floats, name: str, source: str | None
) -> tuple[Floats, Floats]:
    if not np.isfinite(axis).all():
        raise InputError(f"one of the grid's {name} has no coordinate", source)
    if is_even(axis):
        return np.linspace(axis[0], axis[-1], len(axis)), values
    if axis[0] > axis[-1]:
        axis, values = axis[::-1], values[::-1]
    if not ((steps := np.diff(axis)) > 0).all():
        place = axis[1 + np.argmin(steps > 0)]
        raise InputError(f"the grid's {name} repeat or are out of order at {place:.10g}", source)
    known = np.isfinite(values)
    if 4 * np.count_nonzero(known[1:] & known[:-1]) < np.count_nonzero(known):
        raise InputError("the points do not form a grid", source)
    counts, on_lattice = _lattice_steps(steps)
    gaps, local_steps = _gaps(steps, on_lattice)
    span = axis[-1] - axis[0]
    finest = max(steps.min(), steps[~gaps].mean() / _MAX_REFINEMENT)
    intervals = counts.sum() if on_lattice and finest == steps.min() else np.ceil(span / finest)
    nodes = (intervals + 1) * values.shape[1]
    require_at_most(nodes, MAX_GRID_NODES, "the number of evenly spaced nodes", source)
    require_memory(_BYTES_PER_NODE * nodes, f"resampling to {nodes:,.0f} nodes", source)
    even = np.linspace(axis[0], axis[-1], int(intervals) + 1)
    below = np.clip(np.searchsorted(axis, even, side="right") - 1, 0, len(steps) - 1)
    after, before = even - axis[below], axis[below + 1] - even
    resampled = _interpolated(steps, values, below, after)
    # Beside a void or a gap, a node has the value of the cell that it lies in.
    resampled[gaps[below]] = np.nan
    np.copyto(resampled, values[below + (after > before)], where=np.isnan(resampled))
    resampled[gaps[below] & (np.minimum(after, before) > local_steps[below] / 2)] = np.nan
    return even, resampled


def _lattice_steps(steps: Floats) -> tuple[Floats, bool]:
    """Each step as a multiple of the least, and whether the nodes are some of an even axis's."""
    counts = np.rint(steps / np.median(steps[steps < 1.5 * steps.min()]))
    places = np.cumsum(steps) * counts.sum() / steps.sum()
    offset = np.abs(places - np.cumsum(counts)).max()
    return counts, bool(counts.max() > 1 and offset < _MAX_ROUNDING_CELLS)


def _gaps(steps: Floats, on_lattice: bool) -> tuple[Flags, Floats]:
    """The steps across rows that were left out, and the usual spacing at each step."""
    from scipy.ndimage import median_filter

    local = median_filter(steps, _LOCAL_STEPS, mode="mirror")
    return steps > (1.5 if on_lattice else _MIN_GAP_STEPS) * local, local


def _interpolated(steps: Floats, values: Floats, below: np.ndarray, after: Floats) -> Floats:
    """The rows at ``after`` beyond the rows ``below``: a cubic through four rows, which bends at
    most twice as much as its flatter side. So a summit is kept, and a cliff causes no ripple."""
    slopes = np.diff(values, axis=0) / steps[:, None]
    bends = np.diff(slopes, axis=0) / (steps[1:] + steps[:-1])[:, None]
    bends = np.pad(bends, ((1, 1), (0, 0)), mode="edge")
    first, second, padded = bends[below], bends[below + 1], np.pad(steps, 1, mode="edge")
    share = (padded[below] + after) / (padded[below] + padded[below + 1] + padded[below + 2])
    limit = 2 * np.minimum(np.abs(first), np.abs(second))
    bend = np.nan_to_num(np.clip(first + share[:, None] * (second - first), -limit, limit))
    return values[below] + after[:, None] * (slopes[below] - (steps[below] - after)[:, None] * bend)
