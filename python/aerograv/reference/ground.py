"""From the user's grids to the surfaces of rock, water and ice."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.coordinates.points import Points
from ..data.grids.raster import Raster
from ..errors import InputError, warn
from ..limits import require_memory
from .ice_sheets import in_ice_sheet_region
from .layers import PLATE
from .sea import Basins
from .surfaces import fill_voids

#: In kg/m^3, the conventional density of the topography.
ROCK_DENSITY = 2670.0
#: In mGal/m, the attraction 2 pi G rho of a Bouguer plate of rock for each metre of its thickness.
ROCK_PLATE_GRADIENT = PLATE * ROCK_DENSITY
#: In kg/m^3, that of sea water.
SEA_DENSITY = 1030.0
#: In kg/m^3, the densities of glacier ice and fresh water.
COVERS = {"ice": 917.0, "water": 1000.0}
#: In m, the outer edge of the Hayford-Bowie zones, to which Bouguer reductions conventionally go.
HAYFORD_RADIUS = 166_700.0
# In kg/m^3. A lighter cover is ice, and floats where the sea is deep enough.
_MAX_FLOATING_DENSITY = 970.0
# The memory that a DEM's cell takes, with the smoothing and the multipole pyramid.
_BYTES_PER_CELL = 110
# In m, what two grids of the same bare ground may differ by, beside its relief within a cell.
_GRID_ERROR = 30.0


@dataclass(frozen=True, eq=False)
class Cover:
    """Ice or a lake from ``top`` down to ``base``, and sea water from there to ``bed``.

    On bare rock the three are equal. On the open sea ``top`` and ``base`` are 0.
    """

    top: Floats
    base: Floats
    bed: Floats
    density: float
    #: The stated standard deviation of the bed, in m.
    bed_error: Floats | None = None


@dataclass(frozen=True, eq=False)
class Ground:
    """What is known of the ground, on the DEM's nodes. Heights are above sea level."""

    #: With its voids filled. Cells ``outside`` its coverage take the nearest height.
    dem: Raster
    outside: Flags
    voids: int
    density: float
    water_density: float
    #: What each cell adds to the density of rock.
    excess: Floats | None
    cover: Cover | None
    #: 1 under the sea and 0 on dry land, as the user says; NaN where that is left open.
    sea: Floats | float

    @classmethod
    def of(
        cls,
        dem: Raster,
        density: float | Raster,
        water_density: float,
        *,
        bed: Raster | None = None,
        thickness: Raster | None = None,
        bed_error: Raster | None = None,
        cover: str | float | None = None,
        sea: str | Raster = "auto",
    ) -> Self:
        cells, layers = dem.values.size, 1 if bed is None else 3
        require_memory(cells * layers * _BYTES_PER_CELL, f"a DEM of {cells:,} cells")
        dem = dem.without_overlap()
        if bed is not None:
            rock = _on_nodes(bed, dem, "bed")
            # Grids of the ice surface leave the sea and bare rock blank.
            dem = dem.with_values(np.where(np.isnan(dem.values), np.maximum(rock, 0), dem.values))
        elif cover is not None:
            raise InputError("a `cover` needs the `bed` that it lies on")
        if not np.isfinite(dem.values).any():
            raise InputError("the DEM holds no heights")
        heights, voids, outside = fill_voids(dem.values)
        _require_plausible_heights(heights, "DEM")
        dem = dem.with_values(heights)
        mean, excess = _rock_density(density, water_density, dem)
        layered = None
        if bed is not None:
            cover_density = _cover_density(cover, dem, mean)
            _require_beneath(rock, dem, bed)
            if (
                cover_density < _MAX_FLOATING_DENSITY
                and (bare := np.isnan(rock) & ~outside & (heights > 0)).mean() > 0.02
            ):
                warn(
                    f"the bed is missing under {bare.mean():.0%} of the DEM, which is taken as "
                    "bare rock"
                )
            rock = np.fmin(rock, heights)
            if thickness is not None:
                base = heights - np.nan_to_num(_on_nodes(thickness, dem, "ice thickness"))
            elif cover_density < min(_MAX_FLOATING_DENSITY, water_density):
                base = -np.maximum(heights, 0) * cover_density / (water_density - cover_density)
            else:
                base = np.where(heights == 0, 0.0, rock)
            base = np.where(rock < 0, np.clip(base, rock, heights), rock)
            error = np.nan_to_num(_on_nodes(bed_error, dem, "bed's error")) if bed_error else None
            layered = Cover(heights, base, rock, cover_density, error)
        return cls(dem, outside, voids, mean, water_density, excess, layered, _sea_mask(sea, dem))

    def warn_of_ice_as_rock(self) -> None:
        if self.cover is not None or self.density < 1.5 * COVERS["ice"]:
            return
        every = max(self.dem.shape) // 200 + 1
        nodes = np.meshgrid(self.dem.longitude[::every], self.dem.latitude[::every])
        high = (self.dem.values > 10)[::every, ::every]
        if np.mean(in_ice_sheet_region(*nodes) & high) > 0.01:
            warn(
                "the DEM reaches over an ice sheet, whose ice is taken as rock: that is wrong by "
                "73 mGal for each km of ice. Give its `bed`, or BedMachine as the `terrain`"
            )

    def flooded(
        self, stations: Points | None
    ) -> tuple[Cover | None, float, dict[str, Any], list[str]]:
        """Decides which ground below sea level is under the sea. Returns the cover, the density
        of any sea water, the decision as metadata, and warnings where it is uncertain."""
        heights, cover = self.dem.values, self.cover
        below = (heights < 0) & ~self.outside
        sea, warnings = np.zeros(heights.shape, dtype=bool), list[str]()
        if self.water_density and below.any():
            if np.any(np.isnan(self.sea) & below):
                sea, warnings = Basins.of(self.dem, self.outside).sea(self._lakes, stations)
            sea = below & np.where(np.isnan(self.sea), sea, self.sea != 0)
        dry = below & ~sea
        decided = {"sea_km2": self._area(sea), "dry_below_sea_level_km2": self._area(dry)}
        decided = decided if below.any() else {}
        if cover is None and not (dry.any() and sea.any()):
            return None, 0.0 if dry.any() else self.water_density, decided, warnings
        cover = cover or Cover(heights, heights, heights, self.water_density)
        # Cells beyond the DEM only serve the smoothing, which must see no coast there.
        sea |= self.outside & (heights < 0) & sea.any()
        top, base = (np.where(sea, 0.0, each) for each in (cover.top, cover.base))
        base = np.where(dry, cover.bed, base)
        flooded = Cover(top, base, cover.bed, cover.density, cover.bed_error)
        return flooded, self.water_density, decided, warnings

    @property
    def _lakes(self) -> Flags:
        """Below sea level, a level surface well above the bed."""
        heights = self.dem.values
        if self.cover is None:
            return np.zeros(heights.shape, dtype=bool)
        level = (heights == np.roll(heights, 1, axis=0)) & (heights == np.roll(heights, 1, axis=1))
        return level & (heights < -5) & (self.cover.bed < heights - _GRID_ERROR)

    def _area(self, cells: Flags) -> float:
        length = self.dem.cell_metres[0] / 1000
        widths = length * np.cos(np.radians(self.dem.latitude)) * np.divide(*self.dem.steps[::-1])
        return round(float(length * np.sum(widths * cells.sum(axis=1))), 1)


