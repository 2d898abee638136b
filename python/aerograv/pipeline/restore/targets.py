"""Where results are wanted: at points, or on a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats
from ...data.base.provenance import listed_inputs, with_inputs
from ...data.base.quantities import HEIGHTS
from ...data.computation_points import GivenPoints, computation_points
from ...data.grids.nodes import GridNodes
from ...errors import InputError, warn
from ...reference.known_field import KnownField
from ...reference.places import Places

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
    #: The rows and columns that came with the points, if there is more than their coordinates.
    given: GivenPoints | None = None

    @classmethod
    def at(
        cls,
        points: Any,
        placement: str = "auto",
        geoid_of: KnownField | None = None,
        whole: bool = False,
    ) -> Self:
        """Places for a geoid need no heights: they get those of a grid's nodes. ``whole`` is for
        results in arrays, which need a place for each row, and for no other."""
        table, given = computation_points(points, geoid_of is None, whole)
        # Results then line up with the caller's rows in pandas arithmetic.
        index = points.index if isinstance(points, pd.DataFrame) else None
        if geoid_of is None or not table.columns.intersection(HEIGHTS).empty:
            return cls(table, placement, index=index, given=given)
        if geoid_of.dem:
            table, placement, where = on_terrain(table, geoid_of, "height"), "ground", "the terrain"
        else:
            table, placement, where = table.assign(height=0.0), "free", "the ellipsoid"
        chosen = {"chosen_height": f"on {where}, since the points have no heights"}
        return cls(table, placement, index=index, chosen=chosen, given=given)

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
            if self.given is None:
                table = pd.concat([coordinates, pd.DataFrame(values, coordinates.index)], axis=1)
            else:
                table = self.given.with_results(coordinates, dict(values))
                attrs |= table.attrs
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


def on_terrain(table: pd.DataFrame, reference: KnownField, column: str) -> pd.DataFrame:
    """The table with the heights of the ground, in ``column`` if they are of that kind."""
    assert reference.terrain is not None
    ground = reference.terrain.ground_height(*table[["longitude", "latitude"]].to_numpy().T)
    # With nothing to convert them, a terrain made from stations has their kind of height.
    if reference.heights.has_geoid or not reference.terrain.is_sampled:
        column = "orthometric_height"
    return table.assign(**{column: ground})
