"""Grids as ER Mapper's header (.ers) and the file of raw values beside it."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ..files.source import FilePath
from .band import GridBand

if TYPE_CHECKING:
    import pyproj

# The value that marks a missing cell.
_NULL = -99999
# How far apart two ways to WGS 84 may end, in m. WGS 84 itself is defined no better.
_MAX_SHIFT_M = 2.0


def check_ers_holds(crs: str, path: FilePath) -> None:
    from ...data.coordinates.systems import crs_named
    from ...data.grids.projected import check_gdal_georeferences

    system = crs_named(crs)
    if system.is_projected:
        check_gdal_georeferences(system, path)
    if _coordinate_space(crs) is None:
        raise InputError(
            f"ER Mapper has no name for the system {system.name}; give one with an EPSG code, or "
            "write .grd, .tif or .nc",
            path,
        )


def write_ers(band: GridBand, path: Path, data_path: Path) -> None:
    east, north = band.steps
    cells = {"Xdimension": f"{east:.15g}", "Ydimension": f"{north:.15g}"}
    # The registration point is the outer corner of the north-west cell.
    corner = {
        "Eastings": f"{band.x[0] - east / 2:.15g}",
        "Northings": f"{band.y[-1] + north / 2:.15g}",
    }
    label = {"Value": _quoted(band.name)} | ({"Units": _quoted(band.unit)} if band.unit else {})
    header = _header(_coordinate_space(band.crs), band.values.shape, cells, corner, label)
    path.write_bytes(header)
    data_path.write_bytes(band.filled(_NULL)[::-1].astype("<f4").tobytes())


def _header(
    space: Mapping[str, str] | None,
    shape: tuple[int, ...],
    cells: Mapping[str, Any],
    corner: Mapping[str, Any],
    label: Mapping[str, str],
) -> bytes:
    assert space is not None
    entries = {
        "Version": '"6.0"',
        "DataSetType": "ERStorage",
        "DataType": "Raster",
        "ByteOrder": "LSBFirst",
        "CoordinateSpace": {
            "Datum": _quoted(space["Datum"]),
            "Projection": _quoted(space["Projection"]),
            "CoordinateType": "EN",
            "Units": _quoted(space["Units"]),
            "Rotation": "0:0:0.0",
        },
        "RasterInfo": {
            "CellType": "IEEE4ByteReal",
            "NullCellValue": _NULL,
            "CellInfo": cells,
            "NrOfLines": shape[0],
            "NrOfCellsPerLine": shape[1],
            "RegistrationCoord": corner,
            "NrOfBands": 1,
            "BandId": label,
        },
    }
    return "".join(_lines({"DatasetHeader": entries})).encode("ascii", "replace")


def _lines(entries: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in entries.items():
        if isinstance(value, Mapping):
            yield f"{indent}{key} Begin\n"
            yield from _lines(value, f"{indent}\t")
            yield f"{indent}{key} End\n"
        else:
            yield f"{indent}{key}\t= {value}\n"


def _quoted(text: str) -> str:
    return '"' + re.sub(r'["\\{}\x00-\x1f]', " ", text) + '"'


@lru_cache(maxsize=16)
def _coordinate_space(crs: str) -> dict[str, str] | None:
    """ER Mapper's own names, which GDAL knows for the common systems, or else the EPSG code.
    Either is taken only if it is read back as the same system."""
    import rasterio

    from ...data.coordinates.systems import crs_named

    system = crs_named(crs)
    code = system.to_epsg(min_confidence=70)
    stated = f"EPSG:{code}" if code else system.to_wkt()
    place = rasterio.Affine(1, 0, 0, 0, -1, 1)
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile(ext=".ers") as memory:
        memory.open("ERS", 1, 1, 1, stated, place, "uint8").close()
        found = dict(re.findall(r'(Datum|Projection|Units)\s*= "(.*)"', memory.read().decode()))
    own = {"Datum": "RAW", "Projection": "RAW", "Units": "METERS"} | found
    by_code = own | {"Datum": stated, "Projection": stated if system.is_projected else "GEODETIC"}
    for space in [own, by_code] if code else [own]:
        if (wkt := _read_back(space)) is None:
            continue
        read = crs_named(wkt)
        # PROJ does not know every datum by ER Mapper's name, even where that is EPSG's too.
        is_named = (space["Datum"], space["Projection"]) == (system.name, "GEODETIC")
        is_same = read.equals(system, ignore_axis_order=True) or (code and read.to_epsg(60) == code)
        if (is_named or is_same) and (space is by_code or _has_same_shift(read, system)):
            return space
    return None


def _has_same_shift(read: "pyproj.CRS", system: "pyproj.CRS") -> bool:
    """With some of ER Mapper's names of old datums, PROJ takes another way to WGS 84."""
    import pyproj

    if (area := system.area_of_use) is None:
        return True
    middle = area.west + (area.east - area.west) % 360 / 2, (area.south + area.north) / 2
    there = pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(*middle)
    back = pyproj.Transformer.from_crs(read, 4326, always_xy=True).transform(*there)
    return pyproj.Geod(ellps="WGS84").inv(*middle, *back)[2] < _MAX_SHIFT_M


def _read_back(space: Mapping[str, str]) -> str | None:
    import rasterio

    header = _header(
        space, (1, 1), {"Xdimension": 2, "Ydimension": 2}, {"Eastings": 0, "Northings": 0}, {}
    )
    with (
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        rasterio.MemoryFile(header, filename="grid.ers") as memory,
        rasterio.MemoryFile(bytes(4), dirname=Path(memory.name).parent.name, filename="grid"),
        memory.open(driver="ERS") as file,
    ):
        return file.crs.to_wkt(version="WKT2_2019") if file.crs else None
