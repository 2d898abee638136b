"""The levels that gravity values have been tied to."""

import math

from ...errors import InputError
from ..parsing.measures import plain_word

#: In mGal, how much too high the values on each are. IGSN71 lowered Potsdam's value by 14.0 mGal.
OLD_DATUMS: dict[str, float] = {"Potsdam": 14.0}
# These agree to some hundredths of a mGal.
_MODERN_DATUMS = ("IGSN71", "absolute")


def datum_excess(datum: str | float) -> float:
    """In mGal, how much too high values are on a datum that is named, or given by that number."""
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
