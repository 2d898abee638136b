"""The isotropic filters after which an accuracy is stated."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.units import parse_length
from ...data.flight.filters import Filter
from ...errors import InputError
from ...interface.uncertainty import HeightFilter

# A gain below this is taken as 0, which spares the error bars the short waves.
_MIN_GAIN = 1e-7
# The weights of a named filter in its sigma, width or period. An odd number fits a boxcar exactly.
_WEIGHTS_A_SCALE = 65
# The power of the wavenumber in a band's gain. The gain is then above one half for 0.85 octaves.
_BAND_POWER = 8
# The ratio of neighbouring heights in a sum that stands for a filter.
_RISE_RATIO = 1.6
# In half-wavelengths, the lowest of those heights.
_LOWEST_RISE = 0.15
# In half-wavelengths, the highest.
_HIGHEST_RISE = 3.0
# The damping of that sum's weights. They stay under 20, and err by 0.02 in a Gaussian's gain and by
# about 0.15 in a steep filter's.
_DAMPING = 1e-4
#: In m, the shortest half-wavelength. A shorter one was most likely meant in km.
MIN_HALF_WAVELENGTH_M = 10.0
# A named filter whose size is a length.
_IN_LENGTH = re.compile(r"(\w+):([^:]*m)(:.*)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class LowPass:
    #: In m, half the wavelength that keeps half its amplitude.
    half_wavelength: float
    #: The factor on a wave, from its wavenumber in rad/m.
    gain: Callable[[Floats], Floats]
    #: As the user has named it; empty for the Gaussian of a half-wavelength.
    name: str = ""

    @classmethod
    def gaussian(cls, half_wavelength: float) -> Self:
        return cls(half_wavelength, partial(_gaussian_gain, half_wavelength))

    @classmethod
    def named(cls, text: str, speed: float | None) -> Self:
        """An along-track filter's gain, in all directions. ``speed`` turns seconds into metres."""
        from scipy.optimize import brentq

        shape, metres = _parsed(text)
        if metres is None and speed is None:
            raise InputError(
                f"the `low_pass` {text} is in seconds, but the data have no times that give a "
                "speed; state it as a length, such as butterworth:5km:4"
            )
        weights = shape.weights(shape.seconds / _WEIGHTS_A_SCALE)
        step = (metres or shape.seconds * (speed or 0.0)) / _WEIGHTS_A_SCALE
        gain = partial(_gain_of_weights, weights, step)
        k = np.pi / step * np.geomspace(0.1 / len(weights), 1.001, 200)
        end = int(np.argmax(gain(k) < 0.5))
        half = brentq(lambda each: gain(np.array([each]))[0] - 0.5, 0.0, k[end], xtol=1e-15)
        return cls(np.pi / half, gain, text.strip())

    @property
    def in_words(self) -> str:
        length = f"a half-wavelength of {length_in_words(self.half_wavelength)}"
        return f"after {self.name} ({length})" if self.name else f"at {length}"


def length_in_words(metres: float) -> str:
    return f"{metres:.3g} m" if metres < 999.5 else f"{metres / 1000:.4g} km"


@dataclass(frozen=True)
class WantedFilters:
    """What the user asks for. It is checked before any speed is known."""

    half_wavelengths: tuple[float, ...] = ()
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, half_wavelength: Any, low_pass: Any) -> Self:
        lengths = [parse_length(each, "`half_wavelength`") for each in _listed(half_wavelength)]
        for each in lengths:
            if not MIN_HALF_WAVELENGTH_M <= each < np.inf:
                raise InputError(
                    f"a `half_wavelength` must be at least {MIN_HALF_WAVELENGTH_M:g} m, not "
                    f"{each:g} m; kilometres are written as 2km"
                )
        for name in (names := [str(each) for each in _listed(low_pass)]):
            _parsed(name)
        return cls(tuple(dict.fromkeys(lengths)), tuple(dict.fromkeys(names)))

    def __len__(self) -> int:
        return len(self.half_wavelengths) + len(self.names)

    def filters(self, speed: float | None, longest: float) -> list[LowPass]:
        """From short to long. ``longest`` is the half-wavelength in m up to which errors hold."""
        found = [*map(LowPass.gaussian, self.half_wavelengths)]
        found += [LowPass.named(each, speed) for each in self.names]
        for each in found:
            if each.half_wavelength > longest:
                raise InputError(
                    f"no accuracy can be stated {each.in_words}, since the survey is too small to "
                    f"tell of half-wavelengths above {length_in_words(longest)}"
                )
        return sorted(found, key=lambda each: each.half_wavelength)


