"""The one shape that every method has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from ..data.arrays import Flags, Floats, State
from ..data.checks import check_fields
from ..data.points import Points
from ..data.residuals import Residuals

if TYPE_CHECKING:
    from .collocation.field import CollocationField


class Prediction(NamedTuple):
    """Residual values and their standard deviations, in the quantity's unit."""

    value: Floats
    std: Floats


@dataclass(frozen=True)
class Diagnostics:
    """What a fit learnt about each row of its residuals, in mGal."""

    signal: Floats  # the fitted field, as the instrument saw it
    systematic_error: Floats  # bias, drift and periodic error of the row's line
    flagged: Flags  # rows that were down-weighted
    line_std: Floats | None = None  # rows for each line's bias and drift
    tares_and_lag: Floats | float = 0.0  # their part of the systematic error
    noise_factor: Floats | None = None  # each row's noise, over what is usual in its survey


class Field(ABC):
    """A fitted residual field, harmonic and predictable anywhere."""

    #: Names the stored form; part of the file format.
    kind: ClassVar[str]
    #: Every estimated or chosen parameter, as JSON values with the unit in the key.
    parameters: dict[str, Any]
    #: Set by a fit, and not stored.
    diagnostics: Diagnostics

    @abstractmethod
    def mean(self, points: Points, quantity: str) -> Floats:
        """The residual ``quantity``; zero far from the data."""

    @abstractmethod
    def std(self, points: Points, quantity: str) -> Floats:
        """The standard deviation of the error of ``mean``."""

    @property
    def lowest_height(self) -> float:
        """The ellipsoidal height down to which the field is safely continued."""
        covariance = self.collocation.covariance
        if covariance.safe_depth is not None:
            return covariance.frame.base + covariance.floor
        return covariance.frame.base + 0.3 * covariance.floor

    def predict(self, points: Points, quantity: str) -> Prediction:
        return Prediction(self.mean(points, quantity), self.std(points, quantity))

    @property
    @abstractmethod
    def collocation(self) -> "CollocationField":
        """The collocation that the error bars come from."""

    @abstractmethod
    def state(self) -> State:
        """All that ``from_state`` needs to predict again without a fit."""

    @classmethod
    @abstractmethod
    def from_state(cls, state: State) -> Self: ...


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """How to continue. A parameter left at ``None`` is chosen from the data."""

    def __post_init__(self) -> None:
        check_fields(self)

    @abstractmethod
    def fit(self, residuals: Residuals) -> Field: ...
