"""The formulas of normal gravity to which archives refer their free-air anomalies."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from .gravity_datums import OLD_DATUMS

#: The formula with a term in longitude, which is printed in more than one form.
HEISKANEN_1924 = "Heiskanen's formula of 1924"
#: The formula that goes with the Potsdam datum.
INTERNATIONAL_1930 = "the international formula of 1930"
#: The formula that goes with IGSN71 in most archives.
GRS_1967 = "GRS67"
#: The formula to which all anomalies are converted.
GRS_1980 = "GRS80"
#: The formulas whose gravity at the equator was fitted to values on the Potsdam datum.
POTSDAM_FORMULAS = (HEISKANEN_1924, INTERNATIONAL_1930)
# In mGal, the largest median misfit that passes for rounding. GRS67 lies 0.8 mGal from GRS80.
_MAX_MISFIT_MGAL = 0.2
# The rows from which a formula is recognised: enough for a median.
_MAX_SAMPLE_ROWS = 2000


def normal_gravity(formula: str, longitude: Floats, latitude: Floats) -> Floats:
    """In mGal on the ellipsoid, from degrees."""
    sin2 = np.sin(np.radians(latitude)) ** 2
    sin2_of_twice = 4 * sin2 * (1 - sin2)
    if formula == HEISKANEN_1924:
        triaxial = 27e-6 * (1 - sin2) * np.cos(np.radians(longitude - 18)) ** 2
        return 978_052.0 * (1 + 0.005285 * sin2 - 7e-6 * sin2_of_twice + triaxial)
    if formula == INTERNATIONAL_1930:
        return 978_049.0 * (1 + 0.0052884 * sin2 - 5.9e-6 * sin2_of_twice)
    if formula == GRS_1967:
        return 978_031.846 * (1 + 0.005278895 * sin2 + 0.000023462 * sin2**2)
    return 978_032.67715 * (1 + 0.001931851353 * sin2) / np.sqrt(1 - 0.0066943800229 * sin2)


def shift_to_grs80(formula: str, longitude: Floats, latitude: Floats) -> Floats:
    """The mGal to add to an anomaly of this formula."""
    old, new = (normal_gravity(each, longitude, latitude) for each in (formula, GRS_1980))
    return old - new


def potsdam_assumed(formula: str) -> str:
    """The warning for a file that has one of the `POTSDAM_FORMULAS`, and no datum."""
    return (
        f"no datum is stated, and Potsdam's goes with {formula}, so {OLD_DATUMS['Potsdam']:g} mGal "
        "is subtracted; to overrule that, state this file's datum, such as igsn71"
    )


def formula_behind(readings: Sequence[Floats], longitude: Floats, latitude: Floats) -> str | None:
    """The formula that best fits one of the ``readings``, or ``None`` if none fits. Each is the
    observed gravity at sea level less the anomaly, under one rule for the free-air reduction."""
    rows = np.flatnonzero(np.isfinite([*readings, longitude, latitude]).all(axis=0))
    if not len(rows):
        return None
    rows = rows[:: 1 + len(rows) // _MAX_SAMPLE_ROWS]
    misfits = {}
    for formula in (GRS_1980, GRS_1967, INTERNATIONAL_1930, HEISKANEN_1924):
        normal = normal_gravity(formula, longitude[rows], latitude[rows])
        misfits[formula] = min(np.median(np.abs(each[rows] - normal)) for each in readings)
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] < _MAX_MISFIT_MGAL else None
