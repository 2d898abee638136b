"""The surfaces on which results can lie, and places put onto them."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.provenance import InputList, listed_inputs, recording
from ...data.base.quantities import HEIGHTS
from ...data.base.units import parse_length
from ...data.coordinates.points import Points
from ...data.grids.height_grid import HeightGrid
from ...data.grids.tile import TileRequest
from ...data.grids.window import WHOLE_GRID
from ...errors import InputError, warn
from ...reference.known_field import KnownField
from ...reference.sea import HEIGHT_TOLERANCE
from .drape import Drape
from .survey_layout import SurveyLayout
from .targets import Targets, on_terrain

#: A number, "terrain", "terrain+100", "drape", or a grid of heights or its path.
Height = Any
# The word terrain, and what follows its sign.
_ABOVE_TERRAIN = re.compile(r"\s*terrain\s*(?:([-+])\s*([\d.].*))?", re.IGNORECASE)
# In m, the lowest height that results can have.
_LOWEST_M = -1e5
# In m, the highest.
_HIGHEST_M = 2e6


class AboveTerrain(NamedTuple):
    metres: float


class OnDrape(NamedTuple):
    """The surface of a survey's own heights, which only a solution knows."""


class Computed(NamedTuple):
    """A surface that a solution gives, in the geocentric frame."""

    at: Callable[[Floats, Floats], Floats]
    description: str


Surface = float | AboveTerrain | OnDrape | HeightGrid | Computed


@dataclass(frozen=True)
class SurfaceTargets(Targets):
    #: Whether the ellipsoidal heights are geocentric, and have yet to be put in the result's frame.
    is_geocentric: bool = False

    def in_frame(self, asked: str | None, usual: str | None = None) -> Self:
        framed = super().in_frame(asked, usual)
        if not (self.is_geocentric and framed.frame and "height" in self.table):
            return framed
        table = self.table.assign(height=self.table["height"] - framed.rise())
        return replace(framed, table=table, is_geocentric=False)


def surface_of(height: Height, request: TileRequest | None = None) -> Surface:
    """What a `height` stands for. A file is read, as the ``request`` says."""
    if isinstance(height, AboveTerrain | OnDrape | HeightGrid | Computed):
        return height
    if getattr(height, "ndim", 0) >= 2 and hasattr(height, "dims"):
        return HeightGrid.of_array(height)
    if not isinstance(height, os.PathLike):
        if not np.isscalar(height) and getattr(height, "ndim", None) != 0:
            raise InputError(
                f"a grid of heights must be a DataArray or a file, not a {type(height).__name__}"
            )
        text = str(height.item() if hasattr(height, "item") else height)
        if text.strip().lower() == "drape":
            return OnDrape()
        if (found := _ABOVE_TERRAIN.fullmatch(text)) and not Path(text).suffix[1:].isalpha():
            if found[1] == "-":
                raise InputError(f"a `height` of {text} lies underground, where no result holds")
            return AboveTerrain(_in_range(parse_length(found[2] or 0, "height above the terrain")))
        try:
            level = parse_length(text, "height")
        except InputError:
            if not os.path.exists(text):  # noqa: PTH110
                raise InputError(
                    f"the `height` {text!r} is no file, and not one of 1500, 1500m, 1.5km, "
                    "terrain, terrain+100 or drape"
                ) from None
        else:
            return _in_range(level)
    return _read_heights(Path(height), request or TileRequest())


def _in_range(level: float) -> float:
    if not _LOWEST_M <= level <= _HIGHEST_M:
        raise InputError(f"a height of {level:g} m is out of range")
    return level


def _read_heights(path: Path, request: TileRequest) -> HeightGrid:
    """Unlike `read_grid`, this leaves a projected grid as it is, so that its nodes keep their
    heights."""
    from ...io.files.atomic import usable_path
    from ...io.formats import expecting, format_to_read
    from ...io.reader import GRID, GridFormat, GridOptions, InputFile

    with recording() as read, expecting(GRID, usable_path(path)):
        file = InputFile(path)
        options = GridOptions(request.variable, request.crs is None)
        source = format_to_read(file, GridFormat).read(file, options)
        source.crs = request.crs or source.crs
        source.load(WHOLE_GRID, str(path))
    return replace(HeightGrid.of_source(source, request, str(path), read.inputs()), name=path.name)


def height_column(surface: Surface, column: str) -> str:
    """The kind of height that places on the surface get, if a number's kind is ``column``."""
    if isinstance(surface, HeightGrid):
        return "height" if surface.datum == "ellipsoid" else "orthometric_height"
    return "orthometric_height" if isinstance(surface, AboveTerrain) else column


