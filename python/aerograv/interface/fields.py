"""The interface of every method, and of the field that it fits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ..data.base.arrays import Flags, Floats, State
from ..data.base.checks import check_fields
from ..data.base.quantities import (
    ARC_SECOND,
    DEFLECTION_NORTH,
    DEFLECTIONS,
    EE,
    GRADIENT,
    HEIGHT_ANOMALY,
    NN,
    UV,
)
from ..data.coordinates.points import Points
from ..reference.density_variation import DensityVariation
from ..reference.ellipsoid import GRS80
from ..reference.known_field import KnownField
from .residuals import Residuals
from .uncertainty import Errors

# The step k d of the shortest wave in the central differences that give deflections. It underrates
# that wave by 0.04 %. A much smaller step would amplify the covariances' rounding errors.
_SLOPE_STEP_RADIANS = 0.1


@dataclass(frozen=True)
class Diagnostics:
    """What a fit learnt about each row of its residuals, in their units."""

    #: The residuals as they were modelled: with any filter that the fit found.
    residuals: Residuals
    signal: Floats  # the fitted field and the Earth's effects, as the instrument saw them
    systematic_error: Floats  # the instrument's effects, and the line's bias, drift and period
    flagged: Flags  # rows that were down-weighted
    #: The standard deviations of the line errors: a row for the biases, and one for the drifts.
    line_std: Floats | None = None
    tares_and_lag: Floats | float = 0.0  # their part of the systematic error
    noise_factor: Floats | None = None  # each row's noise, over what is usual in its survey
    #: The share by which the terrain attracts more than was removed, and its standard deviation.
    terrain_excess: tuple[float, float] = (0.0, 0.0)
    #: The predicted standard deviation of each row's misfit, where the method has one.
    noise_std: Floats | None = None
    density_variation: DensityVariation | None = None
    #: Two rows: each residual's departure from what the others predict, and the standard deviation
    #: of that departure.
    left_out: Floats | None = None
    #: What the signal and the systematic error gain at each row, where those are the along-track
    #: means that were solved for. The tests of the fit use the means.
    signal_within_means: Floats | float = 0.0
    error_within_means: Floats | float = 0.0

    def restoring(self, reference: KnownField, adopt: bool = False) -> KnownField:
        """The reference to restore, with the terrain's density as it was fitted."""
        return reference.with_terrain_excess(*self.terrain_excess, self.density_variation, adopt)


class SignalCovariance(Protocol):
    """The attributes of collocation's `Covariance` that other packages read. It documents them."""

    @property
    def frame(self) -> Any: ...
    @property
    def scale(self) -> Any: ...
    @property
    def wavenumber(self) -> Floats: ...
    @property
    def weight(self) -> Floats: ...
    @property
    def reach(self) -> float: ...
    @property
    def resolved(self) -> float: ...


class Predictor(ABC):
    """A residual field, harmonic and predictable anywhere."""

    @abstractmethod
    def mean(self, points: Points, quantity: str) -> Floats:
        """The residual of any quantity but a deflection; zero far from the data."""

    @abstractmethod
    def errors(self, points: Points, quantity: str, terrain_std: Floats | None = None) -> Errors:
        """The errors of ``value``. ``terrain_std`` is the terrain's effect at the points for one
        standard deviation of its fitted density."""

    def std(self, points: Points, quantity: str, terrain_std: Floats | None = None) -> Floats:
        return np.sqrt(self.errors(points, quantity, terrain_std).variance())

    def value(self, points: Points, quantity: str) -> Floats:
        """``mean``, or a deflection: minus the slope of the height anomaly at a fixed height
        (Heiskanen and Moritz 1967, eq. 2-204)."""
        if quantity in (NN, EE):  # so that the trace is zero to rounding
            return (1 if quantity == NN else -1) * self.mean(points, UV) - self.mean(
                points, GRADIENT
            ) / 2
        if quantity not in DEFLECTIONS:
            return self.mean(points, quantity)
        behind, ahead, step = self._either_side(points, quantity)
        heights = self.mean(Points.joined([behind, ahead]), HEIGHT_ANOMALY).reshape(2, -1)
        return (heights[0] - heights[1]) / step / ARC_SECOND

    def _either_side(self, points: Points, deflection: str) -> tuple[Points, Points, float]:
        """Points to the south and north, or to the west and east; and the metres between them."""
        step = _SLOPE_STEP_RADIANS / float(self.signal_covariance.wavenumber[-1])
        north, east = (step / 2, 0.0) if deflection == DEFLECTION_NORTH else (0.0, step / 2)
        return GRS80.displaced(points, -north, -east), GRS80.displaced(points, north, east), step

    @abstractmethod
    def without_depth_limit(self) -> "Predictor":
        """The same field for targets at any depth, without the waves that would diverge there."""

    @property
    @abstractmethod
    def signal_covariance(self) -> SignalCovariance:
        """The covariance of the collocation that the error bars come from."""


class Field(Predictor):
    """A fitted field, with what the fit found."""

    #: Names the stored form; part of the file format.
    kind: ClassVar[str]
    #: Whether it predicts the horizontal components and the whole tensor.
    has_components: ClassVar[bool] = False
    #: Every estimated or chosen parameter, as JSON values with the unit in the key.
    parameters: dict[str, Any]
    #: Set by a fit, and not stored.
    diagnostics: Diagnostics

    def local_signal(self, points: Points) -> Floats | None:
        """The rows of ``Geology.maps``; ``None`` if the fit did not make them."""
        return None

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
