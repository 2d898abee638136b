"""One layer of one file, in metres on longitude and latitude, and what was asked of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..base.units import Region
from ..parsing.measures import parse_unit_text
from .heights import ELLIPSOIDAL, in_metres, without_dummies
from .raster import Raster
from .source_grid import SourceGrid


@dataclass(frozen=True)
class TileRequest:
    """The arguments of `read_grid`, and what follows from the kind of file."""

    variable: str | None = None
    crs: str | None = None
    unit: str | None = None
    missing: float | None = None
    region: Region | None = None
    #: Whether a grid that is not continental is cut to the region too.
    is_always_cut: bool = False
    cubic_resampling: bool = False
    #: Whether a continental grid may be thinned.
    is_overview: bool = False


@dataclass(frozen=True)
class GridTile:
    path: str
    raster: Raster
    attrs: dict[str, str]
    notes: list[str]
    #: The longer side of the file's cells, if they have been resampled.
    cell_metres: float | None
    #: Whether some of the file's cells have been left out.
    is_part: bool
    #: What the heights are said to lie above: "geoid", "ellipsoid" or ``None``.
    datum: str | None

    @classmethod
    def of(cls, source: SourceGrid, request: TileRequest, path: str, is_part: bool) -> Self:
        datum = to_metres(source, request, path)
        raster = source.in_degrees(path)
        return cls(path, raster, source.attrs, source.notes, source.cell_metres, is_part, datum)


def to_metres(source: SourceGrid, request: TileRequest, path: str) -> str | None:
    """Converts the values to metres upwards with NaN in the voids. Returns the `GridTile.datum`."""
    axis = None
    if source.crs is not None:
        from ..coordinates.systems import crs_named, vertical

        if axis := vertical(crs_named(source.crs, path)):
            stated = {"units": f"{abs(axis[1])!r} m", "positive": "up" if axis[1] > 0 else "down"}
            source.attrs = (
                stated | {"standard_name": ELLIPSOIDAL * (axis[0] == "ellipsoid")} | source.attrs
            )
    if (unit := request.unit) is not None:
        source.attrs["units"] = unit
        if any(word in unit.lower() for word in ("ell", "ortho", "msl")):
            source.attrs.pop("standard_name", None)
    values = np.asarray(source.values, dtype=float)
    if (missing := request.missing) is not None:
        values = np.where(np.isin(values, [missing, float(np.float32(missing))]), np.nan, values)
    values = without_dummies(np.where(np.isinf(values), np.nan, values), path)
    given = source.attrs
    source.values, source.attrs = in_metres(values, given)
    if source.values is not values:
        source.notes.append(
            f"converted to metres upwards, from {', '.join(filter(None, given.values()))}"
        )
    if "standard_name" not in source.attrs:
        # In CF, an altitude lies above the geoid.
        in_unit = parse_unit_text("length", given.get("units", ""))
        is_altitude = given.get("standard_name", "").endswith("altitude")
        return "geoid" if is_altitude or (in_unit and in_unit.datum) else None
    source.notes.append("the heights are ellipsoidal")
    if axis and axis[0] == "ellipsoid":
        from ..coordinates.frames import frame_named

        source.attrs["frame"] = frame_named(source.crs).code
    return "ellipsoid"
