"""Observations less the reference field: what a method is fitted to."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..data.base.arrays import Flags, Floats, Integers
from ..data.base.quantities import DISTURBANCE, fitted_unit
from ..data.coordinates.points import Points
from ..data.flight.filters import Filter
from ..data.flight.tracks import NOMINAL_SPEED
from ..errors import InputError

if TYPE_CHECKING:
    from ..reference.known_field import KnownField

Result = TypeVar("Result")
# The white noise of an altimetric grid. Its errors are smooth, but its finest detail is not
# measured.
_ALTIMETRY_WHITE_STD_MGAL = 0.15


@dataclass(frozen=True)
class DataSet:
    """One source of observations, with noise of its own."""

    name: str = "survey"
    ground: bool = False  # stations on the ground or at sea, with independent errors
    timed: bool = True
    filter: Filter | None = None  # what the values, and the reference values, went through
    position: int = 0  # among the sets as they were given
    #: What the values are, in its ``fitted_unit``. Scalar gravity of any kind is a disturbance.
    quantity: str = DISTURBANCE
    #: The channels of one table, which share their places, have its number here.
    table: int | None = None
    #: Whether the user gave its ``filter``, or said that it has none.
    filter_stated: bool = False
    #: Whether it is a grid.
    gridded: bool = False
    #: Whether it is a grid of gravity at sea level, whose errors are smooth.
    altimetric: bool = False
    #: Whether it is full gravity, and gets no atmospheric correction.
    holds_atmosphere: bool = False

    @property
    def is_gravity(self) -> bool:
        return self.quantity == DISTURBANCE

    @property
    def unit(self) -> str:
        return fitted_unit(self.quantity)[0]

    def place(self, time: float) -> str:
        """Where on a line, in words. Without a clock, ``time`` stands for a distance."""
        return f"{time:.0f} s" if self.timed else f"{time * NOMINAL_SPEED / 1000:.1f} km"


@dataclass(frozen=True)
class Residuals:
    """Residuals of each data set's quantity, sorted by line and time.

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
    reference: "KnownField | None" = None
    #: The global model's and the terrain's parts of each row, as two columns; ``None`` for zeros.
    parts: Floats | None = None
    #: Whether the fit is to look for a filter, or to check the given one.
    filter_wanted: bool = False
    #: Whether the fit is to estimate the terrain's density.
    density_wanted: bool = False
    #: For each line, the number of its flight.
    flights: Integers | None = None
    #: For each line, its place among the lines as they were given.
    line_positions: Integers | None = None
    #: For each row of anomalies, what was added to make it a disturbance, as far as the model tells
    #: that; NaN for other rows. ``None`` without anomalies, or without a model.
    guessed_conversion: Floats | None = None
    #: For each row, an index into ``campaign_names``; ``None`` if no table names its campaigns.
    campaign: Integers | None = None
    campaign_names: tuple[str, ...] = ()
    #: The ``parts`` of one data set through a filter, as if it had been stated.
    parts_through: Callable[[int, Filter], Floats] | None = field(default=None, repr=False)
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls, points: Points, values: Floats, line: Integers, time: Floats, **band: Any
    ) -> "Residuals":
        """One data set whose rows are already sorted, with lines numbered from 0."""
        names = tuple(str(number + 1) for number in range(int(line.max()) + 1))
        sigma, data_set = np.zeros(len(values)), np.zeros(len(values), dtype=np.int64)
        return cls(points, values, line, time, sigma, data_set, names, **band)

    def memoised(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """The result of ``make``, computed once for these residuals and shared between methods."""
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    @property
    def removed(self) -> Floats:
        return np.zeros(len(self)) if self.parts is None else self.parts.sum(axis=1)

    @property
    def terrain(self) -> Floats:
        return np.zeros(len(self)) if self.parts is None else self.parts[:, 1]

    @property
    def on_ground(self) -> Flags:
        return np.array([each.ground for each in self.data_sets])[self.data_set]

    @property
    def white_sigma(self) -> Floats:
        """The standard deviation of each row's known, uncorrelated error."""
        smooth = np.array([each.altimetric for each in self.data_sets])
        return (
            np.where(smooth[self.data_set], _ALTIMETRY_WHITE_STD_MGAL, self.sigma)
            if smooth.any()
            else self.sigma
        )

    @property
    def gravity_sets(self) -> Flags:
        """For each data set, whether it is scalar gravity."""
        return np.array([each.is_gravity for each in self.data_sets])

    @property
    def only_gravity(self) -> bool:
        return all(each.is_gravity for each in self.data_sets)

    def sets_by_quantity(self) -> dict[str, list[int]]:
        sets: dict[str, list[int]] = {}
        for number, each in enumerate(self.data_sets):
            sets.setdefault(each.quantity, []).append(number)
        return sets

    def require_gravity(self, user: str) -> None:
        if others := [name for name in self.sets_by_quantity() if name != DISTURBANCE]:
            raise InputError(
                f"{user} takes scalar gravity only, and not {', '.join(others)}; use lsc or rlsc, "
                "or read only gravity with `channels`"
            )

    def rows_of(self, data_set: int) -> slice:
        return slice(*np.searchsorted(self.data_set, [data_set, data_set + 1]))

    def filtered(self, number: int, along_track: Filter) -> "Residuals":
        """With that data set's reference values through a filter, as its gravity was."""
        rows, sets = self.rows_of(number), list(self.data_sets)
        sets[number] = replace(sets[number], filter=along_track)
        if self.parts is None or not self.parts[rows].any():
            return replace(self, data_sets=tuple(sets))
        parts, values = self.parts.copy(), self.values.copy()
        if self.parts_through:
            parts[rows] = self.parts_through(number, along_track)
        else:
            parts[rows] = along_track.applied(parts[rows], self.line[rows], self.time[rows])
        values[rows] += (self.parts[rows] - parts[rows]).sum(axis=1)
        return replace(self, values=values, parts=parts, data_sets=tuple(sets))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "Residuals":
        """The rows of a mask or of ascending indices. Line and set numbers stay as they are."""
        guessed = self.guessed_conversion
        return replace(
            self,
            points=self.points[rows],
            values=self.values[rows],
            line=self.line[rows],
            time=self.time[rows],
            sigma=self.sigma[rows],
            data_set=self.data_set[rows],
            parts=None if self.parts is None else self.parts[rows],
            guessed_conversion=None if guessed is None else guessed[rows],
            campaign=None if self.campaign is None else self.campaign[rows],
            parts_through=None,
        )
