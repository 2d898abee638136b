"""The known field that is removed before a method is fitted, and restored afterwards."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..data.base.arrays import Floats, State
from ..data.base.provenance import inputs_of
from ..data.coordinates.points import Points
from ..errors import InputError, warn
from .density_variation import DensityVariation
from .edge_error import EdgeError
from .ellipsoid import ellipsoid_named
from .ground import Ground
from .ground_options import GroundOptions
from .heights import HeightConversion
from .layers import Layer
from .model import GravityModel
from .places import Places
from .synthesis import HarmonicField
from .terrain import Terrain

if TYPE_CHECKING:
    import xarray as xr

# Attributes that a saved solution holds beside the arguments.
_STORED = ("first_datum", "density_error", "bouguer_share", "radius", "states_dem_errors")


class DatumOptions(NamedTuple):
    """The arguments of a ``Reference`` that have these names."""

    ellipsoid: str = "GRS80"
    tide_system: str | None = None
    atmosphere: bool = False
    w0: float | None = None
    geoid_height: float | None = None


class KnownField:
    """The normal field, the global model and the terrain of a ``Reference``.

    Each ``with_`` method returns a changed copy.
    """

    def __init__(
        self,
        model: GravityModel | None = None,
        max_degree: int | str | None = None,
        terrain: "xr.DataArray | None" = None,
        *,
        topographic_model: GravityModel | None = None,
        ground: GroundOptions | None = None,
        datum: DatumOptions | None = None,
    ) -> None:
        self.degree_wanted, self.degree_reason = isinstance(max_degree, str), ""
        if isinstance(max_degree, str):
            if max_degree != "auto":
                raise InputError(f"`max_degree` must be a whole number or auto, not {max_degree!r}")
            if model is None:
                raise InputError("a `max_degree` of auto needs a `model`")
            max_degree = model.max_degree
            if topographic_model is not None:
                max_degree = min(max_degree, topographic_model.max_degree - 1)
        ellipsoid, tide_system, self.atmosphere, self._w0, geoid_height = datum or DatumOptions()
        self.ellipsoid, self.constant_geoid = ellipsoid_named(ellipsoid), geoid_height
        #: For solutions saved in formats 1 and 2, whose data were reduced with plainer heights.
        self.first_datum = False
        self.model = model and model.in_tide_system(tide_system)
        self.wanted_tide_system = tide_system
        self.topographic_model = topographic_model
        self.harmonics: HarmonicField | None = None
        self.terrain: Terrain | None = None
        self._options = options = ground or GroundOptions()
        self.grid_inputs = [
            each
            for name, grid in ({"terrain": terrain} | vars(options)).items()
            if hasattr(grid, "coords")
            for each in inputs_of(grid, name)
        ]
        self.density_wanted = isinstance(options.density, str)
        #: In m, how far the masses count in values of the terrain; ``None`` for all of them.
        self.radius = options.radius if np.isfinite(options.radius) else None
        #: Solutions saved before format 5 have error bars without the DEM's part.
        self.states_dem_errors = True
        self._ground: Ground | None = None
        #: Whether the DEM was cut out for the job, so that its extent is an accident.
        self._cut_out = False
        self.sea_warnings: list[str] = []
        #: A fitted density's relative standard deviation.
        self.density_error = 0.0
        #: The density of Bouguer values over the terrain's, since they keep the one that was given.
        self.bouguer_share = 1.0
        self.edge_error: EdgeError | None = None
        self.degree = 0
        #: Whether the model is used in full because no degree was given.
        self.degree_open = max_degree is None
        if geoid_height is not None and not abs(geoid_height) <= 120:
            raise InputError(f"a geoid height of {geoid_height} m does not occur on Earth")
        if self.model is not None:
            self.degree = self.model.max_degree if max_degree is None else max_degree
            self.harmonics = self._models_cut_at(self.degree)
        elif topographic_model is not None or (max_degree is not None and terrain is None):
            raise InputError("`max_degree` and `topographic_model` need a `model`")
        if max_degree is not None and max_degree < 0:
            raise InputError(f"the degree must not be negative, as {max_degree} is")
        if terrain is None:
            options.refuse_without_dem()
            return
        above_sea = partial(self.heights.dem_above_sea, rock_density=options.rock_density)
        self._ground = options.ground(terrain, above_sea)
        self._ground.warn_of_ice_as_rock()
        smoothing = options.smoothing
        self.terrain, self.sea_warnings = Terrain.build(
            self._ground,
            smoothing if isinstance(smoothing, str) else above_sea(smoothing),
            self.harmonics.max_degree if self.harmonics else max_degree or 0,
        )
        if credit := terrain.attrs.get("credit"):
            self.terrain.description["dem_credit"] = credit
        if cell := terrain.attrs.get("source_cell_m"):
            self.terrain.description["dem_cell_m"] = cell
        self._cut_out = "region" in terrain.attrs
        # A potential needs one fixed set of masses. Without a model there is no geoid to spoil.
        if self._cut_out and self.model is None and not self.terrain.is_residual:
            self.terrain = replace(self.terrain, radius=options.radius)

    def _models_cut_at(self, degree: int) -> HarmonicField:
        assert self.model is not None
        harmonics = self._band(self.model, degree)
        if self.topographic_model is None:
            return harmonics
        self.topographic_model.require_earth()
        merged = self.model.continued_by(self.topographic_model, degree)
        return self._band(merged, merged.max_degree)

    def with_degree(self, degree: int) -> "KnownField":
        """With the model cut there, and the terrain smoothed to match."""
        if degree == self.degree:
            return copy(self)
        reference = copy(self)
        reference.degree, reference.harmonics = degree, self._models_cut_at(degree)
        smoothing = self.dem and self.dem.description["terrain_smoothing"]
        if smoothing in ("lowpass", "average") and self.topographic_model is None:
            return reference.with_smoothing(str(smoothing))
        return reference

    def _band(self, model: GravityModel, degree: int) -> HarmonicField:
        w0 = self._w0 or (self.ellipsoid.potential if self.first_datum else None)
        return HarmonicField(model, 0, degree, self.ellipsoid, w0, self.first_datum)

    @property
    def whole_model(self) -> HarmonicField | None:
        return self._band(self.model, self.model.max_degree) if self.model else None

    @property
    def heights(self) -> HeightConversion:
        model = self.whole_model
        if model and self.first_datum:
            model = replace(model, w0=self._w0)
        return HeightConversion(model, self.constant_geoid, self.terrain)

    @property
    def dem(self) -> Terrain | None:
        """The terrain, if the user gave it."""
        return self.terrain and self.terrain.if_given

    def with_terrain_of(self, stations: Points, gravity: Floats, residual: Floats) -> "KnownField":
        """With a terrain from the stations' heights, if their gravity correlates with those."""
        from .sampled_terrain import sampled_terrain

        terrain = sampled_terrain(
            stations,
            gravity,
            residual,
            self.harmonics.max_degree if self.harmonics else 0,
            self._options.rock_density,
            self._options.water_density,
        )
        if terrain is None:
            return self
        reference = copy(self)
        reference.terrain = terrain
        return reference

    def with_sea_from(self, stations: Points | None) -> "KnownField":
        """With the sea where stations, at heights above sea level, show it. Warns if unsure."""
        reference, terrain = self, self.terrain
        if terrain and self._ground and stations and (self._ground.dem.values < 0).any():
            reference = copy(self)
            *_, decided, reference.sea_warnings = self._ground.flooded(stations)
            if not decided.items() <= terrain.description.items():
                smoothing, degree = (
                    terrain.description[f"terrain_{key}"] for key in ("smoothing", "degree")
                )
                if smoothing == "given":
                    smoothing = terrain.dem.with_values(terrain.surface)
                other = Terrain.build(self._ground, smoothing, degree or 0, stations)[0]
                other = other.with_land_beyond(terrain.land_continues)
                described = terrain.description | other.description
                reference.terrain = replace(other, description=described, radius=terrain.radius)
        for warning in reference.sea_warnings:
            warn(warning)
        return reference

    def with_given_density(self) -> "KnownField":
        """With the conventional density, from which a fit of the density starts."""
        reference = copy(self)
        reference.density_wanted = False
        return reference

    def with_terrain_excess(
        self, share: float, std: float, variation: DensityVariation | None, adopt: bool = False
    ) -> "KnownField":
        """With the terrain's density raised by ``share`` ± ``std`` of itself, and its ``variation``
        added. Bouguer values keep the given density unless they ``adopt`` the fitted one."""
        if self.terrain is None or not (std or variation):
            return self
        reference, factor = copy(self), 1 + share
        terrain = self.terrain.scaled(factor)
        described = terrain.description | {"density_kg_m3": round(terrain.density)}
        if not adopt:
            described["bouguer_density_kg_m3"] = self.terrain.density
        reference.terrain = replace(terrain, description=described, variation=variation)
        reference.density_error, reference.bouguer_share = std / factor, 1 if adopt else 1 / factor
        return reference

    def layer_part(self, layer: Layer, places: Places, quantity: str) -> Floats:
        """The effect of other masses on the DEM's grid; 0 beyond it."""
        assert self.terrain is not None and places.above_sea is not None
        points, values = places.points.at_height(places.above_sea), np.zeros(len(places.points))
        rows = self.terrain.covers(points.longitude, points.latitude)
        effects = self.terrain.effects(
            points[rows], places.on_ground[rows], quantity, layers=[layer]
        )
        values[rows] = effects[quantity]
        return values

    def for_terrain_values(self, points: Points | None = None) -> "KnownField":
        """With the masses within the radius alone, and a warning if the DEM ends short of that
        around these points. A file's residual terrain counts whole unless a radius was given: its
        far zone attracts by next to nothing, and cutting that off would spoil its potential."""
        terrain, asked = self.terrain, self._options.terrain_radius is not None
        if terrain is None or self.radius is None:
            return self
        if terrain.is_residual and not (asked or self._cut_out):
            return self
        some = points and points[:: len(points) // 2000 + 1]
        if some and not (reached := terrain.reaches(some, self.radius)).all():
            warn(
                f"the DEM ({terrain.dem.limits()}) ends within {self.radius / 1000:g} km of "
                f"{np.mean(~reached):.0%} of the points, so masses are missing from their values; "
                "give a wider DEM or a shorter `terrain_radius`"
            )
        if points and terrain.radius >= self.radius > terrain.farthest_from(points):
            return self  # all masses count either way, so the sums at hand serve
        reference = copy(self)
        reference.terrain = terrain.within(self.radius)
        return reference

    def with_whole_terrain(self, keeps_land_beyond: bool = False) -> "KnownField":
        if keeps_land_beyond and (terrain := self.terrain) and terrain.land_continues:
            reference = copy(self)
            reference.terrain = replace(terrain, variation=None) if terrain.variation else terrain
            return reference
        reference = copy(self)
        reference.terrain = self.terrain and self.terrain.whole
        return reference

    def with_land_beyond_dem(self, land_continues: bool) -> "KnownField":
        reference = copy(self)
        reference.terrain = self.terrain and self.terrain.with_land_beyond(land_continues)
        return reference

    def with_edge_error(self, error: EdgeError) -> "KnownField":
        reference = copy(self)
        reference.edge_error = error
        return reference

    def with_smoothing(self, smoothing: str) -> "KnownField":
        assert self.terrain is not None and self.harmonics is not None
        reference = copy(self)
        reference.terrain = self.terrain.smoothed(smoothing, self.harmonics.max_degree)
        return reference

    @property
    def has_given_level(self) -> bool:
        return self._w0 is not None

    def model_part(self, places: Places, quantity: str) -> Floats:
        if self.harmonics is None:
            return np.zeros(len(places.points))
        if places.strays is None:
            return self.harmonics.evaluate(places.points, quantity)
        values = np.empty(len(places.points))
        for rows in (places.strays, ~places.strays):
            values[rows] = self.harmonics.evaluate(places.points[rows], quantity)
        return values

    def terrain_part(self, places: Places, quantity: str) -> Floats:
        if self.terrain is None:
            return np.zeros(len(places.points))
        if self.density_wanted:
            raise InputError(
                "a density of 'auto' comes from a fit: use it to continue, or give a number"
            )
        assert places.above_sea is not None
        known = places.terrain_effects.setdefault(self.terrain, {})
        if quantity not in known:
            points = places.points.at_height(places.above_sea)
            known |= self.terrain.effects(points, places.on_ground, quantity)
        return known[quantity]

    def evaluate(self, places: Places, quantity: str) -> Floats:
        return self.model_part(places, quantity) + self.terrain_part(places, quantity)

    def state(self) -> State:
        return {
            "model": self.model and self.model.state(),
            "topographic_model": self.topographic_model and self.topographic_model.state(),
            "terrain": self.terrain and self.terrain.state(),
            "max_degree": self.degree if self.model else None,
            "ellipsoid": self.ellipsoid.name,
            "atmosphere": self.atmosphere,
            "w0": self._w0,
            "geoid_height": self.constant_geoid,
            "edge_doubt": self.edge_error,
        } | {key: getattr(self, key) for key in _STORED}

    @classmethod
    def from_state(cls, state: State) -> Self:
        model, topographic = (
            state[key] and GravityModel.from_state(state[key])
            for key in ("model", "topographic_model")
        )
        datum = DatumOptions(**{key: state[key] for key in DatumOptions._fields if key in state})
        reference = cls(model, state["max_degree"], topographic_model=topographic, datum=datum)
        reference.terrain = state["terrain"] and Terrain.from_state(state["terrain"])
        reference.edge_error = state["edge_doubt"] and EdgeError(*state["edge_doubt"])
        for key in _STORED:
            setattr(reference, key, state[key])
        if harmonics := reference.harmonics:
            reference.harmonics = reference._band(harmonics.model, harmonics.max_degree)
        return reference
