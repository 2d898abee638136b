"""The conversion between ellipsoidal heights and heights above sea level."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.coordinates.points import Points
from ..data.grids.heights import dem_from
from ..data.grids.nodes import GridNodes
from ..data.grids.raster import Raster
from ..errors import InputError, warn
from .layers import topographic_bias
from .placement import placement_of
from .places import Places
from .synthesis import HarmonicField
from .terrain import Terrain

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PLACEMENTS = ("auto", "ground", "free")


@dataclass(frozen=True)
class HeightConversion:
    """By the geoid of a constant, or else by that of the whole model."""

    model: HarmonicField | None
    constant_geoid: float | None
    terrain: Terrain | None

    @property
    def has_geoid(self) -> bool:
        return self.model is not None or self.constant_geoid is not None

    @property
    def lacks_topographic_bias(self) -> bool:
        """Whether the model's geoid is only its height anomaly at sea level."""
        return (
            self.model is not None
            and self.model.model.geoid_correction is None
            and self.terrain is None
        )

    def warn_of_topographic_bias(self) -> None:
        if self.lacks_topographic_bias:
            warn(
                "with no `terrain`, geoid heights leave out the topographic bias: 0.1 m under "
                "1,000 m of land"
            )

    def _geoid(self, points: Points) -> Floats:
        """Geoid heights in m; zero without a model or a constant."""
        model = self.model
        if self.constant_geoid is not None or model is None:
            return np.full(len(points), self.constant_geoid or 0.0)
        if model.first_datum:
            return model.geoid_height(points, on_ellipsoid=True)
        if self.terrain is None or model.model.geoid_correction is not None:
            return model.geoid_height(points)
        return model.geoid_height(points) - self.terrain.topographic_bias(points)

    def dem_above_sea(self, heights: "xr.DataArray", rock_density: float) -> Raster:
        grid, ellipsoidal = dem_from(heights)
        if not ellipsoidal:
            return grid
        if not self.has_geoid:
            warn(
                "the DEM's heights are ellipsoidal; with no `model` or `geoid_height` they are "
                "used as heights above sea level"
            )
            return grid
        # The geoid is smooth, so a node at each arc minute will do.
        axes = (
            np.linspace(axis[0], axis[-1], int(np.clip(60 * np.ptp(axis), 2, min(len(axis), 2000))))
            for axis in (grid.longitude, grid.latitude)
        )
        nodes = GridNodes(*axes)
        geoid = self._geoid(Points.of(*nodes.flat(), 0.0)).reshape(nodes.shape)
        if name := heights.attrs.get("frame"):
            from ..data.coordinates.frames import frame_named

            if (frame := frame_named(name)).has_unknown_shift:
                warn(f"the DEM: {frame.remark}")
            geoid = geoid - frame.rise(*nodes.flat()).reshape(nodes.shape)
        values = grid.values - Raster(nodes.longitude, nodes.latitude, geoid).sample(
            *grid.flat()
        ).reshape(grid.shape)
        if self.lacks_topographic_bias and self.constant_geoid is None:
            values += topographic_bias(values, grid.latitude[:, None], rock_density)
        return grid.with_values(values)

    def places_at(self, points: Points, on_ground: Flags) -> Places:
        return Places(points, points.height - self._geoid(points), on_ground)

    def locate(self, table: "pd.DataFrame", placement: str) -> Places:
        """Both kinds of height for a table of points, and which of them are ground stations."""
        if placement not in PLACEMENTS:
            raise InputError(f"unknown placement {placement!r}; choose auto, ground or free")
        orthometric = "height" not in table
        given = table["orthometric_height" if orthometric else "height"]
        points = Points.of(table["longitude"], table["latitude"], given)
        above_sea = None
        if orthometric:
            above_sea, points = points.height, points.at_height(points.height + self._geoid(points))
        on_ground, warning = np.full(len(points), placement == "ground"), None
        if self.terrain is not None:
            self.terrain.require_cover(points.longitude, points.latitude)
            if above_sea is None:
                above_sea = points.height - self._geoid(points)
                if not self.has_geoid and self.terrain.if_given:
                    warn(
                        "with no `model` or `geoid_height`, ellipsoidal heights are compared with "
                        "the DEM as they are"
                    )
            if placement == "auto" and "line" not in table:
                on_ground, warning = placement_of(self.terrain, points.at_height(above_sea))
        return Places(points, above_sea, on_ground, warning)

    def clearance(self, places: Places) -> Floats:
        """Metres above the DEM; infinite without one."""
        dem = self.terrain and self.terrain.if_given
        if dem is None or places.above_sea is None:
            return np.full(len(places.points), np.inf)
        return places.above_sea - dem.ground_height(places.points.longitude, places.points.latitude)

    def ground_height(self, points: Points) -> Floats:
        """The ellipsoidal height of the terrain; the ellipsoid itself without one."""
        if self.terrain is None:
            return np.zeros(len(points))
        return self.terrain.ground_height(points.longitude, points.latitude) + self._geoid(points)
