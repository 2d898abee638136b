"""The Lanczos tridiagonalisation, which solves (A + alpha I) x = b for every alpha at once."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..data.base.arrays import Floats
from ..limits import require_memory


class Lanczos:
    """The Krylov space of a symmetric, positive semi-definite A, started from the right side b."""

    #: The eigenvalues of the tridiagonal matrix, which approximate those of A.
    ritz_values: Floats
    #: The components of b along the Ritz vectors.
    components: Floats

    def __init__(
        self, operator: Callable[[Floats], Floats], right_side: Floats, keep_basis: bool = True
    ) -> None:
        """Without ``keep_basis`` only two vectors are held, and there is no ``solution``."""
        self._operator, self._keep_basis = operator, keep_basis
        self._norm = float(np.linalg.norm(right_side))
        self._basis = [right_side / (self._norm or 1)]
        self._diagonal: list[float] = []
        self._off_diagonal: list[float] = []

    @property
    def steps(self) -> int:
        return len(self._diagonal)

    def extend(self, steps: int) -> None:
        """Take that many more steps, or fewer if the Krylov space becomes invariant."""
        require_memory(8 * steps * len(self._basis[0]) * self._keep_basis, "the Lanczos vectors")
        diagonal, off_diagonal = self._diagonal, self._off_diagonal
        for _ in range(steps):
            if off_diagonal and off_diagonal[-1] <= 1e-13 * max(diagonal):
                break
            product = self._operator(self._basis[-1])
            if off_diagonal:
                product = product - off_diagonal[-1] * self._basis[-2]
            diagonal.append(float(np.sum(product * self._basis[-1])))
            product = product - diagonal[-1] * self._basis[-1]
            off_diagonal.append(float(np.sqrt(np.sum(product**2))))
            kept = self._basis[0 if self._keep_basis else -1 :]
            self._basis = [*kept, product / (off_diagonal[-1] or 1)]
        values, self._eigenvectors = eigh_tridiagonal(diagonal, off_diagonal[:-1])
        self.ritz_values = np.maximum(values, 1e-15 * values.max() + 1e-150)
        self.components = self._norm * self._eigenvectors[0]

    def solution(self, alpha: float) -> Floats:
        weights = self._eigenvectors @ (self.components / (self.ritz_values + alpha))
        total = np.zeros_like(self._basis[0])
        for weight, vector in zip(weights, self._basis, strict=False):
            total += weight * vector
        return total

    def relative_residual(self, alpha: float) -> float:
        """|b - (A + alpha I) x| / |b| for the ``solution`` x."""
        last = self._eigenvectors[-1] @ (self._eigenvectors[0] / (self.ritz_values + alpha))
        return abs(self._off_diagonal[-1] * float(last))
