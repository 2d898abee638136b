"""Grids as GeoTIFF files."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...data.base.quantities import GEOID_VALUES
from ...data.base.variables import variable_unit
from ...errors import InputError
from ..files.source import FilePath
from .band import GridBand
from .gdal import require_rasterio
from .geodetic_tiff import GEOID_BAND, geodetic_tags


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


def write_geotiff(bands: Sequence[GridBand], path: Path) -> None:
    """The first band is the main one."""
    rasterio, main = require_rasterio(path), bands[0]
    x, y, metadata, (east, north) = main.x, main.y, main.metadata, main.steps
    corner = x[0] - east / 2, y[-1] + north / 2
    # GDAL raises nothing if the disk fills as it closes a file, so Python does the writing.
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            height=len(y),
            width=len(x),
            count=len(bands),
            dtype="float32",
            crs=main.crs,
            transform=rasterio.Affine(east, 0, corner[0], 0, -north, corner[1]),
            nodata=np.nan,
            compress="deflate",
            interleave="band",
        ) as file:
            for number, band in enumerate(bands, 1):
                file.write(band.values[::-1].astype(np.float32), number)
                file.set_band_description(number, band.name)
                unit = variable_unit(band.name) or ""
                file.set_band_unit(number, "metre" if unit == "m" else unit)
            file.update_tags(**{key: _as_tag(value) for key, value in metadata.items()})
            if main.name in GEOID_VALUES:
                file.set_band_description(1, GEOID_BAND)
                if file.crs.is_geographic:  # PROJ applies no other
                    file.update_tags(**geodetic_tags(x, y, metadata))
        path.write_bytes(memory.getbuffer())


def _as_tag(value: Any) -> str:
    return json.dumps(value, default=str) if isinstance(value, dict | list) else str(value)
