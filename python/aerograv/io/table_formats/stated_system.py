"""The coordinates of a file that says which columns hold them, and in which system."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ...data.tables.columns import ColumnChoices
from ...data.tables.raw_table import RawTable
from ...errors import InputError

if TYPE_CHECKING:
    import pyproj

#: The columns in which results have their places, whatever the system of their input.
DEGREES = ("longitude", "latitude")
# The roles of the coordinates in a projected system.
_PROJECTED = ("easting", "northing")
# In degrees. A datum shift below this, about a millimetre, is none.
_NO_SHIFT = 1e-8


def state_system(raw: RawTable, crs: str, axes: Sequence[int], choices: ColumnChoices) -> None:
    """The ``axes`` are read, unless a result's own degrees stand beside them. Those have left the
    input's datum already, and must not be shifted again."""
    from ...data.coordinates.systems import crs_named

    raw.crs = crs
    degrees = [raw.headers.index(name) for name in DEGREES if name in raw.headers]
    chosen = {i for role, i in choices.find(raw.headers).items() if role in DEGREES + _PROJECTED}
    if chosen - set(degrees):
        return
    with suppress(InputError):  # which is reported later, unless the user gives a system
        system = crs_named(crs)
        if len(degrees) == 2 and degrees != list(axes):
            raw.roles |= dict(zip(DEGREES, degrees, strict=True))
            raw.crs = crs if system.is_projected and _needs_no_shift(system) else None
        else:
            raw.roles |= dict(
                zip(_PROJECTED if system.is_projected else DEGREES, axes, strict=True)
            )


def _needs_no_shift(system: "pyproj.CRS") -> bool:
    import pyproj

    if len(system.axis_info) > 2 or system.geodetic_crs is None:
        return False
    # WKT 1 has no area of use, but the register has.
    code = system.to_authority()
    if not code or (area := pyproj.CRS(code).area_of_use) is None:
        return system.geodetic_crs.name == "WGS 84"
    centre = (area.west + area.east) / 2, (area.south + area.north) / 2
    shift = pyproj.Transformer.from_crs(system.geodetic_crs, 4326, always_xy=True)
    return bool(np.allclose(shift.transform(*centre), centre, rtol=0, atol=_NO_SHIFT))
