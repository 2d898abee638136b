"""What an MGD77 header says of a cruise's gravity, and the corrections that follow."""

from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Floats
from .gravity_datums import OLD_DATUMS
from .normal_formulas import (
    GRS_1967,
    GRS_1980,
    HEISKANEN_1924,
    INTERNATIONAL_1930,
    POTSDAM_FORMULAS,
    formula_behind,
    potsdam_assumed,
    shift_to_grs80,
)

# The formulas of normal gravity, by their codes.
_FORMULAS = {"1": HEISKANEN_1924, "2": INTERNATIONAL_1930, "3": GRS_1967, "4": GRS_1980}
# The code for a formula that is none of those.
_OTHER_FORMULA = "8"
# The code of the Potsdam datum.
_POTSDAM = "2"
# The code of IGSN71.
_IGSN71 = "3"
# The datums whose offsets are not known, by their codes.
_UNKNOWN_DATUMS = {"1": "a local datum", "9": "a datum other than Potsdam or IGSN71"}
# The platforms that are not at sea level, by their codes.
_OFF_SEA_LEVEL = {
    "2": "a submersible",
    "3": "an aircraft",
    "5": "a vehicle on land",
    "6": "a station on land",
    "7": "a deep-towed instrument",
    "8": "an instrument on the sea floor",
}


@dataclass(frozen=True)
class CruiseHeader:
    """The codes as they are written. Each is empty if the header does not give it."""

    platform: str = ""
    formula: str = ""
    datum: str = ""

    @property
    def height_problem(self) -> str | None:
        """A message if the gravimeter was not at sea level."""
        if self.platform not in _OFF_SEA_LEVEL:
            return None
        return (
            f"the header says that the platform was {_OFF_SEA_LEVEL[self.platform]}, but the rows "
            "hold no heights; give its height above sea level with `fixed_height`"
        )


@dataclass
class CruiseCorrections:
    """What brings one cruise to IGSN71 and GRS80."""

    #: In mGal, to add to both the gravity and the anomalies.
    datum: float = 0.0
    #: In mGal, to add to the anomalies as well.
    formula: Floats | float = 0.0
    #: Each note, and whether it is a warning.
    notes: list[tuple[str, bool]] = field(default_factory=list)


def corrections_of(
    header: CruiseHeader,
    normal: Floats,
    longitude: Floats,
    latitude: Floats,
    *,
    for_anomalies: bool,
    with_datum: bool,
) -> CruiseCorrections:
    """``normal`` is each row's observed gravity less its anomaly. It outweighs the header, which
    was not always rewritten when the anomalies were computed again."""
    found = CruiseCorrections()
    stated, fitting = _FORMULAS.get(header.formula), formula_behind([normal], longitude, latitude)
    formula = fitting or stated or GRS_1980
    if for_anomalies:
        found.notes += _formula_notes(header, fitting, bool(np.isfinite(normal).any()))
        if formula != GRS_1980:
            found.formula = shift_to_grs80(formula, longitude, latitude)
            is_unstated = formula != stated
            found.notes.append(
                (f"the anomalies are converted from {formula} to GRS80", is_unstated)
            )
    if not with_datum or header.datum == _IGSN71:
        return found
    if header.datum == _POTSDAM:
        found.datum = -OLD_DATUMS["Potsdam"]
        found.notes.append((f"its datum is Potsdam, so {found.datum:+g} mGal is added", False))
    elif header.datum in _UNKNOWN_DATUMS:
        cause = f"the header states {_UNKNOWN_DATUMS[header.datum]}"
        found.notes.append(
            (f"{cause}; if its offset is known, state that as this file's datum", True)
        )
    elif formula in POTSDAM_FORMULAS:
        found.datum = -OLD_DATUMS["Potsdam"]
        found.notes.append((potsdam_assumed(formula), True))
    return found


def _formula_notes(
    header: CruiseHeader, fitting: str | None, can_be_tested: bool
) -> list[tuple[str, bool]]:
    stated = _FORMULAS.get(header.formula)
    if fitting:
        if stated in (None, fitting):
            return []
        return [(f"the header states {stated}, but GRA_OBS less FREEAIR is {fitting}", True)]
    if can_be_tested:
        cause = "GRA_OBS less FREEAIR fits no formula of normal gravity"
    elif header.formula == _OTHER_FORMULA:
        cause = "the header states a formula of normal gravity that is not known"
    elif stated == HEISKANEN_1924:
        cause = "no GRA_OBS confirms the term in longitude, which is printed in several forms"
    elif stated:
        return []
    else:
        cause = "no formula of normal gravity is stated"
    taken = f"{cause}; the anomalies are taken to refer to {stated or GRS_1980}"
    return [(taken, bool(stated) or header.formula == _OTHER_FORMULA)]