def _listed(values: Any) -> list[Any]:
    return [] if values is None else list(values) if np.ndim(values) else [values]


def _parsed(text: str) -> tuple[Filter, float | None]:
    """The filter; and its sigma, width or period in m, unless that is in seconds."""
    match = _IN_LENGTH.fullmatch(text.strip())
    try:
        if match is None:
            return Filter.parse(text), None
        shape = Filter.parse(f"{match[1]}:1{match[3] or ''}")
    except InputError as error:
        cause = re.sub(r"^filter '.*?'", repr(text).replace("\\", r"\\"), str(error))
        cause = cause.replace("in seconds", "in seconds or with a length such as 5km")
        raise InputError(f"the `low_pass` {cause}") from None
    if not 0 < (metres := parse_length(match[2], "the length of the `low_pass`")) < np.inf:
        raise InputError(f"the `low_pass` {text!r} needs a length above 0")
    return shape, metres


def _gaussian_gain(half_wavelength: float, k: Floats) -> Floats:
    gain = 0.5 ** np.minimum((k * half_wavelength / np.pi) ** 2, 100)
    return np.where(gain < _MIN_GAIN, 0.0, gain)


def _gain_of_weights(weights: Floats, step: float, k: Floats) -> Floats:
    """The transform of weights that lie ``step`` m apart, up to Nyquist's wavenumber."""
    gain, passed = np.zeros(len(k)), k * step < np.pi
    lags = step * (np.arange(len(weights)) - len(weights) // 2)
    gain[passed] = np.cos(np.outer(k[passed], lags)) @ weights
    return gain


def _band_gain(half_wavelength: float, k: Floats) -> Floats:
    ratio = np.minimum(k * half_wavelength / np.pi, 10)
    gain = ratio**_BAND_POWER * np.exp(_BAND_POWER / 2 * (1 - ratio**2))
    return np.where((gain < _MIN_GAIN) & (ratio > 1), 0.0, gain)


def height_filters(filters: Sequence[LowPass], with_bands: bool = False) -> list[HeightFilter]:
    """The filters as a `Forecast` takes them; then, if wanted, a narrow band around each one's
    half-amplitude point.

    The signal's waves get the exact gain. Known shapes, such as the terrain's effect or that of an
    undecided fault, go through a sum of upward continuations whose gain is fitted to it. A band
    leaves them out.
    """
    lengths = np.array([each.half_wavelength for each in filters])
    ends = np.log(np.outer(lengths, [_LOWEST_RISE, _HIGHEST_RISE])) / np.log(_RISE_RATIO)
    numbers = [np.arange(round(first), round(last) + 1) for first, last in ends]
    every = np.unique(np.concatenate(numbers))
    rises, found = np.r_[0, _RISE_RATIO**every], []
    for each, own in zip(filters, numbers, strict=True):
        k = np.pi / each.half_wavelength * np.geomspace(1e-2, 30, 100)
        decay, weights = np.exp(-np.outer(k, _RISE_RATIO**own)), np.zeros(len(rises))
        normal = decay.T @ decay + _DAMPING * np.eye(len(own))
        fitted = np.linalg.solve(normal, decay.T @ each.gain(k))
        weights[1 + np.searchsorted(every, own)] = fitted / fitted.sum()
        found.append(HeightFilter(rises, weights, each.gain))
    bands = [HeightFilter(rises, 0 * rises, partial(_band_gain, each)) for each in lengths]
    return found + bands * with_bands
