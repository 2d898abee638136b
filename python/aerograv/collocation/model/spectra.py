"""Models of the signal's spectrum.

A density S(k), in mGal^2 per rad/m at the frame's base, gives the covariance
C(s, z1 + z2) = integral of S(k) exp(-k (z1 + z2)) J0(k s) dk.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _core
from ...data.arrays import Floats
from ...data.quantities import DISTURBANCE
from .band import EDGE, Band
from .functionals import response
from .known_errors import KnownErrors
from .parameters import Objective, Parameter

# Between the wavenumbers of the spectrum's knots, where the number of parameters allows. Closer
# knots follow more detail, and are each less well known.
_KNOT_RATIO = 1.28
# In mGal, the RMS that bounds the spectrum where the data are not gravity.
_MOST_GRAVITY = 100.0


def typical_slope(k: Floats) -> Floats:
    """d ln(k S) / d ln k of the Earth's field at the ground.

    Degree variances of gravity fall a little faster than Kaula's 1/n through the band of global
    models, and as about n^-2.5 below some 10 km of wavelength, where terrain dominates.
    """
    return -0.5 - k / (k + 5e-4)


def typical_power(k: Floats) -> Floats:
    """k S(k) with that slope, up to a factor."""
    return k**-0.5 / (k + 5e-4)


def geology_power(k: Floats) -> Floats:
    """k S(k), in mGal^2, that is typical of gravity once the terrain's effect is gone.

    That is about 10 mGal over the octaves around 100 km of wavelength, and 3 mGal around 15 km.
    """
    return 100 * (k / 6e-5) ** -1.3


def model_error_power(k: Floats) -> Floats:
    """A generous k S(k), in mGal^2, for the errors of a global model.

    Satellites fix the long waves: this is 0.4 mGal at degree 50, 4 at 200 and 13 at 360.
    """
    return 0.1 + (k / 1.57e-5) ** 4


def most_power(variance: float) -> float:
    """The largest k S(k), at the data's height, that data of this variance allow.

    Small blocks cannot tell. In them, a vast long wave passes for the rise of gravity with the
    height of the ground. The constant leaves room for a field that a small survey happens to miss.
    """
    return 4 * variance + 20.0**2


class SignalModel(ABC):
    band: Band
    parameters: list[Parameter]

    @abstractmethod
    def density(self, k: Floats, values: Floats) -> Floats:
        """S(k) before the band's window."""

    @abstractmethod
    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        """The parameters, with units in their names."""

    def prior(self, values: Floats) -> Objective:
        return Objective.flat(len(values))

    def source_depth(self, values: Floats) -> float:
        """Metres below the base at which the model is singular."""
        return np.inf

    def breaks(self) -> Floats:
        return np.geomspace(self.band.low / 4, self.band.top, 12)[:-1]

    def nodes(self, reach: float) -> tuple[Floats, Floats]:
        """Wavenumbers, and their weights with the window, good out to ``reach`` metres."""
        breaks = np.unique(np.minimum(np.r_[self.band.edges, self.breaks()], self.band.edges[-1]))
        k, weight = _core.collocation.quadrature(breaks, max(reach, 60 / self.band.top))
        return k, weight * self.band.window(k)

    def derivatives(self, k: Floats, values: Floats) -> list[Floats]:
        step = 1e-4
        return [
            (self.density(k, values + nudge) - self.density(k, values - nudge)) / (2 * step)
            for nudge in step * np.eye(len(values))
        ]

    def tail(self, values: Floats) -> tuple[Floats, Floats]:
        """Wavenumbers and variances of what the window cuts off, which only adds to errors."""
        if self.band.known_top:
            return np.zeros(0), np.zeros(0)
        breaks = self.band.top * np.array([0.8, 1, 2, 4, 10, 30])
        k, weight = _core.collocation.quadrature(breaks, 0.0)
        return k, weight * (1 - self.band.window(k)) * self.density(k, values)


