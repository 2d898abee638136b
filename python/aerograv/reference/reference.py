"""The known field that is removed before a method is fitted, and restored afterwards."""

from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..data.arrays import Flags, Floats, State
from ..data.points import Points
from ..data.raster import Raster
from ..errors import InputError, warn
from .ellipsoid import ellipsoid_named
from .model import GravityModel
from .synthesis import HarmonicField
from .terrain import Terrain

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

ROCK_DENSITY = 2670.0
PLACEMENTS = ("auto", "ground", "free")


@dataclass(frozen=True)
class Places:
    """Points with what the terrain needs to know of them."""

    points: Points
    above_sea: Floats | None
    on_ground: Flags

    def __getitem__(self, rows: Any) -> "Places":
        above_sea = None if self.above_sea is None else self.above_sea[rows]
        return Places(self.points[rows], above_sea, self.on_ground[rows])


class Reference:
    """Normal gravity, a global model up to some degree, and the terrain above that degree.

    Every part but normal gravity is optional.

    Parameters
    ----------
    model : from ``read_model``. Used to ``max_degree`` (default: all of it) for gravity, and in
        full to convert between ellipsoidal and orthometric heights. With a terrain but no model,
        ``max_degree`` sets the smoothing alone.
    terrain : a DEM from ``read_grid``, in metres above sea level.
    topographic_model : a harmonic model of the topography's potential, used above ``max_degree``.
    smoothing : the surface that the terrain is taken against. ``"lowpass"`` and ``"average"``
        follow the top degree of the models; ``"none"`` takes the whole topography; or give a grid.
    density, water_density : in kg/m^3. A water density of 0 makes ground below sea level dry.
        With a density of ``"auto"``, ``downward_continue`` estimates it from the data.
    ellipsoid : ``"GRS80"`` or ``"WGS84"``.
    tide_system : converts the model to ``"tide_free"``, ``"zero_tide"`` or ``"mean_tide"``.
    atmosphere : adds the atmospheric correction to the observations.
    w0 : the geoid's potential in m^2/s^2. The default is the ellipsoid's own.
    geoid_height : metres from ellipsoid to geoid, to convert heights without a model.
    """

    def __init__(
        self,
        model: GravityModel | None = None,
        max_degree: int | None = None,
        terrain: "xr.DataArray | None" = None,
        *,
        topographic_model: GravityModel | None = None,
        smoothing: "str | xr.DataArray" = "lowpass",
        density: float | str = 2670.0,
        water_density: float = 1030.0,
        ellipsoid: str = "GRS80",
        tide_system: str | None = None,
        atmosphere: bool = False,
        w0: float | None = None,
        geoid_height: float | None = None,
    ) -> None:
        self._ellipsoid = ellipsoid_named(ellipsoid)
        self._atmosphere, self._w0, self._constant_geoid = atmosphere, w0, geoid_height
        self._model = model and model.in_tide_system(tide_system)
        self._topographic_model = topographic_model
        self._harmonics: HarmonicField | None = None
        self._terrain: Terrain | None = None
        if isinstance(density, str) and density != "auto":
            raise InputError(f"the density must be a number in kg/m^3 or 'auto', not {density!r}")
        self._density_wanted = isinstance(density, str)
        density = ROCK_DENSITY if isinstance(density, str) else density
        self._degree, self._densities = 0, (density, water_density)
        if geoid_height is not None and not abs(geoid_height) <= 120:
            raise InputError(f"a geoid height of {geoid_height} m does not occur on Earth")
        if self._model is not None:
            self._degree = self._model.max_degree if max_degree is None else max_degree
            self._harmonics = self._band(self._model, self._degree)
            if topographic_model is not None:
                topographic_model.require_earth()
                merged = self._model.continued_by(topographic_model, self._degree)
                self._harmonics = self._band(merged, merged.max_degree)
        elif topographic_model is not None or (max_degree is not None and terrain is None):
            raise InputError("--max-degree and --topographic-model need a --model")
        if max_degree is not None and max_degree < 0:
            raise InputError(f"the degree must not be negative, as {max_degree} is")
        if terrain is not None:
            self._terrain = Terrain.build(
                Raster.from_array(terrain),
                smoothing if isinstance(smoothing, str) else Raster.from_array(smoothing),
                self._harmonics.max_degree if self._harmonics else max_degree or 0,
                density,
                water_density,
            )

    def __repr__(self) -> str:
        return f"Reference({', '.join(f'{k}={v!r}' for k, v in self._metadata().items())})"

    def _band(self, model: GravityModel, degree: int) -> HarmonicField:
        return HarmonicField(model, 0, degree, self._ellipsoid, self._w0)

    @property
    def _whole_model(self) -> HarmonicField | None:
        return self._band(self._model, self._model.max_degree) if self._model else None

    @property
    def _dem(self) -> Terrain | None:
        """The terrain, if the user gave it."""
        return None if self._terrain is None or self._terrain.is_sampled else self._terrain

    def _with_terrain_of(self, points: Points, gravity: Floats) -> "Reference":
        """With the terrain that stations sample, if their gravity follows it."""
        from .sampled_terrain import sampled_terrain

        terrain = sampled_terrain(
            points.at_height(points.height - self._geoid(points)),
            gravity,
            self._harmonics.max_degree if self._harmonics else 0,
            *self._densities,
        )
        if terrain is None:
            return self
        reference = copy(self)
        reference._terrain = terrain
        return reference

    def _with_density(self, density: float) -> "Reference":
        reference = copy(self)
        reference._density_wanted, reference._densities = False, (density, self._densities[1])
        if (terrain := self._terrain) is not None:
            described = terrain.description | {"density_kg_m3": density}
            reference._terrain = replace(terrain, density=density, description=described)
        return reference

    def _terrain_error(self, places: Places) -> Floats:
        """In mGal; see ``Terrain.unsampled_effect``."""
        if self._terrain is None or places.above_sea is None:
            return np.zeros(len(places.points))
        points = places.points.at_height(places.above_sea)
        return self._terrain.unsampled_effect(points, places.on_ground)

    @property
    def _converts_heights(self) -> bool:
        return self._model is not None or self._constant_geoid is not None

    def _geoid(self, points: Points) -> Floats:
        """Geoid heights; zero where nothing tells them."""
        if self._constant_geoid is None and (whole := self._whole_model):
            return whole.geoid_height(points)
        return np.full(len(points), self._constant_geoid or 0.0)

    def _locate(self, table: "pd.DataFrame", placement: str) -> Places:
        """Both kinds of height for a table of points, and which of them are ground stations."""
        if placement not in PLACEMENTS:
            raise InputError(f"unknown placement {placement!r}; choose auto, ground or free")
        orthometric = "height" not in table
        given = table["orthometric_height" if orthometric else "height"]
        points = Points.of(table["longitude"], table["latitude"], given)
        above_sea = None
        if orthometric:
            above_sea, points = points.height, points.at_height(points.height + self._geoid(points))
        on_ground = np.full(len(points), placement == "ground")
        if self._terrain is not None:
            self._terrain.require_cover(points.longitude, points.latitude)
            if above_sea is None:
                above_sea = points.height - self._geoid(points)
                if not self._converts_heights and self._dem:
                    warn(
                        "with no --model or --geoid-height, ellipsoidal heights are compared with "
                        "the DEM as they are"
                    )
            if placement == "auto" and "line" not in table:
                on_ground = self._terrain.near_ground(points.at_height(above_sea))
        return Places(points, above_sea, on_ground)

    def _clearance(self, places: Places) -> Floats:
        """Metres above the terrain; infinite without one."""
        if self._dem is None or places.above_sea is None:
            return np.full(len(places.points), np.inf)
        return places.above_sea - self._dem.ground_height(
            places.points.longitude, places.points.latitude
        )

    def _ground(self, points: Points) -> Floats:
        """The ellipsoidal height of the terrain; the ellipsoid itself without one."""
        if self._terrain is None:
            return np.zeros(len(points))
        return self._terrain.ground_height(points.longitude, points.latitude) + self._geoid(points)

    def _model_part(self, places: Places, quantity: str) -> Floats:
        if self._harmonics is None:
            return np.zeros(len(places.points))
        return self._harmonics.evaluate(places.points, quantity)

    def _terrain_part(self, places: Places, quantity: str) -> Floats:
        if self._terrain is None:
            return np.zeros(len(places.points))
        if self._density_wanted:
            raise InputError(
                "a density of 'auto' comes from a fit: use it to continue, or give a number"
            )
        assert places.above_sea is not None
        points = places.points.at_height(places.above_sea)
        return self._terrain.effect(points, places.on_ground, quantity)

    def _evaluate(self, places: Places, quantity: str) -> Floats:
        return self._model_part(places, quantity) + self._terrain_part(places, quantity)

    def _metadata(self) -> dict[str, Any]:
        metadata: dict[str, Any] = {
            "ellipsoid": self._ellipsoid.name,
            "atmospheric_correction": "added" if self._atmosphere else "none",
        }
        if self._model is not None:
            metadata |= {
                "model": self._model.name,
                "max_degree": self._degree,
                "tide_system": self._model.tide_system,
                "degree_0": "included",
                "w0_m2_s2": self._w0 or round(self._ellipsoid.potential, 3),
            }
        if self._topographic_model is not None:
            metadata["topographic_model"] = self._topographic_model.name
        if self._constant_geoid is not None:
            metadata["geoid_height_m"] = self._constant_geoid
        return metadata | (self._terrain.description if self._terrain else {})

    def _state(self) -> State:
        return {
            "model": self._model and self._model.state(),
            "topographic_model": self._topographic_model and self._topographic_model.state(),
            "terrain": self._terrain and self._terrain.state(),
            "max_degree": self._degree if self._model else None,
            "ellipsoid": self._ellipsoid.name,
            "atmosphere": self._atmosphere,
            "w0": self._w0,
            "geoid_height": self._constant_geoid,
        }

    @classmethod
    def _from_state(cls, state: State) -> Self:
        arguments = {key: value for key, value in state.items() if key != "terrain"}
        for key in ("model", "topographic_model"):
            arguments[key] = state[key] and GravityModel.from_state(state[key])
        reference = cls(**arguments)
        reference._terrain = state["terrain"] and Terrain.from_state(state["terrain"])
        return reference
