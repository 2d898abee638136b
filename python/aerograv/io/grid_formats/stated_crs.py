"""The geographic system that a result's metadata state, for the files that are written of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyproj


def geographic_system(metadata: Mapping[str, Any], with_heights: bool) -> "pyproj.CRS | None":
    """The system of a result's stated frame; WGS 84 if it states only a vertical system."""
    if not (name := metadata.get("frame") or (metadata.get("vertical_crs") and "EPSG:4979")):
        return None
    from ...data.coordinates.frames import frame_named

    crs = frame_named(name).crs
    return crs if with_heights else crs.to_2d()


def stated_mapping(metadata: Mapping[str, Any], with_heights: bool) -> dict[str, Any]:
    """The `geographic_system` as the attributes of a CF grid mapping, if there is one."""
    if (system := geographic_system(metadata, with_heights)) is None:
        return {}
    return system.to_cf()
