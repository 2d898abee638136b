"""The instruments that a survey can be planned or simulated with."""

from typing import NamedTuple

from ..data.base.quantities import DISTURBANCE, ED, EE, HORIZONTAL, ND, NE, NN, UV
from ..errors import InputError
from .noise import SAMPIETRO_NOISE, Noise


class Instrument(NamedTuple):
    channels: tuple[str, ...]
    #: The default noise of each channel, in that channel's unit.
    noise: Noise


# The gradiometers' noise is that which collocation finds at Telfer and at Vinton Dome.
_INSTRUMENTS = {
    "gravimeter": Instrument((DISTURBANCE,), SAMPIETRO_NOISE),
    "vector": Instrument((DISTURBANCE, *HORIZONTAL), SAMPIETRO_NOISE),
    "falcon": Instrument((NE, UV), Noise(std=6.0, seconds=3.0)),
    "ftg": Instrument((NN, EE, NE, ND, ED), Noise(std=9.0, seconds=2.0)),
}


def instrument_named(name: str) -> Instrument:
    if name not in _INSTRUMENTS:
        raise InputError(f"unknown `instrument` {name!r}; choose from {', '.join(_INSTRUMENTS)}")
    return _INSTRUMENTS[name]
