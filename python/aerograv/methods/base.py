"""The one shape that every method has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from ..data.arrays import Flags, Floats, State
from ..data.points import Points
from ..data.residuals import Residuals


class Prediction(NamedTuple):
    """Residual values and their standard deviations, in the quantity's unit."""

    value: Floats
    std: Floats


@dataclass(frozen=True)
class Diagnostics:
    """What a fit learnt about each row of its residuals, in mGal; ``None`` where it cannot tell."""

    signal: Floats | None = None  # the fitted field, as the instrument saw it
    systematic_error: Floats | None = None  # bias, drift and slow errors of the row's line
    flagged: Flags | None = None  # rows that were down-weighted


class Field(ABC):
    """A fitted residual field, harmonic and predictable anywhere."""

    #: Names the stored form; part of the file format.
    kind: ClassVar[str]
    #: Every estimated or chosen parameter, as JSON values with the unit in the key.
    parameters: dict[str, Any]
    diagnostics: Diagnostics = Diagnostics()

    @abstractmethod
    def mean(self, points: Points, quantity: str) -> Floats:
        """The residual ``quantity``; zero far from the data."""

    @abstractmethod
    def std(self, points: Points, quantity: str) -> Floats:
        """The standard deviation of the error of ``mean``."""

    def predict(self, points: Points, quantity: str) -> Prediction:
        return Prediction(self.mean(points, quantity), self.std(points, quantity))

    @abstractmethod
    def state(self) -> State:
        """All that ``from_state`` needs to predict again without a fit."""

    @classmethod
    @abstractmethod
    def from_state(cls, state: State) -> Self: ...


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """How to continue. A parameter left at ``None`` is chosen from the data."""

    @abstractmethod
    def fit(self, residuals: Residuals) -> Field: ...
