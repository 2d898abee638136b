"""Grids that GDAL reads, GeoTIFF first of all; and writing GeoTIFF."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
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
from .geodetic_tiff import GEOID_BAND, geodetic_tags

#: The drivers that may be used, which keeps out those that follow links to other hosts.
DRIVERS = {
    "GeoTIFF": "GTiff",
    "ESRI ASCII grid": "AAIGrid",
    "ER Mapper grid": "ERS",
    "ESRI binary grid": "EHdr",
    "ENVI grid": "ENVI",
    "Erdas Imagine grid": "HFA",
    "Surfer text grid": "GSAG",
    "Surfer 6 grid": "GSBG",
    "Surfer 7 grid": "GS7BG",
    "DTED": "DTED",
}
_STARTS = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "GeoTIFF",
    (b"ncols", b"NCOLS", b"nrows", b"NROWS", b"nCols"): "ESRI ASCII grid",
    (b"DatasetHeader",): "ER Mapper grid",
    (b"EHFA_HEADER",): "Erdas Imagine grid",
    (b"DSAA",): "Surfer text grid",
    (b"DSBB",): "Surfer 6 grid",
    (b"DSRB",): "Surfer 7 grid",
    (b"UHL1",): "DTED",
}


def gdal_format(head: bytes, path: FilePath) -> str | None:
    for starts, name in _STARTS.items():
        if head.lstrip().startswith(starts):
            return name
    header = Path(path).with_suffix(".hdr")
    if (
        Path(path).suffix.lower() in (".bil", ".bsq", ".flt", ".img", ".bin", ".dem")
        and header.is_file()
    ):
        return "ENVI grid" if read_bytes(header, 4) == b"ENVI" else "ESRI binary grid"
    return None


def require_rasterio(path: FilePath, kind: str = "GeoTIFF") -> ModuleType:
    try:
        import rasterio
    except ImportError:
        raise InputError(f"{kind} needs the extra 'geotiff': pip install rasterio", path) from None
    return rasterio


def read_gdal_grid(path: FilePath, kind: str, variable: str | None) -> SourceGrid:
    rasterio = require_rasterio(path, kind)
    try:
        with ExitStack() as stack:
            if plain_name(path) == Path(path):  # companions beside it may hold the CRS or the data
                file = rasterio.open(Path(path).absolute(), driver=DRIVERS[kind])
            else:
                file = stack.enter_context(rasterio.MemoryFile(read_bytes(path))).open(
                    driver=DRIVERS[kind]
                )
            return _read(stack.enter_context(file), path, variable)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(f"the {kind} is damaged or cut off ({error})", path) from None


def _read(file: Any, path: FilePath, variable: str | None) -> SourceGrid:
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
        grid.turn = affine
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
