"""Errors that several variables of a result share."""

from dataclasses import dataclass
from functools import cached_property

from ...data.base.arrays import Floats
from ...interface.uncertainty import Errors, Seed


@dataclass(frozen=True, eq=False)
class SharedVariance(Errors):
    """The same errors, with a variance that is computed once however often it is asked for."""

    errors: Errors

    @cached_property
    def _variance(self) -> Floats:
        return self.errors.variance()

    def variance(self) -> Floats:
        return self._variance

    def difference_variance(self) -> Floats:
        return self.errors.difference_variance()

    def covariance(self) -> Floats:
        return self.errors.covariance()

    def draws(self, seed: Seed, count: int) -> Floats:
        return self.errors.draws(seed, count)
