"""Models of the signal's spectrum. Their forms and priors are those of the core.

A density S(k), in mGal^2 per rad/m at the frame's base, gives the covariance
C(s, z1 + z2) = integral of S(k) exp(-k (z1 + z2)) J0(k s) dk.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from .band import Band
from .known_errors import KnownErrors

#: k S(k) of the Earth's field at the ground, up to a factor.
typical_power = _core.fitting.typical_power


class SignalModel(ABC):
    """A family of spectra S(k). Its methods take the parameters as ``values``."""

    band: Band

    @abstractmethod
    def native(self) -> "_core.fitting.SignalModel": ...

    @abstractmethod
    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        """The parameters, with units in their names."""

    @cached_property
    def parameters(self) -> Floats:
        """A row for each parameter: its start, and its lower and upper bound."""
        return self.native().parameters()

    @property
    def is_variance(self) -> list[bool]:
        """For each parameter, whether the density is linear in its exponential."""
        return [number == 0 for number in range(len(self.parameters))]

    def density(self, k: Floats, values: Floats) -> Floats:
        """S(k) before the band's window."""
        return self.native().density(k, values).reshape(np.shape(k))

    def source_depth(self, values: Floats) -> float:
        """Metres below the base at which the model is singular."""
        return np.inf

    def deepening(self, values: Floats) -> float:
        """Metres by which the top of the sources is estimated to lie below the base."""
        return 0.0

    def scaled(self, values: Floats, gain: Callable[[Floats], Floats]) -> Floats:
        """The values whose density is ``gain(k)`` times as large. A classical model cannot follow
        such a gain, and returns ``values`` unchanged."""
        return values

    def nodes(self, reach: float) -> tuple[Floats, Floats]:
        """Quadrature nodes in k and their windowed weights, valid out to ``reach`` metres."""
        return self.band.native().nodes(self.native().breaks(), reach)

    def tail(self, values: Floats) -> tuple[Floats, Floats]:
        """Wavenumbers and variances of what the window cuts off, which only adds to errors."""
        k, weight = self.band.native().tail_nodes()
        return k, weight * self.density(k, values)


@dataclass(eq=False)
class FittedSpectrum(SignalModel):
    """ln(k S(k)) at some knots, and last the depth of the sources in clearances.

    See ``aerograv::FittedSpectrum``. ``known`` adds the errors that the reference states.
    """

    band: Band
    variance: float
    clearance: float
    known: KnownErrors | None = None
    #: The least and the most metres from the data down to the sources; equal where that is known.
    depths: tuple[float, float] = (0.0, 0.0)

    def native(self) -> "_core.fitting.FittedSpectrum":
        known = self.known
        return _core.fitting.FittedSpectrum(
            self.band.native(),
            self.variance,
            self.clearance,
            *self.depths,
            known.breaks if known else np.zeros(0),
            partial(known.density, band=self.band) if known else None,
            bool(known and known.spans_reference),
            *np.reshape(self.band.model_errors, (-1, 2)).T.copy(),
        )

    @cached_property
    def knots(self) -> Floats:
        return self.native().knots()

    @property
    def is_variance(self) -> list[bool]:
        return [True] * len(self.knots) + [False]

    def deepening(self, values: Floats) -> float:
        return float(values[-1] - 1) * self.clearance

    def scaled(self, values: Floats, gain: Callable[[Floats], Floats]) -> Floats:
        return np.r_[values[:-1] + np.log(gain(self._separated_knots)), 1.0]

    def values_from(self, density: Callable[[Floats], Floats]) -> Floats:
        """Starting values from another fit's density."""
        k = self._separated_knots
        return np.r_[np.log(k * density(k) + 1e-300), 1.0]

    @property
    def _separated_knots(self) -> Floats:
        """The knots, with the double one at the spectrum's step moved apart to its two sides."""
        step = np.diff(self.knots) == 0
        return self.knots * (1 - 0.024 * np.r_[step, 0] + 0.024 * np.r_[0, step])

    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        degrees = self.knots * radius
        return {
            "spectrum_degrees": np.round(degrees - 0.5).tolist(),
            "spectrum_degree_variances_mgal2": (np.exp(values[:-1]) / degrees).tolist(),
        }


@dataclass(eq=False)
class CutSpectrum(SignalModel):
    """Another model within a narrower band."""

    band: Band
    whole: SignalModel

    def native(self) -> "_core.fitting.SignalModel":
        return self.whole.native()

    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        return self.whole.describe(values, radius)

    def source_depth(self, values: Floats) -> float:
        return self.whole.source_depth(values)
