"""The errors of a quantity that is multiplied by a known factor at each point."""

from dataclasses import dataclass

import numpy as np

from ..data.base.arrays import Floats
from .uncertainty import Errors, Seed


@dataclass(frozen=True)
class ScaledErrors(Errors):
    unscaled: Errors
    factor: Floats

    def variance(self) -> Floats:
        return self.factor**2 * self.unscaled.variance()

    def difference_variance(self) -> Floats:
        """var(a x - b y) = a b var(x - y) + (a - b) (a var x - b var y)."""
        (a, b), (of_x, of_y) = np.split(self.factor, 2), np.split(self.unscaled.variance(), 2)
        return a * b * self.unscaled.difference_variance() + (a - b) * (a * of_x - b * of_y)

    def covariance(self) -> Floats:
        return self.factor[:, None] * self.unscaled.covariance() * self.factor

    def draws(self, seed: Seed, count: int) -> Floats:
        return self.factor * self.unscaled.draws(seed, count)