def _on_nodes(grid: Raster, dem: Raster, name: str, order: int = 1) -> Floats:
    values = grid.without_overlap().on_nodes_of(dem, order)
    if np.isnan(values).all() and not grid.covers(*dem.flat()).any():
        raise InputError(f"the {name} ({grid.limits()}) does not overlap the DEM ({dem.limits()})")
    return values


def _require_plausible_heights(heights: Floats, name: str) -> None:
    low, high = np.nanmin(heights), np.nanmax(heights)
    if not -12_000 < low <= high < 9_000:
        raise InputError(
            f"the {name} runs from {low:g} to {high:g}, which is not the Earth's surface in "
            "metres; give `read_grid(missing=)` or `read_grid(unit=)`"
        )


def _require_beneath(rock: Floats, dem: Raster, bed: Raster) -> None:
    from scipy import ndimage

    if np.isnan(rock).all():
        raise InputError("the bed holds no heights")
    _require_plausible_heights(rock, "bed")
    cells = 2 * int(np.ceil(max(np.divide(bed.steps, dem.steps)) - 0.01)) + 1
    above = rock - ndimage.maximum_filter(dem.values, max(cells, 3)) > _GRID_ERROR
    if above.sum() > 1e-3 * np.isfinite(rock).sum():
        rise = np.where(above, rock - dem.values, 0)
        row, column = np.unravel_index(rise.argmax(), rise.shape)
        raise InputError(
            f"the bed lies above the surface in {above.sum():,} cells, by {rise.max():.0f} m at "
            f"longitude {dem.longitude[column]:.4f}, latitude {dem.latitude[row]:.4f}; the "
            "`terrain` must be the top surface, and the `bed` a height and not a depth"
        )


