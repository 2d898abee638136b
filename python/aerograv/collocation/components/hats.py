"""Smooth maps over the plane, as sums of bilinear hat functions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ..model.sparse import Sparse

# A node's number is its row times this, plus its column. Both are offset by half of it.
_ROW_STRIDE = 1 << 24


@dataclass(frozen=True, eq=False)
class Hats:
    """Some nodes of an even grid through a given origin. An infinite cell has one node."""

    cell: float
    origin: tuple[float, float]
    nodes: Integers

    @classmethod
    def under(cls, x: Floats, y: Floats, cell: float, origin: tuple[float, float]) -> Self:
        """The hats that are not zero at some of the points."""
        blank = cls(cell, origin, np.zeros(0, dtype=np.int64))
        corners, weights = blank._corners(x, y)
        return replace(blank, nodes=np.unique(corners[weights > 0]))

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, keep: Flags) -> Self:
        return replace(self, nodes=self.nodes[keep])

    def at(self, x: Floats, y: Floats) -> Sparse:
        """The hats' values, with a row for each point and a column for each node."""
        corners, weights = self._corners(x, y)
        column = np.minimum(np.searchsorted(self.nodes, corners), len(self) - 1)
        present = (self.nodes[column] == corners) & (weights > 0)
        return Sparse(np.nonzero(present)[0], column[present], weights[present], len(self))

    def _corners(self, x: Floats, y: Floats) -> tuple[Integers, Floats]:
        column, u = np.divmod((x - self.origin[0]) / self.cell, 1)
        row, v = np.divmod((y - self.origin[1]) / self.cell, 1)
        first = (
            (row.astype(np.int64) + _ROW_STRIDE // 2) * _ROW_STRIDE
            + column.astype(np.int64)
            + _ROW_STRIDE // 2
        )
        weights = np.c_[(1 - v) * (1 - u), (1 - v) * u, v * (1 - u), v * u]
        return first[:, None] + [0, 1, _ROW_STRIDE, _ROW_STRIDE + 1], weights


class Splines(Hats):
    """Cubic B-splines, scaled so that their squares add up to 1. With independent factors they give
    a field whose correlation is close to exp(-0.75 (distance / cell)^2)."""

    def _corners(self, x: Floats, y: Floats) -> tuple[Integers, Floats]:
        numbers, weights = [], []
        for axis, origin in zip((x, y), self.origin, strict=True):
            node, u = np.divmod((axis - origin) / self.cell, 1)
            numbers.append(node.astype(np.int64)[:, None] + _ROW_STRIDE // 2 + np.arange(-1, 3))
            distance = np.abs(u[:, None] - np.arange(-1, 3))
            cubic = (2 - distance) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3
            weights.append(cubic / np.linalg.norm(cubic, axis=1, keepdims=True))
        corners = numbers[0][:, None, :] + _ROW_STRIDE * numbers[1][:, :, None]
        products = weights[0][:, None, :] * weights[1][:, :, None]
        return corners.reshape(len(x), -1), products.reshape(len(x), -1)
