"""The attraction and potential of the terrain."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..data.base.arrays import Flags, Floats, State
from ..data.base.quantities import (
    DISTURBANCE,
)
from ..data.coordinates.geometry import MEAN_RADIUS
from ..data.coordinates.points import Points
from ..data.grids.raster import Raster
from ..errors import InputError
from .density_variation import DensityVariation
from .ellipsoid import GRS80
from .ground import Cover, Ground
from .layers import Layer
from .sea import HEIGHT_TOLERANCE
from .sloping_ground import slope_gradients
from .surfaces import RIM_PLANE, SMOOTHERS, fill_voids, low_pass, reference_surfaces
from .terrain_sums import attraction_along_paths, quantities_from

# Above this many points, gravity is interpolated along dense lines.
_INTERPOLATE_ABOVE_POINTS = 50_000


@dataclass(frozen=True, eq=False)
class Terrain:
    """The masses between the ground's surfaces and smooth ones. Heights are above sea level.

    ``dem`` is the top of the land, of ice and of lakes, and the floor of the open sea. It is NaN
    where it does not reach. With the smooth surfaces at 0 this is the whole topography.
    """

    dem: Raster
    #: The smooth surface of the rock.
    surface: Floats
    density: float
    water_density: float
    description: dict[str, Any]
    #: Where the DEM was interpolated between stations, its RMS error in m. Such a DEM is taken to
    #: be level beyond its rim.
    height_error: float | None = None
    #: Without a cover, all that lies below sea level is under water.
    cover: Cover | None = None
    #: In kg/m^3, what a given grid adds to the density in each cell.
    excess: Floats | None = None
    #: What a fit adds to it.
    variation: DensityVariation | None = None
    #: The smooth counterparts of the cover's ``top`` and ``base``, and of the ``excess``.
    smooth: dict[str, Floats] = field(default_factory=dict)
    #: In m, how far from a point the masses count.
    radius: float = np.inf

    @classmethod
    def build(
        cls, ground: Ground, smoothing: str | Raster, degree: int, stations: Points | None = None
    ) -> tuple[Self, list[str]]:
        """The terrain, and warnings about the sea. ``stations`` help to tell that from dry land."""
        cover, water_density, decided, warnings = ground.flooded(stations)
        heights = ground.dem.values
        description = {
            "dem_region": ground.dem.limits(),
            "dem_voids_filled": ground.voids,
            "density_kg_m3": ground.density,
            "water_density_kg_m3": ground.water_density,
            **decided,
        }
        if cover is not None:
            heights = np.where((cover.top == 0) & (cover.base == 0), cover.bed, cover.top)
        if ground.cover is not None:
            description["cover_density_kg_m3"] = ground.cover.density
        if ground.excess is not None:
            limits = ground.density + ground.excess.min(), ground.density + ground.excess.max()
            description["density_grid_range_kg_m3"] = [round(each) for each in limits]
        dem = ground.dem.with_values(np.where(ground.outside, np.nan, heights))
        densities = ground.density, water_density
        bare = cls(dem, heights, *densities, description, cover=cover, excess=ground.excess)
        return bare._with_reference_surfaces(heights, smoothing, degree), warnings

    def smoothed(self, smoothing: str, degree: int) -> Self:
        """The same ground, with other reference surfaces."""
        return self._with_reference_surfaces(self._continued_dem, smoothing, degree)

    def with_land_beyond(self, land_continues: bool) -> Self:
        """The whole topography: above a plane through the DEM's rim, or above sea level."""
        if land_continues == self.land_continues:
            return self
        return self._with_reference_surfaces(
            self._continued_dem, RIM_PLANE if land_continues else "none", 0
        )

    @property
    def land_continues(self) -> bool:
        return "terrain_beyond_dem" in self.description

    def _with_reference_surfaces(
        self, heights: Floats, smoothing: str | Raster, degree: int
    ) -> Self:
        cover, wet = self.cover, 1 - self.water_density / self.density
        # Smooth the mass, not the height: a sea floor counts for less.
        grids = {"bed": np.where(heights < 0, wet * heights, heights)}
        if cover is not None:
            grids = {"bed": cover.bed, "top": cover.top, "base": cover.base}
        if self.excess is not None:
            grids["excess"] = self.excess
        smooth, smoothing = reference_surfaces(grids, self.dem, smoothing, degree)
        if cover is None and smoothing != "given":
            smooth["bed"] = np.where(smooth["bed"] < 0, smooth["bed"] / wet, smooth["bed"])
        description = self.description | {
            "terrain_smoothing": "none" if smoothing is RIM_PLANE else smoothing,
            "terrain_degree": degree if smoothing in SMOOTHERS else None,
            "terrain_beyond_dem": RIM_PLANE,
        }
        if smoothing is not RIM_PLANE:
            del description["terrain_beyond_dem"]
        return replace(self, surface=smooth.pop("bed"), smooth=smooth, description=description)

    def scaled(self, factor: float) -> Self:
        """With all densities multiplied, but for a fitted variation."""
        return replace(
            self,
            density=factor * self.density,
            water_density=factor * self.water_density,
            cover=self.cover and replace(self.cover, density=factor * self.cover.density),
            excess=None if self.excess is None else factor * self.excess,
            smooth={
                name: factor * each if name == "excess" else each
                for name, each in self.smooth.items()
            },
        )

    @property
    def fitted_factor(self) -> float:
        """The factor by which a fit of the density has `scaled` the water and the cover."""
        if self.water_density:
            return float(self.water_density / self.description["water_density_kg_m3"])
        given = self.description.get("cover_density_kg_m3")
        return self.cover.density / given if self.cover and given else 1.0

    def within(self, radius: float) -> Self:
        """With only the masses that near to each point."""
        limited = replace(self, radius=radius)
        vars(limited)["layers"] = self.layers  # whose pyramids are costly
        return limited

    @cached_property
    def whole(self) -> "Terrain":
        """All the topography that the DEM covers, at the densities that were given."""
        given = replace(self, variation=None) if self.variation else self
        return given.smoothed("none", 0) if self.is_residual else given

    @property
    def is_residual(self) -> bool:
        return self.description["terrain_smoothing"] != "none" or self.land_continues

    @property
    def is_sampled(self) -> bool:
        return self.height_error is not None

    @property
    def if_given(self) -> Self | None:
        """Itself, unless it was interpolated from the stations' heights."""
        return None if self.is_sampled else self

    @cached_property
    def interfaces(self) -> list[Layer]:
        """The top of the rock; and under a cover, its top and its base."""
        cover, water = self.cover, self.water_density
        if cover is None:
            return [self._layer(self.dem.values, self.surface, self.density, water, self.excess)]
        base = cover.base, self.smooth["base"]
        if all(map(np.array_equal, base, (cover.bed, self.surface))):  # there is no sea
            water = cover.density
        return [
            self._layer(cover.bed, self.surface, self.density - water, 0.0, self.excess),
            self._layer(cover.top, self.smooth["top"], cover.density),
            *([self._layer(*base, water - cover.density)] if water != cover.density else []),
        ]

    @cached_property
    def layers(self) -> list[Layer]:
        layers = list(self.interfaces)
        if self.excess is not None and self.is_residual:
            # The smooth Earth has a smooth density too, from sea level up to its surface.
            lacking = self.smooth["excess"] - self.excess
            plateau = self._layer(np.zeros(self.dem.shape), self.surface, 0.0, 0.0, lacking)
            layers.append(replace(plateau, buried=True))
        return layers + ([self.varied_relief(self.variation)] if self.variation else [])

    def _layer(self, top: Floats, reference: Floats, *densities: Any) -> Layer:
        if (outside := np.isnan(self.dem.values)).any():
            top = np.where(outside, reference, top)
        layer = Layer(self.dem.with_values(top), reference, *densities)
        return replace(layer, residual=self.is_residual)

    def relief(self, degree: int) -> Layer:
        """The rock's relief above that degree, at 1 kg/m^3."""
        if degree not in self._reliefs:
            rock = self._continued_dem if self.cover is None else self.cover.bed
            smooth = low_pass(self.dem.with_values(rock), degree)
            top = self.dem.with_values(np.where(np.isnan(self.dem.values), smooth, rock))
            self._reliefs[degree] = Layer(top, smooth, 1.0, residual=True)
        return self._reliefs[degree]

    def varied_relief(self, variation: DensityVariation) -> Layer:
        excess = variation.at(Points.of(*self.dem.flat(), 0.0), variation.excess)
        relief = self.relief(variation.degree)
        return replace(relief, density=0.0, excess=excess.reshape(self.dem.shape))

    def covers(self, longitude: Floats, latitude: Floats) -> Flags:
        if self.is_sampled:
            return np.ones(len(longitude), dtype=bool)
        known = np.isfinite(self.dem.sample(longitude, latitude, order=0))
        return known & self.dem.covers(longitude, latitude)

    def require_cover(self, longitude: Floats, latitude: Floats) -> None:
        covered = self.covers(longitude, latitude)
        if not covered.all():
            first = covered.argmin()
            raise InputError(
                f"the DEM ({self.dem.limits()}) does not cover the work area: "
                f"{(~covered).sum():,} of {len(covered):,} points lie outside it, the first at "
                f"longitude {longitude[first]:.4f}, latitude {latitude[first]:.4f}"
            )

    def ground_height(self, longitude: Floats, latitude: Floats) -> Floats:
        """The surface of land or sea."""
        self.require_cover(longitude, latitude)
        if self.cover is not None:
            return self.dem.with_values(self.cover.top).sample(longitude, latitude)
        heights = self.solid.sample(longitude, latitude)
        return np.maximum(heights, 0) if self.water_density else heights

    def shore(self) -> tuple[Floats, Floats]:
        """The longitudes and latitudes of the nodes above sea level, less most of those inland."""
        land = self.dem.values > 0
        inland = np.pad(land, 1, "edge")
        inland = inland[2:, 1:-1] & inland[:-2, 1:-1] & inland[1:-1, 2:] & inland[1:-1, :-2]
        inland[::8, ::8] = False
        row, column = np.nonzero(land & ~inland)
        return self.dem.longitude[column], self.dem.latitude[row]

    def topographic_bias(self, points: Points, of_surface: bool = False) -> Floats:
        """In m, that of the real ground, or of the smooth surfaces."""
        return np.sum([each.topographic_bias(points, of_surface) for each in self.layers], axis=0)

    def plate_under_surface(self, points: Points) -> Floats:
        """In mGal, the Bouguer plate of the masses between sea level and the smooth surface."""
        return np.sum([each.plate_under_reference(points) for each in self.layers], axis=0)

    def effect(
        self,
        points: Points,
        on_ground: Flags,
        quantity: str,
        exact: bool = False,
        continued: bool = True,
    ) -> Floats:
        """The effect on ``quantity`` at points whose heights are above sea level.

        Under the reference surface it is the outer field ``continued`` down, or else the true one.
        """
        return self.effects(points, on_ground, quantity, exact, continued)[quantity]

    def effects(
        self,
        points: Points,
        on_ground: Flags,
        quantity: str,
        exact: bool = False,
        continued: bool = True,
        layers: Sequence[Layer] | None = None,
    ) -> dict[str, Floats]:
        """`effect`, with the other quantities that come from the same sums; by default of all
        the ``layers``."""
        self.require_cover(points.longitude, points.latitude)
        inside = self.dem.covers(points.longitude, points.latitude)
        if not inside.all():
            options = quantity, exact, continued, layers
            known = self.effects(points[inside], on_ground[inside], *options)
            rows = np.flatnonzero(inside)
            return {
                name: np.bincount(rows, each, len(points)).astype(float)
                for name, each in known.items()
            }
        placed = [
            (each, self.resting_on(each, points, on_ground)) for each in layers or self.layers
        ]

        def summed(kind: str, rows: Any = slice(None), rise: float = 0.0) -> Floats:
            options = self.radius, exact, continued
            own = points[rows].at_height(points.height[rows] + rise)
            parts = [each.sums(kind, own, on[rows], *options) for each, on in placed]
            total = np.sum(parts, axis=0)
            if kind == "slopes":
                total[3:5] += sum(slope_gradients(each, own, on[rows]) for each, on in placed)
            return total

        if quantity == DISTURBANCE and len(points) > _INTERPOLATE_ABOVE_POINTS and not exact:
            surfaces = [self.solid.values, self.surface, self.smooth.get("top", self.surface)]
            highest = self.dem.with_values(np.maximum.reduce(surfaces))
            return {DISTURBANCE: attraction_along_paths(summed, points, on_ground, highest)}
        return quantities_from(summed, points, quantity)

    def resting_on(self, layer: Layer, points: Points, on_ground: Flags) -> Flags:
        """The stations through which that layer's top is bent."""
        if layer.buried or not on_ground.any():
            return np.zeros(len(points), dtype=bool)
        solid = self.solid.sample(points.longitude, points.latitude)
        if self.cover is None:
            resting, afloat = (
                np.ones(len(points), dtype=bool),
                (solid < 0) & (self.water_density > 0),
            )
        else:
            tops = np.array([each.heights(points) for each in self.interfaces[:2]])
            nearest = np.take_along_axis(tops, np.abs(tops - points.height).argmin(0)[None], 0)[0]
            resting, afloat = np.abs(layer.heights(points) - nearest) < 1, solid < tops[1] - 1
        return on_ground & resting & ~(afloat & (np.abs(points.height) < HEIGHT_TOLERANCE))

    def farthest_from(self, points: Points) -> float:
        """In m, an upper bound on the distance from any of the points to any cell."""
        span = np.hypot(*(np.array(self.dem.shape) + 1) * self.dem.steps)
        covered = self.dem.covers(points.longitude, points.latitude).all()
        return float(1.01 * MEAN_RADIUS * np.radians(span)) if covered else np.inf

    def reaches(self, points: Points, radius: float) -> Flags:
        """Whether the DEM goes on that far around each point."""
        reached = np.ones(len(points), dtype=bool)
        for turn in np.exp(2j * np.pi * np.arange(8) / 8):
            rim = GRS80.displaced(points, 0.98 * radius * turn.imag, 0.98 * radius * turn.real)
            reached &= self.covers(rim.longitude, rim.latitude)
        return reached

    def state(self) -> State:
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return state | {
            "dem": self.dem.state(),
            "cover": self.cover and vars(self.cover),
            "variation": self.variation and self.variation.state(),
            "radius": self.radius if np.isfinite(self.radius) else None,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        parts: State = {
            "dem": Raster(**state["dem"]),
            "cover": state["cover"] and Cover(**state["cover"]),
            "variation": state["variation"] and DensityVariation.from_state(state["variation"]),
            "radius": state["radius"] or np.inf,
        }
        return cls(**state | parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Terrain.from_state, (self.state(),)

    @cached_property
    def solid(self) -> Raster:
        """The DEM, with the smooth surface where it does not reach."""
        heights = self.dem.values
        return self.dem.with_values(np.where(np.isnan(heights), self.surface, heights))

    @property
    def _continued_dem(self) -> Floats:
        return fill_voids(self.dem.values)[0]

    @cached_property
    def _reliefs(self) -> dict[int, Layer]:
        return {}
