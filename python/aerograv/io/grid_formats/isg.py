"""ISG 2.0, the format of the International Service for the Geoid."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.units import ARC_SECONDS_PER_DEGREE
from ...data.grids.listed import grid_through
from ...data.grids.source_grid import SourceGrid
from ...data.parsing.measures import unit_factor
from ...errors import InputError
from ..reader import GridFormat, GridOptions, InputFile
from .band import GridBand
from .text_values import split_header

# The value that the format prescribes for a missing node.
_MISSING = -9999.0


def _parse_sexagesimal(text: str) -> float:
    parts = [float(part) for part in re.findall(r"\d+\.?\d*|\.\d+", text)]
    if not 1 <= len(parts) <= 3:
        raise ValueError(text)
    return (-1 if "-" in text else 1) * sum(part / 60**i for i, part in enumerate(parts))


def read_isg(file: InputFile, options: GridOptions) -> SourceGrid:
    text, path = file.utf8.decode(), file.path
    head, numbers = split_header(text, path)
    pairs = re.findall(r"(?m)^([^:=\n]+)[:=](.*)", head.partition("begin_of_head")[2])
    keys = {" ".join(key.lower().split()): value.strip() for key, value in pairs}
    keys = {key: value for key, value in keys.items() if value.strip("-")}
    projected = keys.get("coord type", "geodetic").lower() != "geodetic"
    crs = f"EPSG:{keys['epsg code']}" if projected and "epsg code" in keys else None
    grid = SourceGrid(np.zeros(0), np.zeros(0), np.zeros(0), crs)
    grid.attrs = {"units": keys["data units"]} if "data units" in keys else {}
    if projected:
        grid.axis_unit_metres = unit_factor("length", keys.get("coord units", "m"))
        if grid.axis_unit_metres is None:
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
            grid.x, grid.y, grid.values, notes = grid_through(
                longitude, latitude, values, str(path)
            )
            return replace(grid, notes=["sparse points, put on a grid", *notes])
        latitude, by_edges = _axis(keys, "north" if projected else "lat", rows)
        longitude, _ = _axis(keys, "east" if projected else "lon", columns)
    except InputError:
        raise
    except (KeyError, ValueError, ArithmeticError) as error:
        raise InputError(f"the header is incomplete or inconsistent at {error}", path) from None
    ordering = keys.get("data ordering", "").lower()
    latitude = latitude if "s-to-n" in ordering else latitude[::-1]
    longitude = longitude[::-1] if "e-to-w" in ordering else longitude
    notes = [f"the limits are {'cell edges' if by_edges else 'nodes'}"]
    return replace(grid, x=longitude, y=latitude, values=values, notes=notes)


def _axis(keys: Mapping[str, str], axis: str, size: int) -> tuple[Floats, bool]:
    """The nodes of an axis, and whether the header gives its limits as cell edges."""
    low, high, step = (
        _parse_sexagesimal(keys[key]) for key in (f"{axis} min", f"{axis} max", f"delta {axis}")
    )
    # Over thousands of cells, the step's rounding can hide which of the two counts is meant.
    digits = len(re.findall(r"\.(\d*)|$", keys[f"delta {axis}"])[0])
    in_seconds = len(re.findall(r"[\d.]+", keys[f"delta {axis}"])) > 1
    rounding = (
        0.51 * 10.0**-digits / (ARC_SECONDS_PER_DEGREE if in_seconds else 1) if digits > 2 else 0.0
    )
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


def write_isg(band: GridBand, path: Path) -> None:
    grid, quantity, metadata = band.raster, band.quantity, band.metadata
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
        "nodata": f"{_MISSING:.4f}",
        "creation date": f"{date.today():%d/%m/%Y}",
        "ISG format": "2.0",
    }
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"begin_of_head {'=' * 48}\n")
        file.writelines(f"{key:<15}: {value}\n" for key, value in words.items())
        file.writelines(f"{key:<15}= {value:>11}\n" for key, value in numbers.items())
        file.write(f"end_of_head {'=' * 50}\n")
        np.savetxt(file, np.nan_to_num(grid.values[::-1], nan=_MISSING), fmt="%10.4f")


def _is_isg(file: InputFile) -> bool:
    return "begin_of_head" in file.head_text and "nrows" in file.head_text


FORMATS = [GridFormat(name="ISG", recognises=_is_isg, read=read_isg)]
