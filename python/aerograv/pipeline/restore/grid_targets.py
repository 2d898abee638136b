"""The nodes of a grid as targets."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats
from ...data.base.provenance import InputList
from ...data.base.units import parse_angle
from ...data.grids.height_grid import HeightGrid
from ...data.grids.nodes import GridNodes
from ...data.grids.round_limits import rounded_degrees, rounded_outwards
from ...errors import InputError
from ...reference.known_field import KnownField
from .blanking import Blanking
from .surfaces import Height, on_surface, surface_of
from .targets import Region, Targets

if TYPE_CHECKING:
    from ...data.grids.projected import ProjectedNodes


def grid_targets(
    region: Region | None,
    spacing: str | float,
    height: Height,
    reference: KnownField,
    crs: str | None = None,
    column: str = "height",
    keep: Callable[[Floats, Floats], Flags] | None = None,
    polygon: Any = None,
) -> Targets:
    """``column`` is the kind of height that a number stands for. ``keep`` picks nodes near the
    data. A ``polygon`` picks those inside it, and stands in for the ``region``."""
    surface, chosen = surface_of(height), {}
    blanking = None if polygon is None else Blanking.of(polygon)
    if region is None:
        assert blanking is not None
        region = region_of(blanking, spacing, crs)
        chosen["chosen_region"] = f"{region_text(region)}, around the polygon"
    nodes = grid_nodes(region, spacing, crs)
    longitude, latitude = nodes.flat()
    kept = np.ones(len(longitude), dtype=bool)

    def pick(test: Callable[[Floats, Floats], Flags], failure: str) -> None:
        kept[kept] = test(longitude[kept], latitude[kept])
        if not kept.any():
            raise InputError(f"no node of the grid {failure}")

    if keep is not None:
        pick(keep, "lies near the data; give a finer `spacing`, or another `region`")
    if blanking is not None:
        pick(blanking.keeps, "lies inside the `polygon`")
    if isinstance(surface, HeightGrid):
        pick(lambda *places: np.isfinite(surface.at(*places)), f"has a height in {surface.name}")
    table = pd.DataFrame({"longitude": longitude[kept], "latitude": latitude[kept]})
    if blanking is not None:
        table.attrs["inputs"] = InputList(blanking.inputs)
    targets = Targets(table, nodes=nodes, kept=None if kept.all() else kept, chosen=chosen)
    return on_surface(targets, surface, reference, column)


def grid_nodes(
    region: Region, spacing: str | float, crs: str | None
) -> "GridNodes | ProjectedNodes":
    if crs is None:
        return GridNodes.covering(region, spacing)
    from ...data.grids import projected

    return projected.ProjectedNodes.covering(region, spacing, crs)


def region_of(blanking: Blanking, spacing: str | float, crs: str | None) -> tuple[float, ...]:
    """Round limits around a polygon, in degrees or in the units of ``crs``."""
    if crs is None:
        return rounded_degrees(blanking.polygons.bounds, parse_angle(spacing, "spacing"))
    from ...data.grids.projected import GridSystem

    system = GridSystem.named(crs)
    limits = system.limits_of(*blanking.polygons.corners(), "the polygon")
    return rounded_outwards(limits, system.step(spacing))


def region_text(region: tuple[float, ...]) -> str:
    return "/".join(f"{each:.9g}" for each in region)
