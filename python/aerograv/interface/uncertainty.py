"""The errors of predictions at some points, as a sum of independent random fields."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self
from zlib import crc32

import numpy as np

from .. import _core
from ..data.base.arrays import Floats
from ..runtime import core_execution

#: The user's seed, and then the branches that lead to one part of the errors.
Seed = tuple[int, ...]
# The ratio of the wavenumbers of neighbouring rings.
_RING_RATIO = 1.5
# The standard deviation of the wavenumbers within a ring, over their mean.
_RING_WIDTH = 0.15
# The phase k s beyond which a ring's correlation is below 1e-8, and is taken as 0.
_RING_REACH_RADIANS = 40.0
# The plane waves in one draw of a ring: enough for a sum that is normal and does not repeat.
_WAVES_PER_RING = 128
# The pairs of points in one block of a covariance matrix. It bounds memory, and changes no result.
_PAIRS_AT_ONCE = 2_000_000


def native_seed(seed: Seed) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


class Errors(ABC):
    """A zero-mean random field at a fixed set of points."""

    @abstractmethod
    def variance(self) -> Floats: ...

    @abstractmethod
    def difference_variance(self) -> Floats:
        """The variance of the error at each point of the first half minus that at its partner in
        the second half."""

    @abstractmethod
    def covariance(self) -> Floats: ...

    @abstractmethod
    def draws(self, seed: Seed, count: int) -> Floats:
        """A row for each draw. The same seed gives the same fields, whatever the points and the
        count."""


@dataclass(frozen=True)
class ErrorSum(Errors):
    #: Independent errors. Each name is hashed into its part's seed, so a new name changes the
    #: draws.
    parts: Mapping[str, Errors]

    def variance(self) -> Floats:
        return np.sum([each.variance() for each in self.parts.values()], axis=0)

    def difference_variance(self) -> Floats:
        return np.sum([each.difference_variance() for each in self.parts.values()], axis=0)

    def covariance(self) -> Floats:
        first, *others = self.parts.values()
        total = first.covariance()
        for each in others:
            total += each.covariance()
        return total

    def draws(self, seed: Seed, count: int) -> Floats:
        parts = (
            each.draws((*seed, crc32(name.encode())), count) for name, each in self.parts.items()
        )
        total = next(parts)
        for each in parts:
            total += each
        return total


@dataclass(frozen=True)
class Patterns(Errors):
    """Known shapes, each with a unit normal factor."""

    #: A row for each shape, and a column for each point.
    shapes: Floats

    def variance(self) -> Floats:
        return np.sum(self.shapes**2, axis=0)

    def difference_variance(self) -> Floats:
        return np.sum(np.subtract(*np.split(self.shapes, 2, axis=1)) ** 2, axis=0)

    def covariance(self) -> Floats:
        return np.einsum("si,sj", self.shapes, self.shapes)

    def draws(self, seed: Seed, count: int) -> Floats:
        factors = np.random.default_rng(seed).normal(size=(count, len(self.shapes)))
        return np.einsum("ds,si", factors, self.shapes)


@dataclass(frozen=True)
class ShortWaves(Errors):
    """The omission error: waves that no observation sees, in rings of wavenumber. At the distance
    s, a ring of the width w about the wavenumber k has the correlation J0(k s) exp(-(w s)^2 /
    2)."""

    x: Floats
    y: Floats
    #: By the ring's number, its variance at each point.
    rings: Mapping[int, Floats]

    @staticmethod
    def ring_of(wavenumber: Floats | float) -> np.ndarray:
        return np.rint(np.log(wavenumber) / np.log(_RING_RATIO)).astype(int)

    @classmethod
    def of(cls, x: Floats, y: Floats, wavenumber: float, std: Floats) -> Self:
        return cls(x, y, {int(cls.ring_of(wavenumber)): std**2})

    def variance(self) -> Floats:
        return sum(self.rings.values(), np.zeros(len(self.x)))

    def difference_variance(self) -> Floats:
        distance = np.hypot(*(np.subtract(*np.split(each, 2)) for each in (self.x, self.y)))
        total = np.zeros(len(distance))
        for ring, variance in self.rings.items():
            first, second = np.split(np.sqrt(variance), 2)
            decorrelation = 1 - _correlation(_RING_RATIO**ring * distance)
            total += (first - second) ** 2 + 2 * first * second * decorrelation
        return total

    def covariance(self) -> Floats:
        size = len(self.x)
        total, step = np.zeros((size, size)), _PAIRS_AT_ONCE // max(size, 1) + 1
        for first in range(0, size if self.rings else 0, step):
            rows = slice(first, first + step)
            distance = np.hypot(self.x[rows, None] - self.x, self.y[rows, None] - self.y)
            for ring, variance in self.rings.items():
                i, j = np.nonzero(distance < _RING_REACH_RADIANS / _RING_RATIO**ring)
                correlation = _correlation(_RING_RATIO**ring * distance[i, j])
                total[first + i, j] += np.sqrt(variance[first + i] * variance[j]) * correlation
        return total

    def draws(self, seed: Seed, count: int) -> Floats:
        zeros, empty = np.zeros(len(self.x)), np.zeros((0, 0))
        sites = _core.collocation.Sites(self.x, self.y, zeros, zeros + 1, empty, empty)
        total = np.zeros((count, len(zeros)))
        for ring, variance in self.rings.items():
            shape = _RING_RATIO**ring, _RING_WIDTH, _WAVES_PER_RING
            ring_seed = native_seed((*seed, ring % 2**16))
            fields = _core.posterior.random_rings(
                *shape, sites, ring_seed, count, core_execution("drawing")
            )
            total += np.sqrt(variance) * fields
        return total


def _correlation(radians: Floats) -> Floats:
    from scipy.special import j0

    return j0(radians) * np.exp(-((_RING_WIDTH * radians) ** 2) / 2)
