"""What the user states of one table's values: their filter, sigma, tide system and datum."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ..base.quantities import ANOMALY, CHANNELS, GEOID_HEIGHT, GEOID_VALUES, SCALARS, UNITS
from ..flight.filters import Filter
from .gravity_datums import OLD_DATUMS, datum_excess

_TIDE_SYSTEMS = ("tide_free", "zero_tide", "mean_tide")
#: What a table must hold for each setting to apply to it, in the words of a message.
SETTING_REQUIREMENTS = {
    "filter": "flight lines",
    "sigma": "observations",
    "tide_system": "gravity or GNSS/levelling",
    "datum": "gravity",
}


def tide_systems(text: str) -> tuple[str, str]:
    """The tide systems of GNSS heights and of all other values, from one name or from two."""
    names = [each.strip().lower().replace("-", "_") for each in str(text).split(",")]
    if len(names) > 2 or not set(names) <= set(_TIDE_SYSTEMS):
        raise InputError(
            f"the tide system is one of {', '.join(_TIDE_SYSTEMS)}, or for GNSS/levelling two of "
            f"them with a comma between, and not {text!r}"
        )
    return names[0], names[-1]


@dataclass(frozen=True)
class StatedSettings:
    """The arguments of `read_survey` with these names."""

    filter: str | None = None
    sigma: float | None = None
    tide_system: str | None = None
    datum: str | float | None = None

    def __post_init__(self) -> None:
        if self.filter is not None and not Filter.given(str(self.filter) or "?"):
            object.__setattr__(self, "filter", "none")
        if self.sigma is not None:
            sigma = math.nan if np.ndim(self.sigma) else pd.to_numeric(str(self.sigma), "coerce")
            if not 0 <= sigma < math.inf:
                raise InputError(f"sigma is one number, 0 or more, and not {self.sigma!r}")
            object.__setattr__(self, "sigma", float(sigma))
        if self.tide_system is not None:
            systems = dict.fromkeys(tide_systems(self.tide_system))
            object.__setattr__(self, "tide_system", ",".join(systems))
        if self.datum is not None:
            datum_excess(self.datum)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def apply(self, table: pd.DataFrame, notes: list[str], source: str | None) -> dict[str, Any]:
        """Puts the sigma and the datum into a table of observations, and returns the statements
        that suit it. The filter and the tide system wait for the reference field."""
        values = (*SCALARS, *CHANNELS, GEOID_HEIGHT)
        held = [name for name in values if name in table] or [GEOID_HEIGHT]  # as h - H
        gravity = held[0] in SCALARS
        suits = {
            "filter": bool(set(held) - set(GEOID_VALUES)),
            "sigma": True,
            "tide_system": gravity or bool(set(held) & set(GEOID_VALUES)),
            "datum": gravity,
        }
        applied = {name: value for name, value in self.given().items() if suits[name]}
        if "filter" in applied:
            notes.append(f"its along-track filter is {self.filter}")
        if "sigma" in applied:
            replaces = ", in place of its own column" * ("sigma" in table)
            notes.append(f"the sigma of {held[0]} is {self.sigma:g} {UNITS[held[0]]}{replaces}")
            table["sigma"] = self.sigma
        if "tide_system" in applied:
            if gravity and "," in applied["tide_system"]:
                raise InputError("gravity has one tide system; two are for GNSS/levelling", source)
            notes.append(f"its tide system is {self.tide_system}")
        if "datum" in applied:
            table[held[0]] -= (excess := datum_excess(applied["datum"]))
            applied["datum_correction_mgal"] = 0.0 - excess
            notes.append(f"its datum is {self.datum}, so {0.0 - excess:+g} mGal is added")
            if held[0] == ANOMALY and excess in OLD_DATUMS.values():
                notes.append("the anomalies are taken to refer to today's normal gravity")
        return applied
