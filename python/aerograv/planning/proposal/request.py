"""What the user asks of a proposal."""

from dataclasses import dataclass
from typing import Any

from ...data.base.checks import check_fields, choice, number
from ...data.base.units import parse_length
from ...errors import InputError
from ..instruments import instrument_named
from ..noise import Noise

#: What can be proposed, and the words for each.
KINDS = {"lines": "infill lines", "block": "a new block", "stations": "ground stations"}
#: The minutes of the budget that a station costs by default, with the drive to it.
STATION_MINUTES = 20.0
#: In mGal, a station's standard deviation by default, with that of its height.
STATION_NOISE = 0.1
# The arguments that only a flight uses.
_OF_FLIGHTS = "line_spacing tie_spacing speed height drape heading sampling_rate noise instrument"


@dataclass(frozen=True, kw_only=True)
class Request:
    """The checked arguments of `propose`. ``None`` leaves the choice to the solution."""

    hours: float | None = number(above=0, at_most=1e5)
    kilometres: float | None = number(above=0, at_most=1e8)
    kind: str = choice(*KINDS)
    line_spacing: Any = None
    #: Infinite for no tie lines.
    tie_spacing: Any = None
    speed: float | None = number(above=0, at_most=10_000)
    height: float | None = number(at_least=-500, at_most=1e6)
    drape: bool | None = None
    heading: float | None = number()
    sampling_rate: float | None = number(above=0)
    turn_seconds: float = number(0.0, at_least=0)
    noise: Noise | None = None
    instrument: str | None = None
    station_minutes: float = number(STATION_MINUTES, above=0)
    station_noise: float = number(STATION_NOISE, above=0)

    def __post_init__(self) -> None:
        check_fields(self)
        if (self.hours is None) == (self.kilometres is None):
            raise InputError("a proposal needs one budget: either `hours` or `kilometres`")
        if self.kind == "stations" and self.hours is None:
            raise InputError("stations have no line kilometres, so give their budget in `hours`")
        for name in ("line_spacing", "tie_spacing"):
            value, words = getattr(self, name), name.replace("_", " ")
            if name == "tie_spacing" and str(value).lower() == "none" and value is not None:
                object.__setattr__(self, name, float("inf"))
            elif value is not None:
                if (metres := parse_length(value, words)) <= 0:
                    raise InputError(f"the {words} must be more than zero")
                object.__setattr__(self, name, metres)
        if self.drape and self.height is not None and self.height <= 0:
            raise InputError("a draped flight needs a height above the terrain")
        if self.instrument is not None:
            instrument_named(self.instrument)
        if not isinstance(self.noise, Noise | None):
            raise InputError(f"the noise must be a Noise, not a {type(self.noise).__name__}")

    def unused(self) -> list[str]:
        """The settings that were given, but are for another kind."""
        defaults: dict[str, Any] = {
            "station_minutes": STATION_MINUTES,
            "station_noise": STATION_NOISE,
        }
        if self.kind == "stations":
            defaults = dict.fromkeys(_OF_FLIGHTS.split())
        return [
            key.replace("_", " ") for key, each in defaults.items() if getattr(self, key) != each
        ]

    @property
    def budget(self) -> str:
        return f"{self.hours:g} h" if self.hours else f"{self.kilometres:g} km"