def _rock_density(
    density: float | Raster, water_density: float, dem: Raster
) -> tuple[float, Floats | None]:
    """The mean, and each cell's excess over it. Cells that a grid leaves out get the mean."""
    grid = _on_nodes(density, dem, "density grid") if isinstance(density, Raster) else None
    values = np.array([density]) if grid is None else grid[np.isfinite(grid)]
    if not len(values):
        raise InputError("the density grid holds no values")
    low, high = values.min(), values.max()
    if not (100 <= low <= high <= 10_000 and 0 <= water_density < values.mean()) or (
        0 < water_density < 100
    ):
        rock = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        raise InputError(
            f"densities of {rock} (rock) and {water_density:g} (water) make no sense; "
            "they are in kg/m^3, usually 2670 and 1030"
        )
    if grid is None:
        return float(low), None
    if (missing := float(np.isnan(grid).mean())) > 0.02:
        warn(f"the density grid leaves out {missing:.0%} of the DEM, which gets its mean")
    mean = float(round(values.mean()))
    return mean, np.nan_to_num(grid - mean)


def _cover_density(cover: str | float | None, dem: Raster, rock: float) -> float:
    if cover is None:
        corners = np.meshgrid(
            *(axis[:: len(axis) // 20 + 1] for axis in (dem.longitude, dem.latitude))
        )
        if not in_ice_sheet_region(*corners).any():
            raise InputError("say what lies on the `bed`: `cover` is ice, water or a density")
        cover = "ice"
    if isinstance(cover, str):
        if cover not in COVERS:
            raise InputError(f"`cover` must be ice, water or a density in kg/m^3, not {cover!r}")
        return COVERS[cover]
    if not 100 <= cover <= 2 * rock:
        raise InputError(f"a `cover` of {cover:g} makes no sense; it is in kg/m^3, as 917 for ice")
    return float(cover)


def _sea_mask(sea: str | Raster, dem: Raster) -> Floats | float:
    if isinstance(sea, Raster):
        mask = _on_nodes(sea, dem, "mask of the sea", order=0)
        if not np.isin(mask[np.isfinite(mask)], (0, 1)).all():
            raise InputError("a mask of the `sea` must hold 1 on the sea and 0 on land")
        return mask
    choices = {"auto": np.nan, "all": 1.0, "none": 0.0}
    if sea not in choices:
        raise InputError(f"`sea` must be auto, all, none or a grid, not {sea!r}")
    return choices[sea]
