"""Grids that GDAL reads, GeoTIFF first of all."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.provenance import record_file
from ...data.grids.source_grid import SourceGrid, check_axes
from ...errors import InputError, warn
from ..files.atomic import protect
from ..files.source import FilePath, plain_name, read_bytes
from ..reader import GridFormat, GridOptions, InputFile
from .ers import is_er_mapper, with_header_checks
from .ice import DEM_NAMES

# The drivers of files that may hold several named bands.
_DRIVERS_WITH_BANDS = ("GTiff", "HFA", "ENVI")
# GDAL's cache of blocks, in bytes. By default it would keep whole rows of a continent.
_CACHE_BYTES = 2**26
# The extensions of raw rasters, whose layout is in an .hdr file beside them.
_RAW_SUFFIXES = (".bil", ".bsq", ".flt", ".img", ".bin", ".dem")


def require_rasterio(path: FilePath, kind: str = "GeoTIFF") -> ModuleType:
    try:
        import rasterio
    except ImportError:
        raise InputError(f"{kind} needs the extra 'geotiff': pip install rasterio", path) from None
    return rasterio


@contextmanager
def _opened(name: str, driver: str, file: InputFile) -> Iterator[Any]:
    path = file.path
    rasterio = require_rasterio(path, name)
    try:
        with ExitStack() as stack:
            if plain_name(path) == Path(path):  # companions beside it may hold the CRS or the data
                raster = rasterio.open(Path(path).absolute(), driver=driver)
            else:
                memory = stack.enter_context(rasterio.MemoryFile(file.read_bytes()))
                raster = memory.open(driver=driver)
            yield stack.enter_context(raster)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(f"the {name} is damaged or cut off ({error})", path) from None


def _read_with_driver(name: str, driver: str, file: InputFile, options: GridOptions) -> SourceGrid:
    opened = partial(_opened, name, driver, file)
    with opened() as raster:
        return _read_band(raster, file.path, options.variable, opened)


def _bands_in(name: str, driver: str, file: InputFile) -> list[str]:
    with _opened(name, driver, file) as raster:
        return _band_names(raster)


def _band_names(file: Any) -> list[str]:
    return [name or str(number) for number, name in enumerate(file.descriptions, 1)]


def _choose_band(file: Any, path: FilePath, variable: str | None) -> int:
    """Counted from 0. Results and PROJ's grids have their main quantity first."""
    names = _band_names(file)
    choice = f"its bands are {', '.join(names)}; choose one with `read_grid(variable=)`"
    if variable is not None:
        if variable not in names:
            raise InputError(choice, path)
        return names.index(variable)
    if len(names) == 1 or file.tags().keys() & {"quantity", "TYPE"}:
        return 0
    lowered = [name.lower() for name in names]
    likely = [band for band, name in enumerate(lowered) if name in DEM_NAMES]
    if len(likely) != 1:
        warn(f"{path}: band {names[min(likely, default=0)]} is read, but {choice}")
    return min(likely, default=0)


def _read_cells(opened: Callable[[], Any], band: int, rows: slice, columns: slice) -> Floats:
    import rasterio

    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), opened() as file:
        top, bottom, row_step = rows.indices(file.height)
        left, right, column_step = columns.indices(file.width)
        spans = [(top, bottom)]
        if row_step > 1:
            spans = [(row, row + 1) for row in range(top, bottom, row_step)]
        parts = (file.read(band + 1, window=(each, (left, right)), masked=True) for each in spans)
        values = np.vstack([each[:, ::column_step].astype(float).filled(np.nan) for each in parts])
        return values * file.scales[band] + file.offsets[band]


def _read_band(
    file: Any, path: FilePath, variable: str | None, opened: Callable[[], Any]
) -> SourceGrid:
    check_axes(file.height, file.width, path)
    for each in file.files:
        protect(each)
        record_file(each)
    if file.transform.is_identity or not file.transform.determinant:
        raise InputError("nothing says where the grid lies", path)
    names, band = _band_names(file), _choose_band(file, path, variable)
    x, y = np.arange(file.width) + 0.5, np.arange(file.height) + 0.5
    grid = SourceGrid.on_disk(x, y, partial(_read_cells, opened, band))
    grid.crs = file.crs.to_wkt(version="WKT2_2019") if file.crs else None
    if unit := file.units[band] or file.tags(band + 1).get("units"):
        grid.attrs["units"] = unit
    if len(names) > 1:
        grid.notes.append(f"band {names[band]} of {', '.join(names)}")
    affine = np.reshape(file.transform[:6], (2, 3))
    if affine[0, 1] or affine[1, 0]:
        grid.affine_map = affine
    else:
        grid.x, grid.y = affine[0, 2] + affine[0, 0] * x, affine[1, 2] + affine[1, 1] * y
    return grid


def gdal_format(name: str, driver: str, recognises: Callable[[InputFile], bool]) -> GridFormat:
    """GDAL is held to the one ``driver``, since some of its others follow links to other hosts."""
    return GridFormat(
        name=name,
        recognises=recognises,
        read=partial(_read_with_driver, name, driver),
        variables=partial(_bands_in, name, driver) if driver in _DRIVERS_WITH_BANDS else None,
    )


def starts_with(*signatures: bytes) -> Callable[[InputFile], bool]:
    return lambda file: file.head.lstrip().startswith(signatures)


def _has_header_file(file: InputFile, first_bytes: bytes = b"") -> bool:
    path = Path(file.path)
    if (
        path.suffix.lower() not in _RAW_SUFFIXES
        or not (header := path.with_suffix(".hdr")).is_file()
    ):
        return False
    return read_bytes(header, len(first_bytes)).startswith(first_bytes)


FORMATS = [
    gdal_format("GeoTIFF", "GTiff", starts_with(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    gdal_format(
        "ESRI ASCII grid", "AAIGrid", starts_with(b"ncols", b"NCOLS", b"nrows", b"NROWS", b"nCols")
    ),
    with_header_checks(gdal_format("ER Mapper grid", "ERS", is_er_mapper)),
    gdal_format("Erdas Imagine grid", "HFA", starts_with(b"EHFA_HEADER")),
    gdal_format("Surfer text grid", "GSAG", starts_with(b"DSAA")),
    gdal_format("Surfer 6 grid", "GSBG", starts_with(b"DSBB")),
    gdal_format("Surfer 7 grid", "GS7BG", starts_with(b"DSRB")),
    gdal_format("DTED", "DTED", starts_with(b"UHL1")),
    gdal_format("ENVI grid", "ENVI", partial(_has_header_file, first_bytes=b"ENVI")),
    gdal_format("ESRI binary grid", "EHdr", _has_header_file),
]
