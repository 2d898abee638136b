"""The tags of PROJ's Geodetic TIFF grids, by which a geoid converts ellipsoidal heights."""

from collections.abc import Mapping
from typing import Any

from ...data.base.arrays import Floats

#: PROJ applies the band of this name, be it a geoid or a quasigeoid, and ignores the others.
GEOID_BAND = "geoid_undulation"


def geodetic_tags(
    longitude: Floats, latitude: Floats, metadata: Mapping[str, Any]
) -> dict[str, str]:
    source = metadata.get("frame_name", "WGS 84")
    target = metadata.get("vertical_crs_name", "heights above sea level")
    tags = {
        "TYPE": "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL",
        "AREA_OR_POINT": "Point",
        "TIFFTAG_IMAGEDESCRIPTION": f"From {source} to {target}",
        "area_of_use": metadata.get("area_of_use")
        or f"Longitude {longitude[0]:g} to {longitude[-1]:g}, "
        f"latitude {latitude[0]:g} to {latitude[-1]:g}",
    }
    if vertical := metadata.get("vertical_crs"):
        if vertical.startswith("EPSG:"):
            return tags | {"target_crs_epsg_code": vertical.removeprefix("EPSG:")}
        from ...data.coordinates.systems import crs_named

        tags["target_crs_wkt"] = crs_named(vertical).to_wkt()
    return tags
