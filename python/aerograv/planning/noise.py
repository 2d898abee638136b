"""Simulated errors along flight lines."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..data.base.arrays import Floats
from ..data.base.checks import check_fields, number
from ..data.base.units import parse_length
from ..data.flight.filters import Filter
from ..errors import InputError


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Errors to simulate. All the terms add up.

    Parameters
    ----------
    std : float
        The standard deviation in mGal of noise with a bell-shaped covariance. Without ``length`` or
        ``seconds`` it is white.
    length : float or str, optional
        The distance at which that covariance falls to one half, in m or as text such as
        ``"5.2km"``.
    seconds : float, optional
        The time in s after which that covariance falls to one half.
    covariance : callable, optional
        Any other covariance in mGal^2, as a function of the distance along track in m.
    white : float
        The standard deviation of white noise, in mGal.
    ar1_std, ar1 : float
        The standard deviation in mGal of an autoregressive process, and its correlation from sample
        to sample.
    bias, drift : float
        The standard deviations of each line's offset in mGal, and of its slope in mGal/h.
    sine, sine_period : float
        The amplitude in mGal, and the period in s, of a sine with a random phase on each line.
    filter : str, optional
        An along-track filter, as in `downward_continue`, for the signal and the noise.
    offset : float
        A constant error of the whole survey in mGal, such as that of an old gravity datum.
    flight_bias, flight_lines : float, int
        The standard deviation of the flight biases in mGal, and the number of consecutive lines in
        a flight.
    heading_bias : float
        The error in mGal of a line flown east; one flown west has the opposite.
    tares, tare : int, float
        The number of lines with a step in them, and its size in mGal.
    noisy_lines, noisy_factor : int, float
        The number of lines flown in turbulence, and how many times the usual noise they have.
    ringing : float
        The typical amplitude in mGal of an oscillation that decays in the first minutes of each
        line.
    lag : float
        The time in s by which gravity lags behind the positions.

    Notes
    -----
    A plan's predicted accuracy leaves out the errors from ``offset`` on.

    References
    ----------
    Sampietro et al. 2018, Geosciences 8, 292.

    Examples
    --------
    >>> import aerograv as ag
    >>> ag.Noise(std=1.95, length="5.2km").length
    5200.0
    """

    std: float = number(0.0, at_least=0)
    length: Any = None
    seconds: float | None = number(above=0)
    covariance: Callable[[Floats], Floats] | None = field(default=None, repr=False)
    white: float = number(0.0, at_least=0)
    ar1_std: float = number(0.0, at_least=0)
    ar1: float = number(0.9, above=0, at_most=0.999999)
    bias: float = number(0.0, at_least=0)
    drift: float = number(0.0, at_least=0)
    sine: float = number(0.0, at_least=0)
    sine_period: float = number(333.0, above=0)
    filter: str | None = None
    offset: float = number(0.0)
    flight_bias: float = number(0.0, at_least=0)
    flight_lines: int = number(4, at_least=1, integer=True)
    heading_bias: float = number(0.0)
    tares: int = number(0, at_least=0, integer=True)
    tare: float = number(8.0, at_least=0)
    noisy_lines: int = number(0, at_least=0, integer=True)
    noisy_factor: float = number(5.0, at_least=0)
    ringing: float = number(0.0, at_least=0)
    lag: float = number(0.0)

    def __post_init__(self) -> None:
        check_fields(self)
        if self.length is not None:
            object.__setattr__(self, "length", parse_length(self.length, "noise length"))
            if self.length < 0 or self.seconds is not None:
                raise InputError(
                    "give the noise a length that is not negative, or seconds, not both"
                )
        if self.filter is not None:
            Filter.parse(self.filter)


#: The noise of Sampietro et al. 2018, from the crossovers of a real survey.
SAMPIETRO_NOISE = Noise(std=3.81**0.5, length=5200.0)
