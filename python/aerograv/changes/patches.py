"""The connected places at which a change is significant, with their sizes and outlines."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pyproj import Geod
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from ..data.base.arrays import Floats, Integers
from ..data.coordinates.geometry import (
    MEAN_RADIUS,
    direction_to_degrees,
    unit_vectors,
    wrap_longitude,
)
from ..data.grids.nodes import GridNodes
from ..pipeline.restore.targets import Targets
from .antimeridian import cut_polygon

# A scattered point can be joined to this many of the nearest, as a node is to those around it.
_NEIGHBOURS = 8
# The contour between a place's nodes (1) and the others (0). Just under a half, it passes around
# nodes that touch at a corner.
_OUTLINE_LEVEL = 0.499
# The decimals of an outline's degrees, which make 1 cm.
_DECIMALS = 7


@dataclass(frozen=True, eq=False)
class Patches:
    #: For each target the number of its place, from 1 in the order of their scores; 0 for none.
    number: Integers
    table: pd.DataFrame
    #: A GeoJSON geometry for each row.
    geometries: list[dict[str, Any]]

    @classmethod
    def of(
        cls, targets: Targets, change: Floats, score: Floats, threshold: float, reach: float
    ) -> Self:
        """A place has one sign. Scattered points further apart than ``reach`` m are not joined."""
        sign = np.where(np.abs(score) > threshold, np.sign(score), 0)
        longitude, latitude = targets.table[["longitude", "latitude"]].to_numpy(float).T
        vectors = unit_vectors(longitude, latitude)
        cells = _Cells.of(targets) if targets.nodes else None
        labels = cells.labels(sign) if cells else _point_labels(vectors, sign, reach)
        rows = np.flatnonzero(sign)
        rows = rows[np.argsort(-np.abs(score[rows]), kind="stable")]
        number = np.zeros(len(sign), dtype=np.int32)
        number[rows] = pd.factorize(labels[rows])[0] + 1
        members = pd.Series(rows).groupby(number[rows]).indices
        groups = [rows[members[each]] for each in sorted(members)]

        area = np.full(len(sign), np.nan)
        if cells:
            area[rows] = cells.areas(rows)
        weight = np.nan_to_num(area, nan=1.0)
        centres = np.reshape([weight[each] @ vectors[each] for each in groups], (-1, 3))
        east, north = direction_to_degrees(centres)
        peaks = np.array([each[np.abs(change[each]).argmax()] for each in groups], dtype=int)
        table = pd.DataFrame(
            {
                "place": np.arange(len(groups)) + 1,
                "longitude": wrap_longitude(east, longitude[peaks]),
                "latitude": north,
                "area_km2": np.array([area[each].sum() / 1e6 for each in groups], dtype=float),
                "points": np.array(list(map(len, groups)), dtype=int),
                "largest_change": change[peaks],
                "score": score[peaks],
            }
        )
        if cells:
            return cls(number, table, [cells.outline(each) for each in groups])
        places = np.c_[wrap_longitude(longitude), latitude].round(_DECIMALS)
        points = [{"type": "MultiPoint", "coordinates": places[each].tolist()} for each in groups]
        return cls(number, table, points)


def _point_labels(vectors: Floats, sign: Floats, reach: float) -> Integers:
    rows, size = np.flatnonzero(sign), len(sign)
    near = KDTree(vectors).query(
        vectors[rows], _NEIGHBOURS + 1, distance_upper_bound=reach / MEAN_RADIUS
    )[1]
    own, column = np.nonzero(np.r_[sign, 0][near] == sign[rows, None])
    links = sparse.coo_array((np.ones(len(own)), (rows[own], near[own, column])), (size, size))
    return sparse.csgraph.connected_components(links, directed=False)[1]


@dataclass(frozen=True, eq=False)
class _Cells:
    """The cells around a grid's nodes."""

    x: Floats
    y: Floats
    #: From a projected grid's axes to degrees.
    transformer: Any
    #: Those of each target.
    row: Integers
    column: Integers

    @classmethod
    def of(cls, targets: Targets) -> Self:
        nodes = targets.nodes
        assert nodes is not None
        if isinstance(nodes, GridNodes):
            x, y, transformer = nodes.longitude, nodes.latitude, None
        else:
            from ..data.coordinates.systems import to_wgs84

            x, y, transformer = nodes.x, nodes.y, to_wgs84(nodes.crs)
        kept = np.arange(len(x) * len(y)) if targets.kept is None else np.flatnonzero(targets.kept)
        return cls(x, y, transformer, *np.divmod(kept, len(x)))

    def degrees(self, column: Any, row: Any) -> tuple[Floats, Floats]:
        """At fractional indices. A single row or column is as wide as the other axis's step."""
        steps = [np.ptp(each) / max(len(each) - 1, 1) for each in (self.x, self.y)]
        x = self.x[0] + column * (steps[0] or steps[1])
        y = self.y[0] + row * (steps[1] or steps[0])
        return self.transformer.transform(x, y) if self.transformer else (x, np.clip(y, -90, 90))

    def labels(self, sign: Floats) -> Integers:
        grid = np.zeros((len(self.y), len(self.x)))
        grid[self.row, self.column] = sign
        rises, falls = (ndimage.label(grid == each, np.ones((3, 3)))[0] for each in (1, -1))
        return (rises - falls)[self.row, self.column]

    def areas(self, rows: Integers) -> Floats:
        """In m^2, from half of each of a cell's axes and the angle between them."""
        column, row, geod = self.column[rows], self.row[rows], Geod(ellps="GRS80")
        (east, _, width), (north, _, height) = (
            geod.inv(*self.degrees(column, row), *self.degrees(column + i, row + j))
            for i, j in ((0.5, 0), (0, 0.5))
        )
        return 4 * width * height * np.abs(np.sin(np.radians(east - north)))

    def outline(self, rows: Integers) -> dict[str, Any]:
        from contourpy import contour_generator

        column, row = self.column[rows], self.row[rows]
        first = np.array([column.min(), row.min()]) - 1
        inside = np.zeros((np.ptp(row) + 3, np.ptp(column) + 3))
        inside[row - first[1], column - first[0]] = 1
        contours: Any = contour_generator(z=inside, fill_type="OuterOffset").filled(
            _OUTLINE_LEVEL, 2
        )
        polygons = []
        for corners, offsets in zip(*contours, strict=True):
            places = np.column_stack(self.degrees(*(corners + first).T))
            for part in cut_polygon(np.split(places, offsets[1:-1])):
                polygons.append([ring.round(_DECIMALS).tolist() for ring in part])
        return {"type": "MultiPolygon", "coordinates": polygons}
