"""Global gravity models as spherical-harmonic coefficients."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..data.base.arrays import Floats, Integers, State
from ..data.base.provenance import Input, in_memory_input
from ..errors import InputError

#: The permanent part of the Moon's and Sun's potential, as a C20 (IERS Conventions 2010).
PERMANENT_TIDE = -1.39141e-8
#: What each tide system adds to the tide-free C20, with the Love number k20 = 0.3019.
TIDE_SHIFTS = {
    "tide_free": 0.0,
    "zero_tide": 0.3019 * PERMANENT_TIDE,
    "mean_tide": 1.3019 * PERMANENT_TIDE,
}
# The Earth's fully normalised C20.
_EARTHS_C20 = -4.8417e-4


def packed_index(stored_degree: int, degree: Any, order: Any) -> Any:
    """Where a coefficient lies in an array packed by order: m = 0..N, n = m..N."""
    return order * stored_degree - order * (order - 1) // 2 + degree


def packed_size(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def packed_degrees(stored_degree: int) -> Integers:
    degrees = np.arange(stored_degree + 1, dtype=np.int32)
    return np.concatenate([degrees[order:] for order in degrees])


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Fully normalised coefficients, packed by order."""

    cosine: Floats
    sine: Floats

    @classmethod
    def zeros(cls, degree: int) -> "Coefficients":
        return cls(np.zeros(packed_size(degree)), np.zeros(packed_size(degree)))

    @property
    def degree(self) -> int:
        return (math.isqrt(8 * len(self.cosine) + 1) - 3) // 2

    def resized(self, degree: int) -> "Coefficients":
        """A copy, cut off or padded with zeros."""
        result = Coefficients.zeros(degree)
        common = min(degree, self.degree)
        for old, new in ((self.cosine, result.cosine), (self.sine, result.sine)):
            new[packed_degrees(degree) <= common] = old[packed_degrees(self.degree) <= common]
        return result

    def __add__(self, other: "Coefficients") -> "Coefficients":
        return Coefficients(self.cosine + other.cosine, self.sine + other.sine)

    def scaled(self, by_degree: Floats) -> "Coefficients":
        factors = by_degree[packed_degrees(self.degree)]
        return Coefficients(self.cosine * factors, self.sine * factors)

    def degree_variances(self) -> Floats:
        return np.bincount(packed_degrees(self.degree), self.cosine**2 + self.sine**2)


@dataclass(frozen=True, eq=False)
class GravityModel:
    """A global model, as `read_model` and `synthetic_model` return it.

    Only the attributes below are public.

    Attributes
    ----------
    name : str
        The model's name, from its file.
    gm, radius : float
        Its constants, in m^3/s^2 and m.
    max_degree : int
        Its maximum degree.
    tide_system : str
        ``"tide_free"``, ``"zero_tide"``, ``"mean_tide"`` or ``"unknown"``.
    notes : tuple of str
        What was assumed while reading.
    credit : str
        Its source, if it was downloaded by name.

    Examples
    --------
    >>> import aerograv as ag
    >>> ag.synthetic_model(46).max_degree
    2160
    """

    name: str
    gm: float
    radius: float
    coefficients: Coefficients = field(repr=False)
    tide_system: str = "unknown"
    sigmas: Coefficients | None = field(default=None, repr=False)
    #: Where the producer gives them: the series from height anomaly on the ellipsoid to geoid
    #: height, and the constant that goes with it on WGS84.
    geoid_correction: Coefficients | None = field(default=None, repr=False)
    geoid_offset: float | None = None
    notes: tuple[str, ...] = ()
    credit: str = ""
    files: tuple[Input, ...] = field(default=(), repr=False)

    @cached_property
    def inputs(self) -> list[Input]:
        return list(self.files) or [in_memory_input(vars(self.coefficients), self.name)]

    @property
    def max_degree(self) -> int:
        return self.coefficients.degree

    def require_earth(self) -> None:
        if abs(self.gm / 3.986004e14 - 1) > 1e-3 or abs(self.radius / 6.378e6 - 1) > 1e-2:
            raise InputError(
                f"{self.name} is not a model of the Earth: GM is {self.gm:.6g} m^3/s^2 "
                f"and the radius {self.radius:.6g} m"
            )

    @property
    def holds_mass(self) -> bool:
        """Whether degree 0 is the whole Earth's. A model of the topography has next to none."""
        return self._holds("C00", self.coefficients.cosine[0], 1.0)

    @property
    def holds_flattening(self) -> bool:
        """Whether the even zonals include those of the level ellipsoid."""
        return self.max_degree < 2 or self._holds("C20", self.coefficients.cosine[2], _EARTHS_C20)

    def _holds(self, name: str, value: float, earths: float) -> bool:
        if not min(abs(value / earths), abs(value / earths - 1)) < 0.1:
            raise InputError(
                f"{self.name} has {name} = {value:.4g}, which is neither the Earth's "
                f"({earths:.4g}) nor that of a disturbing potential; is it fully normalised?"
            )
        return value / earths > 0.5

    def in_tide_system(self, tide_system: str | None) -> "GravityModel":
        """The model with its C20 converted; ``None`` keeps the model's own system."""
        if tide_system is None or tide_system == self.tide_system:
            return self
        if tide_system not in TIDE_SHIFTS:
            raise InputError(
                f"unknown tide system {tide_system!r}; choose from {', '.join(TIDE_SHIFTS)}"
            )
        if self.tide_system not in TIDE_SHIFTS:
            raise InputError(
                f"{self.name} does not state its tide system, so it cannot be converted to "
                f"{tide_system}; give it with `read_model(tide_system=)`"
            )
        converted = self.coefficients.resized(max(self.max_degree, 2))
        converted.cosine[2] += TIDE_SHIFTS[tide_system] - TIDE_SHIFTS[self.tide_system]
        return replace(self, coefficients=converted, tide_system=tide_system)

    def continued_by(self, other: "GravityModel", cut_degree: int) -> "GravityModel":
        """This model up to ``cut_degree``, and ``other`` above it."""
        if other.max_degree <= cut_degree:
            raise InputError(
                f"{other.name} ends at degree {other.max_degree}, so it adds nothing above "
                f"degree {cut_degree}; lower `max_degree`"
            )
        n = np.arange(other.max_degree + 1)
        factors = other.gm / self.gm * (other.radius / self.radius) ** n
        upper = other.coefficients.scaled(factors * (n > cut_degree))
        lower = self.coefficients.resized(cut_degree).resized(other.max_degree)
        return replace(self, name=f"{self.name} + {other.name}", coefficients=lower + upper)

    def state(self) -> State:
        state: State = {
            "name": self.name,
            "gm": self.gm,
            "radius": self.radius,
            "tide_system": self.tide_system,
            "geoid_offset": self.geoid_offset,
        }
        for key in ("coefficients", "sigmas", "geoid_correction"):
            series = getattr(self, key)
            state[key] = series and {"cosine": series.cosine, "sine": series.sine}
        return state

    @classmethod
    def from_state(cls, state: State) -> Self:
        values: State = {
            k: Coefficients(**v) if isinstance(v, dict) else v for k, v in state.items()
        }
        return cls(**values)
