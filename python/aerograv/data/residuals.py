"""Observations less the reference field: what a method is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .arrays import Flags, Floats, Integers
from .filters import Filter
from .points import Points

if TYPE_CHECKING:
    from ..reference.reference import Reference

Result = TypeVar("Result")


@dataclass(frozen=True)
class DataSet:
    """One source of observations, with noise of its own."""

    name: str = "survey"
    ground: bool = False  # stations on the ground or at sea, with independent errors
    timed: bool = True
    filter: Filter | None = None  # what the values, and the reference values, went through


@dataclass(frozen=True)
class Residuals:
    """Residual gravity disturbances in mGal, sorted by line and time.

    ``line`` indexes ``line_names`` and never decreases; ``data_set`` indexes ``data_sets``.
    ``sigma`` is the stated standard deviation of each value, or 0 where there is none.
    The signal lies above ``reference_degree`` (0 without a model), apart from the reference's
    own errors, and at or below ``signal_degree`` if that is known. ``reference`` is what was
    removed, for methods that model its errors.
    """

    points: Points
    values: Floats
    line: Integers
    time: Floats
    sigma: Floats
    data_set: Integers
    line_names: tuple[str, ...]
    data_sets: tuple[DataSet, ...] = (DataSet(),)
    reference_degree: int = 0
    signal_degree: int | None = None
    reference: "Reference | None" = None
    _memory: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls, points: Points, values: Floats, line: Integers, time: Floats, **band: Any
    ) -> "Residuals":
        """One data set whose rows are already sorted, with lines numbered from 0."""
        names = tuple(str(number + 1) for number in range(int(line.max()) + 1))
        sigma, data_set = np.zeros(len(values)), np.zeros(len(values), dtype=np.int64)
        return cls(points, values, line, time, sigma, data_set, names, **band)

    def remembered(self, key: str, make: Callable[[], Result]) -> Result:
        """Work that several methods start from, done once for these residuals."""
        if key not in self._memory:
            self._memory[key] = make()
        return self._memory[key]

    @property
    def on_ground(self) -> Flags:
        return np.array([each.ground for each in self.data_sets])[self.data_set]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "Residuals":
        """The rows of a mask or of ascending indices. Line and set numbers stay as they are."""
        return replace(
            self,
            points=self.points[rows],
            values=self.values[rows],
            line=self.line[rows],
            time=self.time[rows],
            sigma=self.sigma[rows],
            data_set=self.data_set[rows],
        )
