"""The nodes of a grid as targets."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from ...data.base.arrays import Flags, Floats
from ...data.base.units import parse_length
from ...data.grids.nodes import GridNodes
from ...errors import InputError
from ...reference.known_field import KnownField
from ...reference.terrain import Terrain
from .targets import Region, Targets, on_terrain

if TYPE_CHECKING:
    from ...data.grids.projected import ProjectedNodes


def grid_targets(
    region: Region,
    spacing: str | float,
    height: str | float,
    reference: KnownField,
    crs: str | None = None,
    column: str = "height",
    keep: Callable[[Floats, Floats], Flags] | None = None,
) -> Targets:
    """``column`` is the kind of height that a number stands for. ``keep`` picks nodes."""
    nodes: GridNodes | ProjectedNodes
    if crs is None:
        nodes = GridNodes.covering(region, spacing)
    else:
        from ...data.grids import projected

        nodes = projected.ProjectedNodes.covering(region, spacing, crs)
    longitude, latitude = nodes.flat()
    if (kept := None if keep is None else keep(longitude, latitude)) is not None:
        longitude, latitude = longitude[kept], latitude[kept]
        if not kept.any():
            raise InputError("no node of the grid lies near the data; give a finer `spacing`")
    table = pd.DataFrame({"longitude": longitude, "latitude": latitude})
    if (level := grid_level(height, reference.terrain)) is not None:
        return Targets(table.assign(**{column: level}), "free", nodes, kept=kept)
    return Targets(on_terrain(table, reference, column), "ground", nodes, kept=kept)


def check_projected_grid(
    crs: str | None, region: Region | None, spacing: str | float | None
) -> None:
    if crs is not None and (region is None or spacing is None):
        raise InputError("a grid with `grid(crs=)` needs a `region` and a `spacing` in its units")


def grid_level(height: str | float, terrain: Terrain | None) -> float | None:
    """A grid's height in m, or ``None`` for one on the terrain."""
    if str(height).lower() == "terrain":
        if terrain is None:
            raise InputError("`height='terrain'` needs a `terrain`")
        return None
    level = parse_length(height, "height")
    if not -1e5 <= level <= 2e6:
        raise InputError(f"a height of {level:g} m is out of range")
    return level
