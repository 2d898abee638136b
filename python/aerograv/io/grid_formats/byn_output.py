"""Geoids as the grids of Natural Resources Canada (.byn)."""

import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.quantities import HEIGHT_ANOMALY
from ...data.base.units import ARC_SECONDS_PER_DEGREE
from ...errors import InputError, warn
from ...reference.ellipsoid import ellipsoid_named
from ..files.source import FilePath
from .band import GridBand

# The 80 bytes of the header, in the order of `write_byn`.
_HEADER = struct.Struct("<4i4hd2h4x6h2d2hfh2x")
# Stored integers to a metre.
_FACTOR = 10_000.0
# The value that marks a missing node, in m.
_MISSING = 9999.0
# The largest spacing that the header's two bytes hold, in arc seconds.
_MAX_SPACING = 32767
# How far a limit may lie from a whole arc second, in arc seconds. It is 3 cm.
_TOLERANCE = 1e-3
# The header's codes. For any other vertical datum it has 0.
_VERTICAL_DATUMS = {"CGVD28": 1, "CGVD2013": 2, "NAVD88": 3}
_ELLIPSOIDS = {"GRS80": 0, "WGS84": 1}
_TIDE_SYSTEMS = {"tide_free": 0, "mean_tide": 1, "zero_tide": 2}
_FRAMES = {"ITRF": 0, "IGS": 0, "IGb": 0, "WGS 84": 0, "NAD83(CSRS)": 1}


def check_byn_frame(crs: str, path: FilePath) -> None:
    from ...data.coordinates.systems import crs_named

    if _code(_FRAMES, name := crs_named(crs).name) is None:
        raise InputError(
            f".byn can state ITRF, WGS 84 or NAD83(CSRS), but not {name}; give one of them as "
            "the `frame`, or write .tif or .isg",
            path,
        )


def check_byn_nodes(longitude: Floats, latitude: Floats, path: FilePath) -> None:
    for axis in (longitude, latitude):
        seconds = axis * ARC_SECONDS_PER_DEGREE
        if np.abs(seconds - np.rint(seconds)).max() > _TOLERANCE:
            raise InputError(
                ".byn has its nodes at whole arc seconds; give such a `region` and `spacing`", path
            )
        if seconds[1] - seconds[0] > _MAX_SPACING:
            raise InputError(f".byn holds a `spacing` of at most {_MAX_SPACING} arc seconds", path)


def write_byn(band: GridBand, path: Path) -> None:
    from ...data.coordinates.systems import crs_named

    metadata, frame = band.metadata, crs_named(band.crs).name
    south, north, west, east, dlon, dlat = (
        round(each * ARC_SECONDS_PER_DEGREE)
        for each in (*band.y[[0, -1]], *band.x[[0, -1]], *band.steps)
    )
    circle = 360 * round(ARC_SECONDS_PER_DEGREE)
    turns = (west + circle // 2) // circle  # west is negative
    ellipsoid = ellipsoid_named(metadata.get("ellipsoid", "GRS80"))
    year = re.match(r"ITRF(\d{4})", frame)
    if np.abs(band.filled(0)).max() >= _MISSING:
        raise InputError(f".byn cannot hold {band.name}, which reaches {_MISSING:g} m")
    header = _HEADER.pack(
        south,
        north,
        west - turns * circle,
        east - turns * circle,
        dlat,
        dlon,
        east - west + dlon >= circle and north - south + dlat >= circle // 2,  # global
        1,  # a separation from the ellipsoid
        _FACTOR,
        4,  # bytes to a value
        _code(_VERTICAL_DATUMS, metadata.get("vertical_crs_name", "")) or 0,
        band.name != band.quantity,  # errors
        2 if "fit" in metadata else int(band.quantity == HEIGHT_ANOMALY),  # 2 is a hybrid
        _code(_FRAMES, frame),
        _ELLIPSOIDS[ellipsoid.name],
        1,  # little-endian
        0,  # the limits are not scaled
        metadata.get("w0_m2_s2") or 0.0,
        ellipsoid.gm,
        _tide_code(metadata),
        int(year[1]) if year else 0,
        0.0,  # no epoch
        0,  # values at points, and not means of cells
    )
    path.write_bytes(
        header + np.rint(band.filled(_MISSING)[::-1] * _FACTOR).astype("<i4").tobytes()
    )


def _code(codes: Mapping[str, int], name: str) -> int | None:
    return next((code for start, code in codes.items() if name.startswith(start)), None)


def _tide_code(metadata: Mapping[str, Any]) -> int:
    if (system := metadata.get("tide_system", "")) not in _TIDE_SYSTEMS:
        warn("the tide system is not known, but a .byn header must name one, and says tide-free")
    return _TIDE_SYSTEMS.get(system, 0)
