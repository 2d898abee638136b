"""The errors of predictions at some points, as a sum of independent random fields."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Self
from zlib import crc32

import numpy as np

from .. import _core
from ..data.base.arrays import Floats
from ..errors import InputError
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


class HeightFilter(NamedTuple):
    """A weighted sum of a field's values above each point. It treats all directions alike."""

    #: In m. The first is 0.
    rises: Floats
    weights: Floats
    #: The factor on a harmonic wave, from its wavenumber in rad/m.
    gain: Callable[[Floats], Floats]

    def applied(self, values: Floats) -> Floats:
        """The last axis of ``values`` runs over all the points at each rise in turn."""
        shape = *values.shape[:-1], len(self.rises), values.shape[-1] // len(self.rises)
        return np.einsum("r,...rp->...p", self.weights, values.reshape(shape))


class Errors(ABC):
    """A zero-mean random field at a fixed set of points."""

    @abstractmethod
    def variance(self) -> Floats: ...

    @classmethod
    def variances(cls, errors: Sequence[Self]) -> list[Floats]:
        """The `variance` of each, for a kind of errors that may share work."""
        return [each.variance() for each in errors]

    def terms(self) -> list["Errors"]:
        """Independent errors whose sum these are."""
        return [self]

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

    def filtered(self, by: HeightFilter) -> "Errors":
        """The errors of the filtered field, if these are at all its points at each rise in turn."""
        raise _not_joint()

    def gradient_covariance(self, north: Self, east: Self) -> Floats:
        """If these are the errors of the vertical gradient, and the others those of gradient_nd and
        gradient_ed at the same points: their 3 x 3 covariance at each point, in that order."""
        raise _not_joint()

    def as_slope(self, direction: complex) -> "Errors":
        """These errors of gradient_nd (1j) or gradient_ed (1), in the form whose draws belong to
        the same fields as the vertical gradient's, down to the waves that no data see."""
        return self


def variances_of(errors: Sequence[Errors]) -> Iterator[Floats]:
    """The variance of each. A term that several of them have is computed once."""
    terms = [each.terms() for each in errors]
    by_kind: dict[type[Errors], dict[int, Errors]] = {}
    for term in chain(*terms):
        by_kind.setdefault(type(term), {})[id(term)] = term
    found: dict[int, Floats] = {}
    for kind, own in by_kind.items():
        found.update(zip(own, kind.variances(list(own.values())), strict=True))
    return (np.sum([found[id(term)] for term in each], axis=0) for each in terms)


def _not_joint() -> InputError:
    return InputError(
        "this solution was saved by an earlier release, and lacks the correlations of its errors "
        "that a derived map needs; fit it again"
    )


@dataclass(frozen=True)
class ErrorSum(Errors):
    #: Independent errors. Each name is hashed into its part's seed, so a new name changes the
    #: draws.
    parts: Mapping[str, Errors]

    def variance(self) -> Floats:
        return np.sum([each.variance() for each in self.parts.values()], axis=0)

    def terms(self) -> list[Errors]:
        return [term for each in self.parts.values() for term in each.terms()]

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

    def filtered(self, by: HeightFilter) -> Errors:
        return ErrorSum({name: each.filtered(by) for name, each in self.parts.items()})

    def gradient_covariance(self, north: Self, east: Self) -> Floats:
        parts = [
            each.gradient_covariance(north.parts[name], east.parts[name])
            for name, each in self.parts.items()
        ]
        return np.sum(parts, axis=0)

    def as_slope(self, direction: complex) -> Errors:
        return ErrorSum({name: each.as_slope(direction) for name, each in self.parts.items()})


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

    def filtered(self, by: HeightFilter) -> Errors:
        return Patterns(by.applied(self.shapes))

    def gradient_covariance(self, north: Self, east: Self) -> Floats:
        shapes = np.array([self.shapes, north.shapes, east.shapes])
        return np.einsum("isp,jsp->pij", shapes, shapes)


@dataclass(frozen=True)
class ShortWaves(Errors):
    """The omission error: waves that no observation sees, in rings of wavenumber. At the distance
    s, a ring of the width w about the wavenumber k has the correlation J0(k s) exp(-(w s)^2 /
    2)."""

    x: Floats
    y: Floats
    #: By the ring's number, its variance at each point.
    rings: Mapping[int, Floats]
    #: If not 0, the draws are the waves' slopes in this direction, x + i y.
    direction: complex = 0j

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
        slope = np.sqrt(2) * self.direction  # of unit variance over all the waves' directions
        rows = np.tile([0, 1, 0, slope.real, slope.imag], (len(zeros), 1)) if slope else empty
        sites = _core.collocation.Sites(self.x, self.y, zeros, zeros + 1, empty, rows)
        total = np.zeros((count, len(zeros)))
        for ring, variance in self.rings.items():
            shape = _RING_RATIO**ring, _RING_WIDTH, _WAVES_PER_RING
            ring_seed = native_seed((*seed, ring % 2**16))
            fields = _core.posterior.random_rings(
                *shape, sites, ring_seed, count, core_execution("drawing")
            )
            total += np.sqrt(variance) * fields
        return total

    def times(self, gain: Callable[[Floats], Floats]) -> Self:
        """With each ring multiplied by the gain at its wavenumber."""
        gains = gain(_RING_RATIO ** np.array(list(self.rings), dtype=float))
        scaled = zip(self.rings.items(), gains, strict=True)
        return replace(self, rings={ring: g**2 * variance for (ring, variance), g in scaled})

    def gradient_covariance(self, north: Self, east: Self) -> Floats:
        """Waves of all directions leave the three uncorrelated at one point."""
        variances = np.column_stack([each.variance() for each in (self, north, east)])
        return variances[:, :, None] * np.eye(3)

    def as_slope(self, direction: complex) -> Self:
        return replace(self, direction=direction)


def _correlation(radians: Floats) -> Floats:
    from scipy.special import j0

    return j0(radians) * np.exp(-((_RING_WIDTH * radians) ** 2) / 2)
