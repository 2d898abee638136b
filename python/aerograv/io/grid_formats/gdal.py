"""Grids that GDAL reads, GeoTIFF first of all; and writing GeoTIFF."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.provenance import record_file
from ...data.base.quantities import GEOID_VALUES, UNITS
from ...data.grids.source_grid import SourceGrid, check_grid_size
from ...errors import InputError
from ..files.atomic import protect
from ..files.source import FilePath, plain_name, read_bytes
from ..reader import GridFormat, GridOptions, InputFile
from .ers import is_er_mapper, with_header_checks
from .geodetic_tiff import GEOID_BAND, geodetic_tags

# The extensions of raw rasters, whose layout is in an .hdr file beside them.
_RAW_SUFFIXES = (".bil", ".bsq", ".flt", ".img", ".bin", ".dem")


def require_rasterio(path: FilePath, kind: str = "GeoTIFF") -> ModuleType:
    try:
        import rasterio
    except ImportError:
        raise InputError(f"{kind} needs the extra 'geotiff': pip install rasterio", path) from None
    return rasterio


def _read_with_driver(name: str, driver: str, file: InputFile, options: GridOptions) -> SourceGrid:
    path = file.path
    rasterio = require_rasterio(path, name)
    try:
        with ExitStack() as stack:
            if plain_name(path) == Path(path):  # companions beside it may hold the CRS or the data
                raster = rasterio.open(Path(path).absolute(), driver=driver)
            else:
                memory = stack.enter_context(rasterio.MemoryFile(file.read_bytes()))
                raster = memory.open(driver=driver)
            return _read_band(stack.enter_context(raster), path, options.variable)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(f"the {name} is damaged or cut off ({error})", path) from None


def _read_band(file: Any, path: FilePath, variable: str | None) -> SourceGrid:
    check_grid_size(file.width * file.height, path)
    for each in file.files:
        protect(each)
        record_file(each)
    if file.transform.is_identity or not file.transform.determinant:
        raise InputError("nothing says where the grid lies", path)
    names = [name or str(number) for number, name in enumerate(file.descriptions, 1)]
    if variable is not None and variable not in names:
        raise InputError(
            f"its bands are {', '.join(names)}; choose one with `read_grid(variable=)`", path
        )
    band = names.index(variable) if variable else 0
    values = file.read(band + 1, masked=True).astype(float).filled(np.nan)
    values = values * file.scales[band] + file.offsets[band]
    x, y = np.arange(file.width) + 0.5, np.arange(file.height) + 0.5
    grid = SourceGrid(x, y, values, file.crs.to_wkt(version="WKT2_2019") if file.crs else None)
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


def check_geotiff_holds(crs: str, path: FilePath) -> None:
    """GDAL would put a system that GeoTIFF cannot state into a second file."""
    rasterio = require_rasterio(path)
    from ...data.coordinates.systems import crs_named

    system = crs_named(crs)
    place = rasterio.Affine(1, 0, 0, 0, -1, 1)
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        memory.open("GTiff", 1, 1, 1, system.to_wkt(), place, "uint8").close()
        with memory.open() as file:
            kept = crs_named(file.crs.to_wkt(version="WKT2_2019")) if file.crs else None
    if kept is None or kept.is_projected != system.is_projected:
        raise InputError(f"GeoTIFF cannot state {system.name}; write .nc or .csv", path)


def write_geotiff(
    bands: Mapping[str, Floats],
    x: Floats,
    y: Floats,
    crs: str,
    path: Path,
    metadata: Mapping[str, Any],
) -> None:
    """Each band has a row for each ``y``; both axes ascend. The first band is the main one."""
    rasterio = require_rasterio(path)
    if min(len(x), len(y)) < 2:
        raise InputError("a GeoTIFF needs at least two rows and two columns")
    east, north = (np.ptp(axis) / (len(axis) - 1) for axis in (x, y))
    corner = x[0] - east / 2, y[-1] + north / 2
    with (
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        rasterio.open(
            path,
            "w",
            driver="GTiff",
            height=len(y),
            width=len(x),
            count=len(bands),
            dtype="float32",
            crs=crs,
            transform=rasterio.Affine(east, 0, corner[0], 0, -north, corner[1]),
            nodata=np.nan,
            compress="deflate",
            interleave="band",
        ) as file,
    ):
        for number, (name, band) in enumerate(bands.items(), 1):
            file.write(band[::-1].astype(np.float32), number)
            file.set_band_description(number, name)
            unit = UNITS.get(name.removesuffix("_std"), "")
            file.set_band_unit(number, "metre" if unit == "m" else unit)
        file.update_tags(**{key: _as_tag(value) for key, value in metadata.items()})
        if next(iter(bands)) in GEOID_VALUES:
            file.set_band_description(1, GEOID_BAND)
            if file.crs.is_geographic:  # PROJ applies no other
                file.update_tags(**geodetic_tags(x, y, metadata))


def _as_tag(value: Any) -> str:
    return json.dumps(value, default=str) if isinstance(value, dict | list) else str(value)


def gdal_format(name: str, driver: str, recognises: Callable[[InputFile], bool]) -> GridFormat:
    """GDAL is held to the one ``driver``, since some of its others follow links to other hosts."""
    return GridFormat(
        name=name, recognises=recognises, read=partial(_read_with_driver, name, driver)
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
