"""The weight matrix P of the papers: the inverse of the noise's covariance, line by line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..collocation.model.noise_model import NoiseArrays
from ..collocation.model.observation_design import Equations
from ..data.base.arrays import Floats, Integers
from ..data.flight.line_series import line_slices
from ..limits import require_memory


@dataclass(frozen=True)
class LineMatrix:
    """A block-diagonal matrix: a dense block for each line, and ``diagonal`` for other rows."""

    rows: list[slice]
    blocks: list[Floats]
    diagonal: Floats

    @classmethod
    def of_noise(cls, equations: Equations, noise: NoiseArrays, root_weight: Floats) -> Self:
        """The covariance of the errors times ``root_weight``."""
        gain = root_weight * (noise.gain if len(noise.gain) else 1)
        slope, white = root_weight * noise.slope, root_weight**2 * noise.diagonal
        rows, blocks = _rows_of_lines(equations.line), []
        for line_rows in rows:
            table, sample_number = (
                noise.by_lag[equations.data_set[line_rows.start]],
                equations.sample_number[line_rows],
            )
            by_lag = np.r_[table, 0][
                np.minimum(np.abs(sample_number[:, None] - sample_number), len(table))
            ]
            blocks.append(
                by_lag * np.outer(gain[line_rows], gain[line_rows])
                + np.outer(slope[line_rows], slope[line_rows])
                + np.diag(white[line_rows])
            )
        shared = np.array([table[0] if len(table) else 0 for table in noise.by_lag])
        return cls(rows, blocks, white + gain**2 * shared[equations.data_set] + slope**2)

    @classmethod
    def of_operator(cls, operator: Callable[[Floats], Floats], line: Integers) -> Self:
        """The matrix of an operator that couples no two lines. Each product gives one column of
        every block."""
        rows, position = _rows_of_lines(line), np.arange(len(line)) - np.searchsorted(line, line)
        columns = np.array([operator((position == i) * 1.0) for i in range(position.max() + 1)])
        return cls(
            rows,
            [columns[: line_rows.stop - line_rows.start, line_rows] for line_rows in rows],
            columns[0],
        )

    def __call__(self, values: Floats) -> Floats:
        return self._times(self.blocks, values)

    def transposed(self, values: Floats) -> Floats:
        return self._times([block.T for block in self.blocks], values)

    def _times(self, blocks: list[Floats], values: Floats) -> Floats:
        product = self.diagonal * values
        for line_rows, block in zip(self.rows, blocks, strict=True):
            product[line_rows] = block @ values[line_rows]
        return product

    def whitener(self) -> "LineMatrix":
        """For a covariance Q, a matrix V with V'V = P, scaled so that P's diagonal averages 1."""
        blocks = [
            solve_triangular(cholesky(block, lower=True), np.eye(len(block)), lower=True)
            for block in self.blocks
        ]
        weights = 1 / self.diagonal
        for line_rows, block in zip(self.rows, blocks, strict=True):
            weights[line_rows] = np.sum(block**2, axis=0)
        scale = float(np.mean(weights)) ** -0.5
        return LineMatrix(
            self.rows, [scale * block for block in blocks], scale * self.diagonal**-0.5
        )

    def unweighted(self, values: Floats) -> Floats:
        """For a whitener, P^-1 times the values."""
        result = values / self.diagonal**2
        for line_rows, block in zip(self.rows, self.blocks, strict=True):
            inner = solve_triangular(block, values[line_rows], lower=True, trans="T")
            result[line_rows] = solve_triangular(block, inner, lower=True)
        return result

    def with_spline(self, remainder: "LineMatrix") -> "LineMatrix":
        """For a whitener of P, the splines' weight matrix P - P (P + R)^-1 P.

        R is the splines' penalty, and ``remainder`` is that matrix for P = I, called W. The result
        is (W^-1 - I + P^-1)^-1.
        """
        blocks = []
        for whitener, unweighted_block in zip(self.blocks, remainder.blocks, strict=True):
            identity, root = np.eye(len(unweighted_block)), np.linalg.inv(whitener)
            block = np.linalg.solve(
                identity + unweighted_block @ (root @ root.T - identity), unweighted_block
            )
            blocks.append((block + block.T) / 2)
        return LineMatrix(self.rows, blocks, self.diagonal**2)


def _rows_of_lines(line: Integers) -> list[slice]:
    """The rows of each line that has more than one."""
    rows = [line_rows for line_rows in line_slices(line) if line_rows.stop - line_rows.start > 1]
    require_memory(
        32 * sum((line_rows.stop - line_rows.start) ** 2 for line_rows in rows), "the weight matrix"
    )
    return rows
