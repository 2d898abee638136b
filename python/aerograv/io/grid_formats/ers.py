"""What GDAL overlooks in the header of an ER Mapper grid (.ers).

GDAL reads the values and knows ER Mapper's names of systems. But it ignores the rotation, drops the
sign of -0:30:00, reads an unknown type of cell as bytes, and fills a short data file with zeros.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...data.grids.source_grid import SourceGrid
from ...errors import InputError, warn
from ..files.source import plain_name
from ..reader import GridFormat, GridOptions, InputFile
from .lattice import turn
from .text_values import parse_number

# The start of a header or of an algorithm, maybe after comments.
_START = re.compile(rb"\s*(?:#[^\n]*\n\s*)*(?:DatasetHeader|Algorithm[ \t]+Begin)")
# The bytes in each type of cell.
_CELL_BYTES = {
    f"{sign}{8 * size}bitinteger": size for sign in ("signed", "unsigned") for size in (1, 2, 4)
} | {"ieee4bytereal": 4, "ieee8bytereal": 8}
# The block that holds the coordinates of the registration point.
_REGISTRATION = "RasterInfo.RegistrationCoord"


class _ErsHeader:
    """The entries by their paths below DatasetHeader, such as ``RasterInfo.CellType``."""

    def __init__(self, file: InputFile) -> None:
        self.path = file.path
        self._entries: dict[str, tuple[str, int]] = {}
        blocks: list[str] = []
        for number, line in enumerate(file.utf8.decode().split("\n"), 1):
            key, equals, value = line.partition("=")
            words = key.partition("#")[0].lower().split()
            if equals and len(words) == 1:
                value = value.split('"')[1] if '"' in value else value.partition("#")[0]
                self._entries.setdefault(".".join(blocks[1:9] + words), (value.strip(), number))
            elif words[1:] == ["begin"]:
                if not blocks and words[0] == "algorithm":
                    raise InputError(
                        "this is an ER Mapper algorithm, which holds no data; give the .ers file "
                        "of the grid that it shows",
                        file.path,
                    )
                blocks.append(words[0])
            elif words[1:] == ["end"] and blocks:
                blocks.pop()

    def text(self, key: str) -> str:
        return self._entries.get(key.lower(), ("", 0))[0]

    def number(self, key: str, default: float = 0.0) -> float:
        """A number, or degrees from d:m:s."""
        text, line = self._entries.get(key.lower(), ("", 0))
        if not text:
            return default
        parts = [abs(parse_number(each, self.path, line)) for each in text.split(":", 2)]
        size = sum(part / 60**place for place, part in enumerate(parts))
        if size > 1e15:
            raise InputError(f"{key.rpartition('.')[2]} is impossible", self.path, line)
        return -size if text.startswith("-") else size


def is_er_mapper(file: InputFile) -> bool:
    return _START.match(file.head) is not None


def with_header_checks(by_gdal: GridFormat) -> GridFormat:
    return replace(by_gdal, read=partial(_read, by_gdal.read))


def _read(
    by_gdal: Callable[[InputFile, GridOptions], SourceGrid], file: InputFile, options: GridOptions
) -> SourceGrid:
    header = _ErsHeader(file)
    _check_data_file(header)
    grid = by_gdal(file, options)
    datum, projection = (header.text(f"CoordinateSpace.{key}") for key in ("Datum", "Projection"))
    if options.with_crs and grid.crs is None and {datum.upper(), projection.upper()} - {"", "RAW"}:
        warn(
            f"{file.path}: the datum {datum!r} with the projection {projection!r} is not known, so "
            "the coordinates are taken as degrees on WGS 84; `read_grid(crs=)` states the system"
        )
    if options.with_crs and grid.crs is not None:
        from ...data.coordinates.systems import crs_named

        # Under ER Mapper's name of a datum, PROJ may choose another shift than under EPSG's.
        if code := crs_named(grid.crs, str(file.path)).to_epsg():
            grid.crs = f"EPSG:{code}"
    if header.text(f"{_REGISTRATION}.Latitude") and not header.text(f"{_REGISTRATION}.Eastings"):
        pivot = _registration_in_crs(header, grid)
        first = [0.5 - header.number(f"RasterInfo.RegistrationCell{axis}") for axis in "XY"]
        dx, dy = (header.number(f"RasterInfo.CellInfo.{axis}dimension", 1.0) for axis in "XY")
        grid.x = pivot[0] + dx * (first[0] + np.arange(len(grid.x)))
        grid.y = pivot[1] - dy * (first[1] + np.arange(len(grid.y)))
    else:
        pivot = (
            header.number(f"{_REGISTRATION}.Eastings"),
            header.number(f"{_REGISTRATION}.Northings"),
        )
    if (rotation := header.number("CoordinateSpace.Rotation")) % 360 and grid.affine_map is None:
        turn(grid, pivot, rotation)
        if grid.crs is None and projection.upper() == "GEODETIC":
            grid.crs = "EPSG:4326"
        warn(
            f"{file.path}: the grid is turned {rotation:g} degrees anticlockwise about its "
            "registration point, as its header says. Programs built on GDAL ignore this"
        )
    return grid


def _registration_in_crs(header: _ErsHeader, grid: SourceGrid) -> tuple[float, float]:
    """A projected grid, too, may be registered by longitude and latitude."""
    east, north = (header.number(f"{_REGISTRATION}.{key}") for key in ("Longitude", "Latitude"))
    if grid.crs is None:
        return east, north
    from ...data.coordinates.systems import crs_named, unprojection

    crs = crs_named(grid.crs, str(header.path))
    if not crs.is_projected or crs.geodetic_crs is None:
        return east, north
    x, y = unprojection(crs, crs.geodetic_crs).transform(east, north, direction="INVERSE")
    if not np.isfinite(x + y):
        raise InputError(f"its registration point lies outside {crs.name}", header.path)
    return x, y


def _check_data_file(header: _ErsHeader) -> None:
    path = Path(header.path)
    if plain_name(path) != path:
        raise InputError("an ER Mapper header must lie beside its data, unpacked", path)
    if (kind := header.text("DataType")).lower() not in ("", "raster"):
        raise InputError(f"this ER Mapper file holds data of the type {kind}, not a grid", path)
    name = header.text("DataFile") or path.stem
    try:
        size = Path(f"{path.parent}/{name}").stat().st_size
    except (OSError, ValueError):
        raise InputError(f"its values are in {name!r}, which is not beside it", path) from None
    if header.text("DataSetType").lower() == "translated":
        return
    cell_type = header.text("RasterInfo.CellType") or "Unsigned8BitInteger"
    if cell_type.lower() not in _CELL_BYTES:
        raise InputError(f"its CellType, {cell_type!r}, is not known", path)
    expected = header.number("HeaderOffset") + _CELL_BYTES[cell_type.lower()] * np.prod(
        [header.number(f"RasterInfo.NrOf{key}", 1.0) for key in ("Lines", "CellsPerLine", "Bands")]
    )
    mismatch = f"the header announces {expected:,.0f} bytes, but {name!r} has {size:,}"
    if size < expected:
        raise InputError(f"{mismatch}; is it cut off?", path)
    if size > expected:
        warn(f"{path}: {mismatch}; the rest is not read")
