"""The polygon outside which a grid is blank."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...data.base.arrays import Flags, Floats
from ...data.base.provenance import Input, in_memory_input, recording
from ...data.coordinates.polygons import Polygons
from ...errors import InputError

# In m. A node that lies on an edge to within this distance belongs to the polygon.
_EDGE_TOLERANCE_M = 0.05
# The other formats in which outlines come.
_OTHER_SUFFIXES = (".shp", ".gpkg", ".ply", ".kml", ".kmz", ".tab")


@dataclass(frozen=True, eq=False)
class Blanking:
    polygons: Polygons
    inputs: list[Input]

    @classmethod
    def of(cls, polygon: Any) -> Self:
        """From GeoJSON: a file, a mapping, or an object of Shapely or GeoPandas."""
        if isinstance(polygon, cls):
            return polygon
        if isinstance(polygon, str | os.PathLike):
            from ...io.geojson import read_geojson

            if (suffix := Path(polygon).suffix.lower()) in _OTHER_SUFFIXES:
                raise InputError(
                    f"a polygon in {suffix} is not read; export it as GeoJSON", polygon
                )
            with recording() as read:
                content = read_geojson(polygon)
            try:
                return cls(Polygons.of(content), read.inputs())
            except InputError as error:
                raise InputError(error.cause, polygon) from None
        content = getattr(polygon, "__geo_interface__", polygon)
        if not isinstance(content, Mapping):
            raise InputError(
                f"a `polygon` must be GeoJSON or its file, not a {type(polygon).__name__}"
            )
        if (crs := getattr(polygon, "crs", None)) is not None:  # GeoPandas leaves it out
            content = {**content, "crs": {"properties": {"name": crs}}}
        polygons = Polygons.of(content)
        corners = dict(zip(("longitude", "latitude"), polygons.corners(), strict=True))
        return cls(polygons, [in_memory_input(corners, "polygon")])

    def keeps(self, longitude: Floats, latitude: Floats) -> Flags:
        return self.polygons.contains(longitude, latitude, _EDGE_TOLERANCE_M)
