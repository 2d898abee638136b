"""Observations from one system of the permanent tide to another (Ekman 1989)."""

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.quantities import GEOID_VALUES, MGAL, SCALARS
from ..data.tables.statements import tide_systems
from ..errors import warn
from .known_field import KnownField
from .model import PERMANENT_TIDE, TIDE_SHIFTS

# The Earth's equatorial radius in m.
_RADIUS = 6_378_137.0
# Equatorial gravity, in m/s^2.
_GRAVITY = 9.78
# Love's number h of degree 2 (IERS Conventions 2010).
_LOVE_H = 0.6078
# How much of the equilibrium tide each system holds in its geoid: 0, k and 1 + k.
_IN_GEOID = {name: shift / PERMANENT_TIDE for name, shift in TIDE_SHIFTS.items()}
# How much of it each system holds in the height of the crust.
_IN_CRUST = {"tide_free": 0.0, "zero_tide": _LOVE_H, "mean_tide": _LOVE_H}
# The deformation's part h - 3k/2 of the gravimetric factor 1 + h - 3k/2.
_DEFORMATION = _LOVE_H - 1.5 * _IN_GEOID["zero_tide"]
# How much of the tidal gravity each system holds, on the crust.
_IN_GRAVITY = {"tide_free": 0.0, "zero_tide": _DEFORMATION, "mean_tide": 1 + _DEFORMATION}


def tide_system_of(reference: KnownField) -> str:
    """The tide system of results: that of the model, or else the one that the IAG recommends."""
    if reference.model is None:
        return tide_systems(reference.wanted_tide_system or "zero_tide")[-1]
    if reference.model.tide_system in TIDE_SHIFTS:
        return reference.model.tide_system
    warn(
        f"{reference.model.name} does not state its tide system, so the data are converted to "
        "zero_tide; give it with `read_model(tide_system=)`"
    )
    return "zero_tide"


def tide_correction(quantity: str, latitude: Floats, stated: str, wanted: str) -> Floats:
    """What is added to values of a quantity, or to heights, in their own unit."""
    of_gnss, own = tide_systems(stated)
    legendre = 1.5 * np.sin(np.radians(latitude)) ** 2 - 0.5
    tide = _RADIUS * np.sqrt(5) * PERMANENT_TIDE * legendre  # in m: +0.10 at the equator
    if quantity in SCALARS:
        return (_IN_GRAVITY[own] - _IN_GRAVITY[wanted]) * 2 * _GRAVITY / _RADIUS / MGAL * tide
    ellipsoidal = _IN_CRUST[wanted] - _IN_CRUST[of_gnss]
    levelled = _IN_CRUST[wanted] - _IN_CRUST[own] - (_IN_GEOID[wanted] - _IN_GEOID[own])
    shares = {"height": ellipsoidal, "orthometric_height": levelled}
    shares |= dict.fromkeys(GEOID_VALUES, ellipsoidal - levelled)
    return shares.get(quantity, 0.0) * tide


def in_tide_system(table: pd.DataFrame, stated: str | None, reference: KnownField) -> pd.DataFrame:
    """Observations in the job's system. Heights change only where they are what was observed."""
    if stated is None:
        return table
    names = [name for name in (*SCALARS, *GEOID_VALUES) if name in table]
    if not names and {"height", "orthometric_height"} <= set(table):
        names = ["height", "orthometric_height"]
    latitude, wanted = table["latitude"].to_numpy(), tide_system_of(reference)
    return table.assign(
        **{name: table[name] + tide_correction(name, latitude, stated, wanted) for name in names}
    )
