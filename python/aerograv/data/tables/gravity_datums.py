"""Gravity datums, and their offsets from absolute gravity."""

import math

from ...errors import InputError
from ..parsing.measures import plain_word

#: The mGal by which values on each datum are too high. IGSN71 lowered Potsdam's by 14.0 mGal.
OLD_DATUMS: dict[str, float] = {"Potsdam": 14.0}
# Datums without an offset. They agree to some hundredths of a mGal.
_MODERN_DATUMS = ("IGSN71", "absolute")


def datum_excess(datum: str | float) -> float:
    """The mGal by which values on a datum are too high. The datum is a name, or that number."""
    named = OLD_DATUMS | dict.fromkeys(_MODERN_DATUMS, 0.0)
    for name, excess in named.items():
        if plain_word(name) == plain_word(str(datum)):
            return excess
    try:
        if math.isfinite(excess := float(datum)):
            return excess
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"the gravity datum is {', '.join(map(str.lower, named))}, or the number of mGal by which "
        f"the values are too high, and not {datum!r}"
    )