class FittedSpectrum(SignalModel):
    """ln(k S) is linear in ln k between knots, with a step at the reference degree.

    Below the step lie the reference's own errors. The prior is a random walk with the Earth's
    typical slope, which carries the spectrum on where flight height hides it. Rising costs more
    than falling, because a rising tail turns noise into large false signal on the ground.
    """

    _RISE, _FALL = 0.45, 1.3  # standard deviation over one e-fold of wavenumber
    _SURPLUS = 0.35  # of the logarithm of power above that of geology, or of a model's errors

    def __init__(
        self, band: Band, variance: float, clearance: float, known: KnownErrors | None = None
    ) -> None:
        """``known`` adds stated errors; where they span the reference, they replace a fit."""
        self.band, self._known, self._clearance = band, known, clearance
        self._below = np.zeros(0)
        if band.has_step and not (known and known.spans_reference):
            self._below = np.geomspace(
                band.low, band.reference, 3 if band.reference > 6 * band.low else 2
            )
        start = band.reference if band.has_step else min(band.low, band.top / 3)
        # Waves longer than the survey give it a mean, which must not be taken for its lines' bias.
        longer = [max(start / 4, band.reference)] * (
            start > 1.5 * band.reference and not band.has_step
        )
        room = _core.collocation.MOST_SPECTRUM_PARAMETERS - len(self._below) - len(longer)
        size = int(np.clip(np.ceil(np.log(band.top / start) / np.log(_KNOT_RATIO)) + 1, 2, room))
        self._above = np.r_[longer, np.geomspace(start, band.top, size)]
        shape = np.r_[
            np.full(len(self._below), 0.05 * typical_power(self._above[0])),
            typical_power(self._above),
        ]
        k, weight = self.nodes(0.0)
        seen = weight @ (
            sum(part for _, part in self._parts(k, np.log(shape)))
            * np.exp(-2 * k * clearance)
            * response(band.quantity, k)
        )
        starts = shape * variance / seen
        knots = np.r_[self._below, self._above]
        of_gravity = variance if band.quantity == DISTURBANCE else _MOST_GRAVITY**2
        most = np.minimum(
            1e6 * starts, most_power(of_gravity) * np.exp(2 * np.minimum(knots * clearance, 30))
        )
        self.parameters = [
            Parameter.around(s, 1e-12 * s, high) for s, high in zip(starts, most, strict=True)
        ]

    def values_from(self, density: Callable[[Floats], Floats]) -> Floats:
        """Starting values from another fit's density, but where that plunges."""
        knots = np.r_[self._below * (1 - 2 * EDGE), self._above * (1 + 2 * EDGE)]
        logs = np.log(np.maximum(knots * density(knots), 1e-300))
        for i in range(len(self._below) + 1, len(knots)):
            logs[i] = max(logs[i], logs[i - 1] - 5 * np.log(knots[i] / knots[i - 1]))
        return logs

    def breaks(self) -> Floats:
        known = self._known.breaks if self._known else np.zeros(0)
        return np.r_[self._below, self._above[:-1], known[known < self.band.top]]

    def _parts(self, k: Floats, values: Floats) -> list[tuple[Floats, Floats]]:
        """For the part below the step and the part above: its knots and its density."""
        above = self.band.above_reference(k)
        parts = []
        for knots, logs, share in (
            (self._below, values[: len(self._below)], 1 - above),
            (self._above, values[len(self._below) :], above),
        ):
            if len(knots):
                power = np.exp(np.interp(np.log(k), np.log(knots), logs))
                # Falling as k^3 towards 0 keeps the variance of the potential finite.
                power *= np.minimum(k / knots[0], 1) ** 3
                power *= typical_power(np.maximum(k, self._above[-1])) / typical_power(
                    self._above[-1]
                )
                parts.append((knots, share * power / k))
        return parts

    def density(self, k: Floats, values: Floats) -> Floats:
        fitted = np.sum([part for _, part in self._parts(k, values)], axis=0)
        return fitted + self._known.density(k, self.band) if self._known else fitted

    def derivatives(self, k: Floats, values: Floats) -> list[Floats]:
        return [
            part * np.interp(np.log(k), np.log(knots), hat)
            for knots, part in self._parts(k, values)
            for hat in np.eye(len(knots))
        ]

    def prior(self, values: Floats) -> Objective:
        knots = np.r_[self._below, self._above]
        widths, middles = np.diff(np.log(knots)), np.sqrt(knots[1:] * knots[:-1])
        excess = np.diff(values) - typical_slope(middles) * widths
        # Waves much longer than the flight height are not amplified, and may rise freely.
        rise = np.interp(middles * self._clearance, [0.3, 1.2], [self._FALL, self._RISE])
        variance = np.where(excess > 0, rise, self._FALL) ** 2 * widths
        if below := len(self._below):
            # A model's errors grow with degree, and may lie far below the signal above it.
            excess[:below] -= np.r_[2 * widths[: below - 1], 3.0]
            variance[:below] = np.r_[4 * widths[: below - 1], 16.0]
        difference = np.diff(np.eye(len(values)), axis=0)
        walk = Objective(
            -0.5 * float(np.sum(excess**2 / variance)),
            -(excess / variance) @ difference,
            difference.T @ (difference / variance[:, None]),
        )
        # Flat in the amplitude, not in its logarithm: a signal that the data hide is not absent.
        lift = 1 / len(values)
        walk += Objective(
            lift * float(values.sum()), np.full(len(values), lift), 0 * walk.curvature
        )
        most = np.full(len(knots), np.inf)
        most[:below] = model_error_power(knots[:below])
        if self.band.terrain_removed:
            # Within its own degrees a model has removed most of the geology too.
            share = np.where(np.arange(len(knots)) < below, 0.15, 1.0)
            most = np.minimum(most, share * geology_power(knots))
        surplus = np.maximum(values - np.log(most), 0)
        precision = (surplus > 0) / self._SURPLUS**2
        return walk + Objective(
            -0.5 * float(precision @ surplus**2), -precision * surplus, np.diag(precision)
        )

    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        degrees = np.r_[self._below, self._above] * radius
        return {
            "spectrum_degrees": np.round(degrees - 0.5).tolist(),
            "spectrum_degree_variances_mgal2": (np.exp(values) / degrees).tolist(),
        }
