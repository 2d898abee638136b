"""The clause on the accuracy of the result, at a half-wavelength or after a filter."""

import numpy as np

from ..errors import InputError
from ..planning.wavelength.flown import accuracy_of_lines
from ..planning.wavelength.low_pass import WantedFilters
from .breaches import Breach, Inspection
from .fitted import FlownField, rows_in


def check_accuracy(inspection: Inspection, field: FlownField, whole: bool) -> None:
    """A breach is one of the whole survey, so it has no place and no segment to fly again."""
    if not (clause := inspection.specification["accuracy"]):
        return
    if not whole:
        inspection.unchecked["accuracy"] = "it is that of the whole survey, which is not yet flown"
        return
    if field.solution is None:
        inspection.unchecked["accuracy"] = field.failure
        return
    rows = speed = None
    if field.is_given:  # its other data may cover far more ground, at another height and speed
        rows = np.unique(rows_in(field.solution, inspection.flown)[inspection.on_plan])
        speeds = [each.speed for each in inspection.passes if np.isfinite(each.speed)]
        speed = float(np.median(speeds)) if speeds else None
    try:
        wanted = WantedFilters.of(clause.get("half_wavelength"), clause.get("low_pass"))
        table = accuracy_of_lines(field.solution, wanted, clause.get("quantity"), None, rows, speed)
    except InputError as error:
        inspection.unchecked["accuracy"] = str(error).replace("`", "")
        return
    level = "flight_level" if clause.get("at") == "flight" and "flight_level" in table else "ground"
    value, unit = float(table[level].iloc[0]), table.attrs["accuracy_unit"]
    inspection.statistics |= {
        "accuracy": value,
        "accuracy_unit": unit,
        "accuracy_from": "the given solution" if field.is_given else "the flown lines alone",
    }
    if value > (limit := clause["rms"]):
        inspection.breaches.append(Breach("accuracy", "rms", None, None, 0, 0, value, limit, unit))
