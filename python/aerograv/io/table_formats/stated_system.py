"""The coordinates of a file that says which columns hold them, and in which system."""

from collections.abc import Sequence
from contextlib import suppress

from ...data.tables.raw_table import RawTable
from ...errors import InputError


def state_system(raw: RawTable, crs: str, axes: Sequence[int]) -> None:
    """Other coordinates in the file may be on another datum, so the ``axes`` are those read."""
    from ...data.coordinates.systems import crs_named

    raw.crs = crs
    with suppress(InputError):  # which is reported later, unless the user gives a system
        is_projected = crs_named(crs).is_projected
        roles = ("easting", "northing") if is_projected else ("longitude", "latitude")
        raw.roles |= dict(zip(roles, axes, strict=True))
