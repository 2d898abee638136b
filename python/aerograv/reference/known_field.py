"""The known field that is removed before a method is fitted, and restored afterwards."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from ..data.base.arrays import Flags, Floats, State
from ..data.base.provenance import SOURCE, distinct, inputs_of, listed_inputs
from ..data.base.quantities import (
    HEIGHT_ANOMALY,
)
from ..data.coordinates.geometry import MEAN_RADIUS
from ..data.coordinates.points import Points
from ..data.grids.heights import dem_from
from ..data.grids.nodes import GridNodes
from ..data.grids.raster import Raster
from ..errors import InputError, warn
from .density_variation import DensityVariation
from .edge_error import EdgeError
from .ellipsoid import ellipsoid_named
from .ground import Ground
from .ground_options import GroundOptions
from .layers import Layer, topographic_bias
from .model import GravityModel
from .placement import on_ground as standing
from .places import Places
from .synthesis import HarmonicField
from .terrain import Terrain
from .terrain_errors import OmittedEffect, omitted_effects

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PLACEMENTS = ("auto", "ground", "free")
# In m, the least that is stated for a height: a model's errors at waves longer than any survey.
_LONG_WAVE_ERROR = 0.005
# A DEM that is wrong by 10 m in 2,000 makes the topographic bias wrong by this share.
_BIAS_ERROR = 0.01
# Attributes that a saved solution holds beside the arguments.
_STORED = ("first_datum", "density_error", "bouguer_share", "radius", "states_dem_errors")


class DatumOptions(NamedTuple):
    """The arguments of a ``Reference`` that have these names."""

    ellipsoid: str = "GRS80"
    tide_system: str | None = None
    atmosphere: bool = False
    w0: float | None = None
    geoid_height: float | None = None


def _frames_of(tables: Sequence["pd.DataFrame"]) -> dict[str, str]:
    """The ``frame`` that they are in now, and the ``data_frame`` that they came in, where all
    that state one agree."""
    stated = {
        key: {each.attrs.get(key) for each in tables} - {None} for key in ("frame", "data_frame")
    }
    return {key: str(*names) for key, names in stated.items() if len(names) == 1}


class KnownField:
    """What a ``Reference`` stands for."""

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
        self._grid_inputs = [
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
        #: A fitted density's relative standard deviation; and the density of Bouguer values over
        #: the terrain's, since they keep the one that was given.
        self.density_error, self.bouguer_share = 0.0, 1.0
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
        self._ground = options.ground(terrain, self._above_sea)
        self._ground.warn_of_ice_as_rock()
        smoothing = options.smoothing
        self.terrain, self.sea_warnings = Terrain.build(
            self._ground,
            smoothing if isinstance(smoothing, str) else self._above_sea(smoothing),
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

    def _above_sea(self, heights: "xr.DataArray") -> Raster:
        grid, ellipsoidal = dem_from(heights)
        if not ellipsoidal:
            return grid
        if not self.converts_heights:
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

            if (frame := frame_named(name)).is_doubtful:
                warn(f"the DEM: {frame.remark}")
            geoid = geoid - frame.rise(*nodes.flat()).reshape(nodes.shape)
        values = grid.values - Raster(nodes.longitude, nodes.latitude, geoid).sample(
            *grid.flat()
        ).reshape(grid.shape)
        if self.lacks_topographic_bias and self.constant_geoid is None:
            values += topographic_bias(values, grid.latitude[:, None], self._options.rock_density)
        return grid.with_values(values)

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
    def dem(self) -> Terrain | None:
        """The terrain, if the user gave it."""
        return None if self.terrain is None or self.terrain.is_sampled else self.terrain

    def with_terrain_of(self, stations: Points, gravity: Floats, residual: Floats) -> "KnownField":
        """See `sampled_terrain`."""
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
        """With the sea where stations, at heights above sea level, show it. Warns of any doubt."""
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
        for doubt in reference.sea_warnings:
            warn(doubt)
        return reference

    def with_given_density(self) -> "KnownField":
        """The start of a fit whose density is to be estimated."""
        reference = copy(self)
        reference.density_wanted = False
        return reference

    def with_terrain_excess(
        self, share: float, std: float, variation: DensityVariation | None, adopt: bool = False
    ) -> "KnownField":
        """With a terrain that attracts by that share more, and whose density varies so. Bouguer
        values ``adopt`` the share or not."""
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

    def terrain_std(self, places: Places, quantity: str) -> Floats | None:
        """The terrain's effect for one standard deviation of its density, if that was fitted."""
        if not self.density_error:
            return None
        return self.density_error * self.terrain_part(places, quantity)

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
        reference = copy(self)
        reference.terrain = terrain.within(self.radius)
        return reference

    def with_whole_terrain(self) -> "KnownField":
        reference = copy(self)
        reference.terrain = self.terrain and self.terrain.whole
        return reference

    def with_land_beyond_dem(self, land_continues: bool) -> "KnownField":
        reference = copy(self)
        reference.terrain = self.terrain and self.terrain.with_land_beyond(land_continues)
        return reference

    def with_edge_error(self, doubt: EdgeError) -> "KnownField":
        reference = copy(self)
        reference.edge_error = doubt
        return reference

    def with_smoothing(self, smoothing: str) -> "KnownField":
        assert self.terrain is not None and self.harmonics is not None
        reference = copy(self)
        reference.terrain = self.terrain.smoothed(smoothing, self.harmonics.max_degree)
        return reference

    @property
    def long_wave_error(self) -> float:
        """In m, that of every height anomaly."""
        return _LONG_WAVE_ERROR * (self.model is not None and not self.first_datum)

    def unfitted_errors(
        self, places: Places, quantity: str, resolved: float, terrain_corrected: bool = False
    ) -> dict[str, OmittedEffect]:
        """By their cause, the terrain's errors that a fit cannot see, whose data resolve
        wavenumbers up to that."""
        terrain, errors, resolved = self.terrain, {}, max(resolved, 1e-6)
        if terrain is None or places.above_sea is None:
            return {}
        # What the DEM lacks is no part of a Bouguer value, and too fine to have a potential.
        counts = self.states_dem_errors or terrain.is_sampled
        if counts and not terrain_corrected and quantity != HEIGHT_ANOMALY:
            points = places.points.at_height(places.above_sea)
            errors = omitted_effects(terrain, points, places.on_ground, quantity, resolved)
        if (variation := terrain.variation) is None:
            return errors
        unresolved = terrain.relief(max(round(resolved * MEAN_RADIUS), variation.degree))
        relief = self.layer_part(unresolved, places, quantity)
        std = np.abs(relief) * variation.at(places.points, variation.std)
        return errors | {"density": OmittedEffect(resolved, std)}

    def bias_error(self, points: Points) -> Floats:
        """The same for the geoid's topographic bias, from the DEM and any fitted density."""
        if (terrain := self.terrain) is None:
            return np.zeros(len(points))
        share = np.hypot(_BIAS_ERROR, self.density_error * self.states_dem_errors)
        error = share * terrain.topographic_bias(points)
        if (variation := terrain.variation) is None:
            return error
        height, std = terrain.interfaces[0].heights(points), variation.at(points, variation.std)
        return np.hypot(error, topographic_bias(height, points.latitude, std))

    @property
    def lacks_topographic_bias(self) -> bool:
        """Whether the model's geoid is only its height anomaly at sea level."""
        return (
            self.model is not None and self.model.geoid_correction is None and self.terrain is None
        )

    @property
    def has_given_level(self) -> bool:
        return self._w0 is not None

    @property
    def converts_heights(self) -> bool:
        return self.model is not None or self.constant_geoid is not None

    def _geoid(self, points: Points) -> Floats:
        """Geoid heights; zero where nothing tells them."""
        whole = self.whole_model
        if self.constant_geoid is not None or whole is None:
            return np.full(len(points), self.constant_geoid or 0.0)
        if self.first_datum:
            return replace(whole, w0=self._w0).geoid_height(points, on_ellipsoid=True)
        if self.terrain is None or whole.model.geoid_correction is not None:
            return whole.geoid_height(points)
        return whole.geoid_height(points) - self.terrain.topographic_bias(points)

    def warn_of_topographic_bias(self) -> None:
        if self.lacks_topographic_bias:
            warn(
                "with no `terrain`, geoid heights leave out the topographic bias: 0.1 m under "
                "1,000 m of land"
            )

    @property
    def _geoid_by_series(self) -> bool:
        """A producer's series rests on the true terrain, which stations only sample."""
        return bool(self.model and self.model.geoid_correction and self.dem is None)

    def geoid_datum(self) -> dict[str, str]:
        assert self.harmonics is not None
        step = "the DEM's topographic bias" if self.terrain else "none"
        return {
            "geoid_zero_level": self.harmonics.zero_level,
            "geoid_from_height_anomaly": "the model's correction series"
            if self._geoid_by_series
            else step,
        }

    def geoid_part(self, places: Places) -> tuple[Points, Floats]:
        """Points on the geoid beneath the places, and the reference's part of the geoid height.

        The terrain's own potential is known inside it. What the model and the residual field hold
        is an Earth whose ground is the reference surface, so the bias is that surface's
        (Li et al. 2022, eq. 57).
        """
        whole, terrain, points = self.whole_model, self.terrain, places.points
        assert whole is not None and self.harmonics is not None
        sea_level = points.at_height(whole.geoid_height(points))
        part = self._geoid_by_series * sea_level.height
        is_whole = self.degree == whole.max_degree and self.topographic_model is None
        if not (self._geoid_by_series and is_whole):  # or else these two cancel
            part += self.harmonics.evaluate(sea_level, HEIGHT_ANOMALY)
            if self._geoid_by_series:
                part -= whole.evaluate(sea_level, HEIGHT_ANOMALY)
        if terrain is not None:
            free = np.zeros(len(points), dtype=bool)
            part += terrain.effect(points.at_height(0.0), free, HEIGHT_ANOMALY, continued=False)
            part -= terrain.topographic_bias(points, of_surface=True)
            part += self._geoid_by_series * terrain.topographic_bias(points)
        return sea_level, part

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
        on_ground, doubt = np.full(len(points), placement == "ground"), None
        if self.terrain is not None:
            self.terrain.require_cover(points.longitude, points.latitude)
            if above_sea is None:
                above_sea = points.height - self._geoid(points)
                if not self.converts_heights and self.dem:
                    warn(
                        "with no `model` or `geoid_height`, ellipsoidal heights are compared with "
                        "the DEM as they are"
                    )
            if placement == "auto" and "line" not in table:
                on_ground, doubt = standing(self.terrain, points.at_height(above_sea))
        return Places(points, above_sea, on_ground, doubt)

    def clearance(self, places: Places) -> Floats:
        """Metres above the terrain; infinite without one."""
        if self.dem is None or places.above_sea is None:
            return np.full(len(places.points), np.inf)
        return places.above_sea - self.dem.ground_height(
            places.points.longitude, places.points.latitude
        )

    def ground_height(self, points: Points) -> Floats:
        """The ellipsoidal height of the terrain; the ellipsoid itself without one."""
        if self.terrain is None:
            return np.zeros(len(points))
        return self.terrain.ground_height(points.longitude, points.latitude) + self._geoid(points)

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

    def record(self, tables: Sequence["pd.DataFrame"] = ()) -> dict[str, Any]:
        """The metadata of a result that is made from this field and those checked tables."""
        inputs = [each for table in tables for each in listed_inputs(table.attrs)]
        for model in filter(None, (self.model, self.topographic_model)):
            inputs += model.inputs
        return {
            "source": SOURCE,
            **self.metadata(),
            **_frames_of(tables),
            "inputs": distinct(inputs + self._grid_inputs),
        }

    def metadata(self) -> dict[str, Any]:
        metadata: dict[str, Any] = {
            "ellipsoid": self.ellipsoid.name,
            "atmospheric_correction": "added" if self.atmosphere else "none",
        }
        if self.model is not None and self.harmonics is not None:
            metadata |= {
                "model": self.model.name,
                "max_degree": self.degree,
                "tide_system": self.model.tide_system,
                "degree_0": "included",
                "w0_m2_s2": round(float(self.harmonics.geoid_potential()), 3),
            }
            if self.degree_reason:
                metadata["max_degree_reason"] = self.degree_reason
            if self.model.credit:
                metadata["model_credit"] = self.model.credit
            if not self.model.holds_flattening:
                metadata["normal_field"] = "not in the model, and not subtracted"
        if self.topographic_model is not None:
            metadata["topographic_model"] = self.topographic_model.name
            if self.topographic_model.credit:
                metadata["topographic_model_credit"] = self.topographic_model.credit
        if self.constant_geoid is not None:
            metadata["geoid_height_m"] = self.constant_geoid
        if self.terrain is not None and np.isfinite(self.terrain.radius):
            metadata["terrain_radius_m"] = self.terrain.radius
        return metadata | (self.terrain.description if self.terrain else {})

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
