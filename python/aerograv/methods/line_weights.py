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
    """A dense block for each line, and a diagonal for lone stations."""

    rows: list[slice]
    blocks: list[Floats]
    diagonal: Floats

    @classmethod
    def of_noise(cls, equations: Equations, noise: NoiseArrays, root_weight: Floats) -> Self:
        """The covariance of the errors times ``root_weight``."""
        gain = root_weight * (noise.gain if len(noise.gain) else 1)
        slope, white = root_weight * noise.slope, root_weight**2 * noise.diagonal
        rows, blocks = _flown(equations.line), []
        for own in rows:
            table, sample_number = (
                noise.by_lag[equations.data_set[own.start]],
                equations.sample_number[own],
            )
            by_lag = np.r_[table, 0][
                np.minimum(np.abs(sample_number[:, None] - sample_number), len(table))
            ]
            blocks.append(
                by_lag * np.outer(gain[own], gain[own])
                + np.outer(slope[own], slope[own])
                + np.diag(white[own])
            )
        shared = np.array([table[0] if len(table) else 0 for table in noise.by_lag])
        return cls(rows, blocks, white + gain**2 * shared[equations.data_set] + slope**2)

    @classmethod
    def of_operator(cls, operator: Callable[[Floats], Floats], line: Integers) -> Self:
        """One that keeps the lines apart, probed on all of them at once."""
        rows, place = _flown(line), np.arange(len(line)) - np.searchsorted(line, line)
        columns = np.array([operator((place == i) * 1.0) for i in range(place.max() + 1)])
        return cls(rows, [columns[: own.stop - own.start, own] for own in rows], columns[0])

    def __call__(self, values: Floats) -> Floats:
        return self._times(self.blocks, values)

    def transposed(self, values: Floats) -> Floats:
        return self._times([block.T for block in self.blocks], values)

    def _times(self, blocks: list[Floats], values: Floats) -> Floats:
        product = self.diagonal * values
        for own, block in zip(self.rows, blocks, strict=True):
            product[own] = block @ values[own]
        return product

    def whitener(self) -> "LineMatrix":
        """For a covariance Q, a matrix V with V'V = P, scaled so that P's diagonal averages 1."""
        blocks = [
            solve_triangular(cholesky(block, lower=True), np.eye(len(block)), lower=True)
            for block in self.blocks
        ]
        weights = 1 / self.diagonal
        for own, block in zip(self.rows, blocks, strict=True):
            weights[own] = np.sum(block**2, axis=0)
        scale = float(np.mean(weights)) ** -0.5
        return LineMatrix(
            self.rows, [scale * block for block in blocks], scale * self.diagonal**-0.5
        )

    def unweighted(self, values: Floats) -> Floats:
        """For a whitener, P^-1 times the values."""
        result = values / self.diagonal**2
        for own, block in zip(self.rows, self.blocks, strict=True):
            inner = solve_triangular(block, values[own], lower=True, trans="T")
            result[own] = solve_triangular(block, inner, lower=True)
        return result

    def with_spline(self, remainder: "LineMatrix") -> "LineMatrix":
        """For a whitener, P - P (P + R)^-1 P, given the same matrix W for P = I.

        Its inverse is that of W, less I, plus that of P.
        """
        blocks = []
        for whitener, plain in zip(self.blocks, remainder.blocks, strict=True):
            identity, root = np.eye(len(plain)), np.linalg.inv(whitener)
            block = np.linalg.solve(identity + plain @ (root @ root.T - identity), plain)
            blocks.append((block + block.T) / 2)
        return LineMatrix(self.rows, blocks, self.diagonal**2)


def _flown(line: Integers) -> list[slice]:
    rows = [own for own in line_slices(line) if own.stop - own.start > 1]
    require_memory(32 * sum((own.stop - own.start) ** 2 for own in rows), "the weight matrix")
    return rows
