"""The clause on the accuracy of the result, at a half-wavelength or after a filter."""

from ..errors import InputError
from ..planning.wavelength.flown import accuracy_by_wavelength
from .breaches import Breach, Inspection
from .fitted import FlownField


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
    wanted = {key: clause.get(key) for key in ("half_wavelength", "low_pass", "quantity")}
    try:
        table = accuracy_by_wavelength(field.solution, **wanted)
    except InputError as error:
        inspection.unchecked["accuracy"] = str(error).replace("`", "")
        return
    level = "flight_level" if clause.get("at") == "flight" and "flight_level" in table else "ground"
    inspection.statistics["accuracy"] = value = float(table[level].iloc[0])
    if value > (limit := clause["rms"]):
        unit = table.attrs["accuracy_unit"]
        inspection.breaches.append(Breach("accuracy", "rms", None, None, 0, 0, value, limit, unit))
