"""Reference frames of ellipsoidal heights, and their transformations to a geocentric frame."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyproj
from pyproj.transformer import TransformerGroup

from ...errors import InputError
from ..base.arrays import Floats
from ..base.quantities import GEOID_VALUES
from ..base.quiet import without_warning
from .geometry import SEMI_MAJOR_AXIS, wrap_longitude
from .systems import MAX_AXIS_DIFFERENCE_M, crs_named, horizontal, to_wgs84

#: Gravity is computed in ITRF2014, the realisation to which PROJ ties most national frames.
GLOBAL_FRAME = "EPSG:7912"
# The year at which plate-fixed frames are tied to it: its own reference epoch, and NAD83(2011)'s.
# Ten years more or less change a height in NAD83 by up to 2 cm.
_TIE_EPOCH = 2010.0
# A modern frame's largest horizontal shift from WGS 84. NAD83 is shifted by up to 4 m in the
# Pacific, and older datums by hundreds.
_MAX_MODERN_SHIFT_M = 10.0
# Transformations that act on heights too. Those of the "geog2D domain" pass them unchanged.
_SPATIAL_METHODS = ("(geocen", "(geog3D domain)")


@dataclass(frozen=True)
class HeightFrame:
    """A geographic 3-D system. Without a ``pipeline`` it is taken to be the global frame."""

    crs: pyproj.CRS
    pipeline: str | None = None
    route: str = ""

    @property
    def code(self) -> str:
        return code_of(self.crs)

    @property
    def is_global(self) -> bool:
        return self.code == GLOBAL_FRAME or self.crs.name == "WGS 84"

    @cached_property
    def is_modern(self) -> bool:
        """Whether it has GRS80's size, and lies within metres of WGS 84."""
        ellipsoid, area = self.crs.get_geod(), self.crs.area_of_use
        if ellipsoid is None or abs(ellipsoid.a - SEMI_MAJOR_AXIS) > MAX_AXIS_DIFFERENCE_M:
            return False
        place = area.bounds[:2] if area else (0.0, 0.0)
        return ellipsoid.inv(*place, *to_wgs84(self.crs).transform(*place))[2] < _MAX_MODERN_SHIFT_M

    @property
    def has_unknown_shift(self) -> bool:
        """Whether it is known to lie off the Earth's centre, and PROJ does not know by how much.
        Other modern frames are an ITRF at some epoch, and agree in height to a decimetre."""
        off_centre = self.crs.name.startswith("NAD83") or not self.is_modern
        return self.pipeline is None and off_centre

    @property
    def remark(self) -> str:
        name = self.crs.name
        if self.pipeline:
            return f"heights in {name} are tied to ITRF2014 at epoch {_TIE_EPOCH} by {self.route}"
        if self.is_global:
            return f"heights in {name} are geocentric"
        stay = f"PROJ has no 3-D transformation from {name} to ITRF2014, so heights stay in {name}"
        if not self.has_unknown_shift:
            return f"{stay}, which is taken to be geocentric"
        advice = "; name a realisation such as EPSG:6319 or EPSG:8254" * self.is_modern
        return f"{stay}, which is off by a metre or more, at 0.3 mGal a metre{advice}"

    def described(self) -> dict[str, str]:
        return {"frame": self.code, "frame_name": self.crs.name, "frame_tie": self.remark}

    def rise(self, longitude: Any, latitude: Any) -> Floats:
        """The height of a point in the global frame minus its height in this one, in m."""
        return self._transformed(longitude, latitude)[2]

    def to_global(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table in the global frame. Geoid heights and height anomalies shift as heights do."""
        longitude, latitude, rise = self._transformed(table["longitude"], table["latitude"])
        heights = {name: table[name] + rise for name in ("height", *GEOID_VALUES) if name in table}
        return table.assign(longitude=longitude, latitude=latitude, **heights)

    def _transformed(self, longitude: Any, latitude: Any) -> tuple[Floats, Floats, Floats]:
        """Longitude, latitude and height in the global frame, of points on this ellipsoid. At 10 km
        above it, the change of height is the same to 0.1 mm."""
        longitude, latitude = np.asarray(longitude, float), np.asarray(latitude, float)
        level = np.zeros(longitude.shape)
        if self.pipeline is None:
            return longitude, latitude, level
        east, north, rise, _ = pyproj.Transformer.from_pipeline(self.pipeline).transform(
            longitude, latitude, level, level + _TIE_EPOCH
        )
        return longitude + wrap_longitude(east - longitude), north, rise


def code_of(crs: pyproj.CRS) -> str:
    """A system's code, such as EPSG:4979, or its WKT if it has none."""
    return ":".join(found) if (found := crs.to_authority(min_confidence=100)) else crs.to_wkt()


@lru_cache(maxsize=64)
def frame_named(name: str) -> HeightFrame:
    """The frame of any system that has its datum, with the shortest 3-D transformation to ITRF2014
    that PROJ knows."""
    given = crs_named(name)
    base = horizontal(given).geodetic_crs
    if base is None or not base.is_geographic:
        raise InputError(f"{given.name} is no frame of ellipsoidal heights, such as EPSG:6319")
    crs = base.to_3d()
    frame = HeightFrame(crs_named(code) if (code := crs.to_epsg(100)) else crs)
    if frame.is_global or not frame.is_modern:
        return frame
    with without_warning("Best transformation is not available"):  # for want of a grid
        try:
            found = TransformerGroup(frame.crs, GLOBAL_FRAME, always_xy=True).transformers
        except (IndexError, pyproj.exceptions.ProjError):  # if no transformation is usable
            found = []
    spatial = [
        (steps, each)
        for each in found
        if (steps := [step for step in each.operations or () if step.type_name != "Conversion"])
        and all(any(word in step.method_name for word in _SPATIAL_METHODS) for step in steps)
    ]
    if not spatial:
        return frame
    steps, best = min(spatial, key=lambda pair: (len(pair[0]), pair[1].accuracy))
    route = " and ".join(f"'{step.name.removeprefix('Inverse of ')}'" for step in steps)
    return HeightFrame(frame.crs, best.definition, route)


def result_frame(name: str) -> HeightFrame:
    """A frame for results. A grid's nodes are not shifted, so an old local datum is refused."""
    frame = frame_named(name)
    if not frame.is_modern:
        raise InputError(f"results cannot be given in {frame.crs.name}, an old local datum")
    return frame


def vertical_crs_metadata(name: str) -> dict[str, str]:
    """The code and the name of a vertical system, as metadata of a geoid."""
    crs = crs_named(name)
    crs = crs.sub_crs_list[-1] if crs.is_compound else crs
    if not crs.is_vertical:
        raise InputError(f"`vertical_crs` {crs.name} is no vertical system, such as EPSG:5703")
    return {"vertical_crs": code_of(crs), "vertical_crs_name": crs.name}
