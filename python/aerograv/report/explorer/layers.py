"""The variables of a grid or the columns of a table as a map's layers, within a given size."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ...data.base.quantities import HEIGHTS
from ...data.base.variables import variable_unit, variable_words
from ...plots.maps import colour_range
from .axes import MapAxes
from .packing import packed_numbers
from .thinning import block_extremes, kept_rows

# The most nodes of a layer. More would not be drawn within a second.
_MAX_NODES = 640_000
# The most points of a layer, for the same reason.
_MAX_POINTS = 200_000
# The most layers from one grid or table. Only a set of draws has more.
_MAX_LAYERS = 200
# The nodes on each side of a grid that is redrawn in other coordinates than its own.
_REDRAWN_NODES = 600
# The fewest bytes that a packed value is expected to take, for a first try at the thinning.
_MIN_BYTES_PER_VALUE = 0.4


@dataclass(frozen=True)
class PackedLayers:
    """Layers at the same places, as the page's script takes them."""

    content: dict[str, Any]
    #: The least and the greatest x, and those of y.
    limits: Floats


def limits_of(x: Floats, y: Floats) -> Floats:
    known = np.isfinite(x + y)
    return np.array([[each[known].min(), each[known].max()] for each in (x, y)])


def layer_style(title: str, unit: str | None, values: Floats) -> dict[str, Any]:
    """All of a layer but its values. It describes them as they were before any thinning."""
    known = values[np.isfinite(values)]
    colours, low, high = colour_range(known[:: len(known) // 50_000 + 1])
    return {
        "title": title,
        "unit": "" if unit in (None, "1") else unit,
        "colours": colours,
        "scale": [low, high if high > low else low + (abs(low) or 1) / 100],
        "range": [float(known.min()), float(known.max())],
    }


def layer_group(
    axes: MapAxes, data: Any, labels: Mapping[str, tuple[str, str]] | None, max_bytes: int
) -> PackedLayers | None:
    """None if nothing has a value. ``labels`` chooses variables, each with a title and a unit."""
    is_table = isinstance(data, pd.DataFrame)
    names = [
        name
        for name in labels or _results_first(data)
        if data[name].dtype.kind in "fiub"
        and data[name].ndim == (1 if is_table else 2)
        and np.isfinite(_values(data, name)).any()
    ]
    if not names:
        return None
    notes = [f"Only the first {_MAX_LAYERS} variables are shown."] * (len(names) > _MAX_LAYERS)
    layers = {name: _values(data, name) for name in names[:_MAX_LAYERS]}
    styles = [
        layer_style(*(labels[name] if labels else _label(data, str(name))), values)
        for name, values in layers.items()
    ]
    pack = _packed_points if is_table else _packed_grids
    places, limits, packed, note = pack(axes, data, list(layers.values()), max_bytes)
    content = {
        "note": " ".join([*notes, note]).strip(),
        "layers": [style | {"values": each} for style, each in zip(styles, packed, strict=True)],
    }
    return PackedLayers(places | content, limits)


def _results_first(data: Any) -> list[Any]:
    """The results come before the heights and any columns that were carried over from the input."""
    names = [name for name in data if name not in ("longitude", "latitude")]
    return sorted(names, key=lambda name: not _is_result(data, str(name)))


def _is_result(data: Any, name: str) -> bool:
    has_error = f"{name.removesuffix('_std')}_std" in data
    return has_error and name not in data.attrs.get("input_columns", ())


def _values(data: Any, name: Any) -> Floats:
    if isinstance(data, pd.DataFrame):
        return data[name].to_numpy(float, na_value=np.nan)
    return np.asarray(data[name].transpose(*_dimensions(data)), float)


def _dimensions(grid: Any) -> tuple[str, str]:
    return ("y", "x") if "x" in grid.dims else ("latitude", "longitude")


def _label(data: Any, name: str) -> tuple[str, str | None]:
    """A column that was carried over from the input keeps its header, and its unit is not known."""
    unit, words = variable_unit(name), variable_words(name).replace("kg/m3", "kg/m³")
    if isinstance(data, pd.DataFrame) and not (_is_result(data, name) or name in HEIGHTS):
        unit = None
    return (words[0].upper() + words[1:] if unit else name), unit


def _size(packed: list[dict[str, Any]]) -> int:
    return sum(len(each["deflated"]) for each in packed)


def _packed_points(
    axes: MapAxes, table: pd.DataFrame, layers: list[Floats], max_bytes: int
) -> tuple[dict[str, Any], Floats, list[dict[str, Any]], str]:
    longitude, latitude = _values(table, "longitude"), _values(table, "latitude")
    limit = min(_MAX_POINTS, int(max_bytes / _MIN_BYTES_PER_VALUE / len(layers)))
    while True:
        rows = kept_rows(layers, limit)
        places = axes.packed_places(longitude[rows], latitude[rows])
        packed = [packed_numbers(each[rows]) for each in layers]
        excess = _size([*packed, *places.values()]) / max_bytes
        if excess <= 1 or limit <= 4 * len(layers):
            break
        limit = int(0.9 * limit / excess) if limit < len(table) else int(len(table) / excess)
    note = f"{len(rows):,} of the {len(table):,} points are shown, with the extremes among them."
    limits = limits_of(*axes.project(longitude[rows], latitude[rows]))
    return places, limits, packed, note * (len(rows) < len(table))


def _packed_grids(
    axes: MapAxes, grid: Any, layers: list[Floats], max_bytes: int
) -> tuple[dict[str, Any], Floats, list[dict[str, Any]], str]:
    y, x = (grid[name].to_numpy().astype(float) for name in _dimensions(grid))
    steps, own = _steps(x, y), MapAxes.of_grid(grid)
    if own.name != axes.name:
        x, y, layers = _redrawn(axes, own, x, y, layers)
        steps = _steps(x, y)
    elif not axes.name:  # the map may count longitudes from another meridian
        x = x + axes.project(x.mean(), y.mean())[0] - x.mean()
    max_nodes = min(_MAX_NODES, max_bytes / _MIN_BYTES_PER_VALUE / len(layers))
    size = 1
    while -(-len(x) // size) * -(-len(y) // size) > max_nodes:
        size += 1
    while True:
        packed = [packed_numbers(block_extremes(each, size)) for each in layers]
        excess = _size(packed) / max_bytes
        if excess <= 1 or size >= max(len(x), len(y)):
            break
        size = int(np.ceil(size * np.sqrt(excess)))
    first = np.array([x[0], y[0]])
    nodes = {
        "first": (first + (size - 1) / 2 * steps).tolist(),
        "step": (size * steps).tolist(),
        "count": [-(-len(each) // size) for each in (x, y)],
    }
    note = f"Each cell shows the most extreme of {size} by {size} nodes." * (size > 1)
    limits = np.sort(np.c_[first - steps / 2, [x[-1], y[-1]] + steps / 2])
    return {"nodes": nodes}, limits, packed, note


def _steps(x: Floats, y: Floats) -> Floats:
    """A single row or column is drawn as wide as the other axis's step."""
    steps = np.array([(each[-1] - each[0]) / max(len(each) - 1, 1) for each in (x, y)])
    return np.where(steps == 0, np.abs(steps).max() or 1e-3, steps)


def _redrawn(
    axes: MapAxes, own: MapAxes, x: Floats, y: Floats, layers: list[Floats]
) -> tuple[Floats, Floats, list[Floats]]:
    """New axes along the map's, and at each of their nodes the value of the grid's nearest."""
    steps = _steps(x, y)
    outline = (
        np.linspace(each[0] - step / 2, each[-1] + step / 2, 50)
        for each, step in zip((x, y), steps, strict=True)
    )
    limits = limits_of(*axes.project(*own.unproject(*np.meshgrid(*outline))))
    count = min(_REDRAWN_NODES, 8 * max(len(x), len(y)))
    new_x, new_y = (np.linspace(low, high, count) for low, high in limits)
    there = own.project(*axes.unproject(*np.meshgrid(new_x, new_y)))
    column, row = np.rint((there[0] - x[0]) / steps[0]), np.rint((there[1] - y[0]) / steps[1])
    inside = (column >= 0) & (column < len(x)) & (row >= 0) & (row < len(y))
    nearest = tuple(np.where(inside, each, 0).astype(int) for each in (row, column))
    return new_x, new_y, [np.where(inside, each[nearest], np.nan) for each in layers]
