"""Positions in geodetic coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, joined

Mapped = TypeVar("Mapped")


@dataclass(frozen=True)
class Points:
    """Flat arrays of longitude and latitude (degrees) and ellipsoidal height (m)."""

    longitude: Floats
    latitude: Floats
    height: Floats

    @classmethod
    def of(cls, longitude: ArrayLike, latitude: ArrayLike, height: ArrayLike) -> "Points":
        """Broadcast and flatten the coordinates."""
        arrays = np.broadcast_arrays(longitude, latitude, height)
        return cls(*(np.array(array, dtype=float).ravel() for array in arrays))

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        columns = zip(*((p.longitude, p.latitude, p.height) for p in parts), strict=True)
        return cls(*(joined(column) for column in columns))

    def __len__(self) -> int:
        return len(self.height)

    def __getitem__(self, index: Any) -> "Points":
        return Points(self.longitude[index], self.latitude[index], self.height[index])

    def at_height(self, height: ArrayLike) -> "Points":
        return Points.of(self.longitude, self.latitude, height)

    def mapped(self, function: Callable[[Floats, Floats], Mapped]) -> Mapped:
        """A function of the longitudes and latitudes, such as a projection."""
        return function(self.longitude, self.latitude)


@dataclass(frozen=True)
class ReusedPoints(Points):
    """Points that serve several quantities, and so keep what they are `mapped` to."""

    _mapped: dict[Callable[..., Any], Any] = field(default_factory=dict, compare=False, repr=False)

    def mapped(self, function: Callable[[Floats, Floats], Mapped]) -> Mapped:
        if function not in self._mapped:
            self._mapped[function] = super().mapped(function)
        return self._mapped[function]
