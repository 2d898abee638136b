"""Grids stored as text: GRAVSOFT, ISG 2.0, ICGEM's .gdf and lists of nodes."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...data.base.arrays import Floats
from ...data.grids.raster import Raster
from ...data.grids.source_grid import SourceGrid
from ...data.parsing.cells import to_numbers
from ...data.parsing.measures import unit_factor
from ...data.tables.columns import ColumnChoices, recognise, split_unit, statement_of
from ...errors import InputError
from ...limits import MAX_GRID_NODES, require_at_most
from ..files.source import FilePath
from ..table_formats.delimited import read_delimited

# As the formats prescribe.
_GRAVSOFT_MISSING = 9999.0
_ISG_MISSING = -9999.0


def _numbers(text: str, path: FilePath, first_line: int = 1) -> Floats:
    try:
        values = np.array(text.split(), dtype=float)
        if not np.isinf(values).any():
            return values
    except ValueError:
        pass
    for line, content in enumerate(text.split("\n"), first_line):
        for word in content.split():
            if not re.fullmatch(r"(?ai)[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?|nan", word):
                raise InputError(f"{word[:40]!r} is not a number", path, line)
    raise InputError("a value is not a number", path)


def _gravsoft_shape(header: Floats) -> tuple[int, int] | None:
    if len(header) < 6:
        return None
    south, north, west, east, dlat, dlon = map(float, header[:6])
    if not (-90 <= south < north <= 90 and -360 <= west < east <= 720 and min(dlat, dlon) > 1e-9):
        return None
    cells = (north - south) / dlat, (east - west) / dlon
    if any(count < 0.9 or abs(count - round(count)) > 0.3 for count in cells):
        return None
    return round(cells[0]) + 1, round(cells[1]) + 1


def looks_like_gravsoft_grid(head: str) -> bool:
    try:
        return _gravsoft_shape(np.array(head.split(None, 6)[:6], dtype=float)) is not None
    except ValueError:
        return False


def is_whole_gravsoft(text: str) -> bool:
    words = text.split()
    shape = looks_like_gravsoft_grid(text) and _gravsoft_shape(np.array(words[:6], dtype=float))
    return bool(shape and len(words) == 6 + shape[0] * shape[1])


def read_gravsoft(text: str, path: FilePath) -> SourceGrid:
    numbers = _numbers(text, path)
    shape = _gravsoft_shape(numbers)
    if shape is None:
        raise InputError(
            "is no grid of a known format; a GRAVSOFT one starts south north west east dlat dlon",
            path,
        )
    size = shape[0] * shape[1]
    require_at_most(size, MAX_GRID_NODES, "the number of grid nodes", str(path))
    values, rest = numbers[6 : 6 + size], numbers[6 + size :]
    if len(values) < size or (len(rest) and _gravsoft_shape(rest) is None):
        raise InputError(
            f"the header announces {shape[0]} x {shape[1]} = {size:,} values, "
            f"and {len(numbers) - 6:,} follow",
            path,
        )
    south, north, west, east = numbers[:4]
    values = np.where(np.floor(values) == _GRAVSOFT_MISSING, np.nan, values).reshape(shape)
    longitude, latitude = np.linspace(west, east, shape[1]), np.linspace(north, south, shape[0])
    notes = ["further grids follow; the first is read"] * bool(len(rest))
    return SourceGrid(longitude, latitude, values, notes=notes)


def write_gravsoft(grid: Raster, path: Path) -> None:
    limits = (*grid.latitude[[0, -1]], *grid.longitude[[0, -1]], *grid.steps)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(" ".join(f"{value:.10f}" for value in limits) + "\n")
        for row in np.nan_to_num(grid.values[::-1], nan=_GRAVSOFT_MISSING):
            for first in range(0, len(row), 8):
                file.write("".join(f" {value:10.4f}" for value in row[first : first + 8]) + "\n")


def _split_head(text: str, path: FilePath) -> tuple[str, Floats]:
    end = re.search(r"(?m)^\s*end_of_head.*\n?", text)
    if end is None:
        raise InputError("there is no end_of_head line; is the file cut off?", path)
    return text[: end.start()], _numbers(
        text[end.end() :], path, text.count("\n", 0, end.end()) + 1
    )


def _degrees(text: str) -> float:
    parts = [float(part) for part in re.findall(r"\d+\.?\d*|\.\d+", text)]
    if not 1 <= len(parts) <= 3:
        raise ValueError(text)
    return (-1 if "-" in text else 1) * sum(part / 60**i for i, part in enumerate(parts))


def read_isg(text: str, path: FilePath) -> SourceGrid:
    head, numbers = _split_head(text, path)
    pairs = re.findall(r"(?m)^([^:=\n]+)[:=](.*)", head.partition("begin_of_head")[2])
    keys = {" ".join(key.lower().split()): value.strip() for key, value in pairs}
    keys = {key: value for key, value in keys.items() if value.strip("-")}
    projected = keys.get("coord type", "geodetic").lower() != "geodetic"
    crs = f"EPSG:{keys['epsg code']}" if projected and "epsg code" in keys else None
    grid = SourceGrid(np.zeros(0), np.zeros(0), np.zeros(0), crs)
    grid.attrs = {"units": keys["data units"]} if "data units" in keys else {}
    if projected:
        grid.metres = unit_factor("length", keys.get("coord units", "m"))
        if grid.metres is None:
            raise InputError(f"its coord units, {keys['coord units']!r}, are not known", path)
    try:
        rows, columns, missing = (
            int(keys["nrows"]),
            int(keys["ncols"]),
            float(keys.get("nodata", "nan")),
        )
        if min(rows, columns) < 2 or len(numbers) != rows * columns:
            cause = f"the header announces {rows} x {columns} values, and {len(numbers):,} follow"
            raise InputError(cause, path)
        values = np.where(numbers == missing, np.nan, numbers).reshape(rows, columns)
        if keys.get("data format", "").lower() == "sparse":
            latitude, longitude, values = values.T
            grid.x, grid.y, grid.values = _from_nodes(longitude, latitude, values, path)
            return replace(grid, notes=["sparse points, put on a grid"])
        latitude, by_edges = _isg_axis(keys, "north" if projected else "lat", rows)
        longitude, _ = _isg_axis(keys, "east" if projected else "lon", columns)
    except InputError:
        raise
    except (KeyError, ValueError, ArithmeticError) as error:
        raise InputError(f"the header is incomplete or inconsistent at {error}", path) from None
    ordering = keys.get("data ordering", "").lower()
    latitude = latitude if "s-to-n" in ordering else latitude[::-1]
    longitude = longitude[::-1] if "e-to-w" in ordering else longitude
    notes = [f"the limits are {'cell edges' if by_edges else 'nodes'}"]
    return replace(grid, x=longitude, y=latitude, values=values, notes=notes)


def _isg_axis(keys: Mapping[str, str], axis: str, size: int) -> tuple[Floats, bool]:
    low, high, step = (
        _degrees(keys[key]) for key in (f"{axis} min", f"{axis} max", f"delta {axis}")
    )
    # Over thousands of cells, the step's rounding can hide which of the two counts is meant.
    digits = len(re.findall(r"\.(\d*)|$", keys[f"delta {axis}"])[0])
    in_seconds = len(re.findall(r"[\d.]+", keys[f"delta {axis}"])) > 1
    rounding = 0.51 * 10.0**-digits / (3600 if in_seconds else 1) if digits > 2 else 0.0
    fitting = [
        n for n in (size, size - 1) if abs((high - low) / n - step) <= max(rounding, 0.3 * step / n)
    ]
    if not fitting:
        raise ValueError(f"delta {axis}")
    cells = min(
        fitting,
        key=lambda n: (
            round(abs(math.remainder(36_000 * (high - low) / n, 1)), 3),
            abs((high - low) / n - step),
        ),
    )
    inset = (high - low) / (2 * size) if cells == size else 0.0
    return np.linspace(low + inset, high - inset, size), cells == size


def write_isg(grid: Raster, path: Path, quantity: str, metadata: Mapping[str, Any]) -> None:
    tide = str(metadata.get("tide_system", "unknown")).replace("_", "-")
    authority, _, code = str(metadata.get("frame")).partition(":")
    words = {
        "model name": "aerograv",
        "model year": date.today().year,
        "model type": "hybrid" if "fit" in metadata else "gravimetric",
        "data type": "geoid" if quantity == "geoid_height" else "quasi-geoid",
        "data units": "meters",
        "data format": "grid",
        "data ordering": "N-to-S, W-to-E",
        "ref ellipsoid": metadata.get("ellipsoid", "---"),
        "ref frame": metadata.get("frame_name", "---"),
        "height datum": metadata.get("vertical_crs_name", "---"),
        "tide system": "---" if tide == "unknown" else tide,
        "coord type": "geodetic",
        "coord units": "deg",
        "map projection": "---",
        "EPSG code": code if authority == "EPSG" else "---",
    }
    # GDAL takes the limits of version 2.0 as nodes, and checks them against the spacing.
    north, east = grid.steps
    numbers = {
        "lat min": f"{grid.latitude[0]:.12f}",
        "lat max": f"{grid.latitude[-1]:.12f}",
        "lon min": f"{grid.longitude[0]:.12f}",
        "lon max": f"{grid.longitude[-1]:.12f}",
        "delta lat": f"{north:.15f}",
        "delta lon": f"{east:.15f}",
        "nrows": grid.shape[0],
        "ncols": grid.shape[1],
        "nodata": f"{_ISG_MISSING:.4f}",
        "creation date": f"{date.today():%d/%m/%Y}",
        "ISG format": "2.0",
    }
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"begin_of_head {'=' * 48}\n")
        file.writelines(f"{key:<15}: {value}\n" for key, value in words.items())
        file.writelines(f"{key:<15}= {value:>11}\n" for key, value in numbers.items())
        file.write(f"end_of_head {'=' * 50}\n")
        np.savetxt(file, np.nan_to_num(grid.values[::-1], nan=_ISG_MISSING), fmt="%10.4f")


def read_gdf(text: str, path: FilePath) -> SourceGrid:
    head, numbers = _split_head(text, path)
    keys = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]+(\S+)", head))
    width = 4 if "height" in keys.get("grid_format", "") else 3
    announced = keys.get("number_of_gridpoints", str(len(numbers) // width))
    if len(numbers) % width or announced != str(len(numbers) // width):
        raise InputError(
            f"{announced} points are announced, and {len(numbers) // width} follow", path
        )
    rows = numbers.reshape(-1, width)
    gap = _numbers(keys.get("gapvalue", "nan"), path)
    values = np.where(rows[:, -1] == gap, np.nan, rows[:, -1])
    notes = [f"{keys.get('functional', 'values')} in {keys.get('unit', 'an unstated unit')}"]
    attrs = {"units": keys["unit"]} if "unit" in keys else {}
    return SourceGrid(*_from_nodes(rows[:, 0], rows[:, 1], values, path), attrs=attrs, notes=notes)


def is_node_list(text: str) -> bool:
    rows = [line for line in text[:4000].split("\n")[:-1] if line.strip() and line[0] != "#"]
    return len(rows) > 3 and all(len(re.split(r"[\s,;]+", row.strip())) == 3 for row in rows[1:])


def read_node_list(text: str, path: FilePath) -> SourceGrid:
    """Three columns: as a header names them, or else x, y and the value."""
    raw = read_delimited(text.encode(), str(path), ColumnChoices())
    roles = recognise(raw.headers)
    x, y = (
        (roles.get(degrees) or roles.get(metres) or [default])[0]
        for degrees, metres, default in (("longitude", "easting", 0), ("latitude", "northing", 1))
    )
    if x == y or len(raw.headers) != 3:
        raise InputError(f"its columns, {', '.join(raw.headers)}, are not x, y and a value", path)
    order, loaded = (x, y, 3 - x - y), raw.load(range(3), ())
    east, north, values = (
        to_numbers(loaded[i], raw.decimal, partial(raw.reject, i)) for i in order
    )
    if np.isnan(east + north).any():
        raw.reject(x, int(np.isnan(east + north).argmax()), "a coordinate is missing")
    note = f"columns {raw.headers[x]} and {raw.headers[y]} are taken as east and north"
    grid = SourceGrid(*_from_nodes(east, north, values, path), notes=[note])
    stated = statement_of("height", raw.headers[order[2]])
    grid.attrs = {
        "units": split_unit(raw.headers[order[2]])[1] if stated is None or stated.factor else ""
    }
    if raw.headers[order[2]].lower().startswith("depth"):
        grid.attrs["standard_name"] = "depth"
    grid.metres = unit_factor("length", split_unit(raw.headers[x])[1])
    return grid


def _from_nodes(
    x: Floats, y: Floats, values: Floats, path: FilePath
) -> tuple[Floats, Floats, Floats]:
    (xs, column), (ys, row) = (np.unique(axis, return_inverse=True) for axis in (x, y))
    if len(xs) * len(ys) > 20 * len(values):
        raise InputError("the points do not form a grid", path)
    grid = np.full((len(ys), len(xs)), math.nan)
    grid[row, column] = values
    return xs, ys, grid
