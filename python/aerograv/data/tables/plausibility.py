"""Checks that catch swapped columns, wrong units and undeclared missing values."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
import pandas as pd

from ...errors import InputError, column_choice
from ..base.arrays import Floats
from ..base.quantities import (
    ANOMALY,
    CHANNELS,
    DEFLECTIONS,
    DISTURBANCE,
    GEOID_VALUES,
    GRADIENTS,
    GRAVITY,
    HEIGHTS,
    HORIZONTAL,
    SCALARS,
)
from ..parsing.measures import unit_factor
from .columns import ColumnError

# The lowest and the highest accepted value of each role, and its unit.
_RANGES = {
    "longitude": (-360, 720, "degrees"),
    "latitude": (-90, 90, "degrees"),
    **dict.fromkeys(HEIGHTS, (-1e5, 2e6, "m")),
    # Wide, because unfiltered airborne values swing by thousands of mGal.
    GRAVITY: (8e5, 1.2e6, "mGal"),
    **dict.fromkeys((DISTURBANCE, ANOMALY, *HORIZONTAL), (-1e5, 1e5, "mGal")),
    **dict.fromkeys(GRADIENTS, (-1e5, 1e5, "E")),
    **dict.fromkeys(DEFLECTIONS, (-200, 200, "arc seconds")),
    **dict.fromkeys(GEOID_VALUES, (-130, 130, "m, the range of the geoid")),
    "sigma": (0, 1e5, "mGal"),
}
# Gravity on the Earth's surface, to 0.3 %.
_TYPICAL_GRAVITY_MGAL = 9.8e5
# The units that full gravity is often given in by mistake.
_OTHER_GRAVITY_UNITS = ("m/s^2", "Gal", "um/s^2", "uGal")
# The lowest median that passes for full gravity.
_MIN_FULL_GRAVITY_MGAL = 9.0e5
# The highest median that passes for full gravity.
_MAX_FULL_GRAVITY_MGAL = 9.9e5
# The mGal that the USGS and others leave out of observed gravity.
_OMITTED_GRAVITY_MGAL = 9.0e5


def check_values(table: pd.DataFrame, reject: Callable[..., NoReturn]) -> None:
    """Calls ``reject(role, row, cause, error_type)`` on the first fault."""
    for role, (low, high, unit) in _RANGES.items():
        if role not in table:
            continue
        values = table[role].to_numpy()
        # A row may lack some of its channels.
        absent = np.isnan(values) & (role in SCALARS or role in CHANNELS)
        if not absent.all() and (cause := wrong_unit(role, values[~absent])):
            reject(role, 0, cause, ColumnError)
        outside = ~((values >= low) & (values <= high) | absent)
        if not outside.any():
            continue
        row = int(outside.argmax())
        cause = f"a {role} of {values[row]:.10g} lies outside {low:g} to {high:g} {unit}"
        if role == "latitude" and outside.mean() > 0.5 and table["longitude"].abs().max() <= 90:
            hint = f"latitude and longitude look swapped; use {column_choice('ROLE', 'NAME')}"
            reject(role, row, f"{cause}: {hint}", ColumnError)
        reject(role, row, cause, InputError)


def wrong_unit(role: str, values: Floats) -> str | None:
    """A message if the size of the values shows that they are not in the role's standard unit."""
    if role in GRADIENTS and 0 < np.abs(values).max() < 0.1 and len(values) > 10:
        return (
            f"values below {np.abs(values).max():.2g} are too small for the unit Eotvos; convert "
            f"them, or state the unit, as in {column_choice(role, 'NAME (mGal/m)')}"
        )
    if role not in SCALARS:
        return None
    typical = abs(float(np.median(values)))
    advice = f"convert them, or state the unit, as in {column_choice('gravity', 'NAME (m/s2)')}"
    if role == GRAVITY:
        if _MIN_FULL_GRAVITY_MGAL < typical < _MAX_FULL_GRAVITY_MGAL:
            return None
        if abs((typical + _OMITTED_GRAVITY_MGAL) / _TYPICAL_GRAVITY_MGAL - 1) < 0.005:
            return (
                f"values near {typical:.6g} look like gravity less 900,000 mGal, as the USGS "
                "writes it; add that to them, or read the file's free-air anomalies with "
                f"{column_choice(ANOMALY, 'NAME')}"
            )
        for unit in _OTHER_GRAVITY_UNITS:
            in_mgal = typical * (unit_factor("acceleration", unit) or np.nan)
            if abs(in_mgal / _TYPICAL_GRAVITY_MGAL - 1) < 0.03:
                return f"values near {typical:.6g} look like the unit {unit}, not mGal; {advice}"
        return (
            f"values near {typical:.6g} are not full gravity in mGal (about 980,000); check the "
            f"unit, or name the column with {column_choice('gravity_disturbance', 'NAME')} or "
            "gravity_anomaly=NAME"
        )
    if _MIN_FULL_GRAVITY_MGAL < typical < _MAX_FULL_GRAVITY_MGAL:
        return f"values near {typical:.6g} are full gravity; use {column_choice('gravity', 'NAME')}"
    if (size := np.median(np.abs(values))) > 2000 or typical > 1000:
        return f"values of size {size:.6g} are too large for the unit mGal; {advice}"
    if 0 < np.abs(values).max() < 0.01 and len(values) > 10:
        return f"values below {np.abs(values).max():.2g} are too small for the unit mGal; {advice}"
    return None
