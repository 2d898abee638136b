"""The frames that ellipsoidal heights count in, and the way from each to the Earth's centre."""

import warnings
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
from .geometry import wrap_longitude
from .systems import crs_named, horizontal, to_wgs84

#: Gravity is computed in ITRF2014, the realisation to which PROJ ties most national frames.
GLOBAL_FRAME = "EPSG:7912"
# The year at which plate-fixed frames are tied to it: its own reference epoch, and NAD83(2011)'s.
# Ten years more or less change a height in NAD83 by up to 2 cm.
_EPOCH = 2010.0
# In m. An ellipsoid that differs from GRS80 by more is a local one, and is not geocentric.
_SIZE_TOLERANCE = 1.5
# In m. NAD83 is shifted by up to 4 m in the Pacific, and older datums by hundreds.
_MOST_SHIFT = 10.0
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
        """Whether it has the global ellipsoid, and puts places within metres of where GNSS does."""
        figure, area = self.crs.get_geod(), self.crs.area_of_use
        if figure is None or abs(figure.a - 6_378_137) > _SIZE_TOLERANCE:
            return False
        place = area.bounds[:2] if area else (0.0, 0.0)
        return figure.inv(*place, *to_wgs84(self.crs).transform(*place))[2] < _MOST_SHIFT

    @property
    def is_doubtful(self) -> bool:
        """Whether it is known to lie off the Earth's centre, and PROJ does not know by how much.
        Other modern frames are an ITRF at some epoch, and agree in height to a decimetre."""
        off_centre = self.crs.name.startswith("NAD83") or not self.is_modern
        return self.pipeline is None and off_centre

    @property
    def remark(self) -> str:
        name = self.crs.name
        if self.pipeline:
            return f"heights in {name} are tied to ITRF2014 at epoch {_EPOCH} by {self.route}"
        if self.is_global:
            return f"heights in {name} are geocentric"
        stay = f"PROJ has no 3-D transformation from {name} to ITRF2014, so heights stay in {name}"
        if not self.is_doubtful:
            return f"{stay}, which is taken to be geocentric"
        advice = "; name a realisation such as EPSG:6319 or EPSG:8254" * self.is_modern
        return f"{stay}, which is off by a metre or more, at 0.3 mGal a metre{advice}"

    def described(self) -> dict[str, str]:
        return {"frame": self.code, "frame_name": self.crs.name, "frame_tie": self.remark}

    def rise(self, longitude: Any, latitude: Any) -> Floats:
        """In m, a height in the global frame less that of the same point in this one."""
        return self._moved(longitude, latitude)[2]

    def to_global(self, table: pd.DataFrame) -> pd.DataFrame:
        """A geoid height is an ellipsoidal height too."""
        longitude, latitude, rise = self._moved(table["longitude"], table["latitude"])
        heights = {name: table[name] + rise for name in ("height", *GEOID_VALUES) if name in table}
        return table.assign(longitude=longitude, latitude=latitude, **heights)

    def _moved(self, longitude: Any, latitude: Any) -> tuple[Floats, Floats, Floats]:
        """Of points on the ellipsoid. At 10 km above it the rise is the same to 0.1 mm."""
        longitude, latitude = np.asarray(longitude, float), np.asarray(latitude, float)
        level = np.zeros(longitude.shape)
        if self.pipeline is None:
            return longitude, latitude, level
        east, north, rise, _ = pyproj.Transformer.from_pipeline(self.pipeline).transform(
            longitude, latitude, level, level + _EPOCH
        )
        return longitude + wrap_longitude(east - longitude), north, rise


def code_of(crs: pyproj.CRS) -> str:
    """Its authority's code, or else its WKT."""
    return ":".join(found) if (found := crs.to_authority(min_confidence=100)) else crs.to_wkt()


@lru_cache(maxsize=64)
def frame_named(name: str) -> HeightFrame:
    """That of any system on the same datum."""
    given = crs_named(name)
    base = horizontal(given).geodetic_crs
    if base is None or not base.is_geographic:
        raise InputError(f"{given.name} is no frame of ellipsoidal heights, such as EPSG:6319")
    crs = base.to_3d()
    frame = HeightFrame(crs_named(code) if (code := crs.to_epsg(100)) else crs)
    if frame.is_global or not frame.is_modern:
        return frame
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of grids that are not installed
        try:
            found = TransformerGroup(frame.crs, GLOBAL_FRAME, always_xy=True).transformers
        except (IndexError, pyproj.exceptions.ProjError):  # pyproj's, where none can be used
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
    """One that results may be asked in. A grid's nodes are not moved, so it must be modern."""
    frame = frame_named(name)
    if not frame.is_modern:
        raise InputError(f"results cannot be given in {frame.crs.name}, an old local datum")
    return frame


def vertical_described(name: str) -> dict[str, str]:
    """The heights that a geoid leads to, as metadata."""
    crs = crs_named(name)
    crs = crs.sub_crs_list[-1] if crs.is_compound else crs
    if not crs.is_vertical:
        raise InputError(f"`vertical_crs` {crs.name} is no vertical system, such as EPSG:5703")
    return {"vertical_crs": code_of(crs), "vertical_crs_name": crs.name}
