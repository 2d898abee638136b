"""Where results are wanted: at points, or on a grid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats
from ...data.base.provenance import listed_inputs, with_inputs
from ...data.base.quantities import HEIGHTS
from ...data.base.units import parse_length
from ...data.grids.nodes import GridNodes
from ...data.tables.other_columns import with_results
from ...data.tables.table import target_table
from ...errors import InputError, warn
from ...reference.known_field import KnownField
from ...reference.places import Places
from ...reference.terrain import Terrain

if TYPE_CHECKING:
    import xarray as xr

    from ...data.coordinates.frames import HeightFrame
    from ...data.grids.projected import ProjectedNodes

Region = str | Sequence[float]


@dataclass(frozen=True)
class Targets:
    table: pd.DataFrame
    placement: str = "auto"
    nodes: "GridNodes | ProjectedNodes | None" = None
    index: pd.Index | None = None
    #: The nodes that are in the table, if not all. The others are left blank.
    kept: Flags | None = None
    #: What was chosen for the user, for the record.
    chosen: Mapping[str, str] = field(default_factory=dict)
    #: The frame of the table and of the results; ``None`` if nothing states it.
    frame: "HeightFrame | None" = None

    @classmethod
    def at(cls, points: Any, placement: str = "auto", geoid_of: KnownField | None = None) -> Self:
        """Places for a geoid need no heights: they get those of a grid's nodes."""
        table = target_table(points, needs_height=geoid_of is None, with_others=True)
        # Results then line up with the caller's rows in pandas arithmetic.
        index = points.index if isinstance(points, pd.DataFrame) else None
        if geoid_of is None or not table.columns.intersection(HEIGHTS).empty:
            return cls(table, placement, index=index)
        height, where = ("terrain", "the terrain") if geoid_of.dem else (0.0, "the ellipsoid")
        chosen = {"chosen_height": f"on {where}, since the points have no heights"}
        return cls(*_at_height(table, height, geoid_of, "height"), index=index, chosen=chosen)

    @classmethod
    def on_grid(
        cls,
        region: Region,
        spacing: str | float,
        height: str | float,
        reference: KnownField,
        crs: str | None = None,
        column: str = "height",
        keep: Callable[[Floats, Floats], Flags] | None = None,
    ) -> Self:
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
        return cls(*_at_height(table, height, reference, column), nodes, kept=kept)

    def in_frame(self, asked: str | None, usual: str | None = None) -> Self:
        """In the frame that the table states, or else in the one ``asked`` for or the ``usual``."""
        own = self.table.attrs.get("frame")
        if not (name := own or asked or usual):
            return self
        from ...data.coordinates.frames import result_frame

        frame = result_frame(name)
        if own and asked and result_frame(asked).code != frame.code:
            raise InputError(
                f"the points are in {frame.crs.name}, and so are their results; `frame` cannot "
                f"be {result_frame(asked).crs.name}"
            )
        if not own and frame.has_unknown_shift:  # a table has had its warning
            warn(frame.remark)
        return replace(self, frame=frame)

    def rise(self) -> Floats | float:
        """In m, by how much a geoid height or a height anomaly is less in this frame."""
        places = self.table["longitude"], self.table["latitude"]
        return self.frame.rise(*places) if self.frame else 0.0

    def locate(self, reference: KnownField) -> Places:
        table = self.frame.to_global(self.table) if self.frame else self.table
        if self.frame and self.nodes:  # a metre or two would not be worth losing their lattice
            table = table.assign(longitude=self.table["longitude"], latitude=self.table["latitude"])
        places = reference.heights.locate(table, self.placement)
        if places.warning:
            warn(places.warning)
        return places

    def result(
        self, values: Mapping[str, Floats], metadata: Mapping[str, Any]
    ) -> "pd.DataFrame | xr.Dataset":
        """The coordinates and ``values``, as a table or a grid. The first value is the main one."""
        attrs = {"quantity": next(iter(values)), **metadata, **self.chosen}
        attrs = with_inputs(attrs, listed_inputs(self.table.attrs))
        attrs |= self.frame.described() if self.frame else {}
        coordinates = self.table.drop(columns="line", errors="ignore")
        if self.nodes is None:
            table = with_results(coordinates, values)
            if self.index is not None and len(self.index) == len(table):
                table.index = self.index
            table.attrs = attrs
            return table
        heights = coordinates.drop(columns=["longitude", "latitude"])
        columns = {**values, **{name: np.asarray(heights[name]) for name in heights}}
        if self.kept is not None:
            for name, column in columns.items():
                columns[name] = np.full(len(self.kept), np.nan)
                columns[name][self.kept] = column
        return self.nodes.dataset(columns, attrs)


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


def _at_height(
    table: pd.DataFrame, height: str | float, reference: KnownField, column: str
) -> tuple[pd.DataFrame, str]:
    """The table with a column of heights, and the placement that goes with them."""
    if (level := grid_level(height, reference.terrain)) is not None:
        return table.assign(**{column: level}), "free"
    assert reference.terrain is not None
    ground = reference.terrain.ground_height(*table[["longitude", "latitude"]].to_numpy().T)
    # With nothing to convert them, a terrain made from stations has their kind of height.
    if reference.heights.has_geoid or not reference.terrain.is_sampled:
        column = "orthometric_height"
    return table.assign(**{column: ground}), "ground"