def require_terrain(surface: Surface, terrain: object) -> None:
    if isinstance(surface, AboveTerrain) and terrain is None:
        name = f"terrain+{surface.metres:g}" if surface.metres else "terrain"
        raise InputError(f"`height={name!r}` needs a `terrain`")


def with_drape(surface: Surface, layout: Callable[[], SurveyLayout], known: KnownField) -> Surface:
    """The surface, with a solution's drape in the place of the word."""
    if not isinstance(surface, OnDrape):
        return surface
    drape = Drape.of(layout())
    return Computed(partial(drape.at, reference=known), drape.description())


def on_surface(targets: Targets, surface: Surface, known: KnownField, column: str) -> Targets:
    """The targets at the heights of the surface. ``column`` is the kind that a number has."""
    require_terrain(surface, known.terrain)
    table = targets.table.drop(columns=list(HEIGHTS), errors="ignore")
    longitude, latitude = table[["longitude", "latitude"]].to_numpy(float).T
    placement, is_geocentric, note = "free", isinstance(surface, Computed), None
    heights: Any
    if isinstance(surface, OnDrape):
        raise InputError(
            "`height='drape'` needs the flights of a solution; here, give the heights as a grid"
        )
    if isinstance(surface, AboveTerrain):
        ground = on_terrain(table[["longitude", "latitude"]], known, column)
        column, heights = ground.columns[-1], ground.iloc[:, -1].to_numpy() + surface.metres
        placement = "free" if surface.metres else "ground"
    elif isinstance(surface, Computed):
        heights, note = surface.at(longitude, latitude), surface.description
    elif isinstance(surface, HeightGrid):
        column, heights = (
            height_column(surface, column),
            _given_heights(surface, longitude, latitude),
        )
        placement = _placement_on(surface, Points.of(longitude, latitude, heights), known)
        is_geocentric, note = surface.frame is not None, _description(surface)
        table.attrs["inputs"] = InputList([*listed_inputs(table.attrs), *surface.inputs])
    else:
        heights = surface
    table.insert(list(table).index("latitude") + 1, column, heights)
    chosen = {key: text for key, text in targets.chosen.items() if key != "chosen_height"}
    chosen |= {"chosen_height": note} if note else {}
    parts = {each.name: getattr(targets, each.name) for each in fields(Targets)}
    parts |= {"table": table, "placement": placement, "chosen": chosen}
    return SurfaceTargets(**parts, is_geocentric=is_geocentric)


def points_on_surface(
    points: Any, surface: Surface, known: KnownField, column: str, placement: str = "auto"
) -> Targets:
    """Points that are moved up or down onto the surface. They need no heights of their own."""
    moved = on_surface(Targets.at(points, placement, known), surface, known, column)
    moved = replace(moved, given=moved.given and replace(moved.given, are_moved=True))
    return moved if placement == "auto" else replace(moved, placement=placement)


def _given_heights(grid: HeightGrid, longitude: Floats, latitude: Floats) -> Floats:
    heights = grid.at(longitude, latitude)
    if (lacking := np.isnan(heights)).any():
        first = lacking.argmax()
        raise InputError(
            f"it has no height for {lacking.sum():,} of the {len(lacking):,} points, the first at "
            f"longitude {longitude[first]:.4f}, latitude {latitude[first]:.4f}",
            grid.name,
        )
    for extreme in (heights.min(), heights.max()):
        _in_range(extreme)
    if grid.frame:
        from ...data.coordinates.frames import result_frame

        heights = heights + result_frame(grid.frame).rise(longitude, latitude)
    return heights


def _description(grid: HeightGrid) -> str:
    if grid.datum is None:
        return (
            f"on {grid.name}, whose heights are taken to lie above sea level, as a DEM's do, since "
            "it does not state their kind"
        )
    kind = "ellipsoidal" if grid.datum == "ellipsoid" else "above sea level"
    return f"on {grid.name}, whose heights are {kind}"


def _placement_on(grid: HeightGrid, points: Points, known: KnownField) -> str:
    """A grid that follows the DEM closely is another model of the ground, and any other lies in
    the air."""
    if known.dem is None:
        return "free"
    ground = known.dem.ground_height(points.longitude, points.latitude)
    if grid.datum == "ellipsoid":
        ground = known.heights.ground_height(points)
    clearance = points.height - ground
    if (buried := clearance < -HEIGHT_TOLERANCE).mean() > 0.5 or (
        buried.any() and np.median(clearance) > HEIGHT_TOLERANCE
    ):
        warn(
            f"{grid.name}: {buried.sum():,} of {len(buried):,} heights lie below the terrain, by "
            f"up to {-clearance.min():.0f} m; are they clearances, or of another kind or unit?"
        )
    return "auto" if abs(np.median(clearance)) < HEIGHT_TOLERANCE else "free"
