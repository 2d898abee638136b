"""The options that describe the ground: densities, the bed, the sea and the smoothing."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.base.provenance import is_as_read
from ..data.base.units import parse_length
from ..data.grids.heights import ICE_LAYERS, density_from
from ..data.grids.raster import Raster
from ..errors import InputError, warn
from .ground import HAYFORD_RADIUS, ROCK_DENSITY, SEA_DENSITY, Ground

if TYPE_CHECKING:
    import xarray as xr


def _given_bed(grid: "xr.DataArray") -> "xr.DataArray":
    """An ice sheet's file stands for its bed. Arithmetic keeps the coordinate ``bed``, however, so
    a grid that has been edited is taken to be the bed itself."""
    if "bed" not in getattr(grid, "coords", ()):
        return grid
    if is_as_read(grid):
        return _bed_of(grid)
    if grid.name != "bed":
        warn(
            "the grid that is given as the `bed` has a coordinate named bed, but its own values "
            "are used; if it is the ice's surface, give that coordinate instead"
        )
    return grid


def _bed_of(grid: "xr.DataArray") -> "xr.DataArray":
    """The bed that a surface brings. It has the surface's kind of height, or states its own."""
    bed = grid["bed"]
    own_kind = {key: value for key, value in bed.attrs.items() if key == "standard_name"}
    return bed.assign_attrs(grid.attrs | own_kind)


@dataclass(frozen=True, eq=False)
class GroundOptions:
    """The arguments of a ``Reference`` that have these names."""

    smoothing: "str | xr.DataArray" = "lowpass"
    density: "float | str | xr.DataArray" = ROCK_DENSITY
    water_density: float = SEA_DENSITY
    bed: "xr.DataArray | None" = None
    cover: str | float | None = None
    sea: "str | xr.DataArray" = "auto"
    terrain_radius: float | str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.density, str) and self.density != "auto":
            raise InputError(
                f"the density must be a number in kg/m^3, a grid or 'auto', not {self.density!r}"
            )

    @property
    def rock_density(self) -> float:
        """The number that was given, or else the conventional one."""
        return float(self.density) if isinstance(self.density, Real) else ROCK_DENSITY

    @property
    def radius(self) -> float:
        given = self.terrain_radius
        if given is None or given in ("inf", np.inf):
            return HAYFORD_RADIUS if given is None else np.inf
        if (radius := parse_length(given, "the terrain's radius")) < 1000:
            raise InputError(f"a `terrain_radius` of {radius:g} m is too short; is it in km?")
        return radius

    def refuse_without_dem(self) -> None:
        """Raises if an option was given that needs a DEM."""
        given = {
            "a `bed`": self.bed is not None,
            "a `cover`": self.cover is not None,
            "a grid of densities": not isinstance(self.density, Real | str),
            "a mask of the `sea`": not isinstance(self.sea, str),
        }
        if name := next((name for name, present in given.items() if present), None):
            raise InputError(f"{name} needs a `terrain`")

    def ground(self, dem: "xr.DataArray", above_sea: Callable[[Any], Raster]) -> Ground:
        """A DEM may bring the layers beneath it as coordinates; a given bed replaces those."""
        surface, coordinates = above_sea(dem), getattr(dem, "coords", {})
        layers: dict[str, Any] = {
            name: Raster.from_array(dem[name]) for name in ICE_LAYERS if name in coordinates
        }
        if "bed" in layers:
            layers["bed"] = above_sea(_bed_of(dem))
        cover = "ice" if self.cover is None and layers else self.cover
        if self.bed is not None:
            layers = {"bed": above_sea(_given_bed(self.bed))}
        density: Any = self.density
        return Ground.of(
            surface,
            self.rock_density if isinstance(density, Real | str) else density_from(density),
            self.water_density,
            cover=cover,
            sea=self.sea if isinstance(self.sea, str) else Raster.from_array(self.sea),
            **layers,
        )
